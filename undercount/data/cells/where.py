"""Keeping the rows that the user asked for."""

import numpy as np

from undercount.data.cells.options import Condition, Options, flag, key, listing, quote
from undercount.data.cells.table import MISSING, Column, Table
from undercount.data.counts import Array
from undercount.errors import UndercountError

SPECIAL = {"blank", "filled"}


def _matches(table: Table, column: Column, condition: Condition, strict: bool) -> Array:
    wanted = [key(value) for value in condition.values]
    rows = np.zeros(len(table), bool)
    if "blank" in wanted:
        rows |= column.missing()
    if "filled" in wanted:
        rows |= ~column.missing()
    if set(wanted) <= SPECIAL:
        return rows
    keys = [key(value) for value in column.values]
    known = set(keys)
    for comma in (",", ", "):  # A label may have commas of its own.
        if comma.join(wanted) in known and not set(wanted) <= known:
            wanted = [comma.join(wanted)]
    if strict and (absent := [value for value in wanted if value not in known | SPECIAL]):
        choices = [value for value in column.values if value.lower() not in MISSING]
        raise UndercountError(
            f"{flag('where')} names {quote(absent[0])}, which is not in column "
            f"{table.title(column)}. Choose from {listing(choices, 20)}."
        )
    chosen = set(wanted)
    rows |= column.holding([value in chosen for value in keys])
    return rows


def keep_rows(table: Table, options: Options, strict: bool = True) -> None:
    """Apply `where`. If `strict`, a value that its column does not hold is a mistake."""
    if not options.conditions:
        return
    keep, told = np.ones(len(table), bool), []
    for condition in options.conditions:
        column = table.find(condition.column)
        column.role = "filter"
        rows = _matches(table, column, condition, strict)
        keep &= rows if condition.keep else ~rows
        verb = "is" if condition.keep else "is not"
        told.append(f"{table.title(column)} {verb} {' or '.join(map(quote, condition.values))}")
    if not keep.any():
        raise UndercountError(f"There is no row where {' and '.join(told)}. Check {flag('where')}.")
    table.notes.append(f"Kept {keep.sum():,} of {len(table):,} rows, where {' and '.join(told)}.")
    table.drop(~keep)
