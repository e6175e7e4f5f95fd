"""A history column: the whole pattern in one cell, such as `101`."""

import re

import numpy as np

from undercount.data.cells.options import Options, flag, split_names
from undercount.data.cells.table import MISSING, Column, Table
from undercount.data.counts import Array
from undercount.data.shapes.tally import name_lists

DIGITS = re.compile(r"""(?:'|=")?[xX]?([01]+(?:[ -][01])*)(?:"|[.,]0)?""")


def _digits(value: str) -> str:
    found = DIGITS.fullmatch(value)
    return re.sub("[ -]", "", found[1]) if found else ""


def is_history(column: Column) -> bool:
    """Whether most of its values are strings of 0s and 1s, some longer than one."""
    digits = [_digits(value) for value in column.sample() if value.lower() not in MISSING]
    return any(len(d) > 1 for d in digits) and 2 * sum(map(bool, digits)) > len(digits)


def read_history(table: Table, column: Column, options: Options) -> tuple[list[str], Array]:
    """The list names, and each row's pattern as a binary number."""
    digits = [_digits(value) for value in column.values]
    if not all(digits):
        raise table.error(
            column,
            column.where(lambda value: not _digits(value)),
            ". Write a history as text with a 1 or 0 for each list, such as 101.",
        )
    width = max(map(len, digits))
    # A spreadsheet drops every leading zero or none, so one that survives fixes the width.
    intact = [len(d) for d in digits if len(d) > 1 and d.startswith("0")]
    if intact and min(map(len, digits)) < width:
        raise table.error(
            column,
            column.where(lambda value: len(_digits(value)) < width),
            f", while other histories have {width} digits and keep their leading zeros. "
            "Give every history one digit for each list.",
        )
    if not intact:
        width = max(width, len(split_names(options.lists)))
    names = name_lists(options.lists, width)
    if min(map(len, digits)) < width:
        hint = "" if options.lists else f" If there are more lists, name all in {flag('lists')}."
        table.notes.append(f"Histories shorter than {width} digits were given leading zeros.{hint}")
    return names, np.array([int(d, 2) for d in digits], np.uint32).take(column.codes)
