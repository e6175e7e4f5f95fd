"""A contrast in words."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from undercount.inference.results import words
from undercount.inference.results.estimate import Estimate
from undercount.inference.results.level_words import imposed
from undercount.inference.results.phrases import first_few, limits, percent
from undercount.text import Page, number, people

if TYPE_CHECKING:
    from undercount.inference.studies.contrasts.contrast import Contrast, Figure

_MANY = 5  # comparisons, beyond which some would differ by chance


def direction(trend: Figure) -> str | None:
    """`rising` or `falling`, if the interval shows either."""
    if trend.verdict == "unconfirmed":
        return None
    return "rising" if (trend.estimate.lower or 0) > 1 else "falling"


def findings(result: Contrast) -> list[str]:
    lines = [_trend(result, result.trend)] if result.trend else []
    others = [row for row in result.rows if row.stratum != result.reference]
    if len(others) == 1:
        return [*lines, _pair(result, others[0].stratum, others[0]["ratio"])]
    told = {
        "reversed": "The lists' picture is reversed for {}: against {}, the estimate points the "
        "other way from the people seen.",
        "revealed": "The lists show no difference for {}, but there is one from {}.",
        "confirmed": "The lists' picture is confirmed for {}, against {}.",
        "unconfirmed": "For {}, a difference from {} cannot be confirmed: it may be only one of "
        "recording.",
    }
    for verdict, sentence in told.items():
        if names := [row.stratum for row in others if row["ratio"].verdict == verdict]:
            lines.append(sentence.format(first_few(names, 8), result.reference))
    if len(others) > _MANY and any(row["ratio"].verdict != "unconfirmed" for row in others):
        lines.append(f"Among {len(others)} comparisons, a few may differ by chance alone.")
    return lines


def _pair(result: Contrast, name: str, ratio: Figure) -> str:
    what, x = result.of.removesuffix("s"), ratio.estimate
    if x.estimate is None:
        return (
            f"The {what}s of {name} and {result.reference} cannot be compared: one has no estimate."
        )
    return (
        f"The {what} of {name} is {factor(x.estimate)} times that of {result.reference} "
        f"({limits(x, factor)}). Among the people seen it is {factor(ratio.observed)} times. "
        f"{_against_the_lists(ratio, 'difference')}"
    )


def _trend(result: Contrast, trend: Figure) -> str:
    x, unit = trend.estimate, result.groups.unit
    seen = f"Among the people seen it is {_change(trend.observed)}."
    if x.estimate is None:
        return f"No trend can be estimated, since some strata have no estimate. {seen}"
    what, way = result.of.removesuffix("s"), direction(trend)
    start = f"The {what} is {way}" if way else f"No rise or fall in the {what} is established"
    return (
        f"{start}: {_change(x.estimate)} for each {unit} ({limits(x, _change)}). {seen} "
        f"{_against_the_lists(trend, 'change')}"
    )


def _against_the_lists(figure: Figure, what: str) -> str:
    return {
        "confirmed": "So the lists' picture is confirmed.",
        "reversed": "So the lists' picture is reversed.",
        "revealed": f"So the lists hide a real {what}.",
    }.get(
        figure.verdict or "",
        f"That cannot be confirmed: a {what} in records may be only one in recording.",
    )


def factor(value: float | None) -> str:
    return f"{value:.2f}" if value is not None and 0.1 <= value < 10 else number(value)


def _change(value: float | None) -> str:
    return "-" if value is None else f"{value - 1:+z.1%}"


def certainty(result: Contrast) -> list[str]:
    """What the intervals take as certain."""
    design, group = result.fit._design, "level" if result.groups.by else "stratum"
    lines = imposed(result.fit) if result.groups.by else []
    if design.strata_drift and not result.groups.by:
        return ["The intervals allow that each stratum may be missed for reasons of its own."]
    if design.drift in design.free:
        return [*lines, f"The model may be wrong, but is taken to be wrong alike in every {group}."]
    return [
        *lines,
        f"This contrast takes the assumption of {design.model.name} as certain in every {group}. "
        "If it fails more in one than in another, the comparison is biased.",
    ]


def tables(result: Contrast) -> list[tuple[list[list[str]], str]]:
    """The sizes, and then the comparisons, each with its alignment."""
    first, rates = result.groups.by or "stratum", result.of == "rates"
    size = number if rates else people

    def both(x: Estimate, show: Callable[[float | None], str]) -> list[str]:
        return [show(x.estimate), limits(x, show)]

    sizes = [[first, "rate seen" if rates else "seen", "rate" if rates else "total", "interval"]]
    sizes[0] += ["share seen", "share", "interval"]
    ratios = [[first, "ratio seen", "ratio", "interval", "verdict"]]
    gaps = [[first, "difference seen", "difference", "interval"]]
    for row in result.rows:
        own, share = row["rate" if rates else "N"], row["share"]
        sizes.append([row.stratum, size(own.observed), *both(own.estimate, size)])
        sizes[-1] += [percent(share.observed), *both(share.estimate, percent)]
        if row.stratum != result.reference:
            ratio, gap = row["ratio"], row["difference"]
            compared = [factor(ratio.observed), *both(ratio.estimate, factor)]
            ratios.append([row.stratum, *compared, ratio.verdict or ""])
            gaps.append([row.stratum, size(gap.observed), *both(gap.estimate, size)])
    return [(sizes, "<>><>><"), (ratios, "<>><<"), (gaps, "<>><")]


def basis(result: Contrast) -> str:
    per = f" per {result.fit.settings.rates_per:,.12g}" * (result.of == "rates")
    return (
        f"Ratios and differences are of the {result.of}{per}, against {result.reference}. The "
        f"intervals are of {100 * result.fit.settings.level:g}%."
    )


def page(result: Contrast) -> Page:
    fit, page = result.fit, Page().say(*result.findings, strong=True)
    words.say_warnings(page, fit.warnings).say(basis(result))
    for rows, align in tables(result):
        page.table(rows, align)
    page.say(fit.assumption, *certainty(result), label="Assumes")
    seed = f" Seed {fit.settings.seed}." * fit._is_random()
    return page.say(f"{fit.model.label}; {words.METHOD_NAMES[fit.method]}.{seed}", label="Model")
