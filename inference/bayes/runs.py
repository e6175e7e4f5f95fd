"""Puts a program in the order that suits a sampler, which evaluates one point at a time.

Choosing what to do costs the machine more than doing it. So instructions are sorted into runs of
one operation, and a product that is only added to something is merged with that sum.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from undercount.data.counts import Array
from undercount.inference.engine.instructions import MULTIPLY_ADD, Op
from undercount.inference.engine.program import Program

_Steps = dict[int, tuple[int, int, int, int]]  # by the value that each makes: op, a, b, c


@dataclass(frozen=True)
class Runs:
    """`code` follows the program's setup, and needs `size` registers. Each run has its end."""

    code: Array
    ends: Array
    results: Array
    size: int


def in_runs(program: Program) -> Runs:
    """Worked out once for each program."""
    if "runs" not in vars(program):
        vars(program)["runs"] = _in_runs(program)
    runs: Runs = vars(program)["runs"]
    return runs


def _in_runs(program: Program) -> Runs:
    first = len(program.registers)
    latest, steps = list(range(first)), _Steps()
    for op, target, a, b, c in program.code[program.setup :].tolist():
        steps[first + len(steps)] = op, latest[a], latest[b], latest[c]
        latest[target] = first + len(steps) - 1
    results = [latest[register] for register in program.results]
    _merge_products(steps, results)
    depth = dict.fromkeys(range(first), 0)
    for value, (_, *operands) in steps.items():
        depth[value] = 1 + max(depth[x] for x in operands)
    order = sorted(steps, key=lambda value: (depth[value], steps[value][0]))
    last_use = {x: value for value in order for x in steps[value][1:]}
    last_use |= dict.fromkeys([*range(first), *results], -1)
    register, spare, size, code = {x: x for x in range(first)}, list[int](), first, []
    for value in order:
        op, *operands = steps[value]
        register[value], size = (spare.pop(), size) if spare else (size, size + 1)
        code.append((op, register[value], *(register[x] for x in operands)))
        spare += [register[x] for x in set(operands) if last_use[x] == value]
    table = np.array(code, np.uint32).reshape(-1, 5)
    ends = np.flatnonzero(np.diff(table[:, 0], append=-1)) + 1
    outputs = np.array([register[x] for x in results], np.uint32)
    return Runs(table, ends.astype(np.uint32), outputs, size)


def _merge_products(steps: _Steps, results: list[int]) -> None:
    uses = Counter([*results, *(x for _, *operands in steps.values() for x in operands)])
    for value, (op, a, b, _) in list(steps.items()):
        for product, other in ((b, a), (a, b)) if op == Op.ADD else ():
            if product in steps and steps[product][0] == Op.MUL and uses[product] == 1:
                _, x, y, _ = steps.pop(product)
                steps[value] = MULTIPLY_ADD, x, y, other
                break
