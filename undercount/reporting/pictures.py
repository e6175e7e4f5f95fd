"""A report's plots as image files, whatever matplotlib style the user has set."""

from __future__ import annotations

import base64
import io
import warnings

import matplotlib.style

from undercount import plots, progress
from undercount.plots.lettering import FOR_BROWSER
from undercount.reporting.analysis import Analysis
from undercount.reporting.blocks import Picture

# SVG keeps its text as text, so that the browser's fonts set any script.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "undercount",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


def encoded(picture: Picture, a: Analysis, kind: str) -> str:
    """The `svg` or `png` in base 64."""
    buffer, token = io.BytesIO(), FOR_BROWSER.set(kind == "svg")
    metadata = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    try:
        with (
            progress.task("Drawing"),
            matplotlib.style.context(["default", _STYLE]),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure = getattr(plots, picture.function)(a.steps[picture.step])
            figure.savefig(buffer, format=kind, dpi=100, metadata=metadata)
    finally:
        FOR_BROWSER.reset(token)
    return base64.b64encode(buffer.getvalue()).decode()
