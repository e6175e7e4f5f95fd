"""One file of IDs for each list."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from undercount.data.cells.options import ID, Options, flag, listing, quote, split_names, word
from undercount.data.cells.table import Column, Table
from undercount.data.counts import Counts
from undercount.data.formats.sources import is_file, read_table
from undercount.data.shapes import ids
from undercount.data.shapes.tally import check_lists, name_lists
from undercount.data.shapes.tidy import drop_empty, drop_person_totals
from undercount.errors import UndercountError, unknown

HEADING = re.compile(r"(full|first|last|sur)?names?|code|number|key|tag|email")


def _name_files(files: Sequence[Any] | Mapping[str, Any], options: Options) -> dict[str, Any]:
    check_lists(len(files))
    if not all(map(is_file, files.values() if isinstance(files, Mapping) else files)):
        raise UndercountError(
            "Give one file of IDs for each list. For IDs that are already in memory, use "
            "Counts.from_lists, and for counts, Counts.from_cells."
        )
    if isinstance(files, Mapping):
        for name in (names := split_names(options.lists, files) or list(files)):
            if name not in files:
                raise unknown("list", name, files)
        files = [files[name] for name in names]
    elif options.lists is None and all(isinstance(file, str | os.PathLike) for file in files):
        names = [Path(file).stem for file in files]
    else:
        names = name_lists(options.lists, len(files))
    if len(set(names)) < len(names):
        raise UndercountError(
            f"The lists would be named {listing(names)}. Give each its own name with "
            f"{flag('lists')}."
        )
    return dict(zip(names, files, strict=True))


def _has_digit(value: str) -> bool:
    return any(map(str.isdigit, value))


def _id_column(table: Table, options: Options) -> Column:
    drop_empty(table)
    drop_person_totals(table, None)
    if len(table.columns) == 1 and not table.columns[0].name:
        values = table.columns[0].sample()
        words = next((i for i, value in enumerate(values) if _has_digit(value)), 0)
        if words > 3 or len(values) < words + 2 or not all(map(_has_digit, values[words:])):
            words = 1 if HEADING.fullmatch(word(values[0])) else 0
        if words:
            table.drop(np.arange(len(table)) < words, "a heading, not an ID")
        else:
            table.notes.append("There is no header, so the first row was taken as an ID.")
        return table.columns[0]
    if options.id is not None:
        column = table.find(options.id)
    else:
        named = [column for column in table.columns if column.name]
        column = ids.one_of(table, named if len(named) == 1 else table.named(ID), "IDs", "id")
    ignored = [table.title(other) for other in table.columns if other is not column]
    table.notes.append(
        f"IDs are in column {table.title(column)}."
        + (f" Ignored columns: {', '.join(ignored)}." if ignored else "")
    )
    return column


def read_id_files(
    files: Sequence[Any] | Mapping[str, Any],
    options: Options,
    sheet: str | int | None,
    encoding: str | None,
) -> Counts:
    options.forbid("files of IDs", "count", "strata", "list_column", "history", "date", "cutoff")
    members, notes, bare = {}, [], []
    for name, file in _name_files(files, options).items():
        try:
            table = read_table(file, Options(id=options.id), sheet, encoding, ids=True)
            column = _id_column(table, options)
            ids.check_present(table, column)
            ids.check_unique(table, column, "Keep one row if they are the same person.")
        except UndercountError as error:
            raise UndercountError(f"List {quote(name)}: {error}") from None
        members[name] = column.values
        notes += [f"List {quote(name)}: {note}" for note in table.notes]
        if any(note.startswith("There is no header") for note in table.notes):
            bare.append(column.at(0))
    if len(bare) == len(members) and len(set(bare)) == 1 and not _has_digit(bare[0]):
        raise UndercountError(
            f"Every file starts with {quote(bare[0])}, which could be a heading or an ID. If it "
            f"is a heading, name it with {flag('id')}. If not, add a first line that says id."
        )
    return ids.match(members, notes)
