"""Measuring a zipped workbook before it is opened.

The workbook library holds a sheet as a full rectangle, so a small file with one far cell or one
much-repeated row would take all the memory there is.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat

from undercount.data.cells.limits import check
from undercount.errors import UndercountError

MAX_UNPACKED = 10**9
MAX_SHEET_CELLS = 50_000_000
REMEDY = "Delete any stray cells far from the table, or save the sheet as CSV."
REFERENCE = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")
# A formula whose result was never stored. One that gave empty text has the type `str`.
UNCOMPUTED = (
    rb"""<(?:\w+:)?c\s(?![^>]*\bt=["']str)(?:[^>]*?\s)?r=["']([A-Za-z]+)\d+["'][^>]*>\s*"""
    rb"""<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?!<(?:\w+:)?v>(?!%b</)|\s)"""
)
SHARED = re.compile(rb"""\st=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")


@dataclass
class Findings:
    """Notes on a workbook, and what the library does not tell of each sheet.

    That is the `merged` cells of ODS as (top, column, bottom), and the columns of xlsx that have
    formulas with no stored value.
    """

    notes: list[str] = field(default_factory=list)
    merged: dict[str, list[tuple[int, int, int]]] = field(default_factory=dict)
    uncomputed: dict[str, set[int]] = field(default_factory=dict)


def _check_cells(rows: int, columns: int) -> None:
    check(rows * columns, MAX_SHEET_CELLS, "cells in a sheet", REMEDY)


def _check_unpacked(size: int) -> None:
    check(size, MAX_UNPACKED, "bytes in the workbook once unpacked", "Save the sheet as CSV.")


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member in pieces that end with a row. Reading it also verifies its stated size."""
    rest = b""
    with archive.open(member) as stream:
        while block := stream.read(1 << 22):
            whole, end, rest = (rest + block).rpartition(b"row>")
            if len(rest) > 1 << 22:
                whole, rest = whole + end + rest[:-1000], rest[-1000:]
            yield whole
    yield rest


def _place(letters: bytes) -> int:
    """A column's number, from 1 for A."""
    return sum((c - 64) * 26**i for i, c in enumerate(letters.upper()[::-1][:8]))


def _part(archive: zipfile.ZipFile, name: str) -> bytes:
    found = [x for x in archive.namelist() if x.lower().replace("\\", "/") == name]
    return archive.read(found[0]) if found else b"<none/>"


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name, by the name of its file in the archive."""
    links = ElementTree.fromstring(_part(archive, "xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): link.get("Target", "").rpartition("/")[2] for link in links}
    return {
        files.get(value, ""): sheet.get("name", "")
        for sheet in ElementTree.fromstring(_part(archive, "xl/workbook.xml")).iter()
        for attribute, value in sheet.items()
        if sheet.tag.endswith("sheet") and attribute.endswith("}id")
    }


def _measure_xlsx(archive: zipfile.ZipFile) -> Findings:
    found, sheets = Findings(), _sheet_names(archive)
    # A writer that leaves the computing to whoever opens the file may store 0 in the meantime.
    deferred = b'fullCalcOnLoad="1"' in _part(archive, "xl/workbook.xml")
    uncomputed = re.compile(UNCOMPUTED % (b"0?" if deferred else b""))
    lengths: list[int] = []
    for member in archive.infolist():
        if member.filename.lower().endswith("sharedstrings.xml"):
            lengths = [len(s) for s in re.split(rb"<(?:\w+:)?si[\s>/]", archive.read(member))[1:]]
    long_texts, size, errors = max(lengths, default=0) > 200, 0, False
    for member in archive.infolist():
        rows = columns = 0
        for block in _blocks(archive, member):
            errors = errors or b' t="e"' in block
            if cells := REFERENCE.findall(block):
                rows = max(rows, *map(int, {number for _, number in cells}))
                columns = max(columns, *map(_place, {letters for letters, _ in cells}))
                _check_cells(rows, columns)
            if b"f>" in block and (sheet := sheets.get(member.filename.rpartition("/")[2])):
                places = {_place(letters) - 1 for letters in set(uncomputed.findall(block))}
                found.uncomputed.setdefault(sheet, set()).update(places)
            if long_texts:
                size += sum(lengths[int(i)] for i in SHARED.findall(block))
                _check_unpacked(size)
    if errors:
        found.notes.append("The workbook has error cells such as #N/A, which were read as empty.")
    return found


class _OdsExtent:
    """Follows the rows and cells of an ODS file, each of which may stand for many."""

    def __init__(self) -> None:
        self.row = self.column = self.width = self.rows = self.cells = self.size = 0
        self.sheet, self.found = "", Findings()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table-row":
            self.rows = int(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = self.row + self.rows, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.cells = int(attributes.get("table:number-columns-repeated", 1))
            if (down := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                span = (self.row - 1, self.column, self.row + down - 2)
                self.found.merged.setdefault(self.sheet, []).append(span)
            self.column += self.cells
            if any(name.startswith("office:") for name in attributes):
                self.width = max(self.width, self.column)
                _check_cells(self.row, self.width)
                self.grow(len(attributes.get("office:string-value", "")))
        elif tag == "text:s":
            self.grow(int(attributes.get("text:c", 1)))
        elif tag == "table:table":
            self.row = self.width = 0
            self.sheet = attributes.get("table:name", "")

    def grow(self, characters: int) -> None:
        self.size += characters * self.rows * self.cells
        _check_unpacked(self.size)


def _measure_ods(archive: zipfile.ZipFile) -> Findings:
    extent, parser = _OdsExtent(), expat.ParserCreate()
    parser.StartElementHandler = extent.start
    parser.CharacterDataHandler = lambda text: extent.grow(len(text.strip()))
    with archive.open("content.xml") as stream:
        while block := stream.read(1 << 20):
            parser.Parse(block)
    return extent.found


def measure(data: bytes) -> Findings:
    """Refuse an archive that is too large or not a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_unpacked(sum(member.file_size for member in archive.infolist()))
        names = {name.lower().replace("\\", "/") for name in archive.namelist()}
        if "content.xml" in names:
            return _measure_ods(archive)
        if "xl/workbook.xml" not in names:
            raise UndercountError(
                "The file is a zip archive, but not an xlsx or ODS workbook. Unpack it, or save "
                "it as xlsx or CSV."
            )
        return _measure_xlsx(archive)
