"""Unrolls a PyTensor graph of fixed shapes onto a tape. Importing this imports PyTensor.

Each tensor becomes an array of tape nodes. Operations that only move elements around are left to
their own `perform`, which moves the nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant
from pytensor.tensor.elemwise import CAReduce, Elemwise

from undercount.data.counts import Array
from undercount.errors import UndercountError
from undercount.inference.engine.program import Op, Program
from undercount.inference.engine.tape import Tape
from undercount.lazy import Tensor

# Which inputs hold elements. The others are shapes or indices.
_MOVERS = {
    **dict.fromkeys(
        ("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Reshape", "Alloc"),
        slice(1),
    ),
    "MakeVector": slice(None),
    "Join": slice(None),
}
_UNCHANGED = {
    *("CheckParameterValue", "CheckAndRaise", "Assert", "SpecifyShape", "SpecifyAssumptions"),
    *("ScalarFromTensor", "TensorFromScalar", "ViewOp", "DeepCopyOp", "TransformedValue"),
}


def lower(
    inputs: Mapping[str, list[Tensor]], outputs: Mapping[str, Tensor], order: int = 0
) -> Program:
    """Compile `outputs`. An input is one variable, or several to be laid end to end.

    An `order` of 1 adds the `gradient` of the first output with respect to the first input, and 2
    adds its `hessian`.
    """
    tape = Tape()
    known: dict[Tensor, Any] = {}
    sources: dict[str, list[int]] = {}
    for name, variables in inputs.items():
        for variable in variables:
            shape = _shape(variable)
            nodes = [tape.variable() for _ in range(int(np.prod(shape)))]
            known[variable] = np.array(nodes, dtype=np.int64).reshape(shape)
        sources[name] = [n for variable in variables for n in known[variable].ravel().tolist()]
    unroller = _Unroller(tape)
    results = {name: unroller.nodes(output, known) for name, output in outputs.items()}
    wrt = next(iter(sources.values()))
    if order:
        (gradient,) = tape.gradients([next(iter(results.values())).item()], wrt)
        results["gradient"] = np.array(gradient)
        if order > 1:
            rows = np.array(tape.gradients(gradient, wrt))
            results["hessian"] = np.triu(rows) + np.triu(rows, 1).T
    return tape.program(
        [node for nodes in sources.values() for node in nodes],
        [node for nodes in results.values() for node in nodes.ravel().tolist()],
        {name: (len(nodes),) for name, nodes in sources.items()},
        {name: nodes.shape for name, nodes in results.items()},
    )


def _shape(variable: Tensor) -> tuple[int, ...]:
    value = variable.get_value() if hasattr(variable, "get_value") else None
    return tuple(variable.type.shape if value is None else np.shape(value))


def _scalar_operations(t: Tape) -> dict[str, Callable[..., int]]:
    """Tape equivalents of PyTensor's scalar operations, by lower-cased class name."""
    lt, eq, switch = (partial(t.apply, op) for op in (Op.LT, Op.EQ, Op.SWITCH))
    floor, log = partial(t.apply, Op.FLOOR), partial(t.apply, Op.LOG)

    def either(a: int, b: int) -> int:
        return switch(a, t.one, b)

    return {op.name.lower(): partial(t.apply, op) for op in Op} | {
        "add": lambda *xs: reduce(t.add, xs),
        "mul": lambda *xs: reduce(t.mul, xs),
        "truediv": partial(t.apply, Op.DIV),
        "neg": t.neg,
        "reciprocal": t.reciprocal,
        "pow": t.power,
        "sqr": lambda a: t.mul(a, a),
        "identity": lambda a: a,
        "cast": lambda a: a,
        "second": lambda a, b: b,
        "gt": lambda a, b: lt(b, a),
        "le": lambda a, b: either(lt(a, b), eq(a, b)),
        "ge": lambda a, b: either(lt(b, a), eq(a, b)),
        "neq": lambda a, b: t.sub(t.one, eq(a, b)),
        "invert": lambda a: t.sub(t.one, a),
        "and": t.mul,
        "or": either,
        "maximum": lambda a, b: switch(lt(a, b), b, a),
        "minimum": lambda a, b: switch(lt(b, a), b, a),
        "clip": lambda a, low, high: switch(lt(a, low), low, switch(lt(high, a), high, a)),
        "abs": lambda a: switch(lt(a, t.zero), t.neg(a), a),
        "sign": lambda a: t.sub(lt(t.zero, a), lt(a, t.zero)),
        "ceil": lambda a: t.neg(floor(t.neg(a))),
        "log1mexp": lambda a: log(t.neg(t.apply(Op.EXPM1, a))),
        "isnan": lambda a: t.sub(t.one, eq(a, a)),
        "isinf": lambda a: either(eq(a, t.constant(np.inf)), eq(a, t.constant(-np.inf))),
    }


