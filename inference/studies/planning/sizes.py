"""How large the lists must be: by formula for two independent lists, and else by simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from undercount import progress
from undercount.data.counts import MAX_PEOPLE, Array
from undercount.inference.fit import fit
from undercount.inference.studies.planning.population import Population
from undercount.inference.studies.simulation.simulate import simulate
from undercount.inference.studies.simulation.study import Study
from undercount.models.blocks.model import Model

_TABLES = 4000  # for each size tried


def robson_regier(size: int, other: int | None, precision: float, level: float) -> int:
    """The size of a second list beside one of `other` people, or else of two equal lists.

    Lincoln-Petersen then lies within `precision` × N of N with probability `level`.

    >>> robson_regier(1000, 100, 0.25, 0.95), robson_regier(1000, None, 0.25, 0.95)
    (387, 210)
    """

    def shortfall(root: float) -> float:
        above, below = precision / (1 - precision), precision / (1 + precision)
        return float(ndtr(above * root) - ndtr(-below * root)) - level

    d = brentq(shortfall, 0, 10 / precision) ** 2
    if other is None:
        return math.ceil(size / (1 + math.sqrt((size - 1) / d)))
    return math.ceil(size / (1 + other * (size - 1) / ((size - other) * d)))


def filled(lists: Sequence[int | None], size: int) -> tuple[int, ...]:
    """The lists, with this size for each that is asked for."""
    return tuple(size if x is None else x for x in lists)


def share_within(estimates: Array, size: int, precision: float) -> float:
    """A study with no estimate counts as a miss."""
    return float(np.mean(np.abs(estimates / size - 1) <= precision))


@dataclass(frozen=True)
class Trials:
    """Simulated studies of one population, by one estimator."""

    population: Population
    model: Model
    method: str
    seed: int

    def run(self, lists: Sequence[int], **options: Any) -> Study:
        truth, estimator = self.population.truth(lists), (self.model, {"method": self.method})
        return simulate(truth, self.population.size, [estimator], lists=len(lists), **options)

    def bias(self, lists: Sequence[int]) -> float | None:
        """The relative error that would be left if chance played no part."""
        factor = MAX_PEOPLE // 2 // self.population.size  # so that rounding plays none either
        vast = replace(self.population, size=self.population.size * factor)
        table = vast.typical([x * factor for x in lists])
        estimate = fit(table, self.model, method=self.method, interval=None).estimate
        return None if estimate is None else estimate / vast.size - 1

    def smallest(self, lists: Sequence[int | None], precision: float, level: float) -> int | None:
        """The least size that reaches the precision, to within 1%, or None if none does."""
        size = self.population.size
        # One Monte Carlo error to spare, so that luck in the search does not break the promise.
        needed = level + math.sqrt(level * (1 - level) / _TABLES)

        def enough(tried: int) -> bool:
            sizes = filled(lists, tried)
            study = self.run(sizes, replicates=_TABLES, interval=None, seed=self.seed)
            estimates = study.estimates["estimate"].to_numpy()
            return share_within(estimates, size, precision) >= needed

        with progress.task("Trying sizes"):
            low, high = 0, int(0.99 * size)
            if not enough(high):
                return None
            while high - low > max(1, high // 100):
                middle = (low + high) // 2
                if enough(middle):
                    high = middle
                else:
                    low = middle
        return high
