"""PyTensor's scalar operations, written in the machine's instructions."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from undercount.inference.engine.instructions import Op, Unsupported
from undercount.inference.engine.tape import Tape

Operations = dict[str, Callable[..., int]]


def operations(t: Tape, guarded: bool) -> Operations:
    """Functions of tape nodes, by the lower-cased name of PyTensor's class.

    The `guarded` ones also allow for what a model's author may not have: see `_guarded`.
    """
    table: Operations = {op.name.lower(): partial(t.apply, op) for op in Op}
    table |= _arithmetic(t) | _logic(t) | _rounding(t) | _functions(t)
    return table | _guarded(t) if guarded else table


def for_node(node: Any, table: Operations) -> Callable[..., int]:
    """What an elementwise operation or a reduction does to single numbers."""
    name, dtype = type(node.op.scalar_op).__name__, node.outputs[0].dtype
    if name == "Cast":
        return table[_cast(node.inputs[0].dtype, dtype)]
    if name in ("AND", "OR", "XOR", "Invert") and dtype != "bool":
        raise Unsupported(f"{name} on the bits of an integer")
    if name == "Add" and dtype == "bool":
        return lambda *xs: reduce(table["or"], xs)
    if name.lower() not in table or dtype.startswith("complex"):
        raise Unsupported(name)
    return table[name.lower()]


def _cast(source: str, target: str) -> str:
    if target == "bool":
        return "nonzero"
    if np.can_cast(source, target):
        return "identity"
    if target in ("int32", "int64"):
        return "trunc"
    raise Unsupported(f"a cast to {target}")


def _arithmetic(t: Tape) -> Operations:
    return {
        "add": lambda *xs: reduce(t.add, xs),
        "mul": lambda *xs: reduce(t.mul, xs),
        "truediv": partial(t.apply, Op.DIV),
        "neg": t.neg,
        "reciprocal": t.reciprocal,
        "pow": partial(_power, t),
        "sqr": lambda a: t.mul(a, a),
        "abs": partial(_absolute, t),
        "identity": lambda a: a,
        "second": lambda a, b: b,
    }


def _logic(t: Tape) -> Operations:
    """True is 1 and false is 0."""
    lt, eq, switch = (partial(t.apply, op) for op in (Op.LT, Op.EQ, Op.SWITCH))

    def either(a: int, b: int) -> int:
        return switch(a, t.one, b)

    def differ(a: int, b: int) -> int:
        return t.sub(t.one, eq(a, b))

    return {
        "gt": lambda a, b: lt(b, a),
        "le": lambda a, b: either(lt(a, b), eq(a, b)),
        "ge": lambda a, b: either(lt(b, a), eq(a, b)),
        "neq": differ,
        "nonzero": lambda a: differ(a, t.zero),
        "invert": lambda a: t.sub(t.one, a),
        "and": t.mul,
        "or": either,
        "xor": differ,
        "maximum": lambda a, b: switch(lt(a, b), b, a),
        "minimum": lambda a, b: switch(lt(b, a), b, a),
        "clip": lambda a, low, high: switch(lt(a, low), low, switch(lt(high, a), high, a)),
        "sign": lambda a: t.sub(lt(t.zero, a), lt(a, t.zero)),
        "isnan": lambda a: differ(a, a),
        "isinf": lambda a: either(eq(a, t.constant(math.inf)), eq(a, t.constant(-math.inf))),
    }


def _rounding(t: Tape) -> Operations:
    floor = partial(t.apply, Op.FLOOR)

    def quotient(a: int, b: int) -> int:
        return floor(t.apply(Op.DIV, a, b))

    def half_up(a: int) -> int:
        return floor(t.add(a, t.constant(0.5)))

    def half_to_even(a: int) -> int:
        up = half_up(a)
        tie = t.apply(Op.EQ, t.sub(up, a), t.constant(0.5))
        return t.sub(up, t.mul(tie, _odd(t, up)))

    return {
        "ceil": lambda a: t.neg(floor(t.neg(a))),
        "trunc": _mirrored(t, floor),
        "roundhalfawayfromzero": _mirrored(t, half_up),
        "roundhalftoeven": half_to_even,
        "intdiv": quotient,
        "mod": lambda a, b: t.sub(a, t.mul(b, quotient(a, b))),
    }


def _functions(t: Tape) -> Operations:
    exp, expm1, log, log1p, sqrt, ndtri, over = (
        partial(t.apply, op)
        for op in (Op.EXP, Op.EXPM1, Op.LOG, Op.LOG1P, Op.SQRT, Op.NDTRI, Op.DIV)
    )

    def times(factor: float, a: int) -> int:
        return t.mul(t.constant(factor), a)

    def tanh(a: int) -> int:
        e = expm1(times(-2, a))
        return t.neg(over(e, t.add(e, t.constant(2))))

    def arcsin(a: int) -> int:
        return t.apply(Op.ARCTAN, over(a, sqrt(t.sub(t.one, t.mul(a, a)))))

    def gamma(a: int) -> int:
        negative = t.mul(t.apply(Op.LT, a, t.zero), _odd(t, t.apply(Op.FLOOR, a)))
        return t.mul(t.sub(t.one, times(2, negative)), exp(t.apply(Op.GAMMALN, a)))

    return {
        "exp2": lambda a: exp(times(math.log(2), a)),
        "log2": lambda a: times(1 / math.log(2), log(a)),
        "log10": lambda a: times(1 / math.log(10), log(a)),
        "log1mexp": lambda a: log(t.neg(expm1(a))),
        "tan": lambda a: over(t.apply(Op.SIN, a), t.apply(Op.COS, a)),
        "arcsin": arcsin,
        "arccos": lambda a: t.sub(t.constant(math.pi / 2), arcsin(a)),
        "sinh": lambda a: times(0.5, t.sub(expm1(a), expm1(t.neg(a)))),
        "cosh": lambda a: times(0.5, t.add(exp(a), exp(t.neg(a)))),
        "tanh": _mirrored(t, tanh),
        "arcsinh": _mirrored(t, lambda a: log(t.add(a, sqrt(t.add(t.mul(a, a), t.one))))),
        "arctanh": lambda a: times(0.5, t.sub(log1p(a), log1p(t.neg(a)))),
        "erfinv": lambda a: times(0.5**0.5, ndtri(times(0.5, t.add(a, t.one)))),
        "erfcinv": lambda a: times(-(0.5**0.5), ndtri(times(0.5, a))),
        "gamma": gamma,
    }


def _guarded(t: Tape) -> Operations:
    """Negative bases, and the forms in which a chance near 0 or 1 would be lost to rounding."""
    sigmoid, softplus = partial(t.apply, Op.SIGMOID), partial(t.apply, Op.SOFTPLUS)

    def log_odds(node: int) -> int | None:
        """x, if `node` is 1 + exp(x)."""
        op, a, b, _ = t.nodes[node]
        return t.operand(b, Op.EXP) if op == Op.ADD and a == t.one else None

    def sub(a: int, b: int) -> int:
        if a == t.one and (x := t.operand(b, Op.SIGMOID)) is not None:
            return sigmoid(t.neg(x))
        if a == t.one and (x := t.operand(b, Op.EXP)) is not None:
            return t.neg(t.apply(Op.EXPM1, x))
        return t.sub(a, b)

    def divide(a: int, b: int) -> int:
        x = log_odds(b)
        if x is not None and a == t.one:
            return sigmoid(t.neg(x))
        if x is not None and t.operand(a, Op.EXP) == x:
            return sigmoid(x)
        return t.apply(Op.DIV, a, b)

    def log(a: int) -> int:
        if (x := t.operand(a, Op.SIGMOID)) is not None:
            return t.neg(softplus(t.neg(x)))
        if (x := log_odds(a)) is not None:
            return softplus(x)
        return t.apply(Op.LOG, a)

    def log1p(a: int) -> int:
        op, left, right, _ = t.nodes[a]
        if op == Op.SUB and left == t.zero and t.operand(right, Op.SIGMOID) is not None:
            return log(sub(t.one, right))
        if (x := t.operand(a, Op.EXP)) is not None:
            return softplus(x)
        return t.apply(Op.LOG1P, a)

    def power(a: int, b: int) -> int:
        positive = t.nodes[a][0] in (Op.EXP, Op.SIGMOID) or t.constants.get(a, 0) > 0
        if positive or b in t.constants:
            return _power(t, a, b)
        whole = t.apply(Op.EQ, b, t.apply(Op.FLOOR, b))
        sign = t.sub(t.one, t.mul(t.constant(2), _odd(t, b)))
        sign = t.apply(Op.SWITCH, whole, sign, t.constant(math.nan))
        sign = t.apply(Op.SWITCH, t.apply(Op.LT, a, t.zero), sign, t.one)
        return t.mul(sign, _power(t, _absolute(t, a), b))

    return {"sub": sub, "truediv": divide, "log": log, "log1p": log1p, "pow": power}


def _power(t: Tape, a: int, b: int) -> int:
    """By multiplying if `b` is a whole constant. Otherwise `a` must not be negative."""
    exponent = t.constants.get(b)
    if exponent is None or not exponent.is_integer():
        return t.apply(Op.EXP, t.mul(b, t.apply(Op.LOG, a)))
    if exponent < 0:
        return t.reciprocal(_power(t, a, t.constant(-exponent)))
    if exponent == 0:
        return t.one
    if exponent <= 4 or exponent % 2:
        return t.mul(a, _power(t, a, t.constant(exponent - 1)))
    root = _power(t, a, t.constant(exponent / 2))
    return t.mul(root, root)


def _absolute(t: Tape, a: int) -> int:
    return t.apply(Op.SWITCH, t.apply(Op.LT, a, t.zero), t.neg(a), a)


def _odd(t: Tape, a: int) -> int:
    """1 for an odd whole number and 0 for an even one."""
    half = t.apply(Op.FLOOR, t.mul(t.constant(0.5), a))
    return t.sub(a, t.add(half, half))


def _mirrored(t: Tape, function: Callable[[int], int]) -> Callable[[int], int]:
    """The function with f(−x) = −f(x), from one that need only be right for x ≥ 0."""

    def mirrored(a: int) -> int:
        y = function(_absolute(t, a))
        return t.apply(Op.SWITCH, t.apply(Op.LT, a, t.zero), t.neg(y), y)

    return mirrored
