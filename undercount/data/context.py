"""`Context`: what is known about a table besides its counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Share:
    """The part of a population that is on a list of `size`, as a sample of it shows that part.

    The standard error has `df` degrees of freedom: the sampling units less the strata.
    """

    size: float
    estimate: float
    se: float
    df: int


@dataclass(frozen=True)
class Survey:
    """The second of two lists is a random sample.

    In each stratum it has `sampled` people, of whom `alone` are on no other list. If weights or
    clusters make it worth less than that, the table holds as many as it is worth, and `share` is
    what the design itself gives, where there is one such figure.
    """

    sampled: tuple[int, ...]
    alone: tuple[int, ...]
    share: Share | None = None


@dataclass(frozen=True)
class Times:
    """A pattern is no set of lists, but the number of times that somebody was seen, in binary.

    So the machinery for tables serves unchanged. `occasions` is None if there is no limit. Nobody
    was seen more than `most` times, and if `grouped`, the class 3 stands for three or more.
    """

    occasions: int | None
    most: int
    grouped: bool = False


@dataclass(frozen=True)
class Context:
    """`population` is the denominator of rates: one for each stratum, or one for the whole."""

    population: tuple[float, ...] = ()
    survey: Survey | None = None
    times: Times | None = None

    def of_strata(self, kept: list[int], strata: int) -> Context:
        """For those `kept` of so many `strata`."""

        def of_kept[T](each: tuple[T, ...]) -> tuple[T, ...]:
            return tuple(each[s] for s in kept if len(each) == strata)

        survey = self.survey and Survey(of_kept(self.survey.sampled), of_kept(self.survey.alone))
        return replace(self, population=of_kept(self.population), survey=survey)

    def merged(self) -> Context:
        survey = self.survey
        if survey:
            survey = replace(survey, sampled=(sum(survey.sampled),), alone=(sum(survey.alone),))
        population = (sum(self.population),) if self.population else ()
        return replace(self, population=population, survey=survey)

    @property
    def of_patterns(self) -> Context:
        """What holds for any other table with the same kind of patterns."""
        return Context(times=self.times) if self.times else NO_CONTEXT

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Context:
        """From what `asdict` gave."""
        survey, times = saved.get("survey"), saved.get("times")
        if survey:
            share = survey["share"] and Share(**survey["share"])
            survey = Survey(tuple(survey["sampled"]), tuple(survey["alone"]), share)
        return cls(tuple(saved.get("population", ())), survey, Times(**times) if times else None)


NO_CONTEXT = Context()
