"""The checks in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from undercount.inference.results.rows import records
from undercount.inference.tables import FEW_LISTS
from undercount.text import Page, number, people

if TYPE_CHECKING:
    from undercount.inference.studies.checks.check import Check
    from undercount.inference.studies.checks.dependence import DependenceTest

_MOST_ROWS = 32


def check_finding(check: Check) -> str:
    table = check.table
    outside = (~table["observed"].between(table["lower"], table["upper"])).sum()
    cells = f"{outside} of {len(table)} counts lie outside their predictive intervals."
    if len(check.fit.counts.lists) > FEW_LISTS:
        cells = "Only the patterns that occur are shown, so most lie above their fitted counts."
    if check.p_value is None:
        return f"The counts give no goodness-of-fit test of this model. {cells}"
    kind = "posterior predictive" if check.fit.method == "nuts" else "bootstrap"
    verdict = "does not reproduce" if check.p_value < 0.05 else "is consistent with"
    return f"The model {verdict} the counts ({kind} p = {check.p_value:.2g}). {cells}"


def check_page(check: Check) -> Page:
    page, shown = Page().say(check.finding, strong=True), check.table
    if len(shown) > _MOST_ROWS:
        shown = shown.loc[shown["residual"].abs().nlargest(_MOST_ROWS // 2).index]
        page.say(f"The {len(shown)} largest residuals:")
    ranges = {"predictive": ("lower", "upper")}
    if "prior_lower" in shown:
        ranges["prior predictive"] = ("prior_lower", "prior_upper")
    rows = [["cell", "observed", "fitted", "residual", *ranges]]
    for r in records(shown):
        cell = f"{r['stratum']} {r['pattern']}".strip()
        row = [cell, people(r["observed"]), number(r["fitted"]), f"{r['residual']:+z.2f}"]
        rows.append(
            row + [f"{people(r[low])} to {people(r[high])}" for low, high in ranges.values()]
        )
    page.table(rows, "<>>>" + "<" * len(ranges))
    order = ", ".join(check.fit.counts.lists)
    return page.say(f"{check.fit.model.label}; patterns are over {order}.", label="Model")


def dependence_page(test: DependenceTest) -> Page:
    rows = [
        (r["null"], f"{r['statistic']:.2f}", f"{r['p_value']:.3f}") for r in records(test.table)
    ]
    page = Page().say(f"Tests of dependence in {test.model.label}", strong=True)
    return page.table([("null hypothesis", "statistic", "p-value"), *rows], "<>>").say(
        "A small p-value is evidence of that dependence. A large one does not show "
        "independence, and is no reason to drop the dependence from the estimate. "
        f"{test.replicates} bootstrap replicates, seed {test.seed}."
    )
