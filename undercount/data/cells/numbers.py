"""Counts as people write them."""

import re
from decimal import Decimal

import numpy as np

from undercount.data.cells.options import flag
from undercount.data.cells.table import MISSING, Column, Table
from undercount.data.counts import MAX_PEOPLE, Array

NUMBER = re.compile(r"[-+]?\d[\d.,'’\s]*([eE][-+]?\d+)?")
PLAIN = re.compile(r"\+?\d{1,30}([.,]\d{1,30})?([eE][-+]?\d{1,2})?")
GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])(?:\d{2,3}\2){0,5}\d{3})(?:(?!\2)[.,](\d{1,30}))?")
SUPPRESSED = re.compile(r"[<>≤≥].*|\*+|\d+\s*[-–]\s*\d+|\[?[cxs]\]?|supp.*", re.IGNORECASE)
UNKNOWN = MISSING | {"?", "-", "–", "—"}


def parse_count(value: str, thousands: str | None = None, decimal_comma: bool = False) -> int:
    """The count, or a `ValueError` whose text goes on from "Row 2, column 'n' holds 'x'"."""
    value = re.sub(r"\s", " ", value).replace("’", "'")
    grouped = GROUPED.fullmatch(value)
    if grouped:
        digits, separator, decimals = grouped.groups()
        single = separator in ".," and decimals is None and digits.count(separator) == 1
        if single and thousands is None and (separator == "." or decimal_comma):
            raise ValueError(
                f", where {separator!r} could separate thousands or decimals. Write the count "
                f"without it, or name the thousands separator with {flag('thousands')}."
            )
        if not single or thousands in (None, separator):
            value = f"{digits.replace(separator, '')}.{decimals or 0}"
    if not PLAIN.fullmatch(value):
        if value.lower() in MISSING:
            raise ValueError(". Write the count, or 0 if nobody has this pattern.")
        if SUPPRESSED.fullmatch(value):
            raise ValueError(
                ", a suppressed count. Ask for the exact number, or fit with the smallest and "
                "then the largest that it could be."
            )
        raise ValueError(", which is not a count. Write a whole number, zero or more.")
    number = Decimal(value.replace(",", "."))
    if number != int(number):
        raise ValueError(", which is not a whole number. Give counts, not rates or weights.")
    if number > MAX_PEOPLE:
        raise ValueError(f", above the limit of {MAX_PEOPLE:,} people. Check the column.")
    return int(number)


def is_numbers(column: Column) -> bool:
    """Whether most of its values are numbers."""
    filled = [value for value in column.sample() if value.lower() not in MISSING]
    return 2 * sum(bool(NUMBER.fullmatch(value)) for value in filled) > len(filled)


def _parse(table: Table, column: Column, value: str, thousands: str | None) -> int:
    return parse_count(value, "," if column.numeric else thousands, table.decimal_comma)


def try_counts(table: Table, column: Column, thousands: str | None) -> Array:
    """Each row's count, or -1 where it cannot be read."""
    numbers = np.full(len(column.values), -1)
    for i, value in enumerate(column.values):
        try:
            numbers[i] = _parse(table, column, value, thousands)
        except ValueError:
            continue
    return numbers[column.codes]


def read_counts(table: Table, column: Column, thousands: str | None, unseen: Array) -> Array:
    """Each row's count. In `unseen` rows, which are on no list, it may be left unknown."""
    counts = try_counts(table, column, thousands)
    counts[unseen & column.where(lambda value: value.lower() in UNKNOWN)] = 0
    if (bad := counts < 0).any():
        try:
            _parse(table, column, column.at(int(bad.argmax())), thousands)
        except ValueError as error:
            raise table.error(column, bad, str(error)) from None
    return counts
