"""A list of scalar operations, without repeats, that can differentiate itself."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence

import numpy as np

from undercount.inference.engine.instructions import Op, Unsupported
from undercount.inference.engine.program import Program, Shapes

_LEAF = -1
_FOLD: dict[int, Callable[[float, float], float]] = {
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.LT: operator.lt,
    Op.EQ: operator.eq,
}


class Tape:
    """Nodes are known by their position, and each comes after those that it uses."""

    def __init__(self) -> None:
        self.nodes: list[tuple[int, int, int, int]] = []
        self.constants: dict[int, float] = {}
        self._known: dict[object, int] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def variable(self) -> int:
        self.nodes.append((_LEAF, 0, 0, 0))
        return len(self.nodes) - 1

    def constant(self, value: float) -> int:
        value = float(value)
        if value not in self._known:
            self._known[value] = self.variable()
            self.constants[self._known[value]] = value
        return self._known[value]

    def apply(self, op: Op, a: int, b: int = 0, c: int = 0) -> int:
        constants, zero, one = self.constants, self.zero, self.one
        if op in (Op.ADD, Op.MUL) and b < a:
            a, b = b, a
        if op == Op.MUL and a in (zero, one):
            return zero if a == zero else b
        if op == Op.ADD and a == zero:
            return b
        if (op, b) in ((Op.SUB, zero), (Op.DIV, one)):
            return a
        if op == Op.LOG and self.nodes[a][0] == Op.EXP:
            return self.nodes[a][1]
        if op == Op.SWITCH and (a in constants or b == c):
            return c if a == zero else b
        if a in constants and b in constants and op in _FOLD:
            return self.constant(_FOLD[op](constants[a], constants[b]))
        if (simpler := self._simplified(op, a, b, c)) is not None:
            return simpler
        key = (int(op), a, b, c)
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append(key)
        return self._known[key]

    def _simplified(self, op: Op, a: int, b: int, c: int) -> int | None:
        """The same number in fewer steps. Derivatives are full of minus signs, which move outwards
        until a sum absorbs them."""
        if op == Op.SWITCH and b == self.zero and self.nodes[a][0] == Op.EQ:
            _, weight, other, _ = self.nodes[a]  # a product with zero is zero already
            product = self.nodes[c][0] == Op.MUL and weight in self.nodes[c][1:3]
            return c if product and other == self.zero else None
        if op == Op.SUB and (y := self._negated(b)) is not None:
            return self.add(a, y)
        for x, other in ((a, b), (b, a)) if op in (Op.ADD, Op.MUL) else ():
            if op == Op.MUL and self.constants.get(x) == -1:
                return self.neg(other)
            if (y := self._negated(x)) is not None:
                return self.sub(other, y) if op == Op.ADD else self.neg(self.mul(other, y))
        return None

    def _negated(self, node: int) -> int | None:
        """x, if `node` is −x."""
        op, a, b, _ = self.nodes[node]
        return b if op == Op.SUB and a == self.zero else None

    def add(self, a: int, b: int) -> int:
        return self.apply(Op.ADD, a, b)

    def sub(self, a: int, b: int) -> int:
        return self.apply(Op.SUB, a, b)

    def mul(self, a: int, b: int) -> int:
        return self.apply(Op.MUL, a, b)

    def neg(self, a: int) -> int:
        return self.sub(self.zero, a)

    def reciprocal(self, a: int) -> int:
        return self.apply(Op.DIV, self.one, a)

    def operand(self, node: int, op: Op) -> int | None:
        """x, if `node` is the function `op` of x."""
        return self.nodes[node][1] if self.nodes[node][0] == op else None

    def depending_on(self, sources: Sequence[int]) -> list[bool]:
        depends = [False] * len(self.nodes)
        for node in sources:
            depends[node] = True
        for node, (op, a, b, c) in enumerate(self.nodes):
            if op != _LEAF:
                depends[node] = depends[a] or depends[b] or depends[c]
        return depends

    def gradients(self, outputs: Sequence[int], wrt: Sequence[int]) -> list[list[int]]:
        """The derivative of each output with respect to each of `wrt`, by reverse accumulation."""
        depends, rows = self.depending_on(wrt), []
        for output in outputs:
            adjoint = {output: self.one}
            for node in range(output, -1, -1):
                if node in adjoint and self.nodes[node][0] != _LEAF:
                    for slot, source in enumerate(self.nodes[node][1:]):
                        if depends[source]:
                            part = self._pull_back(node, slot, adjoint[node])
                            adjoint[source] = self.add(adjoint.get(source, self.zero), part)
            rows.append([adjoint.get(x, self.zero) for x in wrt])
        return rows

    def _pull_back(self, node: int, slot: int, adjoint: int) -> int:
        op, a = self.nodes[node][:2]
        if op == Op.SWITCH and slot:
            branches = (adjoint, self.zero) if slot == 1 else (self.zero, adjoint)
            return self.apply(Op.SWITCH, a, *branches)
        return self.mul(adjoint, self._slope(node, slot))

    def _slope(self, y: int, slot: int) -> int:
        op, a, b, c = self.nodes[y]
        apply, mul, one = self.apply, self.mul, self.one
        match op:
            case Op.ADD:
                return one
            case Op.SUB:
                return self.constant(-1) if slot else one
            case Op.MUL:
                return a if slot else b
            case Op.DIV:
                return self.neg(mul(y, self.reciprocal(b))) if slot else self.reciprocal(b)
            case Op.SWITCH | Op.LT | Op.EQ | Op.FLOOR:
                return self.zero
            case Op.EXP:
                return y
            case Op.EXPM1:
                return self.add(y, one)
            case Op.LOG:
                return self.reciprocal(a)
            case Op.LOG1P:
                return self.reciprocal(self.add(a, one))
            case Op.SQRT:
                return apply(Op.DIV, self.constant(0.5), y)
            case Op.SIN:
                return apply(Op.COS, a)
            case Op.COS:
                return self.neg(apply(Op.SIN, a))
            case Op.SIGMOID:
                return mul(y, self.sub(one, y))
            case Op.SOFTPLUS:
                return apply(Op.SIGMOID, a)
            case Op.GAMMALN:
                return apply(Op.PSI, a)
            case Op.PSI:
                return apply(Op.TRIGAMMA, a)
            case Op.ERF | Op.ERFC:
                scale = self.constant((2 if op == Op.ERF else -2) / math.sqrt(math.pi))
                return mul(scale, apply(Op.EXP, self.neg(mul(a, a))))
            case Op.ERFCX:
                return self.sub(mul(self.add(a, a), y), self.constant(2 / math.sqrt(math.pi)))
            case Op.ARCTAN:
                return self.reciprocal(self.add(one, mul(a, a)))
            case Op.NDTRI:
                half_square = mul(self.constant(0.5), mul(y, y))
                return mul(self.constant(math.sqrt(2 * math.pi)), apply(Op.EXP, half_square))
            case Op.BETAINC if slot == 2:
                log_beta = self.add(apply(Op.GAMMALN, a), apply(Op.GAMMALN, b))
                log_beta = self.sub(log_beta, apply(Op.GAMMALN, self.add(a, b)))
                kernel = self.add(
                    mul(self.sub(a, one), apply(Op.LOG, c)),
                    mul(self.sub(b, one), apply(Op.LOG1P, self.neg(c))),
                )
                return apply(Op.EXP, self.sub(kernel, log_beta))
        raise Unsupported(f"a derivative of {Op(op).name.lower()}")

    def program(
        self, sources: list[int], results: list[int], inputs: Shapes, outputs: Shapes
    ) -> Program:
        """The operations that `results` need, with registers reused so that they stay in cache."""
        needed = {*results, self.zero}
        for node in range(len(self.nodes) - 1, -1, -1):
            if node in needed and self.nodes[node][0] != _LEAF:
                needed.update(self.nodes[node][1:])
        varies = self.depending_on(sources[: math.prod(next(iter(inputs.values())))])
        steps = sorted((varies[n], n) for n in needed if self.nodes[n][0] != _LEAF)
        last_use = {x: node for _, node in steps for x in self.nodes[node][1:]}
        constants = [n for n in self.constants if n in needed]
        register = {node: i for i, node in enumerate([*sources, *constants])}
        size, spare, code, kept = len(register), list[int](), [], {*results, *sources}
        for reusable, node in steps:
            op, *operands = self.nodes[node]
            if spare and reusable:
                register[node] = spare.pop()
            else:
                register[node], size = size, size + 1
            code.append((op, register[node], *(register[x] for x in operands)))
            spare += [
                register[x]
                for x in set(operands)
                if last_use[x] == node and varies[x] and x not in kept
            ]
        start = np.zeros(size)
        start[[register[n] for n in constants]] = [self.constants[n] for n in constants]
        return Program(
            np.array(code, dtype=np.uint32).reshape(-1, 5),
            start,
            np.array([register[n] for n in results], dtype=np.uint32),
            sum(not reusable for reusable, _ in steps),
            inputs,
            outputs,
        )
