"""What the user chose, as arguments of the public functions and as the command that repeats it."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from undercount.errors import UndercountError

Options = dict[str, Any]
# The roles that a user can give a column, and the option of `read_counts` that states each.
ROLE_OPTIONS = {
    "list": "lists",
    "stratum": "strata",
    "covariate": "covariates",
    "population": "population",
    "weight": "survey_weights",
    "sampling unit": "psu",
    "times seen": "times",
    "count": "count",
    "ID": "id",
    "list names": "list_column",
    "history": "history",
    "date": "date",
    "version": "versions",
}
_SEVERAL = ("lists", "strata", "covariates")


@dataclass(frozen=True)
class Source:
    """Files, a bundled `example` or typed `cells`, with the options for reading them."""

    files: tuple[Path, ...] = ()
    example: str = ""
    cells: Mapping[str, int] = field(default_factory=dict)
    options: Options = field(default_factory=dict)
    merge_lists: tuple[str, ...] = ()

    def words(self) -> list[str]:
        """The same on the command line."""
        if self.files:
            names = [x.name for x in self.files]
            data = [f"./{name}" if name.startswith("-") else name for name in names]
        else:
            data = [self.example or ",".join(f"{key}={x}" for key, x in self.cells.items())]
        return [*data, *flags(self.options | {"merge_lists": self.merge_lists})]


def from_roles(roles: Sequence[tuple[str, str]]) -> Options:
    """The options that state these roles of columns. An empty role is left to the reader."""
    options: Options = {}
    for role, option in ROLE_OPTIONS.items():
        names = [name for name, given in roles if given == role]
        if len(names) > 1 and option not in _SEVERAL:
            raise UndercountError(
                f"Only one column can have that role, and {names[0]} and {names[1]} both do."
            )
        if names:
            options[option] = names if option in _SEVERAL else names[0]
    given = [role for _, role in roles]
    if all(given) and "ignored" in given and ("list" in given or "history" in given):
        # Every role is stated, so an ignored column must not be taken for one of these.
        options = {"count": "none", "id": "none"} | options
    return options


def flags(options: Options) -> list[str]:
    words = []
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if name == "priors":
            for parameter, prior in value.items():
                words += ["--prior", f"{parameter}={prior}"]
        elif name in ("where", "sheet", "merge_lists", "above", "false_cases"):
            for item in value:
                words += [flag, str(item)]
        elif name == "dayfirst":
            words.append("--dayfirst" if value else "--monthfirst")
        elif value is True:
            words.append(flag)
        else:
            words += [flag, ",".join(value) if isinstance(value, list) else str(value)]
    return words


def command(*words: str) -> str:
    """Quoted for this computer's shell."""
    line = ["undercount", *words]
    return " ".join(map(_for_windows, line)) if os.name == "nt" else shlex.join(line)


def _for_windows(word: str) -> str:
    """Quotes keep signs such as `&` and `<` from the command prompt and from PowerShell."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{doubled}"'
