"""The compiled bookkeeping of Newton's method: which steps are kept, and which are tried next.

Importing this imports Numba. In both functions `rows` names the problems that are still going.
The arrays of `Optima` have a row for every problem, and the others one for each of `rows`.
"""

from __future__ import annotations

import math
from typing import Any

import numba
from numba import types

_LONGEST_STEP = 1.0
_ROUNDING = 2e-15  # of a value, relative to the size of its terms


def _keep(
    rows: Any,
    scale: Any,
    trial: Any,
    new: Any,
    best: Any,
    damping: Any,
    gradient_now: Any,
    hessian_now: Any,
) -> None:
    """Move to each `trial` that is no worse, and damp less; or stay, and damp more.

    `gradient_now` and `hessian_now` get those of the point at which each row then stands.
    """
    new_value, new_gradient, new_hessian, new_total = new
    z, value, gradient, hessian, total = best
    d = z.shape[1]
    for at, row in enumerate(rows):
        check = new_value[at]
        for i in range(d):
            check += new_gradient[at, i] + new_hessian[at, i, i]
        height = new_value[at] if math.isfinite(check) else -math.inf
        first = value[row] == -math.inf
        if first or height >= value[row] - _ROUNDING * (scale[row] + total[row]):
            value[row], total[row] = height, new_total[at]
            for i in range(d):
                z[row, i], gradient[row, i] = trial[at, i], new_gradient[at, i]
                for j in range(d):
                    hessian[row, i, j] = new_hessian[at, i, j]
            damping[at] = 1e-2 if first else damping[at] / 10
        else:
            damping[at] = max(damping[at] * 8, 1e-3)
        for i in range(d):
            gradient_now[at, i] = gradient[row, i]
            for j in range(d):
                hessian_now[at, i, j] = hessian[row, i, j]


def _propose(
    rows: Any,
    scale: Any,
    ceiling: Any,
    steps: Any,
    best: Any,
    damping: Any,
    trial: Any,
    converged: Any,
) -> int:
    """Take each step from the best point to a new `trial`, unless the row has arrived.

    The rows that go on close ranks in `rows`, `damping` and `trial`. Returns how many they are.
    """
    z, value, gradient, _, total = best
    d, going = z.shape[1], 0
    for at in range(len(rows)):
        row, gain, longest = rows[at], 0.0, _LONGEST_STEP
        if value[row] == -math.inf:
            continue
        for i in range(d):
            gain += steps[at, i] * gradient[row, i]
            longest = max(longest, abs(steps[at, i]))
        # Heavy damping hides the gain: near a saddle the steps are small but still growing.
        least = 1e-9 + _ROUNDING * (scale[row] + total[row]) if damping[at] < 1e-2 else 1e-22
        if gain < least or damping[at] > 1e12 or total[row] > ceiling[row]:
            converged[row] = True
            continue
        rows[going], damping[going] = row, damping[at]
        for i in range(d):
            trial[going, i] = z[row, i] + _LONGEST_STEP / longest * steps[at, i]
        for i in range(d, trial.shape[1]):
            trial[going, i] = trial[at, i]
        going += 1
    return going


class Machine:
    """The compiled entry points. The cache folder is named, and tidied, by this class's name."""

    def __init__(self, cache: bool) -> None:
        options = {"cache": cache, "error_model": "numpy", "nogil": True}
        rows, flags = types.int64[::1], types.boolean[::1]
        vector, matrix, cube = types.double[::1], types.double[:, ::1], types.double[:, :, ::1]
        best = types.Tuple([matrix, vector, matrix, cube, vector])
        new = types.Tuple([types.Array(types.double, n, "A", readonly=True) for n in (1, 2, 3, 1)])
        self.keep: Any = numba.njit(
            types.void(rows, vector, matrix, new, best, vector, matrix, cube), **options
        )(_keep)
        self.propose: Any = numba.njit(
            types.int64(rows, vector, vector, matrix, best, vector, matrix, flags), **options
        )(_propose)
