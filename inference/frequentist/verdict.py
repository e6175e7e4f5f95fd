"""Whether an estimate exists. Every method that leans on the likelihood asks here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference.frequentist.of_tables import OfTables
from undercount.inference.frequentist.solution import Solution

RISING = FitWarning(
    "unbounded",
    "No finite estimate exists: the likelihood keeps rising with N, so under this model the data "
    "give only a lower limit. Try a model with less dependence, or add knowledge as a prior.",
)
OPEN = FitWarning(
    "unbounded",
    "Under this model N has no upper limit: any larger population fits nearly as well as the "
    "best estimate. Rely on the lower limit alone.",
)
FLAT = FitWarning(
    "not_identified",
    "A range of values of N fit this table equally well (the information matrix is singular), so "
    "there is no single estimate. Report the limits, fix a parameter, or use a simpler model.",
)


@dataclass(frozen=True)
class Verdict:
    """A flag for each table.

    Attributes:
        rising: The likelihood is as high at infinity as anywhere.
        flat: A range of N fits equally well.
        open: Infinity is inside the interval.
        overruling: Under `mle`, the conditional solution of the tables that were examined.
    """

    rising: Array
    flat: Array
    open: Array
    overruling: Solution | None = None

    @property
    def exists(self) -> Array:
        return np.asarray(~(self.rising | self.flat))

    @property
    def warnings(self) -> dict[FitWarning, Array]:
        return {FLAT: self.flat, RISING: self.rising, OPEN: self.open & ~self.rising}


def verdict_on(solution: Solution, z: float) -> Verdict:
    """Where the counts say nothing about N, or point to infinity, the full likelihood still leans
    towards few unseen, which would look like an answer. So the conditional one has a say."""
    likelihood, rows, conditional = solution.likelihood, solution.rows, None
    rising, flat = solution.rising.copy(), solution.flat.copy()
    is_open = solution.at_infinity > solution.best.value - z * z / 2
    if isinstance(likelihood, OfTables) and not likelihood.conditional and len(rows):
        same = OfTables(likelihood.design, likelihood.tables[rows], conditional=True)
        conditional = Solution(same, solution.starts, careful=True)
        flat[rows] = conditional.flat
        rising[rows] |= conditional.rising
        is_open[rows] |= conditional.rising
    return Verdict(rising & ~flat, flat, is_open, conditional)
