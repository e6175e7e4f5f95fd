"""MARK's `.inp` files: a history, a count for each group, any covariates, and a semicolon."""

import re

from undercount.data.cells.limits import check_size
from undercount.data.cells.options import Options, flag, setting, split_names
from undercount.data.cells.table import Column, Table
from undercount.errors import UndercountError, unknown

START = re.compile(
    rb"(?:\s|/\*(?s:.*?)\*/)*+[0-9.]{2,}(?:[ \t]+[-+.\deE]+)++[ \t]*(?:/\*.*?\*/[ \t]*)?;"
)
WHOLE = re.compile(r"-?\d{1,12}")


def is_mark(data: bytes) -> bool:
    return bool(START.match(data[:100_000]))


def _records(text: str) -> dict[int, list[str]]:
    """The fields of each record, by the line on which it stands."""
    text = re.sub(r"/\*.*?(\*/|\Z)", lambda c: " " + "\n" * c[0].count("\n"), text, flags=re.DOTALL)
    records: dict[int, list[str]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        record, _, rest = line.partition(";")
        fields = record.split()
        if not fields and not rest.strip():
            continue
        width = len(next(iter(records.values()), fields))
        if len(fields) != width or rest.strip():
            raise UndercountError(
                f"Line {number} of the MARK file is not like its first record, which has a history "
                f"and {width - 1} more numbers before a semicolon. Give each record its own line."
            )
        records[number] = fields
    return records


def _count_groups(rows: list[list[str]]) -> tuple[int, bool]:
    """How many of the numbers after a history are group counts, and whether that is certain."""
    whole = 0
    while whole + 1 < len(rows[0]) and all(WHOLE.fullmatch(row[whole + 1]) for row in rows):
        whole += 1
    if whole <= 1:
        return 1, True
    # A record of one animal has a 1 for its own group, and 0 for the others.
    for groups in range(1, whole + 1):
        if all(sum(abs(int(x)) for x in row[1 : groups + 1]) == 1 for row in rows):
            return groups, groups == whole or groups > 1 or len({row[0] for row in rows}) < len(
                rows
            )
    return whole, len({row[0] for row in rows}) == len(rows) and whole + 1 == len(rows[0])


def read_mark(data: bytes, options: Options) -> Table:
    """The table with a row for each record and group. The numbers are named v1, v2 and so on."""
    records = _records(data.decode())
    rows = list(records.values())
    check_size(len(rows), len(rows[0]))
    names = [f"v{i}" for i in range(1, len(rows[0]))]
    size, certain = _count_groups(rows)
    groups = split_names(options.count) or names[:size]
    for name in groups:
        if name not in names:
            raise unknown("column", name, names)
    places = [(number, row, name) for name in groups for number, row in records.items()]
    counts = [row[names.index(name) + 1] for _, row, name in places]
    columns = [
        Column.of("history", (row[0] for _, row, _ in places)),
        Column.of(options.count or "count", (count.removeprefix("-") for count in counts)),
    ]
    if len(groups) > 1:
        columns.append(Column.of("stratum", (f"group {groups.index(x) + 1}" for _, _, x in places)))
    for place, name in enumerate(names, 1):
        if name not in groups:
            columns.append(Column.of(name, (row[place] for _, row, _ in places)))
    table = Table(columns, [number for number, _, _ in places], typed=True, counted=True)
    table.notes.append(f"The source is a MARK file, with counts in {', '.join(groups)}.")
    if not certain and options.count is None:
        table.doubts.append(
            f"The first {size} numbers after each history were taken as the counts of groups, but "
            f"some may be covariates. Name the counts with {flag('count')}, as in "
            f"{setting('count', ','.join(groups))}."
        )
    if any(count.startswith("-") for count in counts):
        table.doubts.append(
            "Negative counts, MARK's sign for animals that were not released, were read as "
            "positive. The models assume that every animal could be caught again."
        )
    return table
