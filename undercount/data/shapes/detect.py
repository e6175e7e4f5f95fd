"""Telling which shape a table has."""

from undercount.data.cells.marks import has_marks
from undercount.data.cells.options import COUNT, HISTORY, LIST, Options, fold, list_names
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
