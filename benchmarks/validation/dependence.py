"""The size and power of the tests of dependence, at the 5% level."""

import numpy as np

import undercount as uc
from benchmarks.validation.tables import table
from undercount.inference.parallel import run_jobs
from undercount.inference.results.settings import Settings
from undercount.inference.studies.checks.dependence import likelihood_ratio
from undercount.models.blocks.binding import bind

_THREE = {"p1": 0.4, "p2": 0.5, "p3": 0.6}
_TWO = {"p1": 0.6, "p2_1": 0.4, "p2_2": 0.7}
_TBM1 = _THREE | dict.fromkeys(("alpha1", "alpha2", "alpha4"), 0.15)
_TBM2 = _THREE | dict.fromkeys(("alpha1", "alpha2", "alpha3"), 0.15)
# The model, the truth under the alternative, the size, and what the null sets to zero.
CASES: list[tuple[uc.Model, dict[str, float], int | tuple[int, int], str]] = [
    (uc.BBM1(), _TWO | {"alpha": 0.15}, (500, 500), "alpha"),
    (uc.BBM2(), _TWO | {"alpha": 0.15}, (500, 500), "alpha"),
    *((uc.TBM1(), _TBM1, 1000, name) for name in ("alpha1", "alpha2", "alpha4", "alpha")),
    *((uc.TBM2(), _TBM2, 1000, name) for name in ("alpha1", "alpha2", "alpha3", "alpha")),
]


def _rejections(case: int, true_null: bool) -> float:
    model, values, size, name = CASES[case]
    zeroed = {k: 0 if true_null and k.startswith(name) else x for k, x in values.items()}
    rejected = []
    for seed in range(1000 if true_null else 200):
        counts = uc.draw(model.replace(fixed=zeroed), size, seed=seed)
        null, full = bind(model.replace(fixed={name: 0}), counts), bind(model, counts)
        settings = Settings("conditional", None, seed=seed, replicates=99)
        rejected.append(likelihood_ratio(null, full, settings)[1] <= 0.05)
    return float(np.mean(rejected))


def main() -> None:
    jobs = {2 * case + null: (case, bool(null)) for case in range(len(CASES)) for null in (1, 0)}
    done = dict(run_jobs(_rejections, jobs, 2, "Testing"))
    rows = [
        [model.name, f"{name} = 0", f"{done[2 * i + 1]:.1%}", f"{done[2 * i]:.0%}"]
        for i, (model, _, _, name) in enumerate(CASES)
    ]
    header = ["model", "null", "rejects a true null", "power at 0.15"]
    table("1,000 tables under the null and 200 under the alternative", header, rows)
