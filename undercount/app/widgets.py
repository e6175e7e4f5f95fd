"""The parts that the screens share. Every string goes in as text, and is never read as HTML."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from htmltools import Tag, TagChild, TagList, tags
from shiny import ui

from undercount.app.words import for_the_page
from undercount.errors import UndercountError
from undercount.reporting.blocks import Heading, Image, Table, Text
from undercount.text import printable


def _plain(text: str) -> str:
    return printable(text).encode("utf-8", "backslashreplace").decode()


def show(blocks: Iterable[Text | Heading | Table | Image], roles: bool = True) -> TagList:
    parts = TagList()
    for block in blocks:
        if isinstance(block, Text):
            label = tags.strong(f"{_plain(block.label)}: ") if block.label else None
            text = _plain(for_the_page(block.text, roles))
            parts.append(tags.p(label, text, class_=block.style or None, _add_ws=False))
        elif isinstance(block, Heading):
            parts.append(tags.h3(_plain(block.text)))
        elif isinstance(block, Table):
            parts.append(_table(block))
        else:
            image = tags.img(src=f"data:image/svg+xml;base64,{block.base64}", alt=block.caption)
            parts.append(tags.figure(image, tags.figcaption(block.caption)))
    return parts


def _table(block: Table) -> Tag:
    def line(row: Iterable[str], cell: Callable[..., Tag]) -> Tag:
        sides = ["number" if side == ">" else None for side in block.align]
        return tags.tr([cell(_plain(x), class_=side) for x, side in zip(row, sides, strict=True)])

    body = tags.tbody([line(row, tags.td) for row in block.rows[1:]])
    return tags.div(tags.table(tags.thead(line(block.rows[0], tags.th)), body), class_="scrolls")


def problem(message: str, roles: bool = False) -> Tag:
    return tags.p(_plain(for_the_page(message, roles)), class_="problem", role="alert")


def note(text: str) -> Tag:
    return tags.p(text, class_="note")


def code(text: str) -> Tag:
    return tags.pre(tags.code(_plain(text)))


def button(label: str, event: str, value: str = "", main: bool = False) -> Tag:
    """Sets the input `event` to `value`, each time that it is pressed."""
    look = "btn btn-primary" if main else "btn btn-outline-secondary"
    return tags.button(label, type="button", class_=look, data_event=event, data_value=value)


def onward(label: str, screen: str) -> Tag:
    return tags.p(button(label, "go_to", screen, main=True), class_="onward")


def needs_data() -> TagList:
    return TagList(tags.p("There are no data yet."), onward("Go to the data", "data"))


def helped(field: Tag, hint: str) -> Tag:
    """A field with a line of help under it."""
    return tags.div(field, note(hint) if hint else None, class_="field")


def text(name: str, label: str, hint: str = "", value: str = "") -> Tag:
    """Its value is sent on Enter or on leaving it, and not half typed."""
    return helped(ui.input_text(name, label, value, width="100%", update_on="blur"), hint)


def select(name: str, label: str, choices: Mapping[str, str], hint: str = "") -> Tag:
    return helped(ui.input_select(name, label, dict(choices), width="100%"), hint)


def shown_if(name: str, value: str, *parts: TagChild) -> Tag:
    """Parts that show only while the radio buttons `name` have this value."""
    return tags.div(*parts, data_if=name, data_is=value, hidden=True)


def whole_number(typed: str, label: str) -> int:
    digits = typed.strip()
    if not digits.isdecimal() or len(digits) > 15:
        found = f"not {digits!r}" if digits else "and is empty"
        raise UndercountError(f"“{label}” needs a whole number in digits alone, {found}.")
    return int(digits)


def number(typed: str, label: str, least: float, most: float) -> float:
    try:
        value = float(typed)
    except ValueError:
        value = float("nan")
    if not least <= value <= most:
        raise UndercountError(
            f"“{label}” needs a number from {least:g} to {most:g}, with a point for decimals."
        )
    return value
