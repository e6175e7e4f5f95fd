"""One browser tab's state, and its long pieces of work."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import Inputs, Session, reactive, render, ui

from undercount.app import widgets
from undercount.app.choices import Source
from undercount.app.workers import Job, Workers
from undercount.errors import UndercountError


@dataclass(frozen=True)
class State:
    """`stage` is `idle`, `running`, `done`, `failed` or `cancelled`."""

    stage: str = "idle"
    result: Any = None
    problem: str = ""


class Visit:
    """What the screens of one tab share. Nothing here is seen by another tab.

    Attributes:
        folder: For its uploads and downloads. It is deleted when the visit ends.
        source: Where the data come from, and how to read them.
        reading: The task that reads them.
        fitting: The task that gives the default answer.
        believing: The task that gives the answer under the user's beliefs. It is idle if none are
            stated.
    """

    def __init__(self, input: Inputs, session: Session, workers: Workers, folder: Path) -> None:
        self.input, self.session, self.workers, self.folder = input, session, workers, folder
        self.source: reactive.Value[Source | None] = reactive.Value(None)
        self.reading = Task(self, "reading", "Reading the data")
        self.fitting = Task(self, "fitting", "Estimating the total")
        self.believing = Task(self, "believing", "Estimating it under your beliefs")

    def counts(self) -> Any:
        """The table, or None until one has been read."""
        read = self.reading.result()
        return read.counts if read else None


class Task:
    """A job that shows its progress, can be cancelled, and shows its error where it stands."""

    def __init__(self, visit: Visit, name: str, doing: str) -> None:
        self.state = reactive.Value(State())
        self._visit, self._name, self._doing = visit, name, doing
        self._running: asyncio.Task[None] | None = None
        self._last: tuple[Any, ...] = ()
        visit.session.on_ended(self._abandon)

        def shown() -> TagChild:
            return self._status()

        shown.__name__ = f"{name}_status"  # Shiny names an output after its function
        render.ui(shown)

        @reactive.effect
        @reactive.event(visit.input[f"{name}_cancel"])
        def _cancel() -> None:
            if self._running:
                self.clear(State("cancelled"))

        @reactive.effect
        @reactive.event(visit.input[f"{name}_again"])
        def _again() -> None:
            self.start(*self._last)

    def result(self) -> Any:
        return self.state().result

    def start(self, job: Job, *arguments: Any) -> None:
        """Any earlier run is dropped, so a result always belongs to the latest request."""
        self.clear(State("running"))
        self._last = (job, *arguments)
        self._running = asyncio.create_task(self._run(job, arguments))

    def keep_up(self, request: Callable[[], tuple[Any, ...] | None], screen: str = "") -> None:
        """Run the job and arguments that `request` gives, whenever they change.

        With a `screen`, the work waits until that one is open.
        """
        waiting: reactive.Value[tuple[Any, ...] | None] = reactive.Value(None)

        @reactive.effect
        def _ask() -> None:
            self.clear()
            try:
                waiting.set(request())
            except UndercountError as error:
                waiting.set(None)
                self.refuse(error.message)

        @reactive.effect
        def _start() -> None:
            asked = waiting()
            if asked and screen in ("", self._visit.input.screen()):
                waiting.set(None)
                self.start(*asked)

    def refuse(self, problem: str) -> None:
        self.clear(State("failed", problem=problem))

    def clear(self, state: State | None = None) -> None:
        self._abandon()
        self.state.set(state or State())

    def _abandon(self) -> None:
        if self._running:
            self._running.cancel()
        self._running = None

    async def _run(self, job: Job, arguments: tuple[Any, ...]) -> None:
        try:
            state = State("done", await self._visit.workers.run(job, *arguments))
        except UndercountError as error:
            state = State("failed", problem=error.message)
        async with reactive.lock():
            self._running = None
            self.state.set(state)
            await reactive.flush()

    def _status(self) -> TagChild:
        state = self.state()
        if state.stage == "running":
            return tags.div(
                tags.progress(aria_label=self._doing),
                tags.span(f"{self._doing}… ", tags.span(class_="elapsed", aria_hidden="true")),
                widgets.button("Cancel", f"{self._name}_cancel"),
                class_="working",
            )
        if state.stage == "cancelled":
            again = widgets.button("Start again", f"{self._name}_again")
            return tags.div(tags.span("Cancelled."), again, class_="working")
        return widgets.problem(state.problem) if state.problem else None


def status(name: str) -> Tag:
    """Where the task of this name shows its progress or its error."""
    return ui.output_ui(f"{name}_status", role="status")
