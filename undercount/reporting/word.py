"""The report as a Word file, in named styles so that it is easy to edit."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Mm, Pt, RGBColor

from undercount.reporting.analysis import Analysis
from undercount.reporting.blocks import Code, Heading, Image, Section, Table, Text
from undercount.reporting.layout import laid_out
from undercount.text import printable

_TEXT_WIDTH = Mm(166)
_PICTURE_WIDTH, _PICTURE_HEIGHT = Mm(100), Mm(170)
# For each style of `Text`, and for code and tables: Word's name, the size, and the background.
_STYLES = {
    "lead": ("Finding", 15, None),
    "note": ("Note", 9, None),
    "warning": ("Warning", 10, "FFF0DC"),
    "missing": ("Not Done", 10, "F0F0F0"),
    "reference": ("Reference", 9, None),
    "code": ("Code", 8, "F4F4F4"),
    "cell": ("Table Text", 9, None),
}
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def render(a: Analysis, sections: Sequence[Section], title: str) -> bytes:
    document = _blank(title)
    document.add_heading(_text(title), 0)
    for section in sections:
        heading = document.add_heading(section.title, 1)
        heading.paragraph_format.page_break_before = section.new_page
        for block in laid_out(section, a, "png"):
            if isinstance(block, Text):
                _paragraph(document, block)
            elif isinstance(block, Heading):
                document.add_heading(_text(block.text), 2)
            elif isinstance(block, Code):
                document.add_paragraph(_text(block.text), "Code")
            elif isinstance(block, Image):
                _picture(document, block)
            else:
                _table(document, block)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _text(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", printable(text))


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): x for name, x in attributes.items()})


def _blank(title: str) -> Any:
    """An empty A4 document with our styles, and numbered pages."""
    document: Any = docx.Document()
    about, page = document.core_properties, document.sections[0]
    about.title, about.author, about.comments = _text(title)[:255], "", "Made with undercount"
    about.created = about.modified = datetime.now(UTC)
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(22)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Calibri", Pt(10.5)
    normal.paragraph_format.space_after = Pt(6)
    for name, size, background in _STYLES.values():
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style, style.font.size = normal, Pt(size)
        if background:
            style.element.get_or_add_pPr().append(_element("shd", val="clear", fill=background))
    document.styles["Finding"].font.bold = True
    document.styles["Note"].font.color.rgb = RGBColor(0x55, 0x55, 0x55)
    document.styles["Code"].font.name = "Consolas"
    in_cells = document.styles["Table Text"].paragraph_format
    in_cells.space_before = in_cells.space_after = Pt(2)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    footer._p.append(_element("fldSimple", instr="PAGE"))
    return document


def _paragraph(document: Any, block: Text) -> None:
    paragraph = document.add_paragraph(style=_STYLES[block.style][0] if block.style else None)
    if block.label:
        paragraph.add_run(f"{_text(block.label)}: ").bold = True
    paragraph.add_run(_text(block.text))


def _picture(document: Any, block: Image) -> None:
    paragraph = document.add_paragraph()
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    paragraph.paragraph_format.keep_with_next = True
    shape = paragraph.add_run().add_picture(io.BytesIO(block.content), width=_PICTURE_WIDTH)
    if shape.height > _PICTURE_HEIGHT:
        shape.width = Emu(shape.width * _PICTURE_HEIGHT // shape.height)
        shape.height = _PICTURE_HEIGHT
    shape._inline.docPr.set("descr", _text(block.caption))  # for screen readers
    document.add_paragraph(_text(block.caption), "Caption").alignment = WD_ALIGN_PARAGRAPH.CENTER


def _table(document: Any, block: Table) -> None:
    table = document.add_table(0, len(block.align), "Light List Accent 1")
    table.autofit = False
    look = table._tbl.tblPr.find(qn("w:tblLook"))  # only the header is bold
    look.set(qn("w:firstColumn"), "0")
    look.set(qn("w:val"), "0420")
    # Each column gets room in proportion to its longest entry, within reason.
    lengths = [min(max(map(len, column)), 40) + 6 for column in zip(*block.rows, strict=True)]
    for column, length in zip(table.columns, lengths, strict=True):
        column.width = Emu(_TEXT_WIDTH * length // sum(lengths))
    for i, values in enumerate(block.rows):
        row = table.add_row()
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        if i == 0:
            row._tr.get_or_add_trPr().append(_element("tblHeader"))  # repeated on every page
        for cell, value, side in zip(row.cells, values, block.align, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.style = "Table Text"
            paragraph.add_run(_text(value))
            paragraph.paragraph_format.keep_with_next = i == 0
            if side == ">":
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    document.add_paragraph(style="Table Text")
