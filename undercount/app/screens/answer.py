"""Screen 2: the default estimate."""

from __future__ import annotations

from typing import Any

from htmltools import TagChild, TagList, tags
from shiny import Inputs, render, ui

from undercount.app import jobs
from undercount.app import widgets as w
from undercount.app.choices import Options
from undercount.app.visit import Visit, status
from undercount.app.words import POOLING
from undercount.models import registry
from undercount.models.blocks.options import pairs

_PER = {"": "100,000", "1000": "1,000", "100": "100", "1000000": "1,000,000"}
_LEVELS = {"0.95": "95%", "0.9": "90%", "0.8": "80%"}
_POOLING = {"": "As the model does", **POOLING}
_MODELS = {"": "flexible: the default"} | {
    name: f"{name}: {model.title}" for name, model in registry.MODELS.items() if name != "flexible"
}
_DIRECTIONS = {
    "": "Not stated",
    "prone": "People on one list are likelier to be on the next",
    "averse": "They are less likely to be",
    "unknown": "Either",
}


def layout() -> TagList:
    settings = tags.div(
        w.select("model", "Main model", _MODELS, "Any other takes its own assumption as certain."),
        w.select(
            "direction", "Direction of the dependence", _DIRECTIONS, "For mtb, bbm and their kin."
        ),
        w.text("priors", "Priors", "Such as: phi=90% between 1.1 and 1.8. Put ; between them."),
        w.text("population", "Population", "For a rate. With strata, give a column that role."),
        w.select("per", "Rates per", _PER),
        w.text("above", "Is the total above…", "Such as an official figure."),
        w.text("reference", "Compare with", "A stratum or level. By default the first."),
        w.select("level", "Intervals", _LEVELS),
        w.select("pooling", "Strata, if there are any", _POOLING),
        w.text("seed", "Seed", "The same seed repeats the same numbers.", "1"),
        class_="grid",
    )
    return TagList(
        tags.h2("The answer"),
        status("fitting"),
        ui.output_ui("answer"),
        tags.details(tags.summary("Settings"), settings),
        ui.output_ui("to_assumptions"),
    )


def settings(input: Inputs, counts: Any) -> Options:
    """The arguments that every fit of these counts gets."""
    options: Options = {"seed": w.whole_number(input.seed(), "Seed")}
    if input.level() != "0.95":
        options["level"] = float(input.level())
    if len(counts.strata) > 1 and input.pooling():
        options["pooling"] = input.pooling()
    return options


def main_model(input: Inputs) -> Options:
    """The arguments that only the main model gets."""
    options: Options = {name: input[name]() for name in ("model", "direction") if input[name]()}
    if stated := [item for item in input.priors().split(";") if item.strip()]:
        options["priors"] = pairs(stated, "“Priors”")
    for name, label in {"population": "Population", "above": "Is the total above…"}.items():
        if typed := input[name]().strip():
            number = w.whole_number(typed, label)
            options[name] = [number] if name == "above" else number
    if input.per():
        options["per"] = int(input.per())
    return options


def serve(visit: Visit) -> None:
    def request() -> tuple[Any, ...] | None:
        if counts := visit.counts():
            options = settings(visit.input, counts) | main_model(visit.input)
            return (
                jobs.answer,
                counts,
                options,
                visit.folder,
                visit.input.reference().strip() or None,
            )
        return None

    visit.fitting.keep_up(request)

    @render.ui
    def answer() -> TagChild:
        if not visit.counts():
            return w.needs_data()
        fitted = visit.fitting.result()
        return w.show(fitted.shown) if fitted else None

    @render.ui
    def to_assumptions() -> TagChild:
        return w.onward("Next: the assumptions", "assumptions") if visit.fitting.result() else None
