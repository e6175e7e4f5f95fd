"""The options that say how to read the data, which every command that takes DATA shares."""

from pathlib import Path
from typing import Annotated, Any

import typer

from undercount.cli.options import Options, option, words
from undercount.data import datasets
from undercount.data.counts import Counts
from undercount.errors import UndercountError
from undercount.files import is_file


def _data(text: str, metavar: str | None = None, *names: str) -> Any:
    return option(text, *names, panel="Reading the data", metavar=metavar)


def counts(
    data: Annotated[
        list[str],
        typer.Argument(
            metavar="DATA",
            help="A file, - for standard input, a bundled data set, cells such as "
            "11=46,10=20,01=11, or one file of IDs per list.",
        ),
    ],
    lists: Annotated[str | None, _data("The list columns, in order.", "A,B,C")] = None,
    count: Annotated[str | None, _data("The column of counts.", "COL")] = None,
    strata: Annotated[str | None, _data("The columns that define strata.", "COL,...")] = None,
    stratum: Annotated[str | None, _data("Use only this stratum.", "NAME")] = None,
    sheet: Annotated[str | None, _data("The sheet of a workbook.", "NAME")] = None,
    id: Annotated[str | None, _data("The column of person IDs.", "COL")] = None,
    list_column: Annotated[
        str | None, _data("The column that names a record's list.", "COL")
    ] = None,
    history: Annotated[str | None, _data("The column of patterns such as 101.", "COL")] = None,
    date: Annotated[str | None, _data("The column of dates, for the robust design.", "COL")] = None,
    cutoff: Annotated[str | None, _data("The date between its two periods.", "DATE")] = None,
    dayfirst: Annotated[
        bool | None, _data("How to read 01/02/2024.", None, "--dayfirst/--monthfirst")
    ] = None,
    encoding: Annotated[str | None, _data("The text's encoding, such as cp1251.", "NAME")] = None,
    thousands: Annotated[str | None, _data("The thousands separator.", "CHAR")] = None,
) -> Counts:
    given = {k: x for k, x in locals().items() if x is not None and k not in ("data", "stratum")}
    table = _read(data, given)
    return table if stratum is None else table.stratum(stratum)


def _read(data: list[str], given: Options) -> Counts:
    source = data[0]
    if len(data) == 1 and source != "-" and not is_file(source):
        if source in datasets.names():
            return _bundled(source, given)
        if "=" in source:
            from undercount.readers import parse_cells

            if extra := given.keys() - {"lists"}:
                raise UndercountError(f"Typed cells take no --{extra.pop()}.")
            return parse_cells(source, given.get("lists"))
        if Path(source).name == source and not Path(source).suffix:
            raise UndercountError(
                f"There is no file {source!r}, nor a bundled data set of that name. The data sets "
                f"are: {', '.join(datasets.names())}."
            )
    from undercount.readers import read_counts

    return read_counts(source if len(data) == 1 else data, **given)


def _bundled(name: str, given: Options) -> Counts:
    table = datasets.load(name)
    if extra := given.keys() - {"lists", *(["strata"] if table.strata else [])}:
        raise UndercountError(f"The bundled data set {name} takes no --{extra.pop()}.")
    return table.select(words(given["lists"])) if "lists" in given else table
