"""`Program`: a compiled graph, as data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from undercount.data.counts import Array
from undercount.inference.engine.native import in_parts, machine
from undercount.lazy import Tensor, Values

_MANY_ROWS = 20_000  # from here on, they are shared among the cores
_MOST_PACKED = 8_000_000  # numbers
Shapes = dict[str, tuple[int, ...]]
Inputs = dict[str, list[Tensor]]  # each is one variable, or several to be laid end to end
Lowerable = tuple[Inputs, Values]  # a graph's inputs and outputs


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

    on_machine: ClassVar[bool] = True

    def pack(self, given: Mapping[str, ArrayLike], rows: int) -> Array:
        """The inputs side by side, `rows` of them. Each may be given once or for every row."""
        packed = np.empty((rows, sum(map(math.prod, self.inputs.values()))))
        for name, columns in _spans(self.inputs).items():
            if columns.stop > columns.start:
                packed[:, columns] = np.reshape(given[name], (-1, columns.stop - columns.start))
        return packed

    def run(self, packed: Array) -> dict[str, Array]:
        """Every output, with a row for each row of inputs."""
        out = np.empty((len(packed), len(self.results)))
        run = partial(machine().run, self.code, self.registers, self.results)

        def some(rows: slice) -> None:
            part = np.empty(out[rows].shape)
            run(np.ascontiguousarray(packed[rows]), part)
            out[rows] = part

        if len(packed) < _MANY_ROWS:
            run(np.ascontiguousarray(packed), out)
        else:
            in_parts(some, len(packed), _MANY_ROWS // 2)
        return self.unpack(out)

    def unpack(self, out: Array) -> dict[str, Array]:
        """The outputs by name, from rows that hold them side by side."""
        return {
            name: out[:, columns].reshape(len(out), *self.outputs[name])
            for name, columns in self._output_spans.items()
        }

    @cached_property
    def _output_spans(self) -> dict[str, slice]:
        return _spans(self.outputs)

    def __call__(self, rows: int, /, **given: ArrayLike) -> dict[str, Array]:
        """Rows of many inputs are packed a few at a time, to spare memory."""
        shaped = {
            name: np.reshape(given[name], (-1, math.prod(shape)))
            for name, shape in self.inputs.items()
            if math.prod(shape)
        }
        step = _MOST_PACKED // (1 + sum(x.shape[1] for x in shaped.values())) + 1
        if rows <= step:
            return self.run(self.pack(shaped, rows))
        parts = []
        for start in range(0, rows, step):
            some = {k: x[start : start + step] if len(x) > 1 else x for k, x in shaped.items()}
            parts.append(self.run(self.pack(some, min(step, rows - start))))
        return {name: np.concatenate([part[name] for part in parts]) for name in self.outputs}


def _spans(shapes: Shapes) -> dict[str, slice]:
    spans, start = {}, 0
    for name, shape in shapes.items():
        spans[name] = slice(start, start := start + math.prod(shape))
    return spans
