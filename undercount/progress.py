"""Progress on standard error: bars on a terminal, a line in a notebook, or else a log."""

from __future__ import annotations

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from time import monotonic
from typing import Any

from undercount.text import printable

FIRST_LINE, BETWEEN_LINES = 10.0, 30.0  # seconds
FIRST_IN_NOTEBOOK = 2.0
_BRIEF = 0.3  # seconds. An inner task is shown only once it has lasted this long.


class _Task:
    def __init__(self, description: str, total: float | None) -> None:
        self.description, self.began = printable(description), monotonic()
        self.total = total if total and total > 1 else None  # a single step has no progress
        self.resumed: float | None = None  # the work that was done before the task began
        self.first: tuple[float, float] | None = None  # a time, and the work done by then
        self.latest = self.began, 0.0

    def report(self, done: float) -> None:
        self.latest = monotonic(), done
        if self.resumed is None:
            self.resumed = done if done > 1 else 0
        if self.first is None and done > self.resumed:
            self.first = self.latest

    @property
    def age(self) -> float:
        return monotonic() - self.began

    @property
    def seconds_left(self) -> float | None:
        """At the pace since the first new work was done, which leaves out warming up."""
        (now, done), (then, before) = self.latest, self.first or self.latest
        if self.total is None or done <= before or done >= self.total:
            return None
        return (self.total - done) * (now - then) / (done - before)

    @property
    def state(self) -> str:
        """Such as `23%, about 2 min left`."""
        parts = [f"{int(100 * self.latest[1] / self.total)}%"] if self.total else []
        if (left := self.seconds_left) is not None:
            parts.append(f"about {_duration(max(left, 1))} left")
        return ", ".join(parts)


_RUNNING: list[_Task] = []  # of the main thread, from the outermost inwards


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show `description` while the block runs. The block gets a function to report work done."""
    if not _is_watched():
        yield lambda done: None
        return
    with ExitStack() as stack:
        new = _Task(description, total)
        _RUNNING.append(new)
        stack.callback(_RUNNING.remove, new)
        if len(_RUNNING) == 1:
            stack.enter_context(_display())
        yield new.report


def track[T](items: Sequence[T], description: str) -> Iterator[T]:
    with task(description, len(items)) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)


def _is_watched() -> bool:
    """False in worker threads and processes, the local page's included."""
    program = getattr(getattr(sys.modules.get("__main__"), "__spec__", None), "name", "")
    return (
        sys.stderr is not None
        and threading.current_thread() is threading.main_thread()
        and multiprocessing.parent_process() is None
        and not program.startswith("undercount.app.")
        and not type(sys.stderr).__module__.startswith("marimo")
    )


def _display() -> Any:
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return _in_notebook()
    return _bars() if sys.stderr.isatty() else _every(FIRST_LINE, BETWEEN_LINES, _log)


def _shown() -> list[_Task]:
    running = _RUNNING.copy()
    return running[:1] + [inner for inner in running[1:] if inner.age > _BRIEF]


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@contextmanager
def _every(first: float, between: float, show: Callable[[str], None]) -> Iterator[None]:
    """Give `show` the state of the work after `first` seconds, and then at intervals."""
    finished = threading.Event()

    def write() -> None:
        pause = first
        while not finished.wait(pause) and (tasks := _shown()):
            steps = "; ".join(f"{x.description} {x.state}".strip() for x in tasks)
            show(f"[{_duration(tasks[0].age)}] {steps}")
            pause = between

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield
    finally:
        finished.set()
        writer.join()


def _log(line: str) -> None:
    with suppress(OSError, ValueError):  # a closed log must not cost the result
        print(line, file=sys.stderr, flush=True)


@contextmanager
def _in_notebook() -> Iterator[None]:
    """One line that is rewritten in place and emptied at the end. Brief work shows none."""
    handle = import_module("IPython.display").DisplayHandle()
    shown: list[str] = []

    def show(line: str) -> None:
        (handle.update if shown else handle.display)({"text/plain": line}, raw=True)
        shown.append(line)

    try:
        with _every(FIRST_IN_NOTEBOOK, 1.0, show):
            yield
    finally:
        if shown:
            show("")


def _bars() -> Any:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.spinner import Spinner
    from rich.table import Table
    from rich.text import Text

    spinner = Spinner("line")

    def draw() -> Table:
        rows = Table.grid(padding=(0, 1))
        for x in _shown():
            bar = ProgressBar(x.total, x.latest[1], width=20) if x.total else ""
            words = f"{x.state} ({_duration(x.age)} so far)".strip()
            rows.add_row(spinner, Text(x.description), bar, Text(words))
        return rows

    return Live(
        get_renderable=draw,
        console=Console(stderr=True),
        refresh_per_second=5,
        transient=True,
        redirect_stdout=False,
    )
