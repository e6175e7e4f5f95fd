"""A sensitivity study in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from undercount.inference.results.estimate import Estimate
from undercount.inference.results.phrases import limits, spanning
from undercount.inference.results.rows import codes, records
from undercount.inference.results.warnings import said_once
from undercount.inference.results.words import METHOD_NAMES, say_warnings
from undercount.inference.studies.sensitivity.sweep import ODDS_RATIO, Bounds, Point, TippingPoint
from undercount.text import Page, number, people

if TYPE_CHECKING:
    import pandas as pd

    from undercount.inference.studies.sensitivity.sensitivity import Sensitivity


SENSITIVE = 0.05  # ArviZ's threshold


def findings(study: Sensitivity) -> list[str]:
    lines = [_range(study)]
    if study.tipping_point:
        lines.append(_tipping_point(study.tipping_point, study.varied))
    if study.bounds:
        lines.append(_bounds(study.bounds, study.varied, study.settings.level))
    if study.power_scaling is not None:
        lines.append(f"Power-scaling: {diagnosis(study.power_scaling)}")
    return lines


def _range(study: Sensitivity) -> str:
    allowed = [p.fit for p in study.points if p.fit and not p.reason]
    found = [f.estimate for f in allowed if f.estimate is not None]
    over = "these priors" if study.varied == "priors" else f"these values of {study.varied}"
    if not found:
        return f"Across {over} the data support no estimate."
    text = f"Across {over} the estimate runs from {people(min(found))} to {people(max(found))}."
    lowers = [f.N.lower for f in allowed if f.N.lower is not None]
    uppers = [f.N.upper for f in allowed if f.N.upper is not None]
    if lowers:
        endless = "" if len(uppers) == len(lowers) else " where there is one"
        upper = f", and the upper {spanning(uppers)}{endless}" if uppers else ""
        text += f" The lower limit is {spanning(lowers)}{upper}."
    if len(found) < len(allowed):
        text += " Some give no finite estimate."
    return text


def _tipping_point(tip: TippingPoint, varied: str) -> str:
    if tip.value is None:
        searched = " to ".join(map(number, tip.searched or ()))
        return (
            f"No value of {varied} from {searched} brings the estimate to {people(tip.threshold)}."
        )
    text = f"The estimate crosses {people(tip.threshold)} at {varied} = {number(tip.value)}"
    return f"{text}, a value that the data reject." if tip.ruled_out else f"{text}."


def _bounds(bounds: Bounds, varied: str, level: float) -> str:
    estimates = "without an estimate"
    if bounds.lowest is not None:
        estimates = limits(Estimate(None, bounds.lowest, bounds.highest))
    interval = limits(Estimate(None, bounds.lower, bounds.upper))
    return (
        f"If {varied} lies between {bounds.limits[0]:g} and {bounds.limits[1]:g}, N is {estimates} "
        f"({level:.0%} interval for that range: {interval})."
    )


def diagnosis(table: pd.DataFrame) -> str:
    values = table.set_index(["quantity", "component"])["sensitivity"].to_dict()

    def of(quantity: str) -> tuple[float, float, str]:
        prior, likelihood = values[quantity, "all priors"], values[quantity, "likelihood"]
        text = f"(sensitivity to the priors {prior:.3f}, to the likelihood {likelihood:.3f})"
        return prior, likelihood, text

    for quantity in reversed(table["quantity"].unique()):
        prior, likelihood, numbers = of(quantity)
        if prior >= max(SENSITIVE, likelihood):
            through = "" if quantity == "N" else f", through {quantity}"
            return f"N is driven by the priors{through} {numbers}: report them with the estimate."
    prior, _, numbers = of("N")
    if table["quantity"].nunique() > 1:
        return f"inconclusive {numbers}. The model is not identified, so N rests on its priors."
    if prior < SENSITIVE:
        return f"N is not driven by the priors {numbers}."
    return f"N responds to the priors, but more to the data {numbers}."


def value_of(point: Point) -> str:
    return point.value if isinstance(point.value, str) else f"{point.value:.4g}"


def page(study: Sensitivity) -> Page:
    page, first = Page().say(*study.findings), study.points[0].fit
    rows = [[study.varied, "estimate", "interval", "change", "notes"]]
    for p in study.points:
        N, change = p.fit.N if p.fit else Estimate(None), "-"
        if N.estimate and first and first.estimate:
            change = f"{N.estimate / first.estimate - 1:+.0%}"
        note = "ruled out by the data" if p.reason else codes(p.fit)
        rows.append([value_of(p), people(N.estimate), limits(N), change, note])
    if study.varied == "priors":
        used = [f"{p.value}: {p.fit.model.label}" for p in study.points[1:] if p.fit]
        page.table(rows, "<><><").say(*used, label="Priors")
    else:
        page.table([row[:3] + row[4:] for row in rows], "<><<")
    if study.power_scaling is not None:
        rows = [["power-scaled", "sensitivity", "if weaker", "if stronger"]]
        for r in records(study.power_scaling):
            what = f"{r['quantity']}: {r['component']}"
            rows.append(
                [what, f"{r['sensitivity']:.3f}", number(r["weaker"]), number(r["stronger"])]
            )
        page.table(rows, "<>>>")
    page.say(*dict.fromkeys(p.reason for p in study.points if not p.fit), label="No fit")
    kept = [p for p in study.points if p.fit and not p.reason]
    prefix = "" if study.varied == "priors" else f"{study.varied}="
    places = [prefix + value_of(p) for p in kept]
    say_warnings(page, said_once(places, [p.fit.warnings for p in kept if p.fit], "every row"))
    lines = [f"{study.model.label}, {study.model.title}; {METHOD_NAMES[study.settings.method]}."]
    if study.varied == ODDS_RATIO and first and len(first.counts.lists) == 2:
        lines.append("It carries the odds ratio, whatever model was named: 1 is Lincoln-Petersen.")
    return page.say(*lines, label="Model")
