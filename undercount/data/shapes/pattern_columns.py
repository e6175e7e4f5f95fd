"""The papers' layout: a row per stratum, and a column per pattern such as `x11`."""

import re

import numpy as np

from undercount.data.cells.numbers import is_numbers, read_counts
from undercount.data.cells.options import CELL, COUNT, Options, listing, word
from undercount.data.cells.table import Column, Table
from undercount.data.counts import Counts, all_patterns, pattern_names
from undercount.data.shapes.strata import find_strata, read_strata
from undercount.data.shapes.tally import describe, name_lists, tally
from undercount.data.shapes.tidy import TOTAL, drop_count_totals
from undercount.errors import UndercountError

MARGIN = re.compile(r"[xn][01+·]*|observed|nhat")


def cell_columns(table: Table) -> list[tuple[str, Column]]:
    """The columns named after patterns, unless they are part of a series such as x1 to x12."""
    named = [(CELL.fullmatch(re.sub(r"[\s_]", "", c.name.lower())), c) for c in table.columns]
    for prefix in ("x", "n", ""):
        series = [(found[2], c) for found, c in named if found and found[1] == prefix]
        if series and not any(set(digits) - {"0", "1"} for digits, _ in series):
            width = max(len(digits) for digits, _ in series)
            cells = [(digits, c) for digits, c in series if len(digits) == width]
            if width > 1 and len(cells) > 1:
                return cells
    return []


def _label_column(table: Table, cells: list[Column]) -> list[Column]:
    """The first column of words, or else of numbers that are not totals or row numbers."""
    rest = [c for c in table.columns if c not in cells and any(c.sample())]
    words = [column for column in rest if not is_numbers(column)]
    numbers = [
        column
        for column in rest
        if (column.name or column.at(0) not in ("0", "1"))
        and table.columns.index(column) < table.columns.index(cells[0])
        and not any(p.fullmatch(word(column.name)) for p in (TOTAL, COUNT, MARGIN))
    ]
    return (words or numbers)[:1]


def read_cells(table: Table, options: Options) -> Counts:
    options.forbid("a table with a column per pattern", "count", "id")
    drop_count_totals(table, [column for _, column in cell_columns(table)], options.thousands)
    keys, columns = map(list, zip(*cell_columns(table), strict=True))
    names = name_lists(options.lists, len(keys[0]))
    if len(set(keys)) < len(keys):
        twice = next(key for key in keys if keys.count(key) > 1)
        raise UndercountError(f"Pattern {twice} has two columns. Remove or rename one.")
    if len(names) <= 3:
        if absent := [key for key in pattern_names(all_patterns(len(names))) if key not in keys]:
            raise UndercountError(
                f"There is no column for pattern {listing(absent)}. Check the header, and add "
                "a column of 0s for a pattern that nobody has."
            )
    elif len(set(keys) - {"0" * len(names)}) < 2 ** len(names) - 1:
        table.notes.append("Patterns without a column were given a count of 0.")
    counts = []
    for key, column in zip(keys, columns, strict=True):
        unseen = np.full(len(table), "1" not in key)
        counts.append(read_counts(table, column, options.thousands, unseen))
        if (counted := unseen & (counts[-1] > 0)).any():
            raise table.error(
                column, counted, ", but that number is what undercount estimates. Empty the cell."
            )
    labels = find_strata(table, options)
    if options.strata is None:
        labels = labels or _label_column(table, columns)
    strata, groups = read_strata(table, labels, np.zeros(len(table), bool))
    if not labels and len(table) > 1 and options.strata is None:
        strata, groups = [str(i + 1) for i in range(len(table))], np.arange(len(table))
        table.notes.append("The rows have no labels, so the strata are numbered from 1.")
    elif len(table) > max(len(strata), 1):
        table.notes.append("Rows of the same stratum were added together.")
    shape = f"Read as a row per stratum, with counts in columns {listing(c.name for c in columns)}."
    return tally(
        names,
        np.repeat([int(key, 2) for key in keys], len(table)),
        describe(table, shape, names, labels, columns),
        strata,
        np.tile(groups, len(keys)),
        np.concatenate(counts),
    )
