"""Tables with a row per person or per pattern, in list columns or one history column."""

import numpy as np

from undercount.data.cells.marks import find_lists, is_list, mark, read_patterns
from undercount.data.cells.numbers import read_counts
from undercount.data.cells.options import HISTORY, ID, Options, flag, fold, listing, split_names
from undercount.data.cells.table import Column, Table
from undercount.data.counts import Array, Counts, left_out
from undercount.data.shapes.count_column import (
    check_is_count,
    check_no_count,
    find_count,
    is_serial,
)
from undercount.data.shapes.history import is_history, read_history
from undercount.data.shapes.ids import check_unique
from undercount.data.shapes.strata import find_strata, read_strata
from undercount.data.shapes.tally import NO_LIST, check_lists, describe, tally
from undercount.data.shapes.tidy import TOTAL, drop_count_totals, drop_person_totals
from undercount.errors import UndercountError


def _find_history(table: Table, options: Options, free: list[Column]) -> Column | None:
    if options.history is not None:
        return table.find(options.history)
    if any(fold(name) in map(fold, table.names) for name in split_names(options.lists)):
        return None
    found = [column for column in table.named(HISTORY) if column in free and is_history(column)]
    if not found and not any(map(is_list, free)):
        found = [column for column in free if is_history(column)]
        # A header of digits is the first history of a file that has no header.
        found = [column for column in found if not column.name.isdigit()]
    return found[0] if len(found) == 1 else None


def _is_margin(table: Table, column: Column) -> bool:
    """Whether it holds row names or row totals, which in a few rows can pass for a list."""
    if not column.name or (fold(column.name) == "index" and len(table) == 2):
        return column is table.columns[0] and (column.varied or len(column.values) == len(table))
    return bool(TOTAL.fullmatch(column.name)) or is_serial(table, column)


def _find_lists(table: Table, options: Options, free: list[Column]) -> list[Column]:
    if options.lists is not None:
        return [table.find(name) for name in split_names(options.lists, table.names)]
    lists = find_lists(table, [column for column in free if not _is_margin(table, column)])
    if len(lists) < 2:
        found = f"only one list column, {table.title(lists[0])}," if lists else "no list columns"
        raise UndercountError(
            f"Found {found} among {listing(table.names)}. Each list needs a column of 1s and 0s "
            f"under a header. For other shapes, name a history column with {flag('history')}, or "
            f"the columns of long records with {flag('id')} and {flag('list_column')}."
        )
    return lists


def _check_roles(table: Table, used: list[Column]) -> None:
    for column in used:
        if used.count(column) > 1:
            raise UndercountError(
                f"Column {table.title(column)} is named twice among the lists, count, strata and "
                "ID. Give it one role."
            )


def _check_seen(table: Table, unseen: Array, count: Column | None, others: list[Column]) -> None:
    """Refuse people on no list, unless they are on a list that was not chosen."""
    elsewhere = np.zeros(len(table), bool)
    for column in filter(is_list, others):
        elsewhere |= column.where(mark)
    if (nowhere := unseen & ~elsewhere).any():
        if count:
            raise table.error(count, nowhere, f" for people on no list. {NO_LIST}")
        raise UndercountError(
            f"The person in row {table.rows[int(nowhere.argmax())]} is on no list. {NO_LIST}"
        )


def read_rows(table: Table, options: Options) -> Counts:
    if count := find_count(table, options):
        drop_count_totals(table, [count], options.thousands)
    else:
        drop_person_totals(table, options.thousands)
    count, layers = find_count(table, options), find_strata(table, options)
    if options.id is not None:
        person = [table.find(options.id)]
    else:
        person = [c for c in table.named(ID) if fold(c.name) not in options.columns()]
        person = [column for column in person if not is_list(column)][:1]
    roles = [*layers, *person, *([count] if count else [])]
    free = [column for column in table.columns if column not in roles]

    if history := _find_history(table, options, free):
        columns = [history]
        _check_roles(table, columns + roles)
        names, patterns = read_history(table, history, options)
    else:
        columns = _find_lists(table, options, free)
        check_lists(len(columns))
        _check_roles(table, columns + roles)
        names = [column.name for column in columns]
        idle = count.missing() if count else np.zeros(len(table), bool)
        patterns = read_patterns(table, columns, options.lists is not None, idle)
    spare = [column for column in free if column not in columns]

    unseen = patterns == 0
    weights = read_counts(table, count, options.thousands, unseen) if count else None
    if not count and not person and options.count is None:
        check_no_count(table, spare, layers, patterns)
    if (lost := unseen if weights is None else unseen & (weights > 0)).any():
        _check_seen(table, lost, count, [] if history else spare)
        each = np.ones(len(table), np.int64) if weights is None else weights
        table.notes.append(
            left_out(int(each[lost].sum()), int(each.sum()), f" ({table.spell_rows(lost)})")
        )
    if person and (not count or options.id is not None):
        remedy = (
            f"Merge the rows if they are one person. For long records, give {flag('list_column')}."
        )
        check_unique(table, person[0], remedy)
    else:
        person = []
    strata, groups = read_strata(table, layers, unseen)
    if unseen.any():
        patterns, weights = patterns[~unseen], None if weights is None else weights[~unseen]
    if count and weights is not None and len(weights) and options.count is None:
        check_is_count(table, count, weights, patterns, groups)

    found = [f"counts in column {table.title(count)}"] if count else []
    found += [f"histories in column {table.title(history)}"] if history else []
    found += [f"IDs in column {table.title(column)}" for column in person]
    shape = f"Read as a row per {'pattern' if count else 'person'}"
    shape += f", with {' and '.join(found)}." if found else "."
    notes = describe(table, shape, names, layers, [*columns, *person, *([count] if count else [])])
    return tally(names, patterns, notes, strata, groups, weights)
