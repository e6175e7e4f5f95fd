"""The errors and warnings that undercount gives on purpose."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from undercount.text import for_console


class UndercountError(ValueError):
    """Bad input. The message names the cause and what to do."""


class NotApplicable(UndercountError):
    """A model or method that cannot be used on these data."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> UndercountError:
    """The error for a name that does not exist, listing those that do."""
    names = list(valid)
    close = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return UndercountError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")


@dataclass(frozen=True)
class FitWarning:
    """Something that a reader of the result must know.

    `code` is one of `boundary`, `unbounded`, `not_identified`, `prior_driven`, `poor_fit`,
    `convergence`, `assumption`, `lower_bound` and `reading`.
    """

    code: str
    message: str

    def __str__(self) -> str:
        return for_console(f"{self.code}: {self.message}")


def explain(error: Exception) -> str:
    """Any error as a sentence, for a part of a result that could not be made."""
    known = isinstance(error, UndercountError)
    return str(error) if known else f"It failed ({type(error).__name__}): {error}"
