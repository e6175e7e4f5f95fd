"""Screen 4: the report, the estimate as CSV, and the commands that repeat them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from htmltools import TagChild, TagList, tags
from shiny import reactive, render, ui

from undercount.app import jobs
from undercount.app import widgets as w
from undercount.app.choices import Options, command, flags
from undercount.app.screens.answer import main_model, settings
from undercount.app.screens.assumptions import beliefs
from undercount.app.visit import Task, Visit, status
from undercount.errors import UndercountError

_KINDS = {
    "docx": "A Word file, to edit",
    "html": "A web page, to read or to print as PDF",
    "ipynb": "A Jupyter notebook, for a statistician to carry on from",
}


def layout() -> TagList:
    hide = ui.input_checkbox("hide_cells", "Leave out small counts", width="100%")
    hint = (
        "The full report holds the whole table, in which a small count could point to a person. "
        "Tick this for a short report of rounded totals that is safer to pass on."
    )
    return TagList(
        tags.h2("The report"),
        ui.output_ui("carried"),
        ui.input_radio_buttons("kind", "Kind of file", _KINDS, width="100%"),
        w.helped(hide, hint),
        w.text("title", "Title (optional)"),
        tags.p(w.button("Make the report", "make_report", main=True)),
        status("reporting"),
        ui.output_ui("report_ready", aria_live="polite"),
        ui.output_ui("extras"),
    )


def serve(visit: Visit) -> None:
    input, reporting = visit.input, Task(visit, "reporting", "Making the report")

    def of_fit() -> Options:
        return settings(input, visit.counts()) | main_model(input) | beliefs(input, visit.counts())

    def of_report() -> tuple[str, Options]:
        options = of_fit()
        if input.title().strip():
            options["title"] = input.title().strip()
        if input.reference().strip():
            options["reference"] = input.reference().strip()
        if input.hide_cells():
            options["hide_cells"] = True
        return f"report.{input.kind()}", options

    def fitted() -> Any:
        """The fit that goes with what the user has stated, if it is ready."""
        stated = visit.believing.state().stage != "idle"
        return visit.believing.result() if stated else visit.fitting.result()

    @reactive.effect(priority=1)
    def _withdraw() -> None:
        """A report made before any choice changed is no longer offered."""
        reporting.clear()
        with suppress(UndercountError):
            if visit.counts():
                of_report()

    @reactive.effect
    @reactive.event(input.make_report)
    def _make() -> None:
        if not visit.counts():
            reporting.refuse("There are no data yet.")
            return
        try:
            reporting.start(jobs.report, visit.counts(), *of_report(), visit.folder)
        except UndercountError as error:
            reporting.refuse(error.message)

    @render.ui
    def carried() -> TagChild:
        if not visit.counts():
            return w.needs_data()
        if visit.believing.state().stage == "idle":
            return tags.p("It gives the main answer, the other models, the checks and methods.")
        return tags.p("It uses the beliefs that you stated under Assumptions, and records them.")

    @render.ui
    def report_ready() -> TagChild:
        made = reporting.result()
        if not made:
            return None
        return tags.p(ui.download_button("report", f"Download {made[0]}", class_="btn-success"))

    @render.download_button(filename=lambda: reporting.result()[0])
    def report() -> Iterator[bytes]:
        yield reporting.result()[1]

    @render.download_button(filename="estimate.csv")
    def csv() -> Iterator[bytes]:
        yield fitted().csv

    @render.ui
    def extras() -> TagChild:
        source = visit.source()
        if not (source and visit.counts() and fitted()):
            return None
        name, options = of_report()
        lines = [
            command("fit", *source.words(), *flags(of_fit()), "--csv", "estimate.csv"),
            command("report", *source.words(), *flags(options), "-o", name),
        ]
        where = " Run them in the folder that holds your data." if source.files else ""
        return TagList(
            tags.h2("The numbers"),
            tags.p("The estimate, each stratum and each list’s completeness, without rounding."),
            tags.p(
                ui.download_button("csv", "Download estimate.csv", class_="btn-outline-secondary")
            ),
            tags.h2("To repeat it"),
            tags.p(f"These commands give the same numbers in a terminal.{where}"),
            [w.code(line) for line in lines],
        )
