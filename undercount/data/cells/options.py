"""What the user said about a table, and the column names that speak for themselves."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from undercount.errors import UndercountError

Names = Sequence[str] | str | None

COUNT = re.compile("counts?|n|freq|frequency")
STRATUM = re.compile("stratum|strata")
HISTORY = re.compile("(capture|encounter)?(history|pattern)|ch")
LIST = re.compile("(list|source|register|registry)(name)?")
DATE = re.compile("date")
ID = re.compile(
    "(person|patient|case|subject|participant|individual|animal|client|unique|p|u)?"
    "(ids?|identifier)|person|patient|subject|individual"
)
CELL = re.compile(r"([xn]?)(\d+)")


def fold(text: str) -> str:
    """`text` without differences of letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def word(name: str) -> str:
    """A column name as the patterns above expect it: `Person_ID` is `personid`."""
    return re.sub(r"[\s_.-]+", "", fold(name))


def flag(name: str) -> str:
    """An option as both Python and the command line spell it."""
    return f"{name}= (--{name.replace('_', '-')})"


def quote(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listing(names: Iterable[str], most: int = 40) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more


def split_names(names: Names, existing: Iterable[str] = ()) -> list[str]:
    """The names in a sequence or in comma-separated text, unless that text is itself a name."""
    if names is None:
        return []
    if not isinstance(names, Iterable):
        return [str(names)]
    if isinstance(names, str):
        whole = fold(names) in map(fold, existing)
        names = [names] if whole else [name for name in names.split(",") if name.strip()]
    return [str(name).strip() for name in names]


@dataclass(frozen=True)
class Options:
    """The options of `read_counts` that concern the table rather than the file."""

    lists: Names = None
    count: str | None = None
    strata: Names = None
    id: str | None = None
    list_column: str | None = None
    history: str | None = None
    date: str | None = None
    cutoff: str | datetime.date | None = None
    dayfirst: bool | None = None
    thousands: str | None = None

    def __post_init__(self) -> None:
        if self.thousands not in (None, ",", ".", " ", "'"):
            raise UndercountError(
                f"{flag('thousands')} takes a comma, a point, a space or an apostrophe, "
                f"not {self.thousands!r}."
            )

    def columns(self) -> set[str]:
        """Every name that may be a column's, folded."""
        single = (self.count, self.id, self.list_column, self.history, self.date)
        names = [*split_names(self.lists), *split_names(self.strata)]
        return {fold(str(name)) for name in (*names, *single) if name is not None}

    def forbid(self, shape: str, *names: str) -> None:
        """Refuse options that would have no effect on this shape."""
        for name in names:
            if getattr(self, name) is not None:
                raise UndercountError(f"{flag(name)} does not apply to {shape}. Leave it out.")
