"""Checks where results will go, before any work starts."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from undercount.errors import UndercountError
from undercount.files import check_destination, is_file


def protect_inputs(given: dict[str, Any]) -> None:
    """Check where results will go before the work starts, and that it is not over the data."""
    taken = {Path(name).resolve(): "the data" for name in given.get("data", ()) if is_file(name)}
    for flag in ("save", "csv", "output"):
        if given.get(flag):
            target = check_destination(given[flag])
            if target in taken:
                raise UndercountError(
                    f"--{flag} would overwrite {taken[target]}. Name another file."
                )
            taken[target] = f"the file of --{flag}"
