"""Parquet, Stata, SPSS and SAS files."""

import io
import warnings
from typing import Any

from undercount.data.cells.arrow import from_arrow, from_frame
from undercount.data.cells.limits import check, check_size
from undercount.data.cells.options import (
    STRATUM,
    Options,
    flag,
    fold,
    key,
    quote,
    split_names,
    word,
)
from undercount.data.cells.table import Table, text
from undercount.data.cells.words import known_pair, says_no, says_yes
from undercount.errors import UndercountError

MAX_UNPACKED = 8 * 10**9


def read_parquet(data: bytes) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        meta = file.metadata
        check_size(meta.num_rows, meta.num_columns)
        size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        check(size, MAX_UNPACKED, "bytes once unpacked", "Keep only the columns that are needed.")
        table = file.read()
        table.validate(full=True)
    except UndercountError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise UndercountError("The Parquet file is damaged or cut short. Copy it again.") from None
    return from_arrow(table)


def _said(name: str, options: Options) -> set[str]:
    """The values that the user has named, which could be this variable's."""
    asked = [c for c in options.conditions if fold(c.column) == fold(name)]
    said = {key(value) for condition in asked for value in condition.values}
    return said | options.marks[0] | options.marks[1]


def _shows_labels(name: str, numbers: set[str], labels: set[str], options: Options) -> bool:
    """Whether the user speaks of a variable by its labels, or it names groups."""
    said = _said(name, options)
    if said & (numbers | labels):
        return bool(said & labels)
    groups = map(fold, [*split_names(options.strata), options.list_column or "list"])
    return fold(name) in groups or bool(STRATUM.fullmatch(word(name))) or not numbers <= {"0", "1"}


def _labelled(frame: Any, labels: dict[str, dict[Any, str]], options: Options) -> Table:
    """The table by its value labels. A 0/1 variable stays so, with 1 where its label says yes."""
    notes, unread = [], {}
    for name, meanings in labels.items():
        numbers = {text(value) for value in frame[name].dropna().unique()}
        words = {text(value): key(label) for value, label in meanings.items()}
        if _shows_labels(name, numbers, set(words.values()), options):
            frame[name] = frame[name].astype(object).map(lambda x, m=meanings: m.get(x, x))
        elif numbers <= {"0", "1"} and not numbers & _said(name, options):
            zero, one = words.get("0", "0"), words.get("1", "1")
            pair = known_pair({zero, one})
            if pair == (zero, one) or (not pair and (says_no(one) or says_yes(zero))):
                frame[name] = 1 - frame[name]
                notes.append(f"In {quote(name)}, 0 means present, as its labels say.")
            elif not pair and not (says_yes(one) or says_no(zero)):
                unread[name] = (meanings.get(0, "0"), meanings.get(1, "1"))
    table = from_frame(frame)
    table.notes += notes
    for column in table.columns:
        column.labels = unread.get(column.name, ())
    return table


def read_stata(data: bytes, options: Options) -> Table:
    import pandas as pd

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
            labelled = pd.read_stata(io.BytesIO(data))
    except Exception as error:  # pandas passes on whatever a damaged file happens to raise.
        if "not unique" in str(error):
            raise UndercountError(
                "Two values of a Stata variable have the same label. Give each its own."
            ) from None
        raise UndercountError("The Stata file is damaged or cut short. Save it again.") from None
    labels = {}
    for name in frame.columns:
        if labelled[name].dtype.name == "category":
            first = frame[name].dropna().drop_duplicates()
            labels[name] = dict(zip(first, map(text, labelled[name][first.index]), strict=True))
    return _labelled(frame, labels, options)


def read_spss_or_sas(data: bytes, kind: str, options: Options, encoding: str | None) -> Table:
    """`kind` is `sav`, `sas7bdat` or `xport`."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _, meta = read(io.BytesIO(data), metadataonly=True, encoding=encoding)
            check_size(meta.number_rows or 0, meta.number_columns)
            frame, meta = read(io.BytesIO(data), encoding=encoding)
    except UndercountError:
        raise
    except Exception:  # As with pandas.
        raise UndercountError(
            f"The {'SPSS' if kind == 'sav' else 'SAS'} file is damaged, cut short or in another "
            f"encoding. Save it again, or give {flag('encoding')}."
        ) from None
    return _labelled(frame, meta.variable_value_labels, options)
