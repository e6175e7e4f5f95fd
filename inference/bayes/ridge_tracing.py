"""Sampling coordinates that follow a thin, curved posterior ridge.

Where the data do not identify a model, its posterior narrows to a curve as the counts grow, and
NUTS has to creep along it. Two-list models have exact coordinates for this. For any other, the
curve is traced numerically, and the sampler moves in

    point = crest(s) + Σ across[j](s) × scale[j](s) × w[j],    with s = w[0]

The crest advances at unit speed along one fixed direction. The `across` vectors span the rest
and have unit volume, so the map is one to one and its Jacobian is the product of the scales.
A poorly traced curve costs speed and never correctness.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import null_space

from undercount.data.counts import Array
from undercount.inference.engine.newton import maximise
from undercount.inference.engine.program import Program

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

_STEP = 0.15
_DEPTH = 14  # the trace ends where the log-density has fallen this far
_MOST_STEPS = 400


@dataclass(frozen=True)
class TracedRidge:
    spline: PPoly  # of the crest, the vectors across and the log scales; straight at both ends
    along: Array

    def _frame(self, s: Array) -> tuple[Array, Array]:
        d, values = len(self.along), self.spline(s)
        vectors = values[..., : d * d].reshape(*s.shape, d, d)
        return vectors[..., 0, :], vectors[..., 1:, :] * np.exp(values[..., d * d :, None])

    def point(self, w: Array) -> Array:
        crest, across = self._frame(w[..., 0])
        return np.asarray(crest + np.einsum("...j,...ji->...i", w[..., 1:], across))

    def coordinates(self, points: Array) -> Array:
        crest, across = self._frame(s := points @ self.along)
        return np.column_stack([s, np.einsum("ri,rij->rj", points - crest, np.linalg.pinv(across))])

    def table(self) -> Array:
        """As the machine reads it: the knots, then each piece's cubics."""
        return np.concatenate([self.spline.x[:-1], self.spline.c.transpose(1, 2, 0).ravel()])


@dataclass(frozen=True)
class _Plane:
    """The log-density along some `axes` through the point in `packed`."""

    program: Program
    packed: Array
    axes: Array

    @property
    def inputs(self) -> dict[str, tuple[int, ...]]:
        return {"z": self.axes.shape[1:]}

    def run(self, packed: Array) -> dict[str, Array]:
        at = self.packed.copy()
        at[:, : len(self.axes)] += packed @ self.axes.T
        out = self.program.run(at)
        hessian = self.axes.T @ out["hessian"] @ self.axes
        return {"value": out["value"], "gradient": out["gradient"] @ self.axes, "hessian": hessian}


def trace_ridge(program: Program, data: dict[str, Array], start: Array) -> TracedRidge | None:
    """Trace the ridge through `start`, using a program that gives the Hessian."""

    scale = 20 * float(data["observed"].sum())

    def evaluate(z: Array) -> tuple[float, Array, Array]:
        out = program(1, z=z, **data)
        return float(out["value"][0]), out["gradient"][0], -out["hessian"][0]

    def settle(z: Array, heading: Array) -> tuple[Array, float, Array] | None:
        """The crest in the plane across `heading`."""
        plane = _Plane(program, program.pack(data | {"z": z}, 1), null_space(heading[None]))
        start = np.zeros((1, len(z) - 1))
        found = maximise(plane, start, np.array([scale]), np.array([np.inf]), 60)
        if not found.converged[0]:
            return None
        z = z + plane.axes @ found.z[0]
        value, _, information = evaluate(z)
        return z, value, information

    def flattest(information: Array) -> Array:
        curvature, axes = np.linalg.eigh(information)
        return np.asarray(axes[:, np.abs(curvature).argmin()])

    if not np.isfinite(evaluate(start)[2]).all():
        return None
    first = settle(start, flattest(evaluate(start)[2]))
    if first is None:
        return None
    arms, mode = [], first[1]
    for sign in (-1, 1):
        arm, heading, step = [first], sign * flattest(first[2]), _STEP
        while len(arm) < _MOST_STEPS and arm[-1][1] > mode - _DEPTH and step > _STEP / 100:
            found = settle(arm[-1][0] + step * heading, heading)
            if found is None or np.linalg.norm(move := found[0] - arm[-1][0]) > 1.01 * step:
                step /= 2  # the crest turns too sharply for this step
                continue
            arm.append(found)
            heading, step = move / np.linalg.norm(move), min(1.3 * step, _STEP)
            mode = max(mode, found[1])
        arms.append(arm)
    crest = [*arms[0][:0:-1], *arms[1]]
    points, _, information = map(np.array, zip(*crest, strict=True))
    return _fit(points, information) if len(crest) > 4 else None


def _direction(points: Array) -> Array | None:
    """A direction in which the crest always advances, from coordinates that never turn back if
    they are enough."""
    from scipy.optimize import nnls  # slow to import, and few fits get here

    moves = np.diff(points, axis=0)
    steady = np.abs(moves).sum(0) - np.abs(moves.sum(0)) < 0.5
    for used in (steady, np.ones_like(steady)):
        lengths = np.linalg.norm(moves * used, axis=1, keepdims=True)
        if (lengths > 0.02 * np.linalg.norm(moves, axis=1, keepdims=True)).all():
            # The best is the point of the steps' convex hull that is nearest to the origin.
            steps = moves * used / lengths
            hull = np.vstack([steps.T, np.full(len(steps), 100)])
            nearest = nnls(hull, np.append(0 * steps[0], 100))[0] @ steps
            if np.linalg.norm(nearest) > 0.02:
                return np.asarray(nearest / np.linalg.norm(nearest))
    return None


def _fit(points: Array, information: Array) -> TracedRidge | None:
    from scipy.interpolate import CubicSpline, PPoly

    if (along := _direction(points)) is None:
        return None
    # Whiten each cross-section with a triangular factor, which varies smoothly along the crest.
    plane, d = null_space(along[None]), len(along)
    curvature, axes = np.linalg.eigh(plane.T @ information @ plane)
    covariance = (axes / np.maximum(curvature, 0.5)[:, None]) @ axes.transpose(0, 2, 1)
    order = np.linalg.eigh(covariance.mean(0))[1][:, ::-1]
    factor = np.linalg.cholesky(order.T @ covariance @ order)
    scales = np.einsum("kii->ki", factor)
    across = (plane @ order @ (factor / scales[:, None])).transpose(0, 2, 1)
    frames = np.column_stack([points, across.reshape(len(points), -1), np.log(scales)])
    spline = CubicSpline(points @ along, frames, bc_type="natural")
    pieces = np.pad(spline.c, ((0, 0), (1, 1), (0, 0)))
    pieces[2, [0, -1], :d] = spline(spline.x[[0, -1]], 1)[:, :d]
    pieces[3, [0, -1]] = frames[0] - pieces[2, 0], frames[-1]
    knots = np.concatenate([[spline.x[0] - 1], spline.x, [spline.x[-1] + 1]])
    return TracedRidge(PPoly(pieces, knots), along)
