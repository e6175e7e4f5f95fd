"""Telling which shape a table has."""

from undercount.data.cells.marks import is_list
from undercount.data.cells.options import COUNT, HISTORY, LIST, Options, fold, split_names
from undercount.data.cells.table import Table
from undercount.data.counts import Counts
from undercount.data.shapes.history import is_history
from undercount.data.shapes.pattern_columns import cell_columns, read_cells
from undercount.data.shapes.records import read_records
from undercount.data.shapes.rows import read_rows
from undercount.data.shapes.tidy import drop_empty


def to_counts(table: Table, options: Options) -> Counts:
    """The counts in a table, which is used up in the reading."""
    drop_empty(table)
    if any(given is not None for given in (options.list_column, options.date, options.cutoff)):
        return read_records(table, options)
    names = set(map(fold, table.names))
    if options.history is not None or names & set(map(fold, split_names(options.lists))):
        return read_rows(table, options)
    counted = options.count is not None or bool(table.named(COUNT))
    cells = cell_columns(table)
    if cells and not (counted and all(is_list(column) for _, column in cells)):
        return read_cells(table, options)
    sources = [
        c for c in table.named(LIST) if not is_list(c) and fold(c.name) not in options.columns()
    ]
    histories = [c for c in table.named(HISTORY) if is_history(c)]
    if sources and not counted and not histories and sum(map(is_list, table.columns)) < 2:
        return read_records(table, options)
    return read_rows(table, options)
