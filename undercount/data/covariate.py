"""`Covariate`: one thing that is known about each person, and the levels that results use."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from undercount.data.counts import Array

_FEW_VALUES = 6  # up to here, each value of a number is a level of its own


@dataclass(frozen=True)
class Covariate:
    """A category, whose values are positions among its `levels`, or a number.

    A number has a standard deviation, `scale`. Its levels only serve to report results, and each
    after the first begins at one of `cuts`.
    """

    name: str
    levels: tuple[str, ...]
    scale: float | None = None
    cuts: tuple[float, ...] = ()

    @classmethod
    def of_numbers(cls, name: str, values: Array, people: Array) -> Covariate:
        """With a level for each value if they are few, and otherwise about four of like size."""
        known = ~np.isnan(values) & (people > 0)
        values, people = values[known], people[known]
        mean = np.average(values, weights=people)
        scale = float(np.sqrt(np.average((values - mean) ** 2, weights=people)))
        distinct = np.unique(values).tolist()
        if len(distinct) <= _FEW_VALUES:
            return cls(name, tuple(map(plain_number, distinct)), scale, tuple(distinct[1:]))
        cuts = _round_quartiles(values, people)
        names = [f"under {plain_number(cuts[0])}"]
        names += [f"{plain_number(a)} to under {plain_number(b)}" for a, b in pairwise(cuts)]
        names.append(f"{plain_number(cuts[-1])} or more")
        return cls(name, tuple(names), scale, tuple(cuts))

    @property
    def numeric(self) -> bool:
        return self.scale is not None

    @property
    def unit(self) -> float:
        """The step that an odds ratio is for: 1, unless that is out of all proportion."""
        if not self.scale or 0.1 <= self.scale <= 100:
            return 1.0
        return 10.0 ** math.floor(math.log10(self.scale))

    def level_of(self, values: Array) -> Array:
        """The position of each value's level."""
        if self.numeric:
            return np.searchsorted(self.cuts, values, side="right")
        return values.astype(np.intp)

    def key(self, level: str) -> str:
        """How results name a level."""
        return f"{self.name}={level}"


def plain_number(value: float) -> str:
    return f"{value + 0.0:.15g}"


def _round_quartiles(values: Array, people: Array) -> list[float]:
    """Round numbers near the quartiles, with at least a twentieth of the people between any two."""
    quartiles = np.quantile(values, [0.25, 0.5, 0.75], weights=people, method="inverted_cdf")
    spread = (quartiles[2] - quartiles[0]) or values.std()
    digits = -math.floor(math.log10(spread / 4))
    if (values == values.round()).all():
        digits = min(digits, 0)
    cuts, below = [], 0.0
    for cut in np.unique(quartiles.round(digits)).tolist():
        share = people[values < cut].sum() / people.sum()
        if below + 0.05 < share < 0.95:
            cuts.append(cut)
            below = share
    return cuts or [float(np.unique(values)[1])]
