"""Long records: a row for each time that a person appears on a list."""

import numpy as np

from undercount.data.cells.dates import read_cutoff, read_days
from undercount.data.cells.marks import is_list, mark
from undercount.data.cells.options import (
    DATE,
    ID,
    LIST,
    Options,
    flag,
    fold,
    listing,
    split_names,
)
from undercount.data.cells.table import Column, Table, first_repeat
from undercount.data.counts import Array, Counts
from undercount.data.shapes import ids
from undercount.data.shapes.strata import find_strata, read_labels, read_strata
from undercount.data.shapes.tally import check_lists, describe, tally
from undercount.data.shapes.tidy import drop_person_totals
from undercount.errors import UndercountError, unknown


def _column(table: Table, options: Options, option: str) -> Column:
    given = getattr(options, option)
    if given is not None:
        return table.find(given)
    pattern, what = {
        "id": (ID, "person's ID"),
        "list_column": (LIST, "name of the list"),
        "date": (DATE, "date"),
    }[option]
    return ids.one_of(table, table.named(pattern), what, option)


def _read_lists(table: Table, options: Options) -> tuple[list[str], Array]:
    """The lists and each row's place among them, after dropping rows of lists not chosen."""
    column = _column(table, options, "list_column")
    names, codes = read_labels(table, column, "list name", np.zeros(len(table), bool))
    chosen = split_names(options.lists, names)
    if not chosen:
        return names, codes
    known = [fold(name) for name in names]
    places = np.full(len(names), -1)
    for place, name in enumerate(chosen):
        if fold(name) not in known:
            raise unknown("list", name, names[:40])
        if places[known.index(fold(name))] >= 0:
            raise UndercountError(f"{flag('lists')} names {name!r} twice. Name each list once.")
        places[known.index(fold(name))] = place
    codes = places[codes]
    table.drop(codes < 0, "records of lists that were not chosen")
    return [names[known.index(fold(name))] for name in chosen], codes[codes >= 0]


def _split_periods(table: Table, options: Options, names: list[str]) -> tuple[list[str], Array]:
    """The four lists of the robust design, and whether each row is in the second period."""
    if options.cutoff is None:
        raise UndercountError(
            f"Dated records need the first day of period 2: give {flag('cutoff')}."
        )
    if len(names) != 2:
        raise UndercountError(
            f"Two periods take two lists, and these records have {len(names)}: {listing(names)}. "
            f"Choose two with {flag('lists')}."
        )
    cutoff = read_cutoff(options.cutoff, options.dayfirst)
    column = _column(table, options, "date")
    late = read_days(table, column, options.dayfirst) >= cutoff.toordinal()
    if late.all() or not late.any():
        side = "before" if late.any() else "on or after"
        raise UndercountError(
            f"No date in column {table.title(column)} is {side} {cutoff}, so one period is "
            f"empty. Check {flag('cutoff')}."
        )
    table.notes.append(f"Dates: column {table.title(column)}. Period 2 starts on {cutoff}.")
    return [f"{name} period {period}" for name in names for period in (1, 2)], late


def _check_not_melted(table: Table, used: list[Column]) -> None:
    """Refuse a row for every person and list, with presence told by another column."""
    for column in table.columns:
        if column not in used and is_list(column) and not all(map(mark, column.values)):
            raise table.error(
                column,
                ~column.where(mark),
                ", and every person has a row for every list. Each row counts as being on its "
                "list: remove the rows of absence, or this column if it means something else.",
            )


def read_records(table: Table, options: Options) -> Counts:
    options.forbid("long records", "count", "history")
    drop_person_totals(table, options.thousands)
    names, places = _read_lists(table, options)
    person, source = _column(table, options, "id"), _column(table, options, "list_column")
    used = [person, source]
    ids.check_present(table, person)
    _, first, people = np.unique(person.identity(), return_index=True, return_inverse=True)
    if dated := options.cutoff is not None or options.date is not None:
        names, late = _split_periods(table, options, names)
        places = 2 * places + late
        used.append(_column(table, options, "date"))
    check_lists(len(names))
    visits = people * len(names) + places
    if repeat := first_repeat(visits):
        if not dated:
            raise table.error(
                person,
                repeat[1],
                f", a duplicate of row {table.rows[repeat[0]]} on the same list. Keep one row if "
                f"they are the same person. For two periods, give {flag('cutoff')}.",
            )
        table.notes.append(
            "People with several records on one list in one period were counted there once "
            f"({len(visits) - len(np.unique(visits)):,} of the records were repeats)."
        )
    patterns = np.zeros(len(first), np.int64)
    np.bitwise_or.at(patterns, people, 1 << (len(names) - 1 - places.astype(np.int64)))
    columns = find_strata(table, options)
    if (patterns == 2 ** len(names) - 1).all():
        _check_not_melted(table, used + columns)
    strata, groups = read_strata(table, columns, np.zeros(len(table), bool))
    if (moved := groups != groups[first][people]).any():
        row = int(moved.argmax())
        earlier = int(first[people[row]])
        raise table.error(
            next(c for c in columns if fold(c.at(row)) != fold(c.at(earlier))),
            row,
            f", but row {table.rows[earlier]} puts the same person in another stratum. "
            "Give each person one stratum.",
        )
    table.notes += ids.twins_note(person)
    shape = (
        f"Read as long records, with IDs in column {table.title(person)} and list names in "
        f"column {table.title(source)}."
    )
    notes = describe(table, shape, names, columns, used)
    return tally(names, patterns, notes, strata, groups[first])
