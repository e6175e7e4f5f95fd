"""The Numba code that gives nutpie a log posterior summed over rows, without entering Python."""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
from numba import types

from undercount.inference.engine.machine import _jit, _pointer, _run

_run_rows = _jit(_run)


def layout(*arrays: Any) -> Any:
    """The header that the callback reads: each array's address, rows and columns."""
    return np.array([(x.ctypes.data, len(x), x.size // max(len(x), 1)) for x in arrays], np.int64)


@_jit
def _numbers(header: Any, i: int) -> Any:
    return numba.carray(_pointer(header[i, 0]), (header[i, 1], header[i, 2]), np.float64)


@_jit
def _program(header: Any, i: int, inputs: Any) -> Any:
    """Run the program whose code, registers and results are the three arrays from `i` on."""
    code = numba.carray(_pointer(header[i, 0]), (header[i, 1], 5), np.uint32)
    registers = numba.carray(_pointer(header[i + 1, 0]), header[i + 1, 1], np.float64)
    results = numba.carray(_pointer(header[i + 2, 0]), header[i + 2, 1], np.uint32)
    out = np.empty((len(inputs), len(results)))
    _run_rows(code, registers, results, inputs, out)
    return out


def _logp(dim: Any, point: Any, gradient: Any, logp: Any, user_data: Any) -> int:
    """As `Summed.at`. The arrays are the prior's program and inputs, the row's program and
    inputs, the rows' columns, the pairs of a slope and a rate that it shifts, and the rows'
    strata."""
    header, d = numba.carray(user_data, (11, 3), np.int64), np.int64(dim)
    given, rows = _numbers(header, 3).copy(), _numbers(header, 7).copy()
    columns, pairs = _numbers(header, 8), _numbers(header, 9)
    tables, width = _numbers(header, 10), header[6, 1] - 1
    slopes = header[2, 1] - 1 - d - columns.shape[1]  # where they begin among the shared values
    for i in range(d):
        given[0, i] = point[i]
    prior = _program(header, 0, given)[0]
    shared = prior[1:]
    for row in range(len(rows)):
        for j in range(width):
            rows[row, j] = shared[int(tables[row, 0]) * width + j]
    for pair in range(len(pairs)):
        slope, rate = int(pairs[pair, 0]), int(pairs[pair, 1])
        for row in range(len(rows)):
            rows[row, rate] += shared[slopes + slope] * columns[row, slope]
    out, value = _program(header, 4, rows), 0.0
    for row in range(len(rows)):
        value += out[row, 0]
        for j in range(width):
            given[0, d + int(tables[row, 0]) * width + j] += out[row, 1 + j]
    for pair in range(len(pairs)):
        slope, rate = int(pairs[pair, 0]), int(pairs[pair, 1])
        for row in range(len(rows)):
            given[0, d + slopes + slope] += out[row, 1 + rate] * columns[row, slope]
    weighted = _program(header, 0, given)[0]
    logp[0] = value + prior[0]
    for i in range(d):
        gradient[i] = weighted[len(weighted) - d + i]
        if not math.isfinite(gradient[i]):
            return 3
    return 0 if math.isfinite(logp[0]) else 4


class Rows:
    """The compiled entry point."""

    def __init__(self, cache: bool) -> None:
        doubles = types.CPointer(types.double)
        signature = types.int64(types.uint64, doubles, doubles, doubles, types.voidptr)
        self.logp: Any = numba.cfunc(signature, cache=cache, error_model="numpy")(_logp)
