"""Result tables as CSV for spreadsheets."""

from __future__ import annotations

import os
from typing import Any

from undercount.errors import UndercountError
from undercount.files import write_atomically
from undercount.inference.results.fit import Fit


def export(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a fit's summary, any result's `table`, or a DataFrame as CSV.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    import pandas as pd

    frame = result.summary() if isinstance(result, Fit) else result
    frame = frame if isinstance(frame, pd.DataFrame) else getattr(frame, "table", None)
    if not isinstance(frame, pd.DataFrame):
        raise UndercountError(f"A {type(result).__name__} has no result table to export.")
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index()
    safe = frame.astype(object).map(_inert).rename(columns=_inert)
    # The byte-order mark makes Excel read accents rightly.
    write_atomically(path, safe.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig"))


def _inert(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
