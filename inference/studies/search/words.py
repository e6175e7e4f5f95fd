"""A search in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from undercount.inference.results.phrases import limits
from undercount.inference.results.rows import records
from undercount.inference.results.words import say_warnings
from undercount.inference.studies.search.ranking import EXHAUSTIVE
from undercount.text import Page, people

if TYPE_CHECKING:
    from undercount.inference.studies.search.search import Search


def page(search: Search) -> Page:
    name, counts = search.criterion.upper(), search.best.counts
    page = Page().say(
        f"Estimated total: {people(search.selected.estimate)} ({search.best.settings.level:.0%} "
        f"interval, allowing for the choice of model: {limits(search.selected)})",
        f"{people(counts.observed)} were seen. Averaged over models: "
        f"{people(search.averaged.estimate)} ({limits(search.averaged)}). Taking the best model as "
        f"true would claim {limits(search.best.N)}.",
        strong=True,
    )
    page.say(
        f"Lists depend on each other in pairs only. By {name}: {search.best.assumption}",
        label="Assumes",
    )
    say_warnings(page, search.warnings)
    rows = [
        (
            people(r["estimate"]),
            f"{r['delta']:.1f}",
            f"{r['weight']:.0%}",
            r["terms"] or "independence",
        )
        for r in records(search.table[search.table["status"] == ""].head(8))
    ]
    page.table([("estimate", f"Δ{name}", "weight", "terms"), *rows], ">>><")
    how = (
        "all"
        if len(counts.lists) <= EXHAUSTIVE and not counts.covariates
        else "a stepwise search through"
    )
    return page.say(
        f"{how} {len(search.table):,} pairwise log-linear models, of which "
        f"{(search.table['status'] != '').sum():,} have no estimate. "
        f"{search.replicates_without_estimate} of {search.replicates} bootstrap replicates had "
        f"none. Seed {search.seed}.",
        label="Tried",
    )
