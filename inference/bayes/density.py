"""What NUTS samples: a log-density with its gradient, in Python and as a C callback."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from undercount.data.counts import Array
from undercount.inference.bayes.ridge_tracing import TracedRidge
from undercount.inference.bayes.runs import in_runs
from undercount.inference.engine.native import machine
from undercount.inference.engine.program import Program


@dataclass(frozen=True)
class Callback:
    """A C function's address, the `header` that it gets, and the arrays that this points to."""

    address: int
    header: Array
    arrays: object


class Density(Protocol):
    @property
    def work(self) -> int:
        """About how many of the machine's instructions one evaluation takes."""

    def at(self, z: Array, /) -> tuple[float, Array]:
        """The log-density and its gradient."""

    def callback(self) -> Callback | None:
        """The same in C, or None for a program that does not run on the machine."""


@dataclass(frozen=True)
class OneProgram:
    """A program's first output. With a `ridge`, it is a function of that ridge's coordinates."""

    program: Program
    packed: Array  # one row of the program's inputs
    ridge: TracedRidge | None = None

    @property
    def work(self) -> int:
        return len(self.program.code)

    def at(self, w: Array) -> tuple[float, Array]:
        d, row = len(w), self.packed.copy()
        row[0, :d] = w if self.ridge is None else self.ridge.point(w)
        out = self.program.run(row)
        value, gradient = float(out["value"][0]), np.array(out["gradient"][0])
        if self.ridge is None:
            return value, gradient
        frame, slope = self.ridge.spline(w[0]), self.ridge.spline(w[0], 1)
        pull, turn = (x[: d * d].reshape(d, d) @ gradient for x in (frame, slope))
        log_scale, widening = frame[d * d :], slope[d * d :]
        scale = np.exp(log_scale)
        along = turn[0] + ((turn[1:] + pull[1:] * widening) * scale * w[1:] + widening).sum()
        return value + log_scale.sum(), np.append(along, pull[1:] * scale)

    def callback(self) -> Callback | None:
        program, ridge = self.program, self.ridge
        if not program.on_machine:
            return None
        setup, every = (
            program.code[: program.setup],
            np.arange(len(program.registers), dtype=np.uint32),
        )
        ready = np.empty((1, len(every)))
        machine().run(setup, program.registers, every, self.packed, ready)
        runs = in_runs(program, ready[0])
        registers = np.pad(ready[0], (0, runs.size - len(every)))
        table = np.zeros(1) if ridge is None else ridge.table()
        knots = 0 if ridge is None else len(ridge.spline.x) - 1
        arrays = (runs.code, registers, runs.results, table, runs.ends)
        code, start, results, spline, ends = (x.ctypes.data for x in arrays)
        header = [
            code,
            len(runs.code),
            start,
            runs.size,
            results,
            spline,
            knots,
            ends,
            len(runs.ends),
        ]
        return Callback(machine().logp.address, np.array(header), arrays)
