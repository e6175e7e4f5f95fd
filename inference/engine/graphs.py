"""PyTensor graphs as PyTensor itself sees and evaluates them. Importing this imports PyTensor."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph import Constant, clone_replace
from pytensor.graph.traversal import graph_inputs, toposort

from undercount.data.counts import Array
from undercount.inference.engine.program import Inputs
from undercount.lazy import Tensor

# What PyTensor raises for values that a model rules out: a failed check, a singular matrix.
IMPOSSIBLE = (AssertionError, ArithmeticError, IndexError, ValueError)


def first_line(error: Exception) -> str:
    """PyTensor's errors go on to describe the whole graph."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


def shape_of(variable: Tensor) -> tuple[int, ...]:
    value = variable.get_value() if hasattr(variable, "get_value") else None
    return tuple(variable.type.shape if value is None else np.shape(value))


def signature(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Hashable:
    """Equal for two graphs that do the same operations on the same constants."""
    place = {variable: i for i, variable in enumerate(inputs)}
    parts: list[Hashable] = [variable.type for variable in inputs]
    for leaf in graph_inputs(outputs):
        if leaf not in place:
            place[leaf] = len(place)
            value = leaf.data if isinstance(leaf, Constant) else leaf.get_value()
            if isinstance(value, np.ndarray):
                parts.append((leaf.type, value.shape, value.tobytes()))
            else:
                parts.append((leaf.type, repr(value)))
    for node in toposort(outputs):
        parts.append((node.op, *(place[x] for x in node.inputs)))
        for output in node.outputs:
            place[output] = len(place)
    return tuple(parts), tuple(place[x] for x in outputs)


def with_flat_inputs(
    inputs: Inputs, outputs: Sequence[Tensor]
) -> tuple[list[Tensor], list[Tensor]]:
    """The same graph as a function of two vectors: the first input, and all the others."""
    first, *others = inputs.values()
    vectors, pieces = [], {}
    for variables in (first, [x for group in others for x in group]):
        sizes = [math.prod(shape_of(x)) for x in variables]
        vector, start = pt.tensor(dtype="float64", shape=(sum(sizes),)), 0
        for variable, size in zip(variables, sizes, strict=True):
            shape = shape_of(variable)
            piece = vector[start : start + size].reshape(shape) if shape else vector[start]
            pieces[variable] = piece.astype(variable.dtype)
            start += size
        vectors.append(vector)
    return vectors, rewritten(clone_replace(list(outputs), pieces), _zero_density)


def _zero_density(node: Any) -> Tensor | None:
    """What PyMC makes of a check of a distribution's parameters before it compiles."""
    if not getattr(node.op, "can_be_replaced_by_ninf", False):
        return None
    value, *conditions = node.inputs
    return pt.switch(pt.all(conditions), value, -np.inf).astype(value.dtype)


def rewritten(
    outputs: Sequence[Tensor], rule: Callable[[Any], Tensor | None], spared: Sequence[Tensor] = ()
) -> list[Tensor]:
    """A copy of the graph, in which `rule` may give another output for each operation."""
    new: dict[Tensor, Tensor] = {}
    for node in toposort(outputs, blockers=spared):
        copy = node.clone_with_new_inputs([new.get(x, x) for x in node.inputs], strict=False)
        new.update(zip(node.outputs, copy.outputs, strict=True))
        if (other := rule(copy)) is not None:
            new[node.outputs[0]] = other
    return [new.get(x, x) for x in outputs]


def in_python() -> Any:
    """Without this, PyTensor calls a compiler for the graph inside a `scan` or a `softmax`."""
    return pytensor.config.change_flags(cxx="", mode="FAST_COMPILE")


def interpreted(inputs: Inputs, outputs: Sequence[Tensor]) -> Callable[[Array], list[Array]]:
    """The outputs at one row of packed inputs, an operation at a time and with no rewriting."""
    vectors, outputs = with_flat_inputs(inputs, outputs)
    with in_python():
        mode = Mode("py", "minimum_compile")
        function = pytensor.function(vectors, outputs, mode=mode, on_unused_input="ignore")
    (d,) = vectors[0].type.shape

    def evaluate(row: Array) -> list[Array]:
        with in_python(), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return [np.asarray(x, dtype=float) for x in function(row[:d], row[d:])]

    return evaluate


def trial_points(inputs: Inputs) -> Iterator[Array]:
    """Rows of packed inputs: numbers that could be probabilities, small ones and larger ones in
    turn, and at times negative ones for the first input. A `pm.Data` keeps its value."""
    rng = np.random.default_rng(0)
    for attempt in range(24):
        parts = [np.zeros(0)]
        for position, variables in enumerate(inputs.values()):
            for variable in variables:
                x = rng.uniform(0.05, 0.95, shape_of(variable)) * (1, 0.2, 2)[attempt % 3]
                if hasattr(variable, "get_value"):
                    x = variable.get_value()
                elif position == 0 and attempt % 2:
                    x = x * rng.choice([-1, 1], np.shape(x))
                parts.append(np.ravel(x))
        yield np.concatenate(parts)
