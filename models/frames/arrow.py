"""Tables from Arrow arrays, and so from pandas, Polars, Parquet and large text files."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from undercount.models.counts import Array
from undercount.models.errors import UndercountError
from undercount.models.frames.limits import check_size
from undercount.models.frames.table import MISSING, SPACES, Column, Table, text

SAMPLE = 20_000
INDEX = re.compile(r"__index_level_\d+__")


class Varied(Column):
    """A column of mostly distinct text or integers, such as IDs, left in Arrow until needed."""

    def __init__(self, name: str, cells: Any) -> None:
        self.name, self._raw = name.strip(SPACES), cells

    @cached_property
    def _text(self) -> Any:
        if pa.types.is_integer(self._raw.type):
            return self._raw.cast(pa.string())
        return pc.utf8_trim(self._raw, SPACES)

    @cached_property
    def _integers(self) -> Array | None:
        """The cells as numbers, which sort much faster than text, if that loses nothing."""
        cells = self._raw
        try:
            if not pa.types.is_integer(cells.type):
                if not pc.all(pc.ascii_is_decimal(cells)).as_py():
                    return None
                lengths = pc.min_max(pc.binary_length(cells)).as_py()
                padded = pc.filter(cells, pc.starts_with(cells, "0")).slice(0, 2).to_pylist()
                if lengths["min"] != lengths["max"] and padded not in ([], ["0"]):
                    return None
            return _numpy(cells.cast(pa.int64()), np.int64)
        except pa.ArrowInvalid:
            return None

    @cached_property
    def _coded(self) -> Column:
        return _encode(self.name, self._text)

    @property
    def values(self) -> list[str]:
        return self._coded.values

    @property
    def codes(self) -> Array:
        return self._coded.codes

    @property
    def varied(self) -> bool:
        return True

    def at(self, row: int) -> str:
        return text(self._raw[row].as_py()).strip(SPACES)

    def sample(self) -> list[str]:
        return [text(value).strip(SPACES) for value in self._raw.slice(0, 1000).to_pylist()]

    def _mask(self, test: Any) -> Array:
        """Apply a test that no integer passes."""
        if self._integers is not None:
            return np.zeros(len(self._raw), bool)
        return _numpy(test(self._text).cast(pa.uint8()), np.uint8).view(bool)

    def blank(self) -> Array:
        return self._mask(lambda cells: pc.equal(cells, ""))

    def missing(self) -> Array:
        return self.matching(f"(?i)^({'|'.join(map(re.escape, sorted(MISSING)))})$")

    def matching(self, pattern: str) -> Array:
        return self._mask(lambda cells: pc.match_substring_regex(cells, pattern))

    def identity(self) -> Array:
        if self._integers is not None:
            return self._integers
        return _numpy(pc.rank(self._text, tiebreaker="dense"), np.int64)

    def near_twins(self) -> int:
        if self._integers is not None:
            return 0
        distinct = pc.unique(self._text)
        loose = pc.replace_substring_regex(pc.utf8_lower(distinct), r"^0+|\.0$", "")
        return len(distinct) - len(pc.unique(loose))

    def take(self, keep: Array) -> Column:
        return Varied(self.name, self._raw.filter(pa.array(keep)))


def _numpy(cells: Any, kind: type) -> Array:
    """Numbers without nulls, straight from their buffers: `to_numpy` would import pandas."""
    size = np.dtype(kind).itemsize
    chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
    parts: list[Array] = [
        np.frombuffer(c.buffers()[1], kind, len(c), c.offset * size) for c in chunks if len(c)
    ]
    return np.concatenate(parts) if parts else np.zeros(0, kind)


def _encode(name: str, cells: Any) -> Column:
    coded = pc.dictionary_encode(cells, null_encoding="encode")
    values = coded.chunks[-1].dictionary.to_pylist() if coded.num_chunks else []
    indices = pa.chunked_array([chunk.indices for chunk in coded.chunks], pa.int32())
    column = Column(name, map(text, values), _numpy(indices, np.int32))
    column.numeric = pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type)
    return column


def from_chunks(name: str, cells: Any) -> Column:
    """A column from the chunks of the CSV parser, each with a dictionary of its own."""
    index: dict[str, int] = {}
    parts = []
    for chunk in cells.chunks:
        slots = [index.setdefault(value, len(index)) for value in chunk.dictionary.to_pylist()]
        table = np.array(slots, np.min_scalar_type(len(index)))
        parts.append(table.take(_numpy(chunk.indices, np.int32)))
    return Column(name, index, np.concatenate(parts))


def from_array(name: str, cells: Any) -> Column:
    if not isinstance(cells, pa.ChunkedArray):
        cells = pa.chunked_array([cells])
    try:
        if pa.types.is_dictionary(cells.type):
            kind = cells.type.value_type
            if pa.types.is_string_view(kind):
                cells = cells.cast(pa.dictionary(pa.int32(), kind := pa.large_string()))
            cells = cells.cast(kind)
        if pa.types.is_string_view(cells.type):
            cells = cells.cast(pa.large_string())
        if len(cells) > SAMPLE and len(pc.unique(cells.slice(0, SAMPLE))) > SAMPLE // 5:
            if pa.types.is_integer(cells.type) and not cells.null_count:
                return Varied(name, cells)
            if not pa.types.is_floating(cells.type):
                return Varied(name, cells.cast(pa.large_string()).fill_null(""))
        return _encode(name, cells)
    except pa.ArrowException:
        return Column.of(name, map(text, cells.to_pylist()))


def from_arrow(table: Any) -> Table:
    check_size(table.num_rows, table.num_columns)
    columns = [
        from_array("" if INDEX.fullmatch(name) else name, cells)
        for name, cells in zip(table.column_names, table.columns, strict=True)
    ]
    columns.sort(key=lambda column: bool(column.name))
    return Table(columns, range(1, table.num_rows + 1), typed=True)


def _from_series(name: str, series: Any) -> Column:
    try:
        cells = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return Column.of(name, map(text, series))
    if isinstance(getattr(cells.type, "value_type", cells.type), pa.BaseExtensionType):
        return Column.of(name, map(text, series))  # Periods and intervals, as pandas writes them.
    return from_array(name, cells)


def from_frame(frame: Any) -> Table:
    """The table in a pandas, Polars or Arrow frame. A pandas index with a meaning is kept."""
    if isinstance(frame, pa.Table):
        return from_arrow(frame)
    if hasattr(frame, "iloc"):
        if frame.ndim == 1:
            frame = frame.to_frame("count" if frame.name is None else frame.name)
        check_size(*frame.shape)
        columns = [
            _from_series("" if name is None else text(name), frame.index.get_level_values(i))
            for i, name in enumerate(frame.index.names)
            if (name is not None and name not in frame.columns)
            or (name is None and frame.index.get_level_values(i).dtype.kind not in "iu")
        ]
        columns += [_from_series(text(name), series) for name, series in frame.items()]
        return Table(columns, range(1, len(frame) + 1), typed=True)
    if hasattr(frame, "collect") and hasattr(frame, "collect_schema"):
        frame = frame.collect()
    if hasattr(frame, "to_arrow") and hasattr(frame, "columns"):
        return from_arrow(frame.to_arrow())
    raise UndercountError(f"Expected a pandas or Polars frame, not {type(frame).__name__}.")
