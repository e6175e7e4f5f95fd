"""Removing what is not data: empty rows and columns, footnotes and totals."""

import re

import numpy as np

from undercount.data.cells.marks import is_list, mark
from undercount.data.cells.numbers import NUMBER, try_counts
from undercount.data.cells.table import Column, Table
from undercount.data.counts import Array
from undercount.errors import UndercountError

TOTAL = re.compile(
    r"((grand|sub|column)[ -]?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|insgesamt"
    r"|итого|всего|合计|合計)( *\(.*\)| +(general|général|cases|people|observed))?[ :]*",
    re.IGNORECASE,
)
PERHAPS_TOTAL = re.compile(r"(all|both|overall|combined|pooled|persons|total)\b.*", re.IGNORECASE)
REMARK = re.compile(r"[#*`]|[^\W\d][\w ]*:( |$)")
EVERYONE = re.compile(r"all( (ages|sexes|regions|cases))?|overall|both sexes", re.IGNORECASE)
UNNAMED = re.compile(r"Unnamed: \d+|\.\.\.\d+")


def drop_empty(table: Table) -> None:
    """Remove empty rows, columns with neither name nor values, and notes under the table."""
    for column in table.columns:
        if UNNAMED.fullmatch(column.name):
            column.name = ""
    table.columns = [c for c in table.columns if c.name or c.varied or any(c.values)]
    empty = np.ones(len(table), bool)
    for column in sorted(table.columns, key=lambda column: column.varied):
        if empty.any():
            empty &= column.blank()
    table.drop(empty)
    if not len(table):
        raise UndercountError("The table has no rows of data.")
    if len(table.columns) > 1 and not table.typed:
        _drop_footnotes(table)


def _drop_footnotes(table: Table) -> None:
    notes = np.zeros(len(table), bool)
    for row in range(len(table) - 1, max(0, len(table) - 30), -1):
        first, *rest = (column.at(row) for column in table.columns)
        if any(mark(cell) is not None or NUMBER.fullmatch(cell) for cell in (first, *rest)):
            break
        labelled = REMARK.match(first) and not REMARK.match(table.columns[0].at(0))
        if not labelled and (any(rest) or " " not in first):
            break
        if all(rest) and table.rows[row] == table.rows[row - 1] + 1:
            break
        notes[row] = True
    table.drop(notes, "text under the table")


def _labelled(column: Column, pattern: re.Pattern[str]) -> Array:
    rows = column.where(pattern.fullmatch)
    return ~rows if rows.all() else rows


def drop_count_totals(table: Table, counts: list[Column], thousands: str | None) -> None:
    """Remove totals and subtotals from a table of counts, once they are seen to add up."""
    numbers = np.stack([try_counts(table, column, thousands) for column in counts], axis=1)
    known = numbers.clip(0)
    labels = [column for column in table.columns if column not in counts and not column.varied]
    totals = np.zeros(len(table), bool)
    for column in labels:
        totals |= _labelled(column, TOTAL)
    for column in labels:
        rows = _labelled(column, PERHAPS_TOTAL) & ~totals
        rest = ~rows & ~totals
        if rows.any() and rest.any() and (known[rows].sum(0) == known[rest].sum(0)).all():
            totals |= rows
        whole = _labelled(column, EVERYONE) & ~totals
        if known[whole].sum() > known[~whole & ~totals].sum() > 0:
            raise table.error(
                column,
                whole,
                ", which may include the other rows but is not their sum. Remove its rows, "
                "or rename it if it is a group of its own.",
            )
    if not totals.any():
        if len(table) > 2 and known[-1].any() and (known[-1] == known[:-1].sum(0)).all():
            above = ~_only(table, -1)
            totals[-1] = all(
                not (cell := column.at(-1))
                or (NUMBER.fullmatch(cell) and mark(cell) is None and is_list(column.take(above)))
                for column in labels
            ) and (len(counts) == 1 or bool(labels))
    else:
        for column, found in zip(counts, numbers.T, strict=True):
            claimed, actual = found[totals].clip(0).sum(), found[~totals].clip(0).sum()
            # Subtotals and a grand total count everyone twice. An unreadable count is left for
            # its own message.
            times, rest_over = divmod(claimed, max(actual, 1))
            wrong = rest_over or times > totals.sum() or (claimed and not actual)
            unread = (found < 0) & ~totals & ~column.missing()
            if wrong and not unread.any():
                raise _wrong_total(table, column, totals, actual)
    table.drop(totals, "totals")


def _only(table: Table, row: int) -> Array:
    mask = np.zeros(len(table), bool)
    mask[row] = True
    return mask


def _wrong_total(table: Table, column: Column, rows: Array, actual: int) -> UndercountError:
    return table.error(
        column,
        rows,
        f" as a total, but the other rows add up to {actual:,}. Look for a missing or mistyped "
        "row, or remove the totals.",
    )


def drop_person_totals(table: Table, thousands: str | None) -> None:
    """Remove a first or last row of column sums from a table with a row per person."""
    if len(table) > 1:
        _drop_sums(table, len(table) - 1, thousands)
    if len(table) > 1:
        _drop_sums(table, 0, thousands)


def _drop_sums(table: Table, row: int, thousands: str | None) -> None:
    filled = [column for column in table.columns if column.at(row)]
    numbers = [column for column in filled if NUMBER.fullmatch(column.at(row))]
    label = next((column for column in filled if column not in numbers), None)
    numbers = [column for column in numbers if not column.varied]
    if label is None:
        if not row or sum(mark(column.at(row)) is None for column in numbers) < 2:
            return
    elif not TOTAL.fullmatch(label.at(row)) or (
        not label.varied and label.where(TOTAL.fullmatch).sum() > 1
    ):
        return
    mask, checked = _only(table, row), 0
    for column in numbers:
        if is_list(rest := column.take(~mask)):
            actual = int(rest.where(mark).sum())
            if actual != try_counts(table, column.take(mask), thousands)[0]:
                if label is None:
                    return
                raise _wrong_total(table, column, mask, actual)
            checked += actual > 1
    if label is not None or checked > 1:
        table.drop(mask, "totals")
