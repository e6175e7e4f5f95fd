"""Real cases whose total is known, and how intervals are scored on them.

UNDERCOUNT_KNOWN_TOTALS names a JSON file: see docs/validation.md.
"""

import json
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import undercount as uc
from undercount.data.counts import Array, all_patterns

VARIABLE = "UNDERCOUNT_KNOWN_TOTALS"
HEADER = ["95% holds", "80% holds", "width", "score", "error"]
QUANTILES = (0.025, 0.1, 0.5, 0.9, 0.975)


@dataclass(frozen=True)
class Case:
    source: str
    counts: uc.Counts
    truth: int
    truths: tuple[int, ...] = ()  # of the strata, where those are known too

    @property
    def lists(self) -> int:
        return len(self.counts.lists)


def _file(which: str) -> Path:
    """The other sets lie beside the first, as `NAME_later.json` and `NAME_strata.json`."""
    path = Path(os.environ.get(VARIABLE, "cases.json"))
    return path.with_stem(f"{path.stem}_{which}") if which else path


def available(which: str = "") -> bool:
    if not _file(which).is_file():
        print(f"Skipped: there is no {_file(which)}. Set {VARIABLE} to the file of cases.")
    return _file(which).is_file()


def read_cases(which: str = "") -> list[Case]:
    cases = []
    for case in json.loads(_file(which).read_text())["cases"]:
        strata, patterns = case.get("strata", {}), all_patterns(len(case["lists"]))[::-1]
        counts = uc.Counts(case["lists"], patterns, [*strata.values()] or case["cells"], strata)
        truths = tuple(case["truths"][name] for name in strata) if case.get("truths") else ()
        cases.append(Case(case["source"], counts, case["truth"], truths))
    return cases


def weights(cases: Sequence[Case]) -> Array:
    """Cases of one study are not independent, so a study counts as the root of their number."""
    sizes = Counter(case.source for case in cases)
    found = np.array([sizes[case.source] ** -0.5 for case in cases])
    return found / found.sum()


def measures(cases: Sequence[Case], answers: Array) -> Array:
    """`[case, measure]`, from `answers[case]` at `QUANTILES`. NaN is an answer not given."""
    truth = np.array([case.truth for case in cases])
    seen = np.array([[case.counts.observed] for case in cases])
    lower = np.fmax(np.floor(answers[:, :2]), seen)
    upper = np.fmin(np.ceil(answers[:, :2:-1]), 100 * seen)
    holds = (lower <= truth[:, None]) & (truth[:, None] <= upper)
    width = np.log(upper[:, 0] / lower[:, 0])
    beyond = np.log(np.maximum(np.maximum(lower[:, 0] / truth, truth / upper[:, 0]), 1))
    return np.column_stack([holds, width, width + 40 * beyond, abs(np.log(answers[:, 2] / truth))])


def record(cases: Sequence[Case], answers: Array) -> list[float]:
    """The weighted measures, in the order of `HEADER`. The error is of the estimates given."""
    each, weight = measures(cases, answers), weights(cases)
    holds, holds_80, width, score = weight @ each[:, :4]
    given = np.isfinite(each[:, 4])
    return [holds, holds_80, np.exp(width), score, np.average(each[given, 4], 0, weight[given])]


def shown(figures: Sequence[float]) -> list[str]:
    holds, holds_80, width, score, error = figures
    return [f"{holds:.0%}", f"{holds_80:.0%}", f"{width:.1f}", f"{score:.2f}", f"{error:.2f}"]
