"""Numbers, intervals and lists of names as phrases."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from undercount.inference.results.estimate import Estimate
from undercount.text import people


def listed(words: Sequence[str]) -> str:
    """`a`, `a and b`, or `a, b and c`."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def first_few(words: Sequence[str], most: int = 6) -> str:
    """As `listed`, with a count in place of the rest."""
    return listed([*words[:most], f"{len(words) - most:,} more"] if words[most:] else words)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def spanning(values: Iterable[float | None], show: Callable[[float], str] = people) -> str:
    """`a to b`, one number if they round alike, or nothing if there are no values."""
    known = [x for x in values if x is not None]
    if not known:
        return ""
    low, high = show(min(known)), show(max(known))
    return low if low == high else f"{low} to {high}"


def percent(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.0%}" if 0.1 <= value < 0.99 else f"{value:.1%}"


def limits(x: Estimate, show: Callable[[float | None], str] = people) -> str:
    """An interval in words, either end of which may be missing."""
    if x.lower is None:
        return "-" if x.upper is None else f"at most {show(x.upper)}"
    return f"at least {show(x.lower)}" if x.upper is None else f"{show(x.lower)} to {show(x.upper)}"
