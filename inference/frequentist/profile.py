"""Profile likelihoods of N: a profile point is the same fit with the number unseen pinned."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.data.counts import Array
from undercount.inference.engine.newton import Optima
from undercount.inference.frequentist.objective import TOTAL, Likelihood

_GRID = np.array([0, 0.01, 0.05, 0.15, 0.4, 1, 2.5, 8, 50])  # unseen per person seen


@dataclass(frozen=True)
class Profile:
    """The profile of one `target` for some rows of a likelihood, at a `grid[row, point]` of
    numbers unseen from nobody to infinity. Limits are then found between its points.

    Each point is maximised from so many fresh `starts`, beside any near it.
    """

    likelihood: Likelihood
    rows: Array
    target: int
    starts: int
    grid: Array
    heights: Array
    z: Array  # [row, point, coordinate]

    @classmethod
    def whole(cls, likelihood: Likelihood, rows: Array, target: int, starts: int) -> Profile:
        """From fresh starts all the way, so that no second maximum is missed."""
        seen = _least(likelihood, rows, target)
        grid = np.column_stack([seen[:, None] * _GRID, likelihood.far[rows]])
        z = np.zeros((*grid.shape, *likelihood.program.inputs["z"]))
        profile = cls(likelihood, rows, target, starts, grid, np.full(grid.shape, -np.inf), z)
        profile._fill(np.ones(grid.shape, bool))
        return profile

    @classmethod
    def near(
        cls,
        likelihood: Likelihood,
        rows: Array,
        target: int,
        best: Optima,
        size: Array,
        se: Array,
        root: float,
    ) -> Profile:
        """From the `best` outwards, in steps that suit the `size` and its `se`, as far as the
        profile takes to drop by half the square of `root`."""
        unseen = np.clip(
            np.nan_to_num(size - likelihood.seen[rows, target]), 1, likelihood.far[rows]
        )
        factor = np.exp(np.fmin(1.3 * root * se / unseen + 0.01, 2))
        inner = unseen[:, None] * factor[:, None] ** np.array([-2, -1, 1, 2])
        far = likelihood.far[rows, None]
        grid = np.column_stack([0 * far, np.minimum(inner, far), far])
        z = np.repeat(best.z[:, None], grid.shape[1], axis=1)
        profile = cls(likelihood, rows, target, 0, grid, np.full(grid.shape, -np.inf), z)
        going = np.ones((len(rows), 2), bool)  # downwards and upwards
        for points in ([2, 3], [1, 4], [0, 5]):
            wanted = np.zeros(grid.shape, bool)
            wanted[:, points] = going
            profile._fill(wanted)
            going = _root(best.value[:, None] - profile.heights[:, points]) <= root
        return profile

    @property
    def seen(self) -> Array:
        return _least(self.likelihood, self.rows, self.target)

    def _fill(self, wanted: Array) -> None:
        if wanted.any():
            near = [] if self.starts else [self.z[wanted]]
            found = self.at(np.nonzero(wanted)[0], self.grid[wanted], *near)
            self.heights[wanted], self.z[wanted] = found.value, found.z

    def at(self, which: Array, unseen: Array, *near: Array) -> Optima:
        """The profile of `rows[which]`, from fresh starts and from any points `near`."""
        rows = self.rows[which]
        starts = [self.likelihood.repinned(z, rows, self.target) for z in near]
        # From a slope that has run off to infinity there is no way back.
        if fresh := self.starts or int(np.abs(starts).max(initial=0) > 8):
            starts += list(self.likelihood.starts(rows, range(fresh), unseen, self.target))
        return self.likelihood.maximum(rows, np.stack(starts), unseen, self.target)

    def highest(self, how_many: int | None) -> Array:
        """Starts `[place, row]` with N free, at each row's finite points from the highest down."""
        point = np.argsort(-self.heights[:, :-1], axis=1, kind="stable")[:, :how_many].T
        row = np.broadcast_to(np.arange(len(self.rows)), point.shape).ravel()
        at = row, point.ravel()
        z = self.likelihood.released(self.rows[row], self.z[at], self.grid[at])
        return z.reshape(*point.shape, z.shape[1])

    def limits(self, maxima: Sequence[Optima], sizes: Array, roots: Array) -> tuple[Array, Array]:
        """The outermost sizes `[row, root]` at which twice the drop is each of `roots` squared.

        `maxima` are those that were found, the best first, and `sizes[maximum, row]` is where they
        are. Where the profile never drops that far, the upper limit is infinite and the lower is
        the number seen.
        """
        from scipy.optimize.elementwise import find_root

        # The points known so far, `[row, point]`: the maxima and then the grid.
        unseen = np.clip(np.nan_to_num(sizes - self.seen), 0, self.grid[:, -1])
        t, grid = np.log1p(np.column_stack([*unseen, self.grid])), np.log1p(self.grid)
        heights = np.column_stack([*(maximum.value for maximum in maxima), self.heights])
        z = np.concatenate([np.stack([maximum.z for maximum in maxima], axis=1), self.z], axis=1)
        best, top = maxima[0], heights.max(1)

        # `[side, row, root]`: a limit lies between the outermost point inside and the grid's next.
        inside = _root(top[:, None] - heights)[:, None, :] <= roots[None, :, None]
        inner = np.stack([np.where(inside, x[:, None], -np.inf).argmax(2) for x in (-t, t)])
        reach = t[np.arange(len(t))[:, None], inner][..., None]
        outer = np.stack(
            [(grid[:, None] < reach[0]).sum(2) - 1, (grid[:, None] <= reach[1]).sum(2)]
        )
        limits = np.stack([np.zeros(inner.shape[1:]), np.full(inner.shape[1:], np.inf)])
        side, row, root = np.nonzero((outer >= 0) & (outer < grid.shape[1]) & inside.any(2))
        if len(row):
            ends = t[row, inner[side, row, root]], grid[row, outer[side, row, root]]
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
            # A bracket fails only if its outer end has come inside on this second try.
            limits[side, row, root] = np.expm1(np.where(np.isfinite(solved.x), solved.x, ends[1]))
        return limits[0] + self.seen[:, None], limits[1] + self.seen[:, None]


def _least(likelihood: Likelihood, rows: Array, target: int) -> Array:
    return np.asarray(likelihood.floor[rows] if target == TOTAL else likelihood.seen[rows, target])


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
