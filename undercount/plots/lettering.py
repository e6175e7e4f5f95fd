"""Users' names as text in a figure: literal, of a length that fits, and in a font that has them."""

from __future__ import annotations

from contextvars import ContextVar
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from undercount.text import printable

# True while drawing for a browser, which sets the text in its own fonts.
FOR_BROWSER: ContextVar[bool] = ContextVar("for_browser", default=False)


def short(name: str, most: int = 24) -> str:
    """`name` on one line. A long one loses its middle, since names often differ at the end."""
    name = printable(name).replace("\n", " ")
    tail = most // 3
    return name if len(name) <= most else f"{name[: most - tail - 1]}…{name[-tail:]}"


def folded(name: str, width: int = 18) -> str:
    """`name` on one or two lines, so that it leaves room for the plot beside it."""
    name = short(name, 2 * width - 4)
    if len(name) <= width:
        return name
    cut = name.rfind(" ", len(name) - width - 1, width + 1)
    if cut < 0:
        cut = width
    return f"{name[:cut]}\n{name[cut:].lstrip()}"


def make_literal(text: Text) -> None:
    """Switch off mathtext and TeX. A character that no installed font has is spelled out."""
    text.set_parse_math(False)
    text.set_usetex(False)
    words = text.get_text()
    if words.isascii() or FOR_BROWSER.get():
        return
    own = _characters(font_manager.findfont(text.get_fontproperties()))
    fonts = {c: _font_with(c) for c in words if ord(c) not in own and c != "\n"}
    text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(filter(None, fonts.values()))])
    text.set_text("".join(c if fonts.get(c, True) else f"[{ord(c):X}]" for c in words))


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _font_with(character: str) -> str | None:
    for font in font_manager.fontManager.ttflist:
        regular = font.style == "normal" and font.weight in (400, "normal")
        usable = regular and not font.name.startswith("Last Resort")
        if usable and ord(character) in _characters(font.fname):
            return font.name
    return None
