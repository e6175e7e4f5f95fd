"""The screen for planning a study, which needs no data."""

from __future__ import annotations

from htmltools import TagChild, TagList, tags
from shiny import Inputs, reactive, render, ui

from undercount.app import jobs
from undercount.app import widgets as w
from undercount.app.choices import Options, command, flags
from undercount.app.visit import Task, Visit, status
from undercount.errors import UndercountError

# Each field's label, help and first value.
_FIELDS = {
    "size": ("Your guess at the total", "A rough one will do.", "1000"),
    "lists": (
        "People on each list",
        "Two to six numbers, with commas between. Write ? for a size that you want to know.",
        "100, ?",
    ),
    "precision": (
        "Error that you can accept, in %",
        "25 means within a quarter of the total, 19 times in 20. Needed with ?.",
        "25",
    ),
    "dependence": (
        "Odds ratio between the lists",
        "1 if they are independent. At 2, being on one doubles the odds of being on another.",
        "1",
    ),
    "heterogeneity": (
        "How much people differ",
        "In how easily they are found: 0 is not at all, 0.5 is somewhat and 1 is a lot.",
        "0",
    ),
    "design_effect": (
        "Design effect",
        "Only if the second of two lists is a random sample: 1 if people are drawn one by one.",
        "",
    ),
}
_MODELS = {
    "mt": "Takes the lists as independent",
    "llm1": "Allows for dependence (3 lists)",
    "mth": "Allows that people differ (3 or more)",
}


def layout() -> TagList:
    fields = [w.text(f"plan_{name}", *parts) for name, parts in _FIELDS.items()]
    fields.append(w.select("plan_model", "The analysis", _MODELS))
    return TagList(
        tags.h2("How large must the lists be?"),
        tags.p("Find out before you collect any data."),
        tags.div(fields, class_="grid"),
        tags.p(w.button("Plan", "make_plan", main=True)),
        status("planning"),
        ui.output_ui("planned", aria_live="polite"),
    )


def _options(input: Inputs) -> Options:
    def number(name: str, least: float, most: float) -> float:
        return w.number(input[f"plan_{name}"]().strip(" %"), _FIELDS[name][0], least, most)

    options: Options = {
        "size": w.whole_number(input.plan_size(), _FIELDS["size"][0]),
        "lists": ",".join(part.strip() for part in input.plan_lists().split(",")),
    }
    if input.plan_precision().strip() or "?" in options["lists"]:
        options["precision"] = round(number("precision", 0.1, 90) / 100, 8)
    if input.plan_design_effect().strip():
        options["design_effect"] = number("design_effect", 0.1, 1000)
    return options | {
        "dependence": number("dependence", 0.05, 20),
        "heterogeneity": number("heterogeneity", 0, 3),
        "model": input.plan_model(),
        "seed": 1,
    }


def serve(visit: Visit) -> None:
    planning, asked = Task(visit, "planning", "Simulating studies"), Options()

    @reactive.effect
    @reactive.event(visit.input.make_plan)
    def _make() -> None:
        asked.clear()
        try:
            asked.update(_options(visit.input))
        except UndercountError as error:
            planning.refuse(error.message)
        else:
            planning.start(jobs.plan, dict(asked))

    @render.ui
    def planned() -> TagChild:
        shown = planning.result()
        return TagList(w.show(shown), w.code(command("plan", *flags(asked)))) if shown else None
