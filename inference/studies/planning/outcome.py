"""`Plan`: what a study would show, before it is made."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from undercount.inference.results.estimate import Estimate
from undercount.inference.results.rows import plain
from undercount.inference.studies.planning import words
from undercount.text import Page, Printable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Expected:
    """How the simulated studies fared. None marks what does not exist or is infinite.

    Attributes:
        estimate: The median estimate. `lower`, `upper` and `width` are medians too.
        coverage: The share of the intervals that held the true total.
        failed: The share of the studies that gave no estimate.
        within: The share whose estimate was within the precision, if one was asked for.
    """

    estimate: float | None
    lower: float | None
    upper: float | None
    width: float | None
    coverage: float | None
    failed: float
    within: float | None
    replicates: int


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Printable):
    """The outcome of `plan`, after the arguments that it repeats.

    Attributes:
        lists: The lists' sizes. One that was asked for is None if no sample size would do.
        solved: How sizes were found: `formula`, `simulation`, or None if all were given.
        expected: What lists of these sizes would give, if they all have one.
        bias: The relative error of the model if chance played no part. Where no sample size would
            do, it is that of lists which hold half the population.
        census: Where no sample size would do, the far larger size that would, if any.
        default: The default model's answer on the table of expected counts.
        doubt_alone: That answer if chance played no part.
        design_effect: That of the second list, if it is a random sample.
    """

    size: int
    dependence: float
    heterogeneity: float
    precision: float | None
    model: str
    level: float
    seed: int
    lists: tuple[int | None, ...]
    solved: str | None = None
    expected: Expected | None = None
    bias: float | None = None
    census: int | None = None
    default: Estimate | None = None
    doubt_alone: Estimate | None = None
    design_effect: float | None = None

    @property
    def findings(self) -> list[str]:
        """The answer, then what qualifies it, in sentences."""
        return words.findings(self)

    @property
    def table(self) -> pd.DataFrame:
        """One row: the total, the lists' sizes, and what they would give."""
        import pandas as pd

        row: dict[str, Any] = {"size": self.size}
        row |= {f"list{j + 1}": x for j, x in enumerate(self.lists)}
        if self.expected:
            row |= asdict(self.expected)
        return pd.DataFrame([row])

    def to_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = plain(asdict(self))
        return fields | {"findings": self.findings}

    def _page(self) -> Page:
        return words.page(self)
