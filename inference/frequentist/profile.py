"""Profile likelihoods of N: a profile point is the same fit with the number unseen pinned."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from undercount.data.counts import Array
from undercount.inference.engine.newton import Optima
from undercount.inference.frequentist.optimum import TOTAL, Likelihood

_LADDER = np.array([0, 0.01, 0.05, 0.15, 0.4, 1, 2.5, 8, 50])  # unseen per person seen


class Profile:
    """The profile of the total or of one stratum, for some rows of a likelihood.

    It starts as a ladder from nobody unseen to infinity, climbed from fresh starts, so that a
    second peak or a limit at infinity is not missed. Limits are then found between its rungs.
    """

    def __init__(self, likelihood: Likelihood, rows: Array, target: int, tries: int) -> None:
        self.likelihood, self.rows, self.target, self.tries = likelihood, rows, target, tries
        self.seen = likelihood.floor[rows] if target == TOTAL else likelihood.observed[rows, target]
        self.rungs = np.column_stack([self.seen[:, None] * _LADDER, likelihood.far[rows]])
        self.ladder = self.at(np.repeat(np.arange(len(rows)), len(_LADDER) + 1), self.rungs.ravel())
        self.heights = self.ladder.value.reshape(self.rungs.shape)

    def at(self, which: Array, unseen: Array, *near: Array) -> Optima:
        """The profile of `rows[which]`, from fresh starts and from any points `near`."""
        rows = self.rows[which]
        fresh = self.likelihood.starts(rows, range(self.tries), unseen, self.target)
        warm = [self.likelihood.repinned(z, rows, self.target)[None] for z in near]
        return self.likelihood.climb(rows, np.concatenate([*warm, fresh]), unseen, self.target)

    def highest_rungs(self, how_many: int | None) -> Array:
        """Starts `[place, row]` with N free, at each row's finite rungs from the highest down."""
        count, rungs = self.rungs.shape
        order = np.argsort(-self.heights[:, :-1], axis=1, kind="stable")[:, :how_many]
        at = (np.arange(count) * rungs + order.T).ravel()
        z = self.likelihood.released(self.rows[at // rungs], self.ladder.z[at], self.rungs.flat[at])
        return z.reshape(-1, count, z.shape[1])

    def limits(self, peaks: Sequence[Optima], sizes: Array, roots: Array) -> tuple[Array, Array]:
        """The outermost sizes `[row, root]` at which twice the drop is each of `roots` squared.

        `peaks` are the maxima that were found, the best first, and `sizes[peak, row]` is where they
        are. Where the profile never drops that far, the upper limit is infinite and the lower is
        the number seen.
        """
        from scipy.optimize.elementwise import find_root

        # The points known so far, `[row, point]`: the peaks and then the rungs.
        unseen = np.clip(np.nan_to_num(sizes - self.seen), 0, self.rungs[:, -1])
        t, rungs = np.log1p(np.column_stack([*unseen, self.rungs])), np.log1p(self.rungs)
        heights = np.column_stack([*(peak.value for peak in peaks), self.heights])
        ladder = self.ladder.z.reshape(*self.rungs.shape, -1)
        z = np.concatenate([np.stack([peak.z for peak in peaks], axis=1), ladder], axis=1)
        best, top = peaks[0], heights.max(1)

        # A limit lies between the outermost point inside and the next rung, `[side, row, root]`.
        inside = _root(top[:, None] - heights)[:, None, :] <= roots[None, :, None]
        inner = np.stack([np.where(inside, x[:, None], -np.inf).argmax(2) for x in (-t, t)])
        reach = t[np.arange(len(t))[:, None], inner][..., None]
        outer = np.stack(
            [(rungs[:, None] < reach[0]).sum(2) - 1, (rungs[:, None] <= reach[1]).sum(2)]
        )
        limits = np.stack([np.zeros(inner.shape[1:]), np.full(inner.shape[1:], np.inf)])
        side, row, root = np.nonzero((outer >= 0) & (outer < rungs.shape[1]) & inside.any(2))
        if len(row):
            ends = t[row, inner[side, row, root]], rungs[row, outer[side, row, root]]
            latest = z[row, inner[side, row, root]]

            def excess(x: Array, job: Array) -> Array:
                job = job.astype(int)
                found = self.at(row[job], np.expm1(x), latest[job], best.z[row[job]])
                latest[job] = found.z
                return np.asarray(_root(top[row[job]] - found.value) - roots[root[job]])

            solved = find_root(
                excess,
                (np.minimum(*ends), np.maximum(*ends)),
                args=(np.arange(len(row)),),
                tolerances={"fatol": 1e-4, "xatol": 1e-9},
                maxiter=60,
            )
            # A bracket fails only if its outer end has climbed inside on this second try.
            limits[side, row, root] = np.expm1(np.where(np.isfinite(solved.x), solved.x, ends[1]))
        return limits[0] + self.seen[:, None], limits[1] + self.seen[:, None]


def _root(drop: Array) -> Array:
    return np.asarray(np.sqrt(2 * np.clip(np.nan_to_num(drop, nan=np.inf), 0, 1e12)))


def total_limits(centre: Array, reach: Array, roots: Array, z: float) -> float:
    """How far the sum of independent strata can move before its profile drops by z²/2.

    `reach[stratum, root]` is how far each moves from its `centre` at each of `roots`. The strata
    share the drop, and the best sharing gives each a root in proportion to its slope.
    """
    from scipy.interpolate import PchipInterpolator

    if not np.isfinite(reach).all():
        return np.inf
    knots = np.concatenate([[0], roots])
    moves = np.abs(np.column_stack([centre, reach]) - centre[:, None])
    curve = PchipInterpolator(knots, moves, axis=1)
    strata, best = np.arange(len(centre)), 0.0
    for share in (np.ones(len(centre)), 0.01 + (strata == moves[:, -1].argmax())):
        for _ in range(60):
            share = z * share / np.linalg.norm(share)
            piece = np.clip(np.searchsorted(knots, share) - 1, 0, len(roots) - 1)
            (a, b, c, d), x = curve.c[:, piece, strata], share - knots[piece]
            best = max(best, float((((a * x + b) * x + c) * x + d).sum()))
            slope = np.maximum((3 * a * x + 2 * b) * x + c, 1e-12)
            share = share + z * slope / np.linalg.norm(slope)
    return best
