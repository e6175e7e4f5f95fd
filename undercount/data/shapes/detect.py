"""Telling which shape a table has."""

import math
from dataclasses import replace

import numpy as np

from undercount.data.cells import limits
from undercount.data.cells.marks import has_marks
from undercount.data.cells.options import COUNT, HISTORY, LIST, Options, flag, fold, list_names
from undercount.data.cells.table import Table
from undercount.data.cells.where import keep_rows
from undercount.data.counts import Counts
from undercount.data.shapes.cross_table import cross_table
from undercount.data.shapes.history import is_history
from undercount.data.shapes.ids import id_columns
from undercount.data.shapes.pattern_columns import count_columns, read_cells
from undercount.data.shapes.records import read_records
from undercount.data.shapes.rows import read_rows
from undercount.data.shapes.tidy import carry_down, drop_empty
from undercount.data.shapes.traits.missing import IMPUTATIONS, settle_missing
from undercount.data.shapes.traits.strata import read_labels
from undercount.data.versions import MOST_VERSIONS, Versions
from undercount.errors import UndercountError


def to_counts(table: Table, options: Options) -> Counts:
    """The counts in a table, which is used up in the reading."""
    drop_empty(table)
    if table.typed and len(table) <= 3:
        rows = [[column.at(row) for column in table.columns] for row in range(len(table))]
        table = cross_table([[column.name for column in table.columns], *rows], options) or table
    counted = (
        bool(table.named(COUNT)) if options.count is None else not table.is_none(options.count)
    )
    if counted or count_columns(table):
        carry_down(table)
    keep_rows(table, options)
    table.keeps_missing = options.missing is not None
    parts = {"": table} if options.versions is None else _split(table, options.versions)
    found = {}
    for name, part in parts.items():
        try:
            tables = [_read_shape(part, options, counted)]
        except UndercountError as error:
            raise UndercountError(f"In version {name}: {error}") if name else error from None
        if options.missing:
            many = math.ceil(IMPUTATIONS / len(parts))
            tables = settle_missing(tables[0], part.levels, options.missing, many)
        for i, counts in enumerate(tables, 1):
            found[f"{name} imputation {i}".strip() if len(tables) > 1 else name] = counts
    return Versions(found) if len(found) > 1 else found.popitem()[1]


def _split(table: Table, name: str) -> dict[str, Table]:
    """A table for each value of the column of versions."""
    column = table.find(name)
    labels, codes = read_labels(table, column, "version", np.zeros(len(table), bool))
    limits.check(len(labels), MOST_VERSIONS, "versions", f"Check {flag('versions')}.")
    notes = [*table.notes, f"Column {table.title(column)} tells {len(labels):,} versions apart."]
    others, parts = [x for x in table.columns if x is not column], {}
    for code, label in enumerate(labels):
        parts[label] = replace(table, columns=others, notes=list(notes), doubts=list(table.doubts))
        parts[label].drop(codes != code)
    return parts


def _read_shape(table: Table, options: Options, counted: bool) -> Counts:
    if options.date is not None or options.cutoff is not None:
        return read_records(table, options)
    if options.list_column is not None:
        if options.count is None and id_columns(table, options):
            return read_records(table, options)
        return read_rows(table, options, options.list_column)
    names = set(map(fold, table.names))
    chosen = set(map(fold, list_names(options.lists, table.names)))
    if options.history is not None or names & chosen:
        return read_rows(table, options)
    cells = count_columns(table)
    if cells and not ((counted or options.count) and all(map(has_marks, cells))):
        return read_cells(table, options)
    sources = [
        c for c in table.named(LIST) if not has_marks(c) and fold(c.name) not in options.columns()
    ]
    histories = [c for c in table.named(HISTORY) if is_history(c)]
    marked = [c for c in table.columns if has_marks(c) and not c.role]
    if sources and not histories and len(marked) < 2 and not any(options.marks):
        if not counted and id_columns(table, options):
            return read_records(table, options)
        if len(sources) == 1:
            return read_rows(table, options, sources[0].name)
    return read_rows(table, options)
