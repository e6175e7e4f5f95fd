"""The Numba code that runs programs. `native.machine` compiles it, or loads it from the cache."""

from __future__ import annotations

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import scipy.special
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from undercount.inference.engine.instructions import MULTIPLY_ADD, Op

LANES = 64  # rows that go through each instruction together


def _special(name: str, arguments: int) -> Any:
    """SciPy's function, bound by name so that the code which calls it can be cached."""
    try:
        address = _in_c(name, arguments)
    except (ImportError, KeyError, ValueError):
        address = _through_python(name, arguments)
    llvmlite.binding.add_symbol(f"undercount_{name}", address)
    return types.ExternalFunction(
        f"undercount_{name}", types.float64(*[types.float64] * arguments, types.intc)
    )


@functools.cache
def _callback(name: str, arguments: int) -> Any:
    kind = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * arguments, ctypes.c_int)
    return kind(lambda *x: float(getattr(scipy.special, name)(*x[:-1])))


def _through_python(name: str, arguments: int) -> int | None:
    """The address of a way to call SciPy's public function. It is slower, and gives the same."""
    return ctypes.cast(_callback(name, arguments), ctypes.c_void_p).value


def _in_c(name: str, arguments: int) -> int | None:
    """The address of the C function, from a table that is private to Cython."""
    from scipy.special import cython_special

    signature = f"double ({'double, ' * arguments}int __pyx_skip_dispatch)".encode()
    api = ctypes.pythonapi
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    (capsule,) = (
        capsule
        for key, capsule in vars(cython_special)["__pyx_capi__"].items()
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
        and label(capsule) == signature
    )
    return int(pointer(capsule, signature))


_psi, _erfcx, _betainc = _special("psi", 1), _special("erfcx", 1), _special("betainc", 3)
_ndtri = _special("ndtri", 1)
_jit: Callable[[Callable[..., Any]], Any] = numba.njit(error_model="numpy", nogil=True)


@_jit
def _trigamma(x: float) -> float:
    total, y = 0.0, 1 - x if x < 0 else x
    while 0 < y < 12:
        total += 1 / (y * y)
        y += 1
    r = 1 / (y * y)
    total = total + r / 2 + (1 + r * (1 / 6 - r * (1 / 30 - r * (1 / 42 - r / 30)))) / y
    return (math.pi / math.sin(math.pi * x)) ** 2 - total if x < 0 else total


