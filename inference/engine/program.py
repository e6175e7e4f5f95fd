"""`Program`: a compiled graph, as data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from undercount.data.counts import Array

Shapes = dict[str, tuple[int, ...]]


class Op(IntEnum):
    """The machine's instructions. In MUL a zero wins, even against an infinity."""

    ADD = 0
    SUB = 1
    MUL = 2
    DIV = 3
    SWITCH = 4
    LT = 5
    EQ = 6
    EXP = 7
    EXPM1 = 8
    LOG = 9
    LOG1P = 10
    SQRT = 11
    SIN = 12
    COS = 13
    FLOOR = 14
    SIGMOID = 15
    SOFTPLUS = 16
    GAMMALN = 17
    PSI = 18
    TRIGAMMA = 19
    ERF = 20
    ERFC = 21
    ERFCX = 22
    BETAINC = 23


@dataclass(frozen=True)
class Program:
    """Instructions (op, target, a, b, c) over registers whose first ones are the inputs.

    The first `setup` instructions do not depend on the first input, so a sampler runs them once.
    """

    code: Array
    registers: Array  # starting values, with the constants in place
    results: Array  # the register of each output
    setup: int
    inputs: Shapes
    outputs: Shapes

    def pack(self, given: Mapping[str, ArrayLike], rows: int) -> Array:
        """The inputs side by side, `rows` of them. Each may be given once or for every row."""
        packed = np.empty((rows, sum(map(math.prod, self.inputs.values()))))
        for name, columns in _spans(self.inputs).items():
            if columns.stop > columns.start:
                packed[:, columns] = np.reshape(given[name], (-1, columns.stop - columns.start))
        return packed

    def run(self, packed: Array) -> dict[str, Array]:
        """Every output, with a row for each row of inputs."""
        from undercount.inference.engine.native import machine

        out = np.empty((len(packed), len(self.results)))
        machine().run(self.code, self.registers, self.results, np.ascontiguousarray(packed), out)
        return {
            name: out[:, columns].reshape(len(packed), *self.outputs[name])
            for name, columns in _spans(self.outputs).items()
        }

    def __call__(self, rows: int, /, **given: ArrayLike) -> dict[str, Array]:
        return self.run(self.pack(given, rows))


def _spans(shapes: Shapes) -> dict[str, slice]:
    spans, start = {}, 0
    for name, shape in shapes.items():
        spans[name] = slice(start, start := start + math.prod(shape))
    return spans
