"""The conditional likelihood of cohorts, its maximum, and its profile in any group's total.

The estimate of N is Horvitz and Thompson's: each person seen stands for 1/π, where π is their
chance of being seen at all. Adding a tilt t to a group's log p0 gives the rest. The slope in t is
the group's number unseen, the curvature is the part of its variance that is due to chance, and the
least over t of (likelihood − t M) is the likelihood when M are unseen.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import logit

from undercount.data.counts import Array
from undercount.inference.covariates import programs
from undercount.inference.covariates.cohorts import Cohorts
from undercount.inference.engine.newton import Optima, maximise
from undercount.inference.engine.program import Program

FAR = 10_000  # people unseen for each one seen, which stands for infinity
_CHUNK = 2_000_000  # numbers in one array of derivatives


@dataclass(frozen=True)
class Local:
    """The likelihood at a point, and for each cohort its number `unseen`, with that number's
    `slope[cohort, coordinate]` and its variance by `chance`."""

    value: float
    gradient: Array
    hessian: Array
    unseen: Array
    slope: Array
    chance: Array


class Likelihood:
    """Its coordinates are those of the free parameters, with rates as log odds, and free slopes."""

    def __init__(self, cohorts: Cohorts) -> None:
        self.cohorts, design = cohorts, cohorts.design
        self.curved, self.plain = (programs.row(design, cohorts.ways, x, True) for x in (2, 0))
        self.parameters = [*programs.moving(design), *design.slopes]
        self.free = np.array([p.value is None for p in self.parameters])
        self.width = cohorts.shifts.shape[1]
        self.free[self.width :] &= cohorts.informed
        self.held = np.array([p.value or 0.0 for p in self.parameters])
        for j, p in enumerate(self.parameters):
            if p.kind == "probability" and p.value is not None:
                self.held[j] = logit(p.value)
        self.n = float(cohorts.seen.sum())
        self._packed = self.curved.pack(
            cohorts.data | {"z": np.zeros(self.width + 1)}, len(cohorts)
        )

    def shared(self, z: Array) -> Array:
        """Every moving parameter and slope, the held ones included."""
        shared = self.held.copy()
        shared[self.free] = z
        return shared

    def _inputs(self, z: Array, tilt: Array | float) -> Array:
        self._packed[:, : self.width] = self.cohorts.points(self.shared(z))
        self._packed[:, self.width] = tilt
        return self._packed

    def log_p0(self, z: Array) -> Array:
        return self.plain.run(self._inputs(z, 0))["log_p0"]

    def values(self, z: Array, shifted: bool = False) -> Array:
        """The model's parameters `[row, parameter]`: for the average person, or for each cohort."""
        packed = self._inputs(z, 0)
        if not shifted:
            packed = packed[:1].copy()
            packed[0, : self.width] = self.shared(z)[: self.width]
        return self.plain.run(packed)["values"]

    def at(self, z: Array, tilt: Array | float = 0) -> Local:
        packed, w, d = self._inputs(z, tilt), self.width, len(z)
        value, gradient, hessian, parts = 0.0, np.zeros(d), np.zeros((d, d)), []
        step = max(_CHUNK // ((w + 1) * max(w + 1, len(self.free))), 1)
        for start in range(0, len(packed), step):
            out = self.curved.run(packed[start : start + step])
            jacobian, second = self._jacobian(slice(start, start + step)), out["hessian"]
            flat = jacobian.reshape(len(second) * w, d)
            value += out["value"].sum()
            gradient += out["gradient"][:, :w].ravel() @ flat
            hessian += flat.T @ (second[:, :w, :w] @ jacobian).reshape(flat.shape)
            slope = np.einsum("rp,rpd->rd", second[:, w, :w], jacobian)
            parts.append((out["gradient"][:, w], slope, second[:, w, w]))
        return Local(value, gradient, hessian, *map(np.concatenate, zip(*parts, strict=True)))

    def _jacobian(self, rows: slice) -> Array:
        """`[cohort, moving parameter, coordinate]`."""
        of_slopes = self.cohorts.columns[rows, None, :] * self.cohorts.shifts.T
        own = np.broadcast_to(np.eye(self.width), (len(of_slopes), self.width, self.width))
        return np.concatenate([own, of_slopes], axis=2)[..., self.free]

    def pinned(self, z: Array, members: Array, unseen: float) -> tuple[Local, float]:
        """The likelihood if exactly so many of these cohorts' people are unseen, and its tilt."""
        tilt = _tilt(self.log_p0(z)[members], self.cohorts.seen[members], unseen)
        at = self.at(z, tilt * members)
        slope, chance = at.slope[members].sum(0), at.chance[members].sum()
        hessian = at.hessian - np.outer(slope, slope) / chance
        value = at.value - tilt * unseen
        return Local(value, at.gradient, hessian, at.unseen, at.slope, at.chance), tilt

    def climb(self, starts: Array, members: Array | None = None, unseen: float = 0) -> Optima:
        """The best optimum from `starts`, with the number `unseen` among any `members` pinned."""
        surface, count = _Surface(self, members, unseen), len(starts)
        ceiling = np.full(count, 100 * FAR * self.n if members is None else np.inf)
        with np.errstate(all="ignore"):
            if not starts.shape[1]:  # everything is held
                out = surface.run(starts)
                return Optima(starts, out["value"], out["hessian"], out["total"], ceiling > 0)
            found = maximise(cast(Program, surface), starts, np.full(count, 20 * self.n), ceiling)
        return found[np.atleast_1d((found.value >= found.value.max() - 1e-7).argmax())]

    def starts(self) -> Array:
        """One start, or several for a model with shares, which may have several peaks."""
        rows, rng = self.cohorts.rows, np.random.default_rng(0)
        sizes, times = rows.people @ rows.patterns, rows.patterns.sum(1)
        guess = (sizes.sum() ** 2.0 - (sizes**2.0).sum()) / (
            rows.people @ (times * (times - 1)) + 1
        )
        free = [p for p, free in zip(self.parameters, self.free, strict=True) if free]
        peaks = any(p.column is None and p.kind not in ("real", "nonnegative") for p in free)
        starts = np.zeros((8 if peaks else 1, len(free)))
        for i, z in enumerate(starts):
            total = self.n + max(guess - self.n, 0.1 * self.n) * (1, 3, 0.4, 8)[i % 4]
            for j, p in enumerate(free):
                if p.column is not None:
                    z[j] = logit(np.clip(sizes[p.column] / total, 1e-6, 0.97))
                elif p.kind in ("share", "probability"):
                    z[j] = rng.uniform(0.1, 0.8)
                elif p.kind == "nonnegative":
                    z[j] = 0.7 / sum(q.kind == p.kind for q in free)
        return starts


class _Surface:
    """A `Likelihood` in the form that `maximise` climbs."""

    on_machine = False

    def __init__(self, likelihood: Likelihood, members: Array | None, unseen: float) -> None:
        self.likelihood, self.members, self.unseen = likelihood, members, unseen
        self.inputs = {"z": (int(likelihood.free.sum()),)}

    def run(self, packed: Array) -> dict[str, Array]:
        if self.members is None:
            found = [self.likelihood.at(z) for z in packed]
        else:
            found = [self.likelihood.pinned(z, self.members, self.unseen)[0] for z in packed]
        names = ("value", "gradient", "hessian")
        out = {name: np.array([getattr(x, name) for x in found]) for name in names}
        return out | {"total": np.array([self.likelihood.n + x.unseen.sum() for x in found])}


def _tilt(log_p0: Array, seen: Array, unseen: float) -> float:
    """What must be added to every log p0 for the expected number unseen to be `unseen`.

    The log of that number is convex in the tilt, so Newton's steps from above cannot overshoot.
    """
    tilt = float(np.min(-np.log1p(seen / unseen) - log_p0))  # one cohort alone has that many
    for _ in range(100):
        odds = 1 / np.expm1(-log_p0 - tilt)
        expected = seen @ odds
        step = np.log(expected / unseen) * expected / (seen @ (odds * (1 + odds)))
        tilt -= float(step)
        if not abs(np.log(expected / unseen)) > 1e-11:
            break
    return tilt


def profile_limit(
    likelihood: Likelihood, best: Optima, members: Array, estimate: float, start: float, root: float
) -> float:
    """The number unseen among `members` at which twice the drop from `best` is `root` squared.

    `start` is a first guess, and its side of the `estimate` is that of the limit.
    """
    upper = start > estimate
    end = np.log(FAR * likelihood.n if upper else 1e-3)
    inside, outside, z = np.log(np.clip(estimate, 1e-3, FAR * likelihood.n)), None, best.z
    x = float(np.log(np.clip(start, 1e-3, FAR * likelihood.n)))
    for _ in range(40):
        # From a slope that has run off to infinity there is no way back.
        starts = z if np.abs(z).max(initial=0) < 8 else np.vstack([z, likelihood.starts()[:1]])
        found = likelihood.climb(starts, members, np.exp(x))
        if not np.isfinite(found.value[0]):
            return np.inf if upper else 0.0
        drop = np.sqrt(2 * max(best.value[0] - found.value[0], 1e-12))
        if abs(drop - root) < 1e-3:
            break
        if drop < root and x == end:
            return np.inf if upper else 0.0
        if drop < root:
            inside, z = x, found.z
        else:
            outside = x
        # The drop's slope comes free: that of the likelihood in the number unseen is −tilt.
        slope = likelihood.pinned(found.z[0], members, np.exp(x))[1] * np.exp(x) / drop
        x = x + (root - drop) / slope
        far = np.clip(end, inside - 3, inside + 3) if outside is None else outside
        if not min(inside, far) < x < max(inside, far):
            x = far if outside is None else (inside + outside) / 2
        if outside is not None and abs(outside - inside) < 1e-6:
            break
    return float(np.exp(x))
