"""The default's record on real cases that were found after its priors were fixed.

Report on these, and never tune on them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.validation.cases import HEADER, Case, available, read_cases, record, shown
from benchmarks.validation.known_totals import SETS, by_default, by_name, each_case
from benchmarks.validation.tables import expect, table

BLIND_SPOT = "chest_nodules"  # in the names of two studies whose lists all read the same images


def rows(cases: Sequence[Case]) -> Iterator[list[str]]:
    default, textbook = each_case(by_default, cases)[:, :5], each_case(by_name, cases, "mt")
    sets = {which: np.isin([x.lists for x in cases], SETS[which]) for which in ("2", "3 to 5", "6")}
    others = np.array([BLIND_SPOT not in case.source for case in cases])
    sets["3 to 5, without the chest nodules"] = sets["3 to 5"] & others
    for label, kept in sets.items():
        chosen = [case for case, keep in zip(cases, kept, strict=True) if keep]
        figures = record(chosen, default[kept])
        expect(figures[0] >= (0.8 if label == "3 to 5" else 0.9), f"later cases, {label} lists")
        yield [label, str(len(chosen)), *shown(figures), shown(record(chosen, textbook[kept]))[0]]


def main() -> None:
    if available("later"):
        header = ["lists", "cases", *HEADER, "mt holds"]
        table("The default on studies found later", header, rows(read_cases("later")))
