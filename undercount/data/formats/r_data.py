"""R's `.rds` and `.rda` files. They are parsed as data: no R code is run."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Mapping
from typing import Any

from undercount.data.cells.limits import check
from undercount.data.cells.options import flag, listing, quote
from undercount.data.cells.table import Table
from undercount.errors import UndercountError, unknown

MAGIC = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n")
OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
MAX_UNPACKED = 10**9
DAMAGED = "The R file is damaged, or holds more than data. In R, write the table with write.csv."


def _unpack(data: bytes, most: int) -> bytes:
    for magic, opener in OPENERS.items():
        if data.startswith(magic):
            with opener(io.BytesIO(data)) as stream:
                unpacked = io.BytesIO()
                while unpacked.tell() < most and (block := stream.read(min(most, 1 << 24))):
                    unpacked.write(block)
                return unpacked.getvalue()
    return data


def is_r(data: bytes) -> bool:
    try:
        return bool(MAGIC.match(_unpack(data, 32)))
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        return False


def _frame(value: Any) -> Any:
    """A data frame, a matrix, a contingency table or a vector of histories, as a frame."""
    import numpy as np
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        return (
            value.reset_index(drop=True) if value.index.astype(str).str.isdigit().all() else value
        )
    names = getattr(value, "coords", {})
    if getattr(value, "attrs", {}).get("table"):
        return value.to_series().rename("count").reset_index()
    if getattr(value, "ndim", 0) == 2:
        frame = pd.DataFrame(value if isinstance(value, np.ndarray) else value.to_numpy())
        frame.columns = [f"V{i + 1}" for i in range(value.shape[1])]
        if names and value.dims[1] in names:
            frame.columns = names[value.dims[1]].to_numpy().tolist()
        if names and value.dims[0] in names:
            frame.index = names[value.dims[0]].to_numpy().tolist()
        return _frame(frame)
    if getattr(value, "ndim", 0) == 1 and len(value) > 1 and value.dtype.kind in "UO":
        return pd.DataFrame({"x": np.asarray(value)})
    return None


def _load(data: bytes) -> Any:
    import pandas as pd
    import rdata

    def dates(days: Any, _attributes: Any) -> Any:
        return pd.to_datetime(pd.array(days, dtype="Float64"), unit="D")

    def table(cells: Any, _attributes: Any) -> Any:
        return cells.assign_attrs(table=True)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates, "table": table}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return rdata.conversion.convert(
            rdata.parser.parse_data(data), classes, default_encoding="utf-8"
        )


def read_r(data: bytes, name: str | int | None) -> Table:
    """The only table in the file, or the one with this name."""
    from undercount.data.cells.arrow import from_frame

    try:
        data = _unpack(data, MAX_UNPACKED + 1)
        check(len(data), MAX_UNPACKED, "bytes once unpacked", "Write the table with write.csv.")
        content = _load(data)
        objects = content if isinstance(content, Mapping) else {"": content}
        frames = {str(key): _frame(value) for key, value in objects.items()}
    except UndercountError:
        raise
    except Exception:  # The library passes on whatever a damaged file happens to raise.
        raise UndercountError(DAMAGED) from None
    frames = {key: frame for key, frame in frames.items() if frame is not None}
    if not frames:
        raise UndercountError("The R file holds no data frame or matrix. Save one with saveRDS.")
    if name is not None and list(frames) == [""]:
        raise UndercountError(f"This file holds one table. Leave out {flag('sheet')}.")
    if name is not None and str(name) not in frames:
        raise unknown("table", name, frames)
    if name is None and len(frames) > 1:
        raise UndercountError(
            f"The R file holds several tables. Choose one with {flag('sheet')}: {listing(frames)}."
        )
    chosen = next(iter(frames)) if name is None else str(name)
    table = from_frame(frames[chosen])
    if chosen:
        table.notes.append(f"R object: {quote(chosen)}.")
    return table