@_jit
def _function(op: int, a: float, b: float, c: float) -> Any:
    if op == Op.LT:
        return 1.0 if a < b else 0.0
    if op == Op.EQ:
        return 1.0 if a == b else 0.0
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.EXPM1:
        return math.expm1(a)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.LOG1P:
        return math.log1p(a)
    if op == Op.SQRT:
        return math.sqrt(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.FLOOR:
        return np.floor(a)
    if op == Op.SIGMOID:
        return 1 / (1 + math.exp(-a))
    if op == Op.SOFTPLUS:
        return (a if a > 0 else 0.0) + math.log1p(math.exp(-abs(a)))
    if op == Op.GAMMALN:
        return math.lgamma(a)
    if op == Op.PSI:
        return _psi(a, 0)
    if op == Op.TRIGAMMA:
        return _trigamma(a)
    if op == Op.ERF:
        return math.erf(a)
    if op == Op.ERFC:
        return math.erfc(a)
    if op == Op.ERFCX:
        return _erfcx(a, 0)
    if op == Op.ARCTAN:
        return math.atan(a)
    if op == Op.NDTRI:
        return _ndtri(a, 0)
    return _betainc(a, b, c, 0)


def _run(code: Any, registers: Any, results: Any, inputs: Any, out: Any) -> None:
    r = np.empty((len(registers), LANES))
    for i in range(len(registers)):
        for j in range(min(LANES, len(inputs))):
            r[i, j] = registers[i]
    for start in range(0, len(inputs), LANES):
        lanes = min(LANES, len(inputs) - start)
        for j in range(lanes):
            for i in range(inputs.shape[1]):
                r[i, j] = inputs[start + j, i]
        for i in range(len(code)):
            op, y, a, b, c = code[i, 0], code[i, 1], code[i, 2], code[i, 3], code[i, 4]
            if op == Op.MUL:
                for j in range(lanes):
                    u, v = r[a, j], r[b, j]
                    r[y, j] = 0.0 if (u == 0) | (v == 0) else u * v
            elif op == Op.ADD:
                for j in range(lanes):
                    r[y, j] = r[a, j] + r[b, j]
            elif op == Op.SUB:
                for j in range(lanes):
                    r[y, j] = r[a, j] - r[b, j]
            elif op == Op.DIV:
                for j in range(lanes):
                    r[y, j] = r[a, j] / r[b, j]
            elif op == Op.SWITCH:
                for j in range(lanes):
                    u, v = r[b, j], r[c, j]
                    r[y, j] = u if r[a, j] != 0 else v
            else:
                for j in range(lanes):
                    r[y, j] = _function(op, r[a, j], r[b, j], r[c, j])
        for j in range(lanes):
            for i in range(len(results)):
                out[start + j, i] = r[results[i], j]


@_jit
def _cholesky_solve(lower: Any, x: Any, lanes: int) -> None:
    """Solve each lane's `lower[:, :, lane]` y = `x[:, lane]`, leaving y in `x`.

    The matrix becomes its Cholesky factor with the diagonal inverted. That diagonal is finite if
    the matrix was positive definite.
    """
    d = len(x)
    for i in range(d):
        for j in range(i + 1):
            for k in range(j):
                for lane in range(lanes):
                    lower[i, j, lane] -= lower[i, k, lane] * lower[j, k, lane]
            if j < i:
                for lane in range(lanes):
                    lower[i, j, lane] *= lower[j, j, lane]
        for lane in range(lanes):
            lower[i, i, lane] = 1 / math.sqrt(lower[i, i, lane])
    for i in range(d):
        for k in range(i):
            for lane in range(lanes):
                x[i, lane] -= lower[i, k, lane] * x[k, lane]
        for lane in range(lanes):
            x[i, lane] *= lower[i, i, lane]
    for i in range(d - 1, -1, -1):
        for k in range(i + 1, d):
            for lane in range(lanes):
                x[i, lane] -= lower[k, i, lane] * x[k, lane]
        for lane in range(lanes):
            x[i, lane] *= lower[i, i, lane]


def _damped_steps(hessian: Any, gradient: Any, damping: Any, steps: Any) -> None:
    """Solve (−H + λ diag|H|) step = gradient for each row, raising λ until that is definite."""
    left, d = gradient.shape
    lower, x = np.empty((d, d, min(LANES, left))), np.empty((d, min(LANES, left)))
    waiting = np.empty(left, np.uint32)  # the first `left` are the rows without a step yet
    for row in range(left):
        waiting[row] = row
    while left:
        lanes = min(LANES, left)
        first = left = left - lanes
        for lane in range(lanes):
            row, floor = waiting[first + lane], 1e-9
            for i in range(d):
                floor = max(floor, 1e-10 * abs(hessian[row, i, i]))
            for i in range(d):
                for j in range(i):
                    lower[i, j, lane] = -hessian[row, i, j]
                own = -hessian[row, i, i]
                lower[i, i, lane] = own + (floor + damping[row] * (abs(own) + floor))
                x[i, lane] = gradient[row, i]
        _cholesky_solve(lower, x, lanes)
        for lane in range(lanes):
            row, definite = waiting[first + lane], True
            for i in range(d):
                definite &= math.isfinite(lower[i, i, lane])
            for i in range(d):
                steps[row, i] = x[i, lane] if definite else 0.0
            if not definite and damping[row] < 1e30:
                damping[row] = max(3 * damping[row], 1e-4)
                waiting[left], left = row, left + 1


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(address), generate


@_jit
def _product(a: float, b: float) -> float:
    y = a * b
    return 0.0 if y != y and (a == 0 or b == 0) else y


@_jit
def _run_once(code: Any, ends: Any, r: Any) -> None:
    """One row, whose instructions come in runs of the same operation."""
    start = np.uint32(0)
    for end in ends:
        op = code[start, 0]
        if op == MULTIPLY_ADD:
            for i in range(start, end):
                r[code[i, 1]] = _product(r[code[i, 2]], r[code[i, 3]]) + r[code[i, 4]]
        elif op == Op.MUL:
            for i in range(start, end):
                r[code[i, 1]] = _product(r[code[i, 2]], r[code[i, 3]])
        elif op == Op.ADD:
            for i in range(start, end):
                r[code[i, 1]] = r[code[i, 2]] + r[code[i, 3]]
        elif op == Op.SUB:
            for i in range(start, end):
                r[code[i, 1]] = r[code[i, 2]] - r[code[i, 3]]
        elif op == Op.DIV:
            for i in range(start, end):
                r[code[i, 1]] = r[code[i, 2]] / r[code[i, 3]]
        elif op == Op.SWITCH:
            for i in range(start, end):
                r[code[i, 1]] = r[code[i, 3]] if r[code[i, 2]] != 0 else r[code[i, 4]]
        else:
            for i in range(start, end):
                r[code[i, 1]] = _function(op, r[code[i, 2]], r[code[i, 3]], r[code[i, 4]])
        start = end


def _logp(dim: Any, point: Any, gradient: Any, logp: Any, user_data: Any) -> int:
    """nutpie's callback. `user_data` holds the addresses and lengths of a program's arrays.

    Then come the table of a `TracedRidge` change of coordinates, if it has any knots, and the
    ends of the runs.
    """
    header = numba.carray(user_data, 9, np.int64)
    code = numba.carray(_pointer(header[0]), (header[1], 5), np.uint32)
    r = numba.carray(_pointer(header[2]), header[3], np.float64).copy()
    d = np.int64(dim)
    results = numba.carray(_pointer(header[4]), d + 1, np.uint32)
    knots, width = header[6], d * d + d - 1
    table = numba.carray(_pointer(header[5]), knots * (1 + 4 * width), np.float64)
    frame, piece = np.empty(2 * width if knots else 0), 0  # the spline's values, then its slopes
    for i in range(d):
        r[i] = point[i]
    if knots:
        while piece + 1 < knots and table[piece + 1] <= point[0]:
            piece += 1
        t = point[0] - table[piece]
        for i in range(width):
            k = knots + 4 * (piece * width + i)
            frame[i] = ((table[k] * t + table[k + 1]) * t + table[k + 2]) * t + table[k + 3]
            frame[width + i] = (3 * table[k] * t + 2 * table[k + 1]) * t + table[k + 2]
        for i in range(d):
            r[i] = frame[i]
        for j in range(1, d):
            offset = point[j] * math.exp(frame[d * d + j - 1])
            for i in range(d):
                r[i] += frame[j * d + i] * offset
    _run_once(code, numba.carray(_pointer(header[7]), header[8], np.uint32), r)
    logp[0] = r[results[0]]
    for i in range(d):
        gradient[i] = r[results[i + 1]]
        if not math.isfinite(gradient[i]):
            return 3
    if knots:
        along = 0.0
        for j in range(d):
            pull = turn = 0.0
            for i in range(d):
                pull += frame[j * d + i] * r[results[i + 1]]
                turn += frame[width + j * d + i] * r[results[i + 1]]
            if j:
                log_scale, widening = frame[d * d + j - 1], frame[width + d * d + j - 1]
                gradient[j] = pull * math.exp(log_scale)
                turn = (turn + pull * widening) * math.exp(log_scale) * point[j] + widening
                logp[0] += log_scale
            along += turn
        gradient[0] = along
    return 0 if math.isfinite(logp[0]) else 4


def _expand(dim: Any, size: Any, point: Any, out: Any, user_data: Any) -> int:
    """nutpie's callback for what to store: the point itself."""
    for i in range(np.int64(dim)):
        out[i] = point[i]
    return 0


class Machine:
    """The compiled entry points."""

    def __init__(self, cache: bool) -> None:
        options = {"cache": cache, "error_model": "numpy"}
        doubles, count = types.CPointer(types.double), types.uint64
        self.run: Any = numba.njit(
            "void(u4[:, ::1], f8[::1], u4[::1], f8[:, ::1], f8[:, ::1])", nogil=True, **options
        )(_run)
        self.damped_steps: Any = numba.njit(
            "void(f8[:, :, ::1], f8[:, ::1], f8[::1], f8[:, ::1])", nogil=True, **options
        )(_damped_steps)
        self.logp: Any = numba.cfunc(
            types.int64(count, doubles, doubles, doubles, types.voidptr), **options
        )(_logp)
        self.expand: Any = numba.cfunc(
            types.int64(count, count, doubles, doubles, types.voidptr), **options
        )(_expand)
