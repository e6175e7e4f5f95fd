"""Puts a program in the order that suits a sampler, which evaluates one point at a time.

Choosing what to do costs the machine more than doing it. So instructions are sorted into runs of
one operation, and a product that is only added to something is merged with that sum. A
choice that the data alone decide, such as which of a prior's limits are finite, is made beforehand.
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


def in_runs(program: Program, registers: Array) -> Runs:
    """For the `registers` as the setup leaves them. Worked out once for each set of choices."""
    code = program.code[program.setup :]
    varying = np.union1d(code[:, 1], np.arange(program.inputs["z"][0]))
    conditions = np.setdiff1d(code[code[:, 0] == Op.SWITCH, 2], varying)
    choices = tuple(zip(conditions.tolist(), (registers[conditions] != 0).tolist(), strict=True))
    known: dict[object, Runs] = vars(program).setdefault("runs", {})
    if choices not in known:
        known[choices] = _in_runs(*_steps(program, dict(choices)), len(registers))
    return known[choices]


def _steps(program: Program, choices: dict[int, bool]) -> tuple[_Steps, list[int]]:
    """The steps that the results need, with a new number for every value; and the results."""
    latest, steps = list(range(len(program.registers))), _Steps()
    for op, target, a, b, c in program.code[program.setup :].tolist():
        if op == Op.SWITCH and a in choices:
            latest[target] = latest[b if choices[a] else c]
        else:
            value = len(latest) + len(steps)
            steps[value], latest[target] = (op, latest[a], latest[b], latest[c]), value
    results = [latest[register] for register in program.results]
    needed = set(results)
    for value in reversed(steps):
        if value in needed:
            needed.update(steps[value][1:])
    return {value: step for value, step in steps.items() if value in needed}, results


def _in_runs(steps: _Steps, results: list[int], first: int) -> Runs:
    """Values below `first` are in their registers from the start."""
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
