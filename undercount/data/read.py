"""`read_counts`, the one way in for files and frames."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from undercount.data.cells.options import Options, Sizes, Values, Where, flag
from undercount.data.checks.net import to_counts
from undercount.data.counts import Counts
from undercount.data.formats.sources import fetch, id_sheets, is_file, read_table
from undercount.data.id_files import read_id_files, read_id_sheets
from undercount.data.population import Population, with_population
from undercount.data.survey import with_random_sample
from undercount.errors import UndercountError
from undercount.messages import quoted


def read_counts(
    source: Any,
    *,
    lists: Sequence[str] | str | None = None,
    count: str | None = None,
    strata: Sequence[str] | str | None = None,
    sheet: Sequence[str | int] | str | int | None = None,
    id: str | None = None,
    list_column: str | None = None,
    history: str | None = None,
    date: str | None = None,
    cutoff: str | datetime.date | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    thousands: str | None = None,
    present: Values = None,
    absent: Values = None,
    where: Where = None,
    drop_unseen: bool = False,
    id_match: str | None = None,
    merge_repeats: bool = False,
    versions: str | None = None,
    missing: str | None = None,
    covariates: Sequence[str] | str | None = None,
    merge_lists: Sequence[str] | str = (),
    transpose: bool = False,
    list_size: Sizes = None,
    population: Population = None,
    random_sample: str | None = None,
    survey_weights: str | None = None,
    psu: str | None = None,
    design_effect: float | None = None,
    times: str | None = None,
    occasions: int | None = None,
) -> Counts:
    """Read a table of who is on which list. The result's `notes` say how it was understood.

    `source` is a CSV, TSV, Excel, ODS, Stata, SPSS, SAS, R, MARK or Parquet file (a path, an open
    file, or `-` for standard input), a pandas or Polars frame, or one file of IDs per list (a
    sequence of paths, or a mapping from list name to path).

    `sheet` is a workbook's sheet, by name or by number from 1, or several that each hold the IDs
    of one list. `encoding` is that of a text file, such as `cp1251`. The other options are those
    of `Counts.from_frame`.

    A guess that could change the answer is in the result's `warnings`. What cannot be read raises
    `UndercountError`.

    >>> import io
    >>> read_counts(io.StringIO("census,survey,count\\n1,1,46\\n1,0,20\\n0,1,11")).observed
    77
    """
    own = ("source", "sheet", "encoding", "merge_lists", "own")
    given = {name: x for name, x in locals().items() if name not in own}
    try:
        return _read(source, Options(**given), sheet, encoding).merge_lists(merge_lists)
    except MemoryError:
        raise UndercountError(
            "There is not enough memory to read this. Keep only the columns that are needed, or "
            "write the table as CSV or Parquet, which take the least."
        ) from None


def _read(source: Any, options: Options, sheet: Any, encoding: str | None) -> Counts:
    sheets: list[Any] = [] if sheet is None else [sheet]
    if isinstance(sheet, list | tuple):
        sheets = list(sheet)
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, list | tuple | Mapping):
        return _stated(read_id_files(source, options, sheets, encoding), options)
    if is_file(source):
        return _read_file(fetch(source), options, sheets, encoding)
    if sheets or encoding is not None:
        name = "sheet" if sheets else "encoding"
        raise UndercountError(f"{flag(name)} applies only to files. Leave it out.")
    from undercount.data.cells.arrow import from_frame

    return to_counts(from_frame(source), options)


def _read_file(
    fetched: tuple[bytes, bool], options: Options, sheets: list[Any], encoding: str | None
) -> Counts:
    if len(sheets) > 1:
        return _stated(read_id_sheets(fetched, options, sheets, False), options)
    causes = []
    try:
        table = read_table(fetched, options, sheets[0] if sheets else None, encoding)
        causes = table.hints
        return to_counts(table, options)
    except UndercountError as error:
        refusal = UndercountError(" ".join([quoted(error.message), *causes]))
    if not sheets and (found := id_sheets(fetched[0])):
        return _stated(read_id_sheets(fetched, options, found, True), options)
    raise refusal


def _stated(counts: Counts, options: Options) -> Counts:
    """What is stated about lists of IDs, which have no column to take it from."""
    counts = with_random_sample(counts, options.random_sample, options.design_effect)
    return with_population(counts, options.population)
