"""How often the default's interval holds in simulated populations that do not follow it."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

import undercount as uc
from benchmarks.validation.tables import expect, table
from undercount.data.counts import Array, all_patterns
from undercount.inference.parallel import run_jobs
from undercount.inference.studies.simulation.scenarios import scenarios

TABLES = 60  # for each kind of population, at each size
SIZES = (1000, 100_000)


def _people(
    shifts: Array, i: int, rng: np.random.Generator, rates: tuple[float, float] = (0.05, 0.5)
) -> uc.Counts:
    """Two to five lists with `rates` in a range, and each person's shift in log odds."""
    k = 2 + i % 4
    found = rng.random((len(shifts), k)) < expit(logit(rng.uniform(*rates, k)) + shifts[:, None])
    cells = np.bincount(found @ 2 ** np.arange(k)[::-1], minlength=2**k)
    return uc.Counts(list("abcde"[:k]), all_patterns(k), cells[:0:-1])


def _scenario(names: list[str], size: int, i: int) -> uc.Counts:
    truth = scenarios()[names[i % len(names)]].truth
    if truth.strata == 1:
        return uc.draw(truth, size, seed=i)
    return uc.draw(truth, [size // 2, size // 2], seed=i)


def _draw(kind: str, size: int, i: int) -> uc.Counts:
    rng = np.random.default_rng([size, i])
    if kind == "independent lists":
        return _people(np.zeros(size), i, rng)
    if kind.startswith("independent lists of"):
        return _people(np.zeros(size), i, rng, (0.6, 0.95))
    if kind.startswith("logit-normal"):
        return _people(rng.normal(0, rng.uniform(0.5, 1.5), size), i, rng)
    if kind.startswith("two classes"):
        return _people(np.where(rng.random(size) < rng.uniform(0.2, 0.6), 1, -1), i, rng)
    if kind.startswith("averse TBM"):
        rates = dict(zip(("p1", "p2", "p3"), rng.uniform(0.2, 0.6, 3), strict=True))
        return uc.draw(uc.TBM2(direction="averse", fixed=rates | {"alpha": 0.1}), size, seed=i)
    start, _, end = kind.partition("*")
    return _scenario([x for x in scenarios() if x.startswith(start) and x.endswith(end)], size, i)


POSITIVE = [
    "independent lists",
    "independent lists of 60% to 95%",
    "logit-normal differences, sigma 0.5 to 1.5",
    "two classes, 2 apart in log odds",
    "tbm-P*",
    "mtb-P*",
    "bbm*-0.4",
    "bbm*-0.8",
]
NEGATIVE = ["mtb-A*-0.8", "mtb-A*-0.6", "averse TBM, 10% of people for each pair"]


def _trial(kind: str, size: int, i: int) -> list[float]:
    fit = uc.fit(_draw(kind, size, i), seed=i, draws=500)
    low, high = fit.N.lower, fit.N.upper or np.inf
    return [low <= size <= high, (fit.estimate or np.nan) / size, high / low]


def _rows() -> Iterator[list[str]]:
    for kind in POSITIVE + NEGATIVE:
        row = [kind]
        for size in SIZES:
            jobs = {i: (kind, size, i) for i in range(TABLES)}
            holds, ratio, width = np.array([x for _, x in run_jobs(_trial, jobs, 1, kind)]).T
            expect(kind in NEGATIVE or holds.mean() >= 0.9, f"flexible on {kind} of {size:,}")
            row += [f"{holds.mean():.0%}", f"{np.nanmedian(ratio):.2f}", f"{np.median(width):.1f}"]
        yield row


def main() -> None:
    header = ["population"]
    for size in SIZES:
        header += [f"holds at {size:,}", "estimate / truth", "width"]
    table(f"{TABLES} tables each", header, _rows())
