"""`read_counts`, the one way in for files and frames."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from undercount.data.cells.options import Options, flag
from undercount.data.counts import Counts
from undercount.data.formats.sources import is_file, read_table
from undercount.data.id_files import read_id_files
from undercount.data.shapes.detect import to_counts
from undercount.errors import UndercountError


def read_counts(
    source: Any,
    *,
    lists: Sequence[str] | str | None = None,
    count: str | None = None,
    strata: Sequence[str] | str | None = None,
    sheet: str | int | None = None,
    id: str | None = None,
    list_column: str | None = None,
    history: str | None = None,
    date: str | None = None,
    cutoff: str | datetime.date | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    thousands: str | None = None,
) -> Counts:
    """Read a table of who is on which list. The result's `notes` say how it was understood.

    `source` is a CSV, TSV, Excel, ODS, Stata or Parquet file (a path, an open file, or `-` for
    standard input), a pandas or Polars frame, or one file of IDs per list (a sequence of paths,
    or a mapping from list name to path).

    `sheet` is a workbook's sheet, by name or by number from 1. `encoding` is that of a text
    file, such as `cp1251`. The other options are those of `Counts.from_frame`.

    Anything that cannot be read with certainty raises `UndercountError`.

    >>> import io
    >>> read_counts(io.StringIO("census,survey,count\\n1,1,46\\n1,0,20\\n0,1,11")).observed
    77
    """
    options = Options(
        lists, count, strata, id, list_column, history, date, cutoff, dayfirst, thousands
    )
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, list | tuple | Mapping):
        return read_id_files(source, options, sheet, encoding)
    if is_file(source):
        table = read_table(source, options, sheet, encoding)
        try:
            return to_counts(table, options)
        except UndercountError as error:
            # A wrong code page or sheet is the likeliest cause of a name that is not found.
            causes = [note for note in table.notes if note.startswith(("The text", "Sheet"))]
            raise UndercountError(" ".join([str(error), *causes])) from None
    for name, given in (("sheet", sheet), ("encoding", encoding)):
        if given is not None:
            raise UndercountError(f"{flag(name)} applies only to files. Leave it out.")
    from undercount.data.cells.arrow import from_frame

    return to_counts(from_frame(source), options)
