"""Damped Newton ascent on many problems at once, shared among the cores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from undercount.data.counts import Array
from undercount.inference.engine.native import compiled, in_parts, machine
from undercount.inference.engine.program import Program

_WORTH_A_THREAD = 500_000  # instructions in one evaluation of all its rows


class Surface(Protocol):
    """What can be maximised. `run` gives each row's `value`, `gradient` and `hessian` in `z`."""

    @property
    def inputs(self) -> Mapping[str, tuple[int, ...]]: ...

    def run(self, packed: Array) -> dict[str, Array]: ...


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
    program: Surface,
    packed: Array,
    scale: Array,
    ceiling: Array,
    iterations: int = 300,
    held: Sequence[int] = (),
) -> Optima:
    """Maximise from each row of inputs, whose first columns are the start.

    `scale` is about the size of the terms that make up the value, which sets its rounding error.
    A row stops early once the program's output `total` passes its `ceiling`. Rows never affect
    each other, so neither does the number of threads that share them. One whose start is
    impossible ends with the value minus infinity. The coordinates `held` stay where they start.
    """
    if not (isinstance(program, Program) and program.on_machine):
        return _iterate(program, packed, scale, ceiling, iterations, held)
    best = _blank(len(packed), *program.inputs["z"])

    def part(rows: slice) -> None:
        best[rows] = _iterate(program, packed[rows], scale[rows], ceiling[rows], iterations, held)

    _compiled()  # here, where its progress can be shown
    in_parts(part, len(packed), 1 + _WORTH_A_THREAD // (1 + len(program.code)))
    return best


def _compiled() -> tuple[Any, Any, Any]:
    from undercount.inference.engine import newton_steps

    bookkeeping = compiled(newton_steps.Machine)
    return bookkeeping.keep, machine().damped_steps, bookkeeping.propose


def _blank(count: int, d: int) -> Optima:
    z, hessian = np.empty((count, d)), np.empty((count, d, d))
    return Optima(z, np.full(count, -np.inf), hessian, np.zeros(count), np.zeros(count, bool))


def _evaluate(program: Surface, packed: Array) -> tuple[Array, ...]:
    with np.errstate(all="ignore"):
        out = program.run(packed)
    total = out["total"] if "total" in out else np.zeros(len(packed))
    return out["value"], out["gradient"], out["hessian"], total


def _iterate(
    program: Surface,
    packed: Array,
    scale: Array,
    ceiling: Array,
    iterations: int,
    held: Sequence[int],
) -> Optima:
    """The rows that are still `going` stand first in `rows`, `trial` and the other working."""
    keep, damped_steps, propose = _compiled()
    going, (d,) = len(packed), program.inputs["z"]
    trial, scale, ceiling = (np.array(x, float, order="C") for x in (packed, scale, ceiling))
    found, rows, damping = _blank(going, d), np.arange(going), np.empty(going)
    gradient, gradient_now, steps = np.empty((3, going, d))
    hessian_now = np.empty((going, d, d))
    best = found.z, found.value, gradient, found.hessian, found.total
    for _ in range(iterations + 1):
        if not going:
            break
        new = _evaluate(program, trial[:going])
        keep(rows[:going], scale, trial, new, best, damping, gradient_now, hessian_now)
        for j in held:
            gradient_now[:going, j] = hessian_now[:going, j] = hessian_now[:going, :, j] = 0
        damped_steps(hessian_now[:going], gradient_now[:going], damping, steps)
        going = propose(rows[:going], scale, ceiling, steps, best, damping, trial, found.converged)
    return found
