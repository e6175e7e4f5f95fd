"""Parquet and Stata files."""

import io
import warnings
from typing import Any

from undercount.data.cells.arrow import from_arrow, from_frame
from undercount.data.cells.limits import check, check_size
from undercount.data.cells.marks import mark
from undercount.data.cells.options import STRATUM, Options, fold, split_names, word
from undercount.data.cells.table import Table, text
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


def _label(numbers: Any, labelled: Any, groups: set[str]) -> Any:
    """A column's value labels, except on 0/1 lists whose labels are not plain yes and no."""
    name = str(numbers.name)
    keep = (
        numbers.dropna().isin((0, 1)).all()
        and any(mark(text(label)) is None for label in labelled.dropna().unique())
        and fold(name) not in groups
        and not STRATUM.fullmatch(word(name))
    )
    return numbers if keep else labelled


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
    groups = set(map(fold, [*split_names(options.strata), options.list_column or "list"]))
    for name in frame.columns:
        if labelled[name].dtype.name == "category":
            frame[name] = _label(frame[name], labelled[name], groups)
    return from_frame(frame)
