"""From rows of cells to a table: where the header is, and what lies under it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import batched, zip_longest

import numpy as np

from undercount.data.cells.limits import check_size
from undercount.data.cells.marks import mark
from undercount.data.cells.numbers import NUMBER
from undercount.data.cells.options import COUNT, HISTORY, ID, Options, fold, quote, word
from undercount.data.cells.table import SPACES, Column, Table
from undercount.data.counts import Array
from undercount.errors import UndercountError

HEAD = 200
KNOWN = re.compile(f"{COUNT.pattern}|{HISTORY.pattern}|{ID.pattern}|list|x[01]{{2,}}")


@dataclass(frozen=True)
class Header:
    """The column names, the number of rows down to and including them, and any title's."""

    names: list[str]
    depth: int
    notes: list[str]

    def table(self, columns: list[Column], length: int) -> Table:
        return Table(columns, range(self.depth + 1, self.depth + 1 + length), list(self.notes))


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in (cell.strip(SPACES) for cell in row) if cell]


def _is_data(cells: list[str]) -> bool:
    """Whether a row has marks that cannot be names, as 1 can in `1,2,3` and X in `X,Y`."""
    marks = [cell.lower() for cell in cells if mark(cell) is not None]
    return (
        len(set(marks)) < len(marks)
        or any(cell.startswith("0") for cell in marks)
        or any(mark(cell) is False and len(cell) > 1 for cell in marks if len(marks) > 1)
        or {"y", "n"} == {cell.lower() for cell in cells}
    )


def find_header(head: Sequence[Sequence[str]], options: Options, ids: bool) -> Header:
    """The header among the first rows: the fullest row above the data, favouring known names."""
    rows = {i: cells for i, row in enumerate(head) if (cells := _filled(row))}
    if not rows:
        raise UndercountError("The file is empty. It needs a header and rows of data.")
    given = options.columns()

    def known(i: int) -> bool:
        return any(KNOWN.fullmatch(word(c)) or fold(c) in given for c in rows[i] if c != "N")

    wide = [i for i, cells in rows.items() if len(cells) > 1 and not cells[0].startswith("# ")]
    narrow = [i for i in rows if len(rows[i]) == 1 and known(i)]
    if not wide or (narrow and 2 * len(wide) < len(rows) and not known(wide[0])):
        at = narrow[0] if narrow else next(iter(rows))
        if ids and not narrow:
            return Header([""] * max(map(len, head)), 0, [])
    else:
        above = wide[:1]
        for i in wide[1:30]:
            if _is_data(rows[i]) or ("1" in rows[i] and not known(i)):
                break
            above.append(i)
        at = max(
            above,
            key=lambda i: (
                len(rows[i]) + 1.75 * known(i) - 0.5 * any(map(NUMBER.fullmatch, rows[i]))
            ),
        )
        if _is_data(rows[above[0]]) and not known(at):
            raise UndercountError(
                f"Row {above[0] + 1} holds data where the header should be. Add a first row "
                "that names the columns, such as census,survey,count."
            )
    title = [i + 1 for i in rows if i < at]
    span = f"rows {title[0]} to {title[-1]}" if len(title) > 1 else f"row {max(title, default=0)}"
    notes = [f"Left out {span}: text above the header."] if title else []
    return Header([" ".join(cell.split()) for cell in head[at]], at + 1, notes)


def _overflow(row: Sequence[str], number: int, header: Header) -> None:
    """Refuse a row that runs past the header, unless it is prose such as a footnote."""
    named = max((i + 1 for i, name in enumerate(header.names) if name), default=len(header.names))
    extra = _filled(row[named:])
    prose = " " in row[0].strip() and (":" in row[0] or row[0].startswith(("#", "*")))
    if extra and not prose:
        raise UndercountError(
            f"Row {number} has {len(row)} cells, ending in {quote(extra[-1])}, but the header has "
            f"{len(header.names)}. Put quotes around a value that contains the separator, such "
            "as 1,234, or add the missing name to the header."
        )


def build(header: Header, rows: Iterable[Sequence[str]]) -> Table:
    """The table under a header. Short rows end in empty cells."""
    width, length = len(header.names), 0
    indexes: list[dict[str, int]] = [{} for _ in range(width)]
    parts: list[list[Array]] = [[np.zeros(0, np.uint8)] for _ in range(width)]
    for batch in batched(rows, 500):
        check_size(length + len(batch), width)
        for number, row in enumerate(batch, header.depth + length + 1):
            if len(row) > width:
                _overflow(row, number, header)
        columns = zip_longest(header.names, *batch, fillvalue="")
        for index, part, cells in zip(indexes, parts, columns, strict=False):
            codes = [index.setdefault(cell, len(index)) for cell in cells[1:]]
            part.append(np.array(codes, np.min_scalar_type(len(index))))
        length += len(batch)
    return header.table(
        [
            Column(name, index, np.concatenate(part))
            for name, index, part in zip(header.names, indexes, parts, strict=True)
        ],
        length,
    )
