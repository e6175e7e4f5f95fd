"""Person IDs: finding their column, and matching one collection of them per list."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np

from undercount.data.cells.dates import is_dates
from undercount.data.cells.identifiers import ID_ENDING, id_kind, stand_ins, twins
from undercount.data.cells.marks import has_marks
from undercount.data.cells.numbers import counts_upwards, is_numbers, spell_loss
from undercount.data.cells.options import ID, Options, flag, fold, listing, quote, setting
from undercount.data.cells.table import Column, Table, first_repeat, text
from undercount.data.counts import MAX_LISTS, Array, Counts
from undercount.data.shapes.tally import Account, check_lists, pattern_type, tally
from undercount.errors import UndercountError

ROUNDED = r"^\d[.,]\d+[eE]\+\d+$"
SEARCHED = 100_000  # A row per person is searched for near matches up to this many rows.
REPEATED = (
    f"If they are one person, give {setting('merge_repeats')}. If this column holds no IDs, give "
    f"{setting('id', 'none')}. For long records, give {flag('list_column')}."
)


def id_columns(table: Table, options: Options) -> list[Column]:
    """The column that was named as the IDs, or else those whose names or values say so."""
    if options.id is not None:
        return [] if table.is_none(options.id) else [table.find(options.id)]
    free = [c for c in table.columns if c.name and fold(c.name) not in options.columns()]
    if found := [column for column in table.named(ID) if column in free]:
        return found
    return [c for c in free if ID_ENDING.fullmatch(c.name) and _could_be_ids(table, c)]


def _could_be_ids(table: Table, column: Column) -> bool:
    many = column.varied or 5 * len(column.values) >= len(table)
    return many and not has_marks(column) and not is_dates(column)


def find_ids(table: Table, options: Options) -> Column:
    """The IDs by which records are matched, with a warning if another column could be them."""
    column = one_of(table, id_columns(table, options), "person's ID", "id")
    if options.id is None and column not in table.named(ID):
        others = [c for c in table.columns if c.name and c is not column and not c.role]
        if any(_could_be_ids(table, other) and not is_numbers(other) for other in others):
            table.guesses.append(
                f"Records were matched by column {table.title(column)}. Confirm it with "
                f"{setting('id', column.name)}, or name another there."
            )
    return column


def check_present(table: Table, column: Column, options: Options) -> None:
    """Refuse IDs that cannot be matched."""
    name = column.name or "id"
    if (gaps := column.missing()).any():
        raise table.error(
            column,
            gaps,
            f": the ID is missing. Fill it in, or leave out {spell_loss(table, gaps)} with "
            f"{setting('where', f'{name}=filled')}.",
        )
    if options.id_match is None and (words := stand_ins(column)).any():
        without = setting("where", f"{name}!={','.join(column.take(words).values)}")
        raise table.error(
            column,
            words,
            f", which seems to stand for a missing ID. Leave out {spell_loss(table, words)} with "
            f"{without}. If it is an ID, give {setting('id_match', 'exact')}.",
        )
    if (rounded := column.matching(ROUNDED)).any():
        raise table.error(
            column, rounded, ", an ID that was rounded as a number. Export the IDs as text."
        )


def find_repeat(column: Column) -> tuple[int, int] | None:
    """The rows in which an ID is first seen twice."""
    if column.surely_distinct():
        return None
    rows = np.flatnonzero(~column.missing())
    repeat = first_repeat(column.identity()[rows])
    return (int(rows[repeat[0]]), int(rows[repeat[1]])) if repeat else None


def check_unique(table: Table, column: Column, remedy: str) -> None:
    """Refuse an ID that is in two rows."""
    if repeat := find_repeat(column):
        raise table.error(
            column, repeat[1], f", a duplicate of row {table.rows[repeat[0]]}. {remedy}"
        )


def settle_twins(account: Table | Account, column: Column, options: Options) -> Column:
    """The IDs as they are to be matched, with a warning if some differ only in spelling."""
    if options.id_match == "exact" or not (alike := twins(column)):
        return column
    told = (
        f"{len(alike):,} of the IDs differ from another only in letter case, spacing, "
        "punctuation, accents or leading zeros."
    )
    if options.id_match == "loose":
        account.notes.append(f"{told} They were taken as the same.")
        return Column(column.name, (alike.get(x, x) for x in column.values), column.codes)
    account.guesses.append(
        f"{told} They were taken as different people. If they are the same, give "
        f"{setting('id_match', 'loose')}, and if not, {setting('id_match', 'exact')}."
    )
    return column


def check_people(table: Table, options: Options, counted: bool) -> Column | None:
    """The column of IDs in a table with a row per person, once no ID is seen to be there twice."""
    person = next((column for column in table.columns if column.role == "ID"), None)
    if table.is_none(options.id) or (counted and options.id is None):
        if person:
            person.role = ""
        options.forbid("a table without IDs", "merge_repeats", "id_match")
        return None
    spare = [column for column in table.columns[:50] if not column.role and options.id is None]
    first = next((column for column in table.columns if column.name), None)
    for column in spare:
        if not column.name or not (kind := id_kind(table, column, column is first)):
            continue
        placed = column is first or ID_ENDING.fullmatch(column.name)
        if not person and kind == "codes" and placed:
            person, column.role = column, "ID"
        elif (placed or not person or counts_upwards(table, person)) and (
            repeat := find_repeat(column)
        ):
            table.guesses.append(
                f"Each row was taken as another person, but column {table.title(column)} looks "
                f"like IDs and repeats: rows {table.rows[repeat[0]]} and {table.rows[repeat[1]]} "
                f"are alike. Name the IDs with {flag('id')}, or give {setting('id', 'none')}."
            )
    if not person:
        options.forbid(
            f"a table whose IDs are not named with {flag('id')}", "merge_repeats", "id_match"
        )
    elif not options.merge_repeats:
        check_unique(table, person, REPEATED)
        if options.id_match == "loose" or len(table) <= SEARCHED:
            loose = settle_twins(table, person, options)
            if loose is not person and (repeat := find_repeat(loose)):
                raise table.error(
                    person, repeat[1], f", a duplicate of row {table.rows[repeat[0]]}. {REPEATED}"
                )
    return person


def doubt_entries(table: Table, options: Options, lists: list[Column]) -> None:
    """Warn of an ID that is twice in a column where IDs serve as marks."""
    for column in lists if options.id is None else ():
        filled = int((~column.missing()).sum())
        if is_dates(column) or 2 * (len(column.values) - 1) <= filled:
            continue
        if repeat := find_repeat(column):
            table.guesses.append(
                f"Each row was taken as another person, but rows {table.rows[repeat[0]]} and "
                f"{table.rows[repeat[1]]} have the same entry in column {table.title(column)}. If "
                f"they are two people, give {setting('id', 'none')}."
            )


def match(
    ids: Mapping[str, Iterable[Hashable]], options: Options, account: Account | None = None
) -> Counts:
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
    patterns: Array = np.fromiter(people.values(), pattern_type(len(ids)), len(people))
    account = account or Account([])
    how = "loosely" if options.id_match == "loose" else "exactly"
    account.notes[:0] = [
        f"Read as the IDs on each list, matched {how}.",
        f"Lists, in order: {listing(map(str, ids), MAX_LISTS)}.",
    ]
    if (loose := settle_twins(account, spelled, options)) is not spelled:
        merged = np.zeros(len(loose.values), patterns.dtype)
        np.bitwise_or.at(merged, loose.codes, patterns)
        patterns = merged
    return tally(list(ids), patterns, account)


def one_of(table: Table, found: list[Column], what: str, option: str) -> Column:
    """The only column that its name suggests for a role."""
    if len(found) != 1:
        problem = "More than one column could hold" if found else "No column is named as holding"
        raise UndercountError(
            f"{problem} the {what}. Name it with {flag(option)}, choosing from "
            f"{listing([column.name for column in found] or table.names)}."
        )
    return found[0]
