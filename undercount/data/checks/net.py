"""The one way from tables to `Counts`: read them, try the rival readings, and check the result.

The shapes read by the first rule that fits. Here that reading is looked at for faults, and set
beside each other reading that an ignored column allows. A rival is read in full, so the advice to
take it has been tried, and says how many people it gives.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace

from undercount.data.cells.options import Options, flag, setting
from undercount.data.cells.table import Table
from undercount.data.checks.columns import column_guesses, unknown_cells
from undercount.data.checks.matching import match_faults
from undercount.data.checks.plausibility import table_faults
from undercount.data.checks.reading import Fault, Reading, Rival
from undercount.data.checks.rivals import propose
from undercount.data.counts import Counts
from undercount.data.shapes.detect import read_shape
from undercount.data.shapes.sample import has_design
from undercount.data.shapes.times_seen import is_times
from undercount.data.survey import with_random_sample
from undercount.data.versions import Versions
from undercount.errors import FitWarning, UndercountError
from undercount.messages import Message, quoted

Reader = Callable[[list[Table], Options], Counts]
Tried = list[tuple[Rival, Reading]]


def to_counts(table: Table, options: Options) -> Counts:
    """The counts in one table, of any shape."""
    if is_times(table, options) or has_design(table, options):  # the rivals are for plain lists
        counts = read_shape(table := table.copy(), options)
        return _told(counts, [], column_guesses(Reading(counts, [table]), options))
    counts = checked(lambda tables, given: read_shape(tables[0], given), [table], options)
    found = with_random_sample(counts, options.random_sample, options.design_effect)
    vars(found)["roles"] = counts.roles
    return found


def checked(read: Reader, sources: Sequence[Table], options: Options) -> Counts:
    """What `read` makes of the sources, with a warning for each doubt that the checks leave."""
    tables, first, faults = [table.copy() for table in sources], None, []
    try:
        first = Reading(read(tables, options), tables)
        faults = _faults(first, options)
    except UndercountError as error:
        refusal = quoted(error.message)
    rivals = _try(propose(tables, first, faults, options), read, sources, options, first)
    strong = [(rival, reading) for rival, reading in rivals if rival.takes_over]
    if len(strong) == 1 and (first is None or any(fault.grave for fault in faults)):
        return _taken_over(*strong[0], options)
    if first is None:
        advice = [_advice(rival, reading, None) for rival, reading in rivals]
        raise UndercountError(" ".join([refusal, *unknown_cells(tables, options), *advice]))
    advice = [_advice(rival, reading, first) for rival, reading in rivals]
    if faults and advice:  # The rival is the likely cause of the fault.
        guesses = [f"{faults[0].message} {advice.pop(0)}", *map(_spell, faults[1:])]
    else:
        guesses = list(map(_spell, faults))
    return _told(first.counts, [], [*guesses, *advice, *column_guesses(first, options)])


def _faults(reading: Reading, options: Options) -> list[Fault]:
    """A faulty match explains whatever is odd in the table, so it stands alone."""
    return match_faults(reading, options) or table_faults(reading, options)


def _spell(fault: Fault) -> str:
    return f"{fault.message} {fault.confirm}".strip()


def _try(
    rivals: list[Rival],
    read: Reader,
    sources: Sequence[Table],
    options: Options,
    first: Reading | None,
) -> Tried:
    """The rivals that can be read, have no grave fault, and each give another table."""
    tried: Tried = []
    seen = [first.outline] if first else []
    for rival in rivals:
        with suppress(UndercountError):
            tables = [table.copy() for table in sources]
            reading = Reading(read(tables, replace(options, **rival.change)), tables)
            sound = not any(fault.grave for fault in _faults(reading, options))
            if sound and reading.outline not in seen and reading.records >= rival.fewest_records:
                seen.append(reading.outline)
                tried.append((rival, reading))
    return tried


def _taken_over(rival: Rival, reading: Reading, options: Options) -> Counts:
    told = f"{rival.claim} It was read so, since the first guess gave no sound table."
    guesses = list(map(_spell, _faults(reading, options)))
    guesses += column_guesses(reading, replace(options, **rival.change))
    if rival.evident:
        return _told(reading.counts, [told], guesses)
    confirm = f"Confirm it with {setting(rival.option, rival.value)}."
    return _told(reading.counts, [], [f"{told} {confirm}", *guesses])


def _advice(rival: Rival, reading: Reading, first: Reading | None) -> str:
    people, lists = reading.counts.observed, len(reading.counts.lists)
    advice = (
        f"{rival.claim} To read it so, give {setting(rival.option, rival.value)}: that finds "
        f"{people:,} people on {lists} lists"
    )
    if first is None:
        return f"{advice}."
    gap = people - first.counts.observed
    advice += f", {abs(gap):,} {'more' if gap > 0 else 'fewer'}." if gap else ", as many as now."
    return f"{advice} To keep this reading, state it with {flag(rival.instead_of or rival.option)}."


def _told(counts: Counts, notes: list[str], guesses: list[str]) -> Counts:
    """The same counts with more notes and warnings, which every version must carry too."""
    warnings = [FitWarning("reading", doubt) for doubt in guesses]
    told = copy(counts)
    vars(told).update(
        notes=(*counts.notes, *map(Message, notes)),
        warnings=tuple(dict.fromkeys([*counts.warnings, *warnings])),
    )
    if isinstance(counts, Versions):
        vars(told)["versions"] = {
            x: _told(one, notes, guesses) for x, one in counts.versions.items()
        }
    return told
