"""Person IDs: finding their column, and matching one collection of them per list."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from undercount.data.cells.options import flag, listing, quote
from undercount.data.cells.table import Column, Table, first_repeat, text
from undercount.data.counts import Array, Counts
from undercount.data.shapes.tally import check_lists, tally
from undercount.errors import UndercountError

ROUNDED = r"^\d[.,]\d+[eE]\+\d+$"


def check_present(table: Table, column: Column) -> None:
    """Refuse IDs that cannot be matched."""
    if (gaps := column.missing()).any():
        raise table.error(column, gaps, ": the ID is missing. Fill it in or remove the row.")
    if (rounded := column.matching(ROUNDED)).any():
        raise table.error(
            column, rounded, ", an ID that was rounded as a number. Export the IDs as text."
        )


def check_unique(table: Table, column: Column, remedy: str) -> None:
    """Refuse an ID that is in two rows."""
    if column.surely_distinct():
        return
    codes = column.identity()
    rows = np.flatnonzero(~column.missing())
    if repeat := first_repeat(codes[rows]):
        first, again = (int(rows[i]) for i in repeat)
        raise table.error(column, again, f", a duplicate of row {table.rows[first]}. {remedy}")


def twins_note(column: Column) -> list[str]:
    twins = column.near_twins()
    note = (
        f"{twins:,} of the IDs differ from another only in letter case, leading zeros or '.0'. "
        "They were taken as different people: if they are the same, write them alike."
    )
    return [note] if twins else []


def match(ids: Mapping[str, Iterable[Hashable]], notes: Sequence[str] = ()) -> Counts:
    """The counts from the IDs on each list."""
    if not isinstance(ids, Mapping):
        raise UndercountError("Give the IDs as a mapping from each list's name to its IDs.")
    check_lists(len(ids))
    people: dict[Hashable, int] = {}
    for place, (name, members) in enumerate(ids.items()):
        bit = 1 << (len(ids) - 1 - place)
        if isinstance(members, str | bytes) or getattr(members, "ndim", 1) != 1:
            members = None  # type: ignore[assignment]
        if not isinstance(members, Iterable) or hasattr(members, "columns"):
            raise UndercountError(f"List {name!r} needs a collection of IDs, such as one column.")
        for position, person in enumerate(members, 1):
            if not isinstance(person, Hashable) or not text(person).strip():
                raise UndercountError(
                    f"Item {position} of list {name!r} is {person!r}, not an ID. Fill it in or "
                    "remove it."
                )
            pattern = people.get(person, 0)
            if pattern & bit:
                raise UndercountError(
                    f"Item {position} of list {name!r} is a duplicate of the ID "
                    f"{quote(text(person))}. Keep one if they are the same person, as set() does."
                )
            people[person] = pattern | bit
    spelled = Column.of("", map(text, people))
    if repeat := first_repeat(spelled.codes):
        one, other = (list(people)[i] for i in repeat)
        raise UndercountError(
            f"The IDs {one!r} and {other!r} look alike but do not match. Give all IDs the same "
            "type, without spaces around them."
        )
    patterns: Array = np.fromiter(people.values(), np.uint32, len(people))
    told = [
        "Read as the IDs on each list, matched exactly.",
        f"Lists, in order: {listing(map(str, ids))}.",
    ]
    return tally(list(ids), patterns, [*told, *notes, *twins_note(spelled)])


def one_of(table: Table, found: list[Column], what: str, option: str) -> Column:
    """The only column that its name suggests for a role."""
    if len(found) != 1:
        problem = "More than one column could hold" if found else "No column is named as holding"
        raise UndercountError(
            f"{problem} the {what}. Name it with {flag(option)}, choosing from "
            f"{listing([column.name for column in found] or table.names)}."
        )
    return found[0]
