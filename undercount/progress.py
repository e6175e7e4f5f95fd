"""Progress on standard error, when that is a terminal."""

from __future__ import annotations

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from undercount.text import printable

_DISPLAY: ContextVar[Any] = ContextVar("display", default=None)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show `description` while the block runs. The block gets a function to report work done."""
    foreground = threading.current_thread() is threading.main_thread()
    if not (foreground and sys.stderr and sys.stderr.isatty()) or multiprocessing.parent_process():
        yield lambda done: None
        return
    with ExitStack() as stack:
        display = _DISPLAY.get()
        if display is None:
            display = stack.enter_context(_display())
            stack.callback(_DISPLAY.reset, _DISPLAY.set(display))
        row = display.add_task(printable(description), total=total)
        stack.callback(display.remove_task, row)
        yield lambda done: display.update(row, completed=done)


def track[T](items: Sequence[T], description: str) -> Iterator[T]:
    with task(description, len(items)) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)


def _display() -> Any:
    from rich import console, progress

    return progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
