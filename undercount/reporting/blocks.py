"""What a report is made of, before it is a page or a notebook. All text in these is plain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from undercount.models.errors import FitWarning


@dataclass(frozen=True)
class Text:
    """A paragraph. `style` is `lead`, `note`, `warning`, `missing` or empty."""

    text: str
    style: str = ""
    label: str = ""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Table:
    """The first row is the header. `align` has a `<` or `>` for each column."""

    rows: Sequence[Sequence[str]]
    align: str


@dataclass(frozen=True)
class Picture:
    """`uc.plots.<function>` of a step's result."""

    function: str
    step: str
    caption: str


@dataclass(frozen=True)
class Result:
    """A step's result. A page shows the `blocks`, and a notebook the result itself."""

    step: str
    blocks: Sequence[Text | Table]


@dataclass(frozen=True)
class Code:
    text: str


Block = Text | Heading | Table | Picture | Result | Code


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: list[Block] = field(default_factory=list)


def warned(warnings: Sequence[FitWarning]) -> list[Text]:
    return [Text(w.message, "warning", f"Warning ({w.code})") for w in dict.fromkeys(warnings)]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
