"""A report's blocks in reading order with their pictures drawn, for a page or a Word file."""

from __future__ import annotations

from collections.abc import Iterator

from undercount.errors import explain
from undercount.reporting.analysis import Analysis
from undercount.reporting.blocks import Code, Heading, Image, Picture, Result, Section, Table, Text
from undercount.reporting.pictures import drawn

Shown = Text | Heading | Table | Code | Image


def laid_out(section: Section, a: Analysis, kind: str) -> Iterator[Shown]:
    """`kind` is that of the images: `svg` or `png`."""
    blocks = list(section.blocks)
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
                yield Image(drawn(block.function, a.steps[block.step], kind), block.caption)
            except Exception as error:  # one plot must not cost the reader the report
                yield Text(explain(error), "missing", f"No {block.function} plot")
        else:
            yield block
