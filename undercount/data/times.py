"""How many times each person was seen by one register, as a table. See `context.Times`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from undercount.data.context import Times
from undercount.data.counts import Array, Counts, pattern_codes
from undercount.errors import UndercountError
from undercount.messages import option

MOST_TIMES = 63  # anyone seen more often counts as seen this often


def from_frequencies(
    times: ArrayLike,
    table: ArrayLike,
    occasions: int | None = None,
    strata: Sequence[str] = (),
    notes: Iterable[str] = (),
) -> Counts:
    """`table[stratum, i]` people were each seen `times[i]` times."""
    seen, cells, notes = np.asarray(times), np.atleast_2d(table), list(notes)
    if not (seen.size and seen.dtype.kind in "iu" and seen.min() >= 0):
        raise UndercountError("The times seen must be whole numbers, from 1 up.")
    most = int(seen[cells.any(0)].max(initial=1))
    if occasions is not None and not (
        isinstance(occasions, Integral) and occasions >= max(most, 2)
    ):
        raise UndercountError(
            f"{option('occasions')} must be a whole number, at least 2 and at least the {most:,} "
            f"times that somebody was seen, not {occasions!r}."
        )
    if most > MOST_TIMES:
        notes.append(f"Anyone seen over {MOST_TIMES} times counts as seen that often.")
    # Without a limit, there is room for far more times than occur, so that a model's tail fits.
    room = min(occasions or max(3 * most, 15), MOST_TIMES)
    limit = "no limit to the occasions" if occasions is None else f"{occasions:,} occasions"
    notes.append(f"These are the times that one register saw each person, with {limit}.")
    known = Times(occasions and int(occasions), min(most, MOST_TIMES))
    return _table(seen.clip(0, room), cells, max(int(room).bit_length(), 2), known, strata, notes)


def _table(
    times: Array, cells: Array, digits: int, known: Times, strata: Sequence[str], notes: list[str]
) -> Counts:
    places = np.arange(digits)[::-1]
    names = [f"times & {1 << j}" for j in places]
    return Counts(names, times[:, None] >> places & 1, cells, strata, notes)._with(times=known)


def times_of(patterns: Array, counts: Counts) -> Array:
    """How often the people with each pattern were seen: by the register, or on so many lists."""
    return np.asarray(pattern_codes(patterns) if counts.context.times else patterns.sum(1))


def frequencies(counts: Counts) -> Array:
    """`[stratum, times]`, from 1 up to the most that occur."""
    times = times_of(counts.patterns, counts)
    return np.asarray(counts.table @ (times[:, None] == np.arange(1, times.max() + 1)))


def grouped(counts: Counts) -> Counts:
    """The people seen once, twice and more often, which is all that some estimators use."""
    known = counts.context.times or Times(len(counts.lists), len(counts.lists))
    times, known = (
        times_of(counts.patterns, counts).clip(0, 3),
        replace(known, most=3, grouped=True),
    )
    table = _table(times, counts.table, 2, known, counts.strata, list(counts.notes))
    return table._with(population=counts.population)
