"""Damped Newton ascent on many problems at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from undercount.data.counts import Array
from undercount.inference.engine.native import machine
from undercount.inference.engine.program import Program

_LONGEST_STEP = 1.0


@dataclass
class Optima:
    """A row for each problem."""

    z: Array
    value: Array
    hessian: Array
    total: Array
    converged: Array

    def __getitem__(self, rows: Array) -> Optima:
        return Optima(*(x[rows] for x in vars(self).values()))

    def __setitem__(self, rows: Array, other: Optima) -> None:
        for name, x in vars(self).items():
            x[rows] = getattr(other, name)


def maximise(
    program: Program, packed: Array, scale: Array, ceiling: Array, iterations: int = 300
) -> Optima:
    """Climb from each row of inputs, whose first columns are the start.

    `scale` is about the size of the terms that make up the value, which sets its rounding error.
    A row stops early once the program's output `total` passes its `ceiling`. Rows never affect
    each other: one whose start is impossible ends with the value minus infinity.
    """
    with np.errstate(all="ignore"):
        return _maximise(program, packed, scale, ceiling, iterations)


def _evaluate(program: Program, packed: Array) -> tuple[Array, Array, Array, Array]:
    out = program.run(packed)
    value, gradient, hessian = out["value"], out["gradient"], out["hessian"]
    usable = np.isfinite(value + gradient.sum(1) + np.einsum("rii->r", hessian))
    total = out.get("total", np.zeros(len(packed)))
    return np.where(usable, value, -np.inf), gradient, hessian, total


def _maximise(
    program: Program, packed: Array, scale: Array, ceiling: Array, iterations: int
) -> Optima:
    (d,) = program.inputs["z"]
    value, gradient, hessian, total = map(np.ascontiguousarray, _evaluate(program, packed))
    best = Optima(packed[:, :d].copy(), value, hessian, total, np.zeros(len(packed), dtype=bool))
    damping = np.full(len(packed), 1e-2)
    rows = np.flatnonzero(np.isfinite(value))
    for _ in range(iterations):
        slope, lam, step = gradient[rows], damping[rows], np.empty((len(rows), d))
        machine().damped_steps(hessian[rows], slope, lam, step)
        noise = 2e-15 * (scale[rows] + total[rows])
        gain = np.einsum("ri,ri->r", step, slope)
        # Heavy damping hides the gain: near a saddle the steps are small but still growing.
        flat = gain < np.where(lam < 1e-2, 1e-9 + noise, 1e-22)
        done = flat | (lam > 1e12) | (total[rows] > ceiling[rows])
        best.converged[rows[done]] = True
        rows, step, lam, noise, gain = (x[~done] for x in (rows, step, lam, noise, gain))
        if not len(rows):
            break
        trial = packed[rows]
        shrink = np.minimum(1, _LONGEST_STEP / np.abs(step).max(1, keepdims=True))
        trial[:, :d] = best.z[rows] + shrink * step
        new = _evaluate(program, trial)
        better = new[0] >= value[rows] - noise
        moved = rows[better]
        best.z[moved] = trial[better, :d]
        for store, x in zip((value, gradient, hessian, total), new, strict=True):
            store[moved] = x[better]
        damping[rows] = np.where(better, lam / 10, np.maximum(lam * 8, 1e-3))
    return best
