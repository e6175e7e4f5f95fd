"""Unrolls a PyTensor graph of fixed shapes onto a tape. Importing this imports PyTensor.

Each tensor becomes an array of tape nodes. Operations that only move elements around are left to
their own `perform`, which moves the nodes. Anything else raises `Unsupported`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

from undercount.data.counts import Array
from undercount.inference.engine.graphs import shape_of
from undercount.inference.engine.instructions import Unsupported
from undercount.inference.engine.program import Inputs, Program
from undercount.inference.engine.scalars import for_node, operations
from undercount.inference.engine.tape import Tape
from undercount.lazy import Tensor, Values

# The first input of each holds the elements. The others are shapes or indices.
_MOVERS = {
    *("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Reshape", "Alloc"),
    *("Split", "Repeat", "ExtractDiag", "JoinDims", "SplitDims"),
}
_WRITERS = {"IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"}
_UNCHANGED = {
    *("SpecifyShape", "SpecifyAssumptions", "ScalarFromTensor", "TensorFromScalar", "ViewOp"),
    *("DeepCopyOp", "TransformedValue", "ZeroGrad", "DisconnectedGrad"),
}


def lower(inputs: Inputs, outputs: Values, order: int = 0, guarded: bool = True) -> Program:
    """Compile `outputs`.

    An `order` of 1 adds the `gradient` of the first output with respect to the first input, and 2
    adds its `hessian`. The bundled models need not be `guarded`: their priors are checked
    beforehand, so PyMC's checks can be left out, and they are written with rounding in mind.
    """
    tape = Tape()
    known: dict[Tensor, Any] = {}
    sources: dict[str, list[int]] = {}
    for name, variables in inputs.items():
        for variable in variables:
            shape = shape_of(variable)
            nodes = [tape.variable() for _ in range(int(np.prod(shape)))]
            known[variable] = np.array(nodes, dtype=np.int64).reshape(shape)
        sources[name] = [n for variable in variables for n in known[variable].ravel().tolist()]
    unroller = _Unroller(tape, guarded)
    results = {name: unroller.nodes(output, known) for name, output in outputs.items()}
    wrt = next(iter(sources.values()))
    if order:
        (gradient,) = tape.gradients([next(iter(results.values())).item()], wrt)
        results["gradient"] = np.array(gradient)
        if order > 1:
            rows = np.array(tape.gradients(gradient, wrt)).reshape(len(wrt), len(wrt))
            results["hessian"] = np.triu(rows) + np.triu(rows, 1).T
    return tape.program(
        [node for nodes in sources.values() for node in nodes],
        [node for nodes in results.values() for node in nodes.ravel().tolist()],
        {name: (len(nodes),) for name, nodes in sources.items()},
        {name: nodes.shape for name, nodes in results.items()},
    )


class _Unroller:
    def __init__(self, tape: Tape, guarded: bool) -> None:
        self.tape, self.guarded = tape, guarded
        self.scalars = operations(tape, guarded)

    def nodes(self, output: Tensor, known: dict[Tensor, Any]) -> Array:
        stack = [output]
        while stack:
            variable = stack[-1]
            node = variable.owner
            if variable in known:
                stack.pop()
            elif node is None:
                known[variable] = self._leaf(variable)
            else:
                unchanged = type(node.op).__name__ in _UNCHANGED
                unchecked = isinstance(node.op, CheckAndRaise) and not self.guarded
                needed = node.inputs[:1] if unchanged or unchecked else node.inputs
                if missing := [x for x in needed if x not in known]:
                    stack += missing
                else:
                    inputs = [known[x] for x in needed]
                    results = inputs if unchanged or unchecked else self._apply(node, inputs)
                    known.update(zip(node.outputs, results, strict=True))
        return np.asarray(known[output])

    def _leaf(self, variable: Tensor) -> Any:
        """A constant, or the present value of a shared variable."""
        numeric = hasattr(variable.type, "dtype")
        if isinstance(variable, Constant):
            return self._constants(variable.data) if numeric else variable.data
        if numeric and hasattr(variable, "get_value"):
            return self._constants(variable.get_value())
        raise Unsupported(f"{variable}, which is not a parameter")

    def _apply(self, node: Any, inputs: list[Any]) -> list[Array]:
        op, name = node.op, type(node.op).__name__
        if name in ("Shape", "Shape_i"):
            shape = inputs[0].shape
            return [self._constants(shape if name == "Shape" else shape[op.i])]
        if isinstance(op, OpFromGraph):
            inner = dict(zip(op.inner_inputs, inputs, strict=True))
            return [self.nodes(output, inner) for output in op.inner_outputs]
        if isinstance(op, CheckAndRaise):
            return [self._checked(op, *inputs)]
        if name == "Scan":
            return self._scanned(node, inputs)
        if name == "AllocEmpty":
            return [self._constants(np.zeros(self._indices(node, inputs, 0)))]
        if name == "MakeVector":
            return [np.array(inputs, dtype=np.int64)]
        if name == "Join":
            return [np.concatenate(inputs, axis=op.axis)]
        if name in _MOVERS:
            moved = _perform(op, node, [inputs[0], *self._indices(node, inputs, 1)])
            return [x.astype(np.int64) for x in moved]
        if name in _WRITERS:
            return [self._written(node, inputs)]

        # What needs no parameter is left to PyTensor if it could be an index, or is beyond us.
        constant = all(map(self._is_constant, inputs))
        if not (constant and all(_is_discrete(x) for x in node.outputs)):
            try:
                return [self._computed(node, inputs)]
            except Unsupported:
                if not constant:
                    raise
        return [self._constants(x) for x in _perform(op, node, self._indices(node, inputs, 0))]

    def _computed(self, node: Any, inputs: list[Array]) -> Array:
        op, tape = node.op, self.tape
        name = type(getattr(op, "core_op", op)).__name__
        if isinstance(op, Elemwise):
            return _each(for_node(node, self.scalars), *inputs)
        if isinstance(op, CAReduce):
            axes = tuple(range(inputs[0].ndim)) if op.axis is None else op.axis
            if inputs[0].size == 0:
                nothing = np.zeros(inputs[0].shape, node.inputs[0].dtype)
                return self._constants(_perform(op, node, [nothing])[0])
            return _fold(for_node(node, self.scalars), inputs[0], axes)
        if name == "Dot":
            products = _each(tape.mul, inputs[0][..., None], inputs[1][..., None, :, :])
            if products.size == 0:
                return self._constants(products.sum(-2))
            return _fold(tape.add, products, (products.ndim - 2,))
        if type(op).__name__ == "CumOp" and inputs[0].size:
            step = tape.add if op.mode == "add" else tape.mul
            return np.apply_along_axis(
                lambda row: np.array(list(accumulate(row.tolist(), step))), op.axis, inputs[0]
            )
        if name == "IfElse" and len(inputs) == 3 and inputs[1].shape == inputs[2].shape:
            return _each(self.scalars["switch"], *inputs)
        raise Unsupported(name)

    def _scanned(self, node: Any, inputs: list[Array]) -> list[Array]:
        """A `scan`, step by step. A recurrent output's array begins with its starting values."""
        op, info = node.op, node.op.info
        if info.as_while or info.mit_mot_in_slices or info.n_untraced_sit_sot:
            raise Unsupported("a scan that stops early, or has updates or a gradient")
        steps = self.tape.constants.get(int(inputs[0]))
        if not steps:
            raise Unsupported("a scan whose length is zero or depends on a parameter")
        lags = [*info.mit_sot_in_slices, *info.sit_sot_in_slices]
        recurrent = [*op.outer_mitsot(inputs), *op.outer_sitsot(inputs)]
        histories = [list(x[: -min(taps)]) for x, taps in zip(recurrent, lags, strict=True)]
        histories += [[] for _ in range(info.n_nit_sot)]
        for step in range(int(steps)):
            given = [sequence[step] for sequence in op.outer_seqs(inputs)]
            for history, taps in zip(histories, lags, strict=False):
                given += [history[tap] for tap in taps]
            given += op.outer_non_seqs(inputs)
            inner = dict(zip(op.inner_inputs, map(np.asarray, given), strict=True))
            for history, output in zip(histories, op.inner_outputs, strict=True):
                history.append(self.nodes(output, inner))
        return [np.stack(history) for history in histories]

    def _checked(self, op: Any, value: Array, *conditions: Array) -> Array:
        """Where a check fails, a log-density is minus infinity as in PyMC, and all else is NaN."""
        tape = self.tape
        failed = tape.constant(-np.inf if getattr(op, "can_be_replaced_by_ninf", False) else np.nan)
        for condition in conditions:
            value = _each(self.scalars["switch"], condition, value, np.array(failed))
        return value

    def _written(self, node: Any, inputs: list[Array]) -> Array:
        """`x[indices].set(y)` or `x[indices].inc(y)`."""
        op, name, (x, y) = node.op, type(node.op).__name__, inputs[:2]
        places, indices = np.arange(x.size).reshape(x.shape), self._indices(node, inputs, 2)
        if name == "AdvancedIncSubtensor1":
            places = places[indices[0]]
        else:
            reader = Subtensor if name == "IncSubtensor" else AdvancedSubtensor
            (places,) = _perform(reader(op.idx_list), node, [places, *indices])
        before, after = x.ravel().tolist(), x.ravel().tolist()
        base = before if getattr(op, "ignore_duplicates", False) else after
        news = np.broadcast_to(y, places.shape).ravel().tolist()
        for place, new in zip(places.ravel().tolist(), news, strict=True):
            after[place] = new if op.set_instead_of_inc else self.tape.add(base[place], new)
        return np.array(after, dtype=np.int64).reshape(x.shape)

    def _constants(self, values: Any) -> Array:
        if np.iscomplexobj(values):
            raise Unsupported("complex numbers")
        return _each(self.tape.constant, np.asarray(values, dtype=float))

    def _is_constant(self, nodes: Any) -> bool:
        if not isinstance(nodes, np.ndarray):
            return True
        return all(node in self.tape.constants for node in nodes.ravel().tolist())

    def _indices(self, node: Any, inputs: list[Any], first: int) -> list[Any]:
        """The inputs from `first` on, as numbers of their own type: a mask stays a mask."""
        numbers = []
        for variable, nodes in zip(node.inputs[first:], inputs[first:], strict=True):
            if not self._is_constant(nodes):
                raise Unsupported("an index that depends on a parameter")
            if isinstance(nodes, np.ndarray):
                values = np.array([self.tape.constants[n] for n in nodes.ravel().tolist()])
                if _is_discrete(variable):  # the largest integer stands for "to the end"
                    values = np.clip(values, -(2.0**62), 2.0**62)
                nodes = values.astype(variable.dtype).reshape(nodes.shape)
            numbers.append(nodes)
        return numbers


def _is_discrete(variable: Tensor) -> bool:
    return str(getattr(variable.type, "dtype", "")).startswith(("bool", "int", "uint"))


def _perform(op: Any, node: Any, arguments: list[Any]) -> list[Array]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    op.perform(node, arguments, storage)
    return [np.asarray(cell[0]) for cell in storage]


def _each(function: Callable[..., int], *arrays: Array) -> Array:
    spread = np.broadcast_arrays(*arrays)
    nodes = list(map(function, *(x.ravel().tolist() for x in spread)))
    return np.array(nodes, dtype=np.int64).reshape(spread[0].shape)


def _fold(function: Callable[[int, int], int], nodes: Array, axes: tuple[int, ...]) -> Array:
    moved = np.moveaxis(nodes, axes, range(-len(axes), 0))
    shape = moved.shape[: moved.ndim - len(axes)]
    rows = moved.reshape(int(np.prod(shape)), -1).tolist()
    return np.array([reduce(function, row) for row in rows], dtype=np.int64).reshape(shape)
