"""A plan in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from undercount.inference.results.estimate import Estimate
from undercount.inference.results.phrases import limits, listed, percent
from undercount.text import Page, people

if TYPE_CHECKING:
    from undercount.inference.studies.planning.outcome import Expected, Plan

_OFTEN = 0.05  # a share of studies without an estimate that is worth a sentence


def findings(plan: Plan) -> list[str]:
    if plan.expected is None:
        return _out_of_reach(plan)
    return [_answer(plan, plan.expected), *_cautions(plan, plan.expected), *_default(plan)]


def _target(plan: Plan) -> str:
    return f"within {100 * (plan.precision or 0):g}% of the total"


def _off(bias: float) -> str:
    return f"{percent(abs(bias))} too {'high' if bias > 0 else 'low'}"


def _proviso(plan: Plan) -> str:
    if plan.dependence == 1 and plan.heterogeneity == 0:
        return "if the lists are independent"
    return "if the lists are as guessed"


def _answer(plan: Plan, expected: Expected) -> str:
    lists = f"Lists of {listed([people(x) for x in plan.lists])}"
    if plan.solved:
        return (
            f"{lists} put the estimate {_target(plan)} in about {100 * plan.level:g}% of "
            f"studies, {_proviso(plan)}."
        )
    if expected.estimate is None:
        return f"{lists} would give no estimate in {_share(expected.failed)} of studies."
    if expected.within is not None:
        return (
            f"{lists} put the estimate {_target(plan)} in {_share(expected.within)} of studies, "
            f"{_proviso(plan)}."
        )
    return (
        f"{lists} would typically give {_total(expected)} for a true total of "
        f"{people(plan.size)}, {_proviso(plan)}."
    )


def _out_of_reach(plan: Plan) -> list[str]:
    lead = f"No sample size puts the estimate {_target(plan)}"
    if plan.bias is None or abs(plan.bias) < (plan.precision or 0):
        return [f"{lead}: a list would have to hold almost everyone."]
    census = "Not even a list of 99% of the population would do."
    if plan.census:
        census = (
            f"Only at {people(plan.census)} people a list, or {plan.census / plan.size:.0%} of "
            "everyone, would the error be small enough, and that is nearer a census than a sample."
        )
    return [
        f"{lead}, because the doubt lies in the assumption.",
        f"If each list asked for held half the population, and chance played no part, "
        f"{plan.model} would still be {_off(plan.bias)}. {census}",
        "What helps is a list made in a different way, strata within which people are alike, or "
        "three or more lists and a model that allows for the dependence.",
    ]


def _cautions(plan: Plan, expected: Expected) -> list[str]:
    lines = []
    if plan.solved and expected.within is not None:
        error = (plan.level * (1 - plan.level) / expected.replicates) ** 0.5
        if expected.within < plan.level - 3 * error:
            lines.append(
                f"In simulation only {_share(expected.within)} of studies did so: the formula is "
                "rough for small overlaps. Make the lists somewhat larger."
            )
    if _OFTEN <= expected.failed < 0.5:
        lines.append(f"{_share(expected.failed)} of such studies would give no estimate at all.")
    if expected.estimate is not None and plan.bias is not None and abs(plan.bias) >= 0.005:
        lines.append(
            f"Even if chance played no part, {plan.model} would be {_off(plan.bias)}, because its "
            "assumption does not hold in this population."
        )
    return lines


def _default(plan: Plan) -> list[str]:
    N, doubt = plan.default, plan.doubt_alone
    if N is None:
        return []
    text = (
        "The default model, flexible, allows for its assumption being wrong. On a typical table "
        f"it would give {_total(N)}."
    )
    if N.estimate is not None and doubt is not None:
        text += (
            f" Of that, {limits(doubt)} is doubt about the people on no list, which a larger "
            "study would not remove unless its lists found a larger share of everyone."
        )
    return [text]


def _total(x: Estimate | Expected) -> str:
    interval = limits(Estimate(x.estimate, x.lower, x.upper))
    if x.estimate is None:
        return "no estimate" if x.lower is None else f"no estimate, only {interval}"
    return people(x.estimate) if x.lower is None else f"{people(x.estimate)} ({interval})"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def rows(plan: Plan) -> list[tuple[str, str]]:
    """What the simulated studies gave, under a header."""
    x = plan.expected
    if x is None:
        return []
    width = "no upper limit" if x.width is None and x.lower is not None else people(x.width)
    found = [
        (f"in {x.replicates:,} simulated studies", f"by {plan.model}"),
        (f"typical estimate ({100 * plan.level:g}% interval)", _total(x)),
        ("typical width of the interval", width),
        ("intervals that hold the true total", _share(x.coverage)),
        ("studies with no estimate", _share(x.failed)),
    ]
    if x.within is not None:
        found.append((f"estimates {_target(plan)}", _share(x.within)))
    return found


def assumed(plan: Plan) -> str:
    if plan.design_effect:
        respond = "as likely" if plan.dependence == 1 else f"{plan.dependence:g} times as likely"
        return (
            f"A total of {people(plan.size)}, and a second list that is a random sample with a "
            f"design effect of {plan.design_effect:g}. The people on the first are {respond} to "
            f"respond as the rest, and records are matched without error. Seed {plan.seed}."
        )
    parts = [f"A total of {people(plan.size)}"]
    if plan.dependence != 1:
        parts.append(f"an odds ratio of {plan.dependence:g} between any two lists")
    if plan.heterogeneity:
        parts.append(f"people whose log odds of being found vary by {plan.heterogeneity:g} (SD)")
    if len(parts) == 1:
        parts.append("independent lists")
    text = f"{listed(parts)}, with records matched without error."
    if plan.solved == "formula":
        text += " The sizes are by the formula of Robson and Regier (1964)."
    return f"{text} Seed {plan.seed}."


def page(plan: Plan) -> Page:
    answer, *rest = findings(plan)
    shown = Page().say(answer, strong=True).table(rows(plan), "<>")
    for line in rest:
        shown.say(line)
    return shown.say(assumed(plan), label="Assumes")
