"""Screen 3: the user's own beliefs, and other models."""

from __future__ import annotations

import math
from typing import Any

from htmltools import TagChild, TagList, tags
from shiny import Inputs, render, ui

import undercount as uc
from undercount.app import jobs
from undercount.app import widgets as w
from undercount.app.choices import Options
from undercount.app.screens.answer import main_model, settings
from undercount.app.visit import Task, Visit, status

# Apart from "" and "own", each key names one of the default model's `alternatives`.
_DEPENDENCE = {
    "": "I do not know (the default)",
    "lists near independence": "Hardly: they find people in unrelated ways",
    "strongly dependent lists": "Strongly: they refer people to each other",
    "lists that avoid each other": "They avoid each other: people on one seldom need another",
    "own": "I can give a range for the odds ratio",
}
_DRIFT = {
    "": "I do not know (the default)",
    "little drift": "Much like the people on the lists",
    "much drift": "Perhaps very unlike them",
}
_ONLY_DEFAULT = "The first two questions are for the model flexible, and this answer has another."
_LOW, _HIGH = "Lowest odds ratio", "Highest odds ratio"


def layout() -> TagList:
    own = tags.div(
        w.text("odds_low", _LOW, value="1"),
        w.text("odds_high", _HIGH, value="3"),
        class_="grid small",
    )
    meaning = w.note(
        "Be 90% sure of this range, for a typical pair of lists. 1 is independence. At 2, being on "
        "one list doubles the odds of being on another. Below 1, the lists avoid each other."
    )
    beliefs = tags.div(
        ui.input_radio_buttons(
            "dependence", "Do the lists depend on each other?", _DEPENDENCE, width="100%"
        ),
        w.shown_if("dependence", "own", own, meaning),
        ui.input_radio_buttons(
            "drift", "What are the people on no list like?", _DRIFT, width="100%"
        ),
        w.text(
            "missed_links",
            "Links missed",
            "How often did the matching fail to join two records of one person? Write 5%, or "
            "9 of 100 from a check by hand, and press Enter.",
        ),
        w.text(
            "false_cases",
            "False cases",
            "The share of a list’s records that are no true cases, such as: clinic=5%. Put ; "
            "between lists.",
        ),
    )
    outcome = tags.div(status("believing"), ui.output_ui("believed", aria_live="polite"))
    return TagList(
        tags.h2("What do you know about the lists?"),
        tags.p(
            "The counts cannot show what the people on no list are like. State only what you know "
            "from how the lists were made, and not what gives the answer that you hoped for."
        ),
        tags.div(beliefs, outcome, class_="beside"),
        tags.h2("Other models"),
        w.note("These do not use your beliefs. All but flexible take their assumption as certain."),
        status("comparing"),
        ui.output_ui("compared"),
        w.onward("Next: take it away", "take_away"),
    )


def _is_other(input: Inputs, counts: Any) -> bool:
    return bool(input.model() or counts.context.times or counts.context.survey)


def beliefs(input: Inputs, counts: Any) -> Options:
    """The arguments of `fit` for what the user has stated."""
    priors: dict[str, str] = {}
    dependence, drift = (
        ("", "") if _is_other(input, counts) else (input.dependence(), input.drift())
    )
    if dependence == "own":
        low = w.number(input.odds_low(), _LOW, 0.01, 100)
        high = w.number(input.odds_high(), _HIGH, 0.01, 100)
        if high < 1.01 * low:
            raise uc.UndercountError(f"“{_HIGH}” must be above “{_LOW}”.")
        # The model's parameter is the log of the odds ratio.
        belief = f"90% between {math.log(low):.4f} and {math.log(high):.4f}"
        # With two lists the pair's own term and drift are all the odds ratio that there is.
        two = len(counts.lists) == 2
        priors = {"pair": belief, "drift": "Normal(0, 0.01)"} if two else {"dependence": belief}
    for choice in (dependence, drift):
        priors |= uc.Flexible.alternatives.get(choice, {})
    options: Options = {"priors": main_model(input).get("priors", {}) | priors} if priors else {}
    if rate := input.missed_links().strip():
        options["missed_links"] = rate
    if rates := [item.strip() for item in input.false_cases().split(";") if item.strip()]:
        options["false_cases"] = rates
    return options


def serve(visit: Visit) -> None:
    input, comparing = visit.input, Task(visit, "comparing", "Fitting every model that applies")

    def believe() -> tuple[Any, ...] | None:
        counts, default = visit.counts(), visit.fitting.result()
        if counts and default and (stated := beliefs(input, counts)):
            options = settings(input, counts) | main_model(input) | stated
            return jobs.believe, counts, options, visit.folder, default.summary
        return None

    def compare() -> tuple[Any, ...] | None:
        counts = visit.counts()
        return (jobs.compare, counts, settings(input, counts)) if counts else None

    visit.believing.keep_up(believe)
    comparing.keep_up(compare, "assumptions")

    @render.ui
    def believed() -> TagChild:
        default, state = visit.fitting.result(), visit.believing.state()
        if not visit.counts():
            return w.needs_data()
        if not default:
            return tags.p("This needs the default answer first.", w.onward("See it", "answer"))
        if state.result:
            return TagList(tags.h3("With your beliefs"), w.show(state.result.shown))
        if state.stage == "idle":
            other = w.note(_ONLY_DEFAULT) if _is_other(input, visit.counts()) else None
            return TagList(tags.h3("With no belief stated"), other, w.show(default.headline))
        return None

    @render.ui
    def compared() -> TagChild:
        shown = comparing.result()
        if shown and input.pooling() == "complete" and len(visit.counts().strata) > 1:
            return TagList(w.note("The strata are merged for this comparison."), w.show(shown))
        return w.show(shown or [])
