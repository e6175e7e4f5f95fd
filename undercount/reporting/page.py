"""The report as one HTML page that needs no other file."""

from __future__ import annotations

from collections.abc import Sequence

import jinja2

from undercount.reporting.analysis import Analysis
from undercount.reporting.blocks import Section
from undercount.reporting.layout import laid_out
from undercount.text import printable


def render(a: Analysis, sections: Sequence[Section], title: str) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("undercount.reporting", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda x: printable(x) if type(x) is str else x,
    )
    parts = [(s, [(type(x).__name__, x) for x in laid_out(s, a, "svg")]) for s in sections]
    page = environment.get_template("report.html").render(title=title, sections=parts)
    return page.encode("utf-8", "backslashreplace")
