"""The closed-form comparators. They are estimators only, and have no graph."""

from dataclasses import dataclass

from undercount.data.counts import MAX_LISTS, Counts
from undercount.errors import NotApplicable
from undercount.messages import option
from undercount.models.bbm import independent_stratum, known_ratio, two_strata
from undercount.models.blocks.design import Design
from undercount.models.blocks.model import Model
from undercount.models.blocks.overlap import require_three_lists
from undercount.models.blocks.parameters import Parameter


@dataclass(frozen=True, kw_only=True, repr=False)
class Petersen(Model):
    """N = x1. x.1 / x11, the textbook estimate for two independent lists.

    >>> import undercount as uc
    >>> round(uc.fit(uc.datasets.load("encephalitis").stratum("adult"), uc.Petersen()).estimate)
    658
    """

    name = "petersen"
    assumes = "Independent lists"
    title = "Lincoln-Petersen estimator"
    citation = "Lincoln and Petersen's estimator; see Wolter (1986)"
    lists = (2, 2)
    methods = ("moments",)

    def parameters(self, counts: Counts) -> list[Parameter]:
        return []

    def assumption(self, counts: Counts) -> str:
        first, second = counts.lists
        return (
            f"Being on {first} does not change anyone's chance of being on {second}. "
            "Two lists cannot check this."
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Chapman(Petersen):
    """N = (x1. + 1)(x.1 + 1) / (x11 + 1) − 1: Lincoln-Petersen with less small-sample bias."""

    name = "chapman"
    title = "Chapman's estimator"
    citation = "Chapman (1951)"


@dataclass(frozen=True, kw_only=True, repr=False)
class Nour(Petersen):
    """N = n + 2 x11 x10 x01 / (x11² + x10 x01), valid only if x11² > x10 x01."""

    name = "nour"
    assumes = "One list affects the next"
    title = "Nour's estimator"
    citation = "Nour (1982)"

    def assumption(self, counts: Counts) -> str:
        return (
            "The lists are positively dependent, and each finds more than half of the population. "
            "Two lists cannot check this."
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Wolter1(Petersen):
    """Two strata with a known `ratio` of sizes, first over second, and the same odds ratio."""

    ratio: float | None = None

    name = "wolter1"
    assumes = "The ratio of two strata is known"
    title = "Wolter's model 1"
    citation = "Wolter (1990), Capture-recapture estimation in the presence of a known sex ratio"
    strata = 2

    def check(self, design: Design, method: str) -> None:
        if self.ratio is None:
            raise NotApplicable(
                f"{self.name} needs the known ratio of the strata's sizes: give "
                f"{option('ratio')}, for {' over '.join(design.counts.strata)}."
            )

    def assumption(self, counts: Counts) -> str:
        return (
            f"The lists have the same odds ratio in both strata.{known_ratio(self.ratio, counts)}"
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Wolter2(Wolter1):
    """Two strata with a known `ratio` of sizes, and independent lists in the `independent` one."""

    independent: str | None = None

    name = "wolter2"
    title = "Wolter's model 2"

    def assumption(self, counts: Counts) -> str:
        name = counts.strata[independent_stratum(self.independent, counts)]
        return f"The lists are independent in {name}.{known_ratio(self.ratio, counts)}"

    def example(self) -> Counts:
        return two_strata(self.independent)


@dataclass(frozen=True, kw_only=True, repr=False)
class Coverage(Model):
    """Chao and Tsay's estimator, from the share of each list that the other lists also hold.

    Where that coverage is 55% or less the estimator is unstable, and a lower bound is given.
    """

    name = "coverage"
    title = "Chao's sample-coverage estimator"
    assumes = "People differ"
    citation = "Chao and Tsay (1998)"
    lists = (3, MAX_LISTS)
    methods = ("moments",)
    intervals = ("bootstrap",)

    def parameters(self, counts: Counts) -> list[Parameter]:
        return []

    def assumption(self, counts: Counts) -> str:
        return (
            "People may differ and lists may depend on each other, in ways that the overlaps of "
            "pairs of lists describe fully."
        )

    def require(self, counts: Counts) -> None:
        require_three_lists(self.name, counts)
        super().require(counts)
