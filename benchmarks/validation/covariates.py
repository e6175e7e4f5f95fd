"""Coverage of the total and of each level, when the lists find the old and men best."""

from collections.abc import Iterator

import numpy as np

import undercount as uc
from benchmarks.populations import people_by_age, seen
from benchmarks.validation.tables import expect, table

SIZE = 2000
# The model, its method, the share who copy list 1 to list 2, and the number of populations.
CASES = [
    (uc.Mt(), "conditional", 0, 1000),
    (uc.Mt(), "nuts", 0, 300),
    (uc.TBM1(), "conditional", 0.2, 200),
    (uc.Flexible(), "nuts", 0.2, 50),
]


def _holds(model: uc.Model, method: str, copying: float, i: int) -> list[bool]:
    """For the total, for each level, and last for the total without the covariates."""
    population = people_by_age(SIZE, np.random.default_rng([16, i]), years=True, copying=copying)
    counts = uc.read_counts(seen(population), covariates="age,sex")
    fit = uc.fit(counts, model, method=method, seed=i, draws=500, chains=2)
    age, sex = counts.covariates
    bands = np.bincount(age.level_of(population["age"].to_numpy()))
    truths = [SIZE, *bands, *(population["sex"].eq(level).sum() for level in sex.levels), SIZE]
    plain = uc.read_counts(seen(population).iloc[:, :3])
    without = uc.fit(plain, model, method=method, seed=i, draws=500, chains=2)
    sizes = [fit.N, *(level.N for level in fit.levels.values()), without.N]
    return [x.lower <= n <= (x.upper or np.inf) for x, n in zip(sizes, truths, strict=True)]


def rows() -> Iterator[list[str]]:
    for model, method, copying, count in CASES:
        *holds, without = np.mean([_holds(model, method, copying, i) for i in range(count)], axis=0)
        expect(min(holds) >= 0.92, f"covariates in {model.name} by {method}")
        levels = f"{min(holds[1:]):.1%} to {max(holds[1:]):.1%}"
        yield [model.name, method, str(count), f"{holds[0]:.1%}", levels, f"{without:.1%}"]


def main() -> None:
    header = ["model", "method", "populations", "total", "six levels", "total, without covariates"]
    table("Capture depends on age and sex", header, rows())
