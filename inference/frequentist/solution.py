"""`Solution`: each table's highest maximum, checked against its profile where that matters."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.inference.frequentist.batch import with_total
from undercount.inference.frequentist.optimum import TOTAL, Likelihood, highest
from undercount.inference.frequentist.profile import Profile
from undercount.inference.frequentist.search import TIE, agree, has_many_maxima, search
from undercount.inference.tables import in_order


class Solution:
    """The maxima of a batch of tables, and what kind of maximum each is.

    Every table gets `tries` starts. The `careful` ones, and any that look troubled, also get a
    profile from nobody unseen to infinity. Those are `rows`, and `peaks` has the ends of all their
    climbs with N free.
    """

    def __init__(self, likelihood: Likelihood, tries: int, careful: bool) -> None:
        self.likelihood, every = likelihood, np.arange(len(likelihood.n))
        ends = search(likelihood, tries)
        self.best = highest(ends)
        self.rising, self.flat = np.zeros((2, len(every)), dtype=bool)
        self.at_infinity = np.full(len(every), -np.inf)
        troubled = ~self.best.converged | ~(self.best.total < 20 * likelihood.n)
        troubled |= ~agree(ends) & has_many_maxima(likelihood.design)
        # A free multiplier such as phi often leaves a second maximum at nobody unseen.
        troubled |= careful or any(p.kind == "positive" for p in likelihood.design.free)
        if len(likelihood.design.counts.lists) <= 3:
            cells = 2 ** len(likelihood.design.counts.lists) - 1
            troubled |= ((likelihood.tables.x > 0).sum(-1) < cells).any(-1)
        sized = likelihood.design.size.value is not None
        self.rows = np.flatnonzero(troubled & likelihood.observed.all(1) & (not sized))
        self.tries = max(2, tries // 4)
        if len(self.rows):
            self.peaks = [end[self.rows] for end in ends]
            self._examine(careful)
        self.values, self.sizes = likelihood.natural(every, self.best.z)
        self._put_in_order()

    def _put_in_order(self) -> None:
        """Move to the equal maximum whose labels are in order, in a model that has labels."""
        design, every = self.likelihood.design, np.arange(len(self.values))
        values = in_order(design, self.values)
        if values is not self.values:
            z, free = self.best.z.copy(), [p.value is None for p in design.parameters]
            z[:, : sum(free)] = np.arcsin(np.sqrt(values[:, free]))
            self.best = self.likelihood.climb(every, z[None])
            self.values, self.sizes = self.likelihood.natural(every, self.best.z)

    def _examine(self, careful: bool) -> None:
        likelihood, rows = self.likelihood, self.rows
        self.profile = profile = Profile(likelihood, rows, TOTAL, self.tries)
        # Any rung may stand on the slope of a second peak, which an interval must not leave out.
        rungs = profile.highest_rungs(None if careful and has_many_maxima(likelihood.design) else 1)
        starts = np.concatenate([self.best.z[rows][None], rungs])
        again = likelihood.ends(rows, starts)
        self.best[rows] = best = highest(again)
        self.peaks += again
        self.at_infinity[rows] = profile.heights[:, -1]
        self.rising[rows] = (profile.heights[:, -1] >= best.value - TIE) & (best.value > -np.inf)
        self.rising[rows] |= best.total > likelihood.far[rows]  # it climbed past the last rung
        if likelihood.conditional:
            unseen = np.minimum(best.total - profile.seen, 10 * profile.seen)
            noise, which = 1e-7 + 1e-13 * profile.seen, np.arange(len(rows))
            for step in (1.1 * unseen + 1, unseen / 1.1 - 1):
                height = profile.at(which, np.maximum(step, 0), best.z).value
                self.flat[rows] |= (step >= 0) & (height >= best.value - noise) & (height > -np.inf)

    def is_open(self, z: float) -> Array:
        return np.asarray(self.at_infinity > self.best.value - z * z / 2)

    def limits(self, roots: Array) -> tuple[Array, Array]:
        """Profile limits `[table, total and strata, root]`. Only examined tables have them."""
        sizes, design, rows = with_total(self.sizes), self.likelihood.design, self.rows
        limits = np.full((2, *sizes.shape, len(roots)), np.nan)
        if not len(rows):
            return limits[0], limits[1]
        peaks = [self.best[rows], *self.peaks]
        z = np.concatenate([peak.z for peak in peaks])
        at = with_total(self.likelihood.natural(np.tile(rows, len(peaks)), z)[1])
        for column in range(sizes.shape[1]):
            if column and design.fractions is not None:
                limits[:, :, column] = limits[:, :, 0] * design.fractions[column - 1]
                continue
            profile = self.profile
            if column:
                profile = Profile(self.likelihood, rows, column - 1, self.tries)
            limits[:, rows, column] = profile.limits(
                peaks, at[:, column].reshape(len(peaks), -1), roots
            )
        return limits[0], limits[1]
