"""What commands print."""

import json
import os
import sys
from pathlib import Path
from typing import Any

import undercount as uc
from undercount.inference.results.rows import plain
from undercount.messages import Option
from undercount.text import Page, Printable


def say(text: object) -> None:
    """Print, and carry on if the reader has gone, as `head` does: files are yet to be written."""
    if isinstance(text, Printable):
        text = text._page()
    if isinstance(text, Page):
        text = text.text(Option.in_shell)
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_json(value: Any) -> None:
    say(to_json(value))


def to_json(value: Any) -> str:
    """Strict JSON. Most values are plain already, and going through a large one is slow."""
    try:
        return json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return json.dumps(plain(value), allow_nan=False)


def emit(result: Any, as_json: bool, csv: Path | None = None) -> None:
    """Print first, so that a file which cannot be written does not cost the result."""
    if as_json:
        print_json(result.to_dict())
    else:
        say(result)
    if csv:
        uc.export(result, csv)