class _Unroller:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.scalars = _scalar_operations(tape)

    def nodes(self, output: Tensor, known: dict[Tensor, Any]) -> Array:
        stack = [output]
        while stack:
            variable = stack[-1]
            node = variable.owner
            if variable in known:
                stack.pop()
            elif isinstance(variable, Constant):
                numeric = hasattr(variable.type, "dtype")
                known[variable] = self._constants(variable.data) if numeric else variable.data
            elif node is None:
                raise UndercountError(f"The model uses {variable}, which is not a parameter.")
            else:
                needed = node.inputs[:1] if type(node.op).__name__ in _UNCHANGED else node.inputs
                if missing := [x for x in needed if x not in known]:
                    stack += missing
                else:
                    results = self._apply(node, [known[x] for x in needed])
                    known.update(zip(node.outputs, results, strict=True))
        return np.asarray(known[output])

    def _apply(self, node: Any, inputs: list[Any]) -> list[Array]:
        op, name = node.op, type(node.op).__name__
        if name in _UNCHANGED:
            return inputs
        if isinstance(op, Elemwise):
            return [_each(self._scalar(op.scalar_op), *inputs)]
        if isinstance(op, CAReduce):
            axes = tuple(range(inputs[0].ndim)) if op.axis is None else op.axis
            return [_fold(self._scalar(op.scalar_op), inputs[0], axes)]
        if name in ("Dot", "Blockwise") and type(getattr(op, "core_op", op)).__name__ == "Dot":
            products = _each(self.tape.mul, inputs[0][..., None], inputs[1][..., None, :, :])
            return [_fold(self.tape.add, products, (products.ndim - 2,))]
        if name in ("Shape", "Shape_i"):
            shape = inputs[0].shape
            return [self._constants(shape if name == "Shape" else shape[op.i])]
        if isinstance(op, OpFromGraph):
            inner = dict(zip(op.inner_inputs, inputs, strict=True))
            return [self.nodes(output, inner) for output in op.inner_outputs]
        if name not in _MOVERS:
            raise _unsupported(name)
        elements = range(len(inputs))[_MOVERS[name]]
        arguments = [x if i in elements else self._integers(x) for i, x in enumerate(inputs)]
        if name == "MakeVector":
            return [np.array(arguments, dtype=np.int64)]
        if name == "Join":
            return [np.concatenate(arguments, axis=op.axis)]
        storage: list[list[Any]] = [[None]]
        op.perform(node, arguments, storage)
        return [np.asarray(storage[0][0]).astype(np.int64)]

    def _scalar(self, op: Any) -> Callable[..., int]:
        name = type(op).__name__
        if name.lower() not in self.scalars:
            raise _unsupported(name)
        return self.scalars[name.lower()]

    def _constants(self, values: Any) -> Array:
        return _each(self.tape.constant, np.asarray(values, dtype=float))

    def _integers(self, nodes: Any) -> Any:
        if not isinstance(nodes, np.ndarray):
            return nodes
        if not set(nodes.ravel().tolist()) <= self.tape.constants.keys():
            raise _unsupported("an index that depends on a parameter")
        return _each(lambda node: int(self.tape.constants[node]), nodes)


def _each(function: Callable[..., int], *arrays: Array) -> Array:
    spread = np.broadcast_arrays(*arrays)
    nodes = list(map(function, *(x.ravel().tolist() for x in spread)))
    return np.array(nodes, dtype=np.int64).reshape(spread[0].shape)


def _fold(function: Callable[[int, int], int], nodes: Array, axes: tuple[int, ...]) -> Array:
    moved = np.moveaxis(nodes, axes, range(-len(axes), 0))
    shape = moved.shape[: moved.ndim - len(axes)]
    rows = moved.reshape(int(np.prod(shape)), -1).tolist()
    return np.array([reduce(function, row) for row in rows], dtype=np.int64).reshape(shape)


def _unsupported(what: str) -> UndercountError:
    return UndercountError(
        f"The model uses {what}, which fit() cannot compile. Write it with elementwise "
        "arithmetic, sums and constant indices, or sample model.build(counts) with PyMC."
    )
