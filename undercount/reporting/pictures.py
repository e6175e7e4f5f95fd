"""A report's plots as image files, whatever matplotlib style the user has set."""

from __future__ import annotations

import io
import warnings

import matplotlib.style

from undercount import plots, progress
from undercount.plots.lettering import FOR_BROWSER

# SVG keeps its text as text, so that the browser's fonts set any script.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "undercount",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


def drawn(function: str, result: object, kind: str) -> bytes:
    """`uc.plots.<function>` of the result, as an `svg` or a `png` file."""
    buffer, token = io.BytesIO(), FOR_BROWSER.set(kind == "svg")
    metadata = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    try:
        with (
            progress.task("Drawing"),
            matplotlib.style.context(["default", _STYLE]),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure = getattr(plots, function)(result)
            figure.savefig(buffer, format=kind, dpi=180, metadata=metadata)
    finally:
        FOR_BROWSER.reset(token)
    return buffer.getvalue()
