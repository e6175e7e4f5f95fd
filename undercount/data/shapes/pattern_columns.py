"""The papers' layout: a row per stratum, and a column per pattern (`x11`) or overlap (`n1`)."""

import re
from contextlib import suppress

import numpy as np

from undercount.data.cells.marks import has_marks
from undercount.data.cells.numbers import is_numbers, read_counts, try_counts
from undercount.data.cells.options import CELL, COUNT, Options, listing, setting, word
from undercount.data.cells.table import Column, Table
from undercount.data.counts import Array, Counts, all_patterns, pattern_names
from undercount.data.shapes.ignored import doubt_periods
from undercount.data.shapes.summaries import cells_from_overlaps, convention, overlap_names
from undercount.data.shapes.tally import check_lists, describe, name_lists, tally
from undercount.data.shapes.tidy import TOTAL, drop_count_totals
from undercount.data.shapes.totals import total_rows
from undercount.data.shapes.traits.covariates import read_covariates
from undercount.data.shapes.traits.strata import find_strata, read_strata
from undercount.errors import UndercountError

MARGIN = re.compile(r"[xn][01+·]*|observed|nhat")


def _cell_columns(table: Table) -> list[tuple[str, Column]]:
    """The columns named after patterns, unless they are part of a series such as x1 to x12."""
    named = [(CELL.fullmatch(re.sub(r"[\s_]", "", c.name.lower())), c) for c in table.columns]
    for prefix in ("x", "n", ""):
        series = [(found[2], c) for found, c in named if found and found[1] == prefix]
        if {"11", "10", "01"} <= {digits for digits, _ in series}:  # n1 and n2 may be beside them.
            series = [(digits, column) for digits, column in series if len(digits) > 1]
        if series and not any(set(digits) - {"0", "1"} for digits, _ in series):
            width = max(len(digits) for digits, _ in series)
            cells = [(digits, c) for digits, c in series if len(digits) == width]
            if width > 1 and len(cells) > 1:
                return cells
    return []


def count_columns(table: Table) -> list[Column]:
    """The columns of patterns, or else those of list sizes and overlaps."""
    if cells := _cell_columns(table):
        return [column for _, column in cells]
    columns = [table.find(name) for name in overlap_names(table.names).values()]
    return [] if len(table) > 3 and all(map(has_marks, columns)) else columns


def _label_column(table: Table, cells: list[Column]) -> list[Column]:
    """The first column of words, or else of numbers that are not totals or row numbers."""
    rest = [c for c in table.columns if c not in cells and any(c.sample())]
    if any(column.role != "filter" for column in rest):
        rest = [c for c in rest if c.role != "filter" or len(c.values) > 1]
    words = [column for column in rest if not is_numbers(column)]
    numbers = [
        column
        for column in rest
        if (column.name or column.at(0) not in ("0", "1"))
        and table.columns.index(column) < table.columns.index(cells[0])
        and not any(p.fullmatch(word(column.name)) for p in (TOTAL, COUNT, MARGIN))
    ]
    return (words or numbers)[:1]


def _drop_totals(table: Table, options: Options) -> None:
    # Labelled totals that do not add up may do so once the unlabelled ones have gone.
    with suppress(UndercountError):
        drop_count_totals(table, count_columns(table), options)
    columns = count_columns(table)
    numbers = np.stack([try_counts(table, column, options.thousands) for column in columns], axis=1)
    labels = [column for column in table.columns if column not in columns]
    labels = [c for c in labels if not is_numbers(c) or c in _label_column(table, columns)]
    table.drop(total_rows(table, options, labels, numbers))
    drop_count_totals(table, count_columns(table), options)


def _read_patterns(table: Table, options: Options) -> dict[str, Array]:
    """Each pattern's count in each row."""
    cells = _cell_columns(table)
    keys = [key for key, _ in cells]
    size = len(keys[0])
    check_lists(size)
    if len(set(keys)) < len(keys):
        twice = next(key for key in keys if keys.count(key) > 1)
        raise UndercountError(f"Pattern {twice} has two columns. Remove or rename one.")
    if size <= 3:
        if absent := [key for key in pattern_names(all_patterns(size)) if key not in keys]:
            raise UndercountError(
                f"There is no column for pattern {listing(absent)}. Check the header, and add "
                "a column of 0s for a pattern that nobody has."
            )
    elif len(set(keys) - {"0" * size}) < 2**size - 1:
        table.notes.append("Patterns without a column were given a count of 0.")
    counts = {}
    for key, column in cells:
        column.role = f"count of {key}"
        if "1" in key:
            counts[key] = read_counts(table, column, options.thousands, np.zeros(len(table), bool))
        elif options.drop_unseen:
            column.role = ""
        elif (
            unseen := read_counts(table, column, options.thousands, np.ones(len(table), bool))
        ).any():
            raise table.error(
                column,
                unseen > 0,
                ", but that number is what undercount estimates. Leave it out with "
                f"{setting('drop_unseen')}.",
            )
    return counts


def _read_overlaps(table: Table, options: Options) -> dict[str, Array]:
    names, sizes = overlap_names(table.names), {}
    for lists, name in names.items():
        column = table.find(name)
        column.role = "list size" if len(lists) == 1 else "overlap"
        sizes[lists] = read_counts(table, column, options.thousands, np.zeros(len(table), bool))
    table.notes.append(convention(max(map(len, names))))
    return cells_from_overlaps(names, sizes)


def read_cells(table: Table, options: Options) -> Counts:
    unused = ("count", "id", "present", "absent", "id_match", "merge_repeats")
    options.forbid("a table with a column per pattern", *unused)
    _drop_totals(table, options)
    columns = count_columns(table)
    cells = (
        _read_patterns(table, options) if _cell_columns(table) else _read_overlaps(table, options)
    )
    names = name_lists(options.lists, len(next(iter(cells))))
    labels = find_strata(table, options)
    nobody = np.zeros(len(table), bool)
    traits = read_covariates(table, options, nobody)
    traits.refuse_gaps(table, options, nobody)
    unnamed = options.strata is None and not traits.columns
    if unnamed and not labels:
        labels = _label_column(table, columns)
        for column in labels:
            column.role = "stratum"
    strata, groups = read_strata(table, labels, nobody)
    if not labels and len(table) > 1 and unnamed:
        strata, groups = [str(i + 1) for i in range(len(table))], np.arange(len(table))
        table.notes.append("The rows have no labels, so the strata are numbered from 1.")
    elif traits.columns:
        doubt_periods(table, options)
    elif len(table) > max(len(strata), 1):
        table.notes.append("Rows of the same stratum were added together.")
        doubt_periods(table, options)
    shape = f"Read as a row per stratum, with counts in columns {listing(c.name for c in columns)}."
    rows = np.tile(np.arange(len(table)), len(cells))
    patterns = np.repeat([int(key, 2) for key in cells], len(table))
    people, account = np.concatenate(list(cells.values())), describe(table, shape, names, labels)
    counts = tally(names, patterns, account, strata, groups[rows], people)
    return traits.join(counts, rows, patterns, groups[rows], people)
