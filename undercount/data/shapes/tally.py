"""Adding rows up into `Counts`, with the account of how they were read."""

from collections.abc import Sequence

import numpy as np

from undercount.data.cells import limits
from undercount.data.cells.options import flag, listing, split_names
from undercount.data.cells.table import Column, Table
from undercount.data.counts import MAX_LISTS, Array, Counts
from undercount.errors import UndercountError

NO_LIST = (
    "The number on no list is what undercount estimates: remove the row, or correct it if "
    "that is a mistake."
)


def check_lists(number: int) -> None:
    if not 2 <= number <= MAX_LISTS:
        raise UndercountError(
            f"Capture-recapture takes from 2 to {MAX_LISTS} lists, and there "
            f"{'is' if number == 1 else 'are'} {number:,}. Choose them with {flag('lists')}."
        )


def name_lists(given: Sequence[str] | str | None, number: int) -> list[str]:
    """Names for lists that the data know only by position."""
    check_lists(number)
    names = split_names(given) or [f"list{i + 1}" for i in range(number)]
    if len(names) != number:
        raise UndercountError(
            f"The data have {number} lists, but {flag('lists')} names {len(names)}. "
            "Give one name for each, in order."
        )
    return names


def describe(
    table: Table, shape: str, lists: Sequence[str], strata: list[Column], used: list[Column]
) -> list[str]:
    """The notes: the shape, the lists, the strata, what was ignored and what else happened."""
    notes = [shape, f"Lists, in order: {listing(lists)}."]
    if strata:
        notes.append(f"Strata: column {' / '.join(map(table.title, strata))}.")
    ignored = [column for column in table.columns if column not in (*used, *strata)]
    if ignored:
        more = f" and {len(ignored) - 40:,} more" if len(ignored) > 40 else ""
        note = f"Ignored columns: {', '.join(map(table.title, ignored[:40]))}{more}."
        if any(c.name and not c.varied and 1 < len(c.values) < len(table) for c in ignored):
            note += (
                " Rows that differ only there were added together; to keep groups apart, name "
                f"the column in {flag('strata')}."
            )
        notes.append(note)
    return notes + table.notes


def tally(
    lists: Sequence[str],
    patterns: Array,
    notes: Sequence[str],
    strata: Sequence[str] = (),
    groups: Array | None = None,
    weights: Array | None = None,
) -> Counts:
    """From each row's pattern as a binary number, its stratum and its count."""
    if len(lists) <= 22:
        seen = np.zeros(1 << len(lists), bool)
        seen[patterns] = True
        codes, slots = np.flatnonzero(seen), (seen.cumsum() - 1)[patterns]
    else:
        codes, slots = np.unique(patterns, return_inverse=True)
    shape = (len(strata) or 1, len(codes))
    limits.check(
        shape[0] * shape[1], limits.MAX_TABLE, "pairs of stratum and pattern", "Use fewer strata."
    )
    if strata and groups is not None:
        slots += groups.astype(np.int32) * np.int32(len(codes))
    cells = np.bincount(slots, weights, shape[0] * shape[1]).reshape(shape)
    bits = np.unpackbits(codes.astype(">u4").view(np.uint8).reshape(-1, 4), axis=1)
    return Counts(lists, bits[:, -len(lists) :], cells, strata, notes)
