"""The report as one HTML page that needs no other file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import jinja2

from undercount.errors import explain
from undercount.reporting.analysis import Analysis
from undercount.reporting.blocks import Block, Picture, Result, Text
from undercount.reporting.pictures import encoded
from undercount.reporting.sections import sections
from undercount.text import printable


def render(a: Analysis, title: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("undercount.reporting", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda x: printable(x) if type(x) is str else x,
    )
    parts = [(section, list(_laid_out(section.blocks, a))) for section in sections(a)]
    return environment.get_template("report.html").render(title=title, sections=parts)


def _laid_out(blocks: Sequence[Block], a: Analysis) -> Iterator[tuple[str, Block, str]]:
    """Each block's kind, the block, and its image if it has one."""
    blocks = list(blocks)
    while blocks:
        block = blocks.pop(0)
        if isinstance(block, Result):
            # The result's picture goes between its opening words and its detail.
            words = next((i for i, x in enumerate(block.blocks) if not isinstance(x, Text)), None)
            picture = [blocks.pop(0)] if blocks and isinstance(blocks[0], Picture) else []
            cut = len(block.blocks) if words is None else words
            blocks[:0] = [*block.blocks[:cut], *picture, *block.blocks[cut:]]
        elif isinstance(block, Picture):
            try:
                yield "Picture", block, encoded(block, a, "svg")
            except Exception as error:  # one plot must not cost the reader the page
                yield "Text", Text(explain(error), "missing", f"No {block.function} plot"), ""
        else:
            yield type(block).__name__, block, ""
