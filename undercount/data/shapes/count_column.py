"""Whether a row is one person or carries a count: a mistake here changes every total."""

import re

import numpy as np

from undercount.data.cells.marks import is_list, mark
from undercount.data.cells.numbers import is_numbers, try_counts
from undercount.data.cells.options import COUNT, Options, flag, fold, split_names, word
from undercount.data.cells.table import Column, Table, first_repeat
from undercount.data.counts import Array
from undercount.data.shapes.ids import one_of
from undercount.errors import UndercountError

PERHAPS_COUNT = re.compile(
    "(n|no|num|number|total|observed)?(of)?(cases|people|persons|patients|individuals|animals"
    "|records|obs|observed)|total|anzahl|häufigkeit|effectifs?|fréquence|frecuencia|cantidad"
    "|casos|aantal|frequencies|cnt|.+count|count(of.+)|freq.+"
)
EITHER = (
    f"If it holds the counts, name it with {flag('count')}. If each row is one person, give "
    "count='none' (--count none)."
)


def find_count(table: Table, options: Options) -> Column | None:
    if options.count is not None:
        if fold(str(options.count)) == "none" and "none" not in map(fold, table.names):
            return None
        return table.find(options.count)
    taken = options.columns() | {fold(name) for name in split_names(options.lists, table.names)}
    found = [column for column in table.named(COUNT) if fold(column.name) not in taken]
    if len(found) > 1:  # The others may be lists, such as N beside M.
        found = [column for column in found if not is_list(column)] or found[-1:]
    elif found and word(found[0].name) == "n" and is_list(found[0]) and options.lists is None:
        if not is_numbers(found[0]):
            return None
        if not all(map(mark, found[0].values)):
            raise UndercountError(
                f"Column {table.title(found[0])} has only 0s and 1s, so it could be a list or "
                f"the counts. {EITHER}"
            )
    return one_of(table, found, "counts", "count") if found else None


def is_serial(table: Table, column: Column) -> bool:
    """Whether it numbers the rows."""
    return len(table) > 2 and any(
        all(column.at(row) == str(row + start) for row in range(min(len(table), 1000)))
        for start in (0, 1)
    )


def check_is_count(
    table: Table, column: Column, counts: Array, patterns: Array, groups: Array
) -> None:
    """Refuse a column such as `n` that numbers the rows, or counts each person's lists."""
    sizes = np.bitwise_count(patterns)
    if is_serial(table, column) and word(column.name) == "n":
        doubt = "numbers the rows"
    elif (counts == sizes).all() and sizes.max() > 1:
        doubt = "equals the number of lists in each row"
    else:
        return
    if first_repeat(groups.astype(np.int64) << 32 | patterns):
        raise UndercountError(f"Column {table.title(column)} {doubt}. {EITHER}")


def check_no_count(
    table: Table, spare: list[Column], strata: list[Column], patterns: Array
) -> None:
    """Refuse to count rows as people when a spare column looks like the counts."""
    for column in spare:
        if not column.name or column.varied or is_list(column) or not is_numbers(column):
            continue
        named = PERHAPS_COUNT.fullmatch(word(column.name))
        if named and (try_counts(table, column, None) == np.bitwise_count(patterns)).all():
            continue
        others = [c for c in spare if c is not column]
        if named or (not is_serial(table, column) and _tabulated(table, others, strata, patterns)):
            raise UndercountError(
                f"There is no column named count, n, freq or frequency, but column "
                f"{table.title(column)} could hold counts. {EITHER}"
            )


def _tabulated(table: Table, spare: list[Column], strata: list[Column], patterns: Array) -> bool:
    """Whether the rows look like a cross-table: each pattern once in each group."""
    if len(table) > 100_000:
        return False
    if first_repeat(patterns) is None:
        return True
    groups = [c for c in spare if not c.varied and 2 * len(c.values) <= len(table)]
    words = [column for column in groups if not is_numbers(column)]
    for extra in ([], words, groups, *([column] for column in groups[:20])):
        keys = np.stack([patterns, *(column.codes for column in strata + extra)], axis=1)
        full = len(np.unique(patterns)) * len(np.unique(keys[:, 1:], axis=0))
        if full <= 2 * len(table) and len(np.unique(keys, axis=0)) == len(table):
            return True
    return False
