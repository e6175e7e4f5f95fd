"""Compares a program with PyTensor's own evaluation. Importing this imports PyTensor."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from undercount.data.counts import Array
from undercount.inference.engine.graphs import IMPOSSIBLE, interpreted, trial_points
from undercount.inference.engine.program import Inputs, Program
from undercount.lazy import Values

_POINTS = 4
_STEP = 1e-6


def agrees(program: Program, inputs: Inputs, outputs: Values) -> bool:
    """Whether the values and any derivatives are the graph's, at a few points.

    A point counts when the first output is finite there, and at least one must. Elsewhere the two
    must still agree, except where PyTensor gives NaN: here zero times anything is zero.
    """
    reference, rng = interpreted(inputs, list(outputs.values())), np.random.default_rng(0)
    counted = 0
    for row in trial_points(inputs):
        try:
            expected = reference(row)
        except IMPOSSIBLE:
            continue
        found = program.run(row[None])
        for name, x in zip(outputs, expected, strict=True):
            if not _close(found[name][0], x, 1e-6, 1e-6):
                return False
        if np.isfinite(expected[0]).any():
            if "gradient" in found and not _derivatives_agree(program, reference, row, rng):
                return False
            counted += 1
        if counted == _POINTS:
            break
    return counted > 0


def _derivatives_agree(
    program: Program,
    reference: Callable[[Array], list[Array]],
    row: Array,
    rng: np.random.Generator,
) -> bool:
    """Along one direction: the gradient against the change in PyTensor's value, and the Hessian
    against the change in the gradient."""
    (d,) = next(iter(program.inputs.values()))
    direction = rng.normal(size=d)
    step = _STEP * np.pad(direction, (0, len(row) - d))
    try:
        up, down = reference(row + step)[0], reference(row - step)[0]
    except IMPOSSIBLE:
        return True
    if not np.isfinite([up, down]).all():
        return True
    found = program.run(np.stack([row, row + step, row - step]))
    gradient = found["gradient"]
    noise = 1e-4 + 1e-7 * np.abs(up)
    if not _close(gradient[0] @ direction, (up - down) / (2 * _STEP), 1e-4, noise):
        return False
    if "hessian" not in found:
        return True
    change = (gradient[1] - gradient[2]) / (2 * _STEP)
    noise = noise + 1e-6 * np.abs(gradient).max(initial=0)
    return _close(found["hessian"][0] @ direction, change, 1e-4, noise)


def _close(found: Array, expected: Array, relative: float, absolute: float | Array) -> bool:
    if np.shape(found) != np.shape(expected):
        return False
    return bool((np.isclose(found, expected, relative, absolute) | np.isnan(expected)).all())
