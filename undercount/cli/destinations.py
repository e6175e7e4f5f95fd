"""Checks where results will go, before any work starts."""

from __future__ import annotations

import os
import sys
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from undercount.errors import UndercountError
from undercount.files import check_destination


def _identity(path: Path) -> Hashable:
    """The same for every name of one file, and the path itself for a file yet to be made."""
    if not path.exists():
        return path
    status = path.stat()
    return status.st_dev, status.st_ino


def _source(name: str) -> Hashable:
    """The file that DATA stands for, if any. Standard input may be redirected from one."""
    try:
        status = os.fstat(sys.stdin.fileno()) if name == "-" else Path(name).expanduser().stat()
    except (OSError, ValueError, RuntimeError, AttributeError):
        return None
    return status.st_dev, status.st_ino


def protect_inputs(given: dict[str, Any]) -> None:
    """Check where results will go before the work starts, and that it is not over the data."""
    taken = {_source(name): "the data" for name in given.get("data") or ()}
    for flag in ("checkpoint", "save", "csv", "output"):
        if given.get(flag):
            target = _identity(check_destination(given[flag]))
            if target in taken:
                raise UndercountError(
                    f"--{flag} would overwrite {taken[target]}. Name another file."
                )
            taken[target] = f"the file of --{flag}"
