"""Damped Newton ascent on many problems at once, shared among the cores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from undercount.data.counts import Array
from undercount.inference.engine.native import compiled, in_parts, machine
from undercount.inference.engine.program import Program

_WORTH_A_THREAD = 500_000  # instructions in one evaluation of all its rows


@dataclass
class Optima:
    """A row for each problem."""

    z: Array
    value: Array
    hessian: Array
    total: Array
    converged: Array

    def __getitem__(self, rows: Array | slice) -> Optima:
        return Optima(*(x[rows] for x in vars(self).values()))

    def __setitem__(self, rows: Array | slice, other: Optima) -> None:
        for name, x in vars(self).items():
            x[rows] = getattr(other, name)

    def copy(self) -> Optima:
        return Optima(*(x.copy() for x in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Optima]) -> Optima:
        """The rows of all the parts, in turn."""
        return cls(*(np.concatenate([vars(x)[name] for x in parts]) for name in vars(parts[0])))


def maximise(
    program: Program, packed: Array, scale: Array, ceiling: Array, iterations: int = 300
) -> Optima:
    """Climb from each row of inputs, whose first columns are the start.

    `scale` is about the size of the terms that make up the value, which sets its rounding error.
    A row stops early once the program's output `total` passes its `ceiling`. Rows never affect
    each other, so neither does the number of threads that share them. One whose start is
    impossible ends with the value minus infinity.
    """
    if not program.on_machine:
        return _climb(program, packed, scale, ceiling, iterations)
    best = _unclimbed(len(packed), *program.inputs["z"])

    def climb(rows: slice) -> None:
        best[rows] = _climb(program, packed[rows], scale[rows], ceiling[rows], iterations)

    _compiled()  # here, where its progress can be shown
    in_parts(climb, len(packed), 1 + _WORTH_A_THREAD // (1 + len(program.code)))
    return best


def maximise_holding(
    program: Program, packed: Array, scale: Array, ceiling: Array, held: list[int]
) -> Optima:
    """As `maximise`, with the coordinates `held` left where they start."""
    return _climb(program, packed, scale, ceiling, 300, held)


def _compiled() -> tuple[Any, Any, Any]:
    from undercount.inference.engine import moves

    bookkeeping = compiled(moves.Machine)
    return bookkeeping.keep, machine().damped_steps, bookkeeping.propose


def _unclimbed(count: int, d: int) -> Optima:
    z, hessian = np.empty((count, d)), np.empty((count, d, d))
    return Optima(z, np.full(count, -np.inf), hessian, np.zeros(count), np.zeros(count, bool))


def _evaluate(program: Program, packed: Array) -> tuple[Array, ...]:
    with np.errstate(all="ignore"):
        out = program.run(packed)
    total = out["total"] if "total" in out else np.zeros(len(packed))
    return out["value"], out["gradient"], out["hessian"], total


def _climb(
    program: Program,
    packed: Array,
    scale: Array,
    ceiling: Array,
    iterations: int,
    held: Sequence[int] = (),
) -> Optima:
    """The rows that are still `going` stand first in `rows`, `trial` and the other working."""
    keep, damped_steps, propose = _compiled()
    going, (d,) = len(packed), program.inputs["z"]
    trial, scale, ceiling = (np.array(x, float, order="C") for x in (packed, scale, ceiling))
    found, rows, damping = _unclimbed(going, d), np.arange(going), np.empty(going)
    gradient, slope, steps = np.empty((3, going, d))
    bend = np.empty((going, d, d))
    best = found.z, found.value, gradient, found.hessian, found.total
    for _ in range(iterations + 1):
        if not going:
            break
        new = _evaluate(program, trial[:going])
        keep(rows[:going], scale, trial, new, best, damping, slope, bend)
        for j in held:
            slope[:going, j] = bend[:going, j] = bend[:going, :, j] = 0
        damped_steps(bend[:going], slope[:going], damping, steps)
        going = propose(rows[:going], scale, ceiling, steps, best, damping, trial, found.converged)
    return found
