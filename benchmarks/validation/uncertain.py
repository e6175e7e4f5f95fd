"""Coverage when links are missed, and when a stratum is missing for some people."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import undercount as uc
from benchmarks.populations import badly_linked
from benchmarks.validation.tables import expect, table

TABLES, SIZE = 300, 5000
RATES = [0.5, 0.4, 0.3, 0.35]
NEARLY_COMPLETE = [0.95, 0.9, 0.85]


def _holds(size: uc.Estimate, truth: int) -> bool:
    return size.lower <= truth <= (size.upper or np.inf)


def link_rows() -> Iterator[list[str]]:
    cases = [(RATES[:k], 0.1, "conditional") for k in (2, 3, 4)] + [(RATES[:3], 0.1, "nuts")]
    cases += [(NEARLY_COMPLETE, 0.02, method) for method in ("conditional", "nuts")]
    for rates, missed, method in cases:
        found = []
        for i in range(TABLES):
            counts = badly_linked(SIZE, rates, missed, np.random.default_rng([len(rates), i]))
            plain = uc.fit(counts, "mt", method="conditional")
            mended = uc.fit(counts, "mt", method=method, missed_links=missed, seed=i, draws=100)
            found.append([_holds(plain.N, SIZE), _holds(mended.N, SIZE), mended.estimate / SIZE])
        plain, mended, ratio = np.mean(found, axis=0)
        lists = ", ".join(f"{rate:.0%}" for rate in rates)
        expect(mended >= 0.92, f"missed links on lists of {lists} by {method}")
        yield [lists, f"{missed:.0%}", method, f"{plain:.0%}", f"{mended:.1%}", f"{ratio:.3f}"]


def _people(rng: np.random.Generator) -> pd.DataFrame:
    """1,500 women and 1,000 men. Sex is missing for 40% of those on the second list alone."""
    women = np.arange(2500) < 1500
    found = rng.random((2500, 2)) < np.where(women[:, None], [0.5, 0.3], [0.3, 0.5])
    blank = rng.random(2500) < np.where(found[:, 1] & ~found[:, 0], 0.4, 0.02)
    sex = np.where(blank, "", np.where(women, "women", "men"))
    frame = pd.DataFrame({"a": found[:, 0], "b": found[:, 1], "sex": sex})
    return frame[found.any(axis=1)]


def missing_rows() -> Iterator[list[str]]:
    for choice in ("impute", "drop"):
        found = []
        for i in range(TABLES):
            frame = _people(np.random.default_rng(i))
            counts = uc.read_counts(frame, lists=["a", "b"], strata="sex", missing=choice)
            strata = uc.fit(counts, "chapman").strata
            found.append([_holds(strata["women"], 1500), _holds(strata["men"], 1000)])
        holds = np.mean(found, axis=0)
        expect(choice == "drop" or holds.min() >= 0.92, "imputed strata")
        yield [choice, *(f"{x:.1%}" for x in holds)]


def main() -> None:
    header = [
        "lists",
        "links missed",
        "method",
        "uncorrected holds",
        "corrected holds",
        "estimate / truth",
    ]
    table(f"Missed links, on {TABLES} tables each", header, link_rows())
    table("A missing stratum", ["--missing", "holds for women", "holds for men"], missing_rows())
