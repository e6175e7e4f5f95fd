"""A simulation study in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from undercount.inference.results.phrases import percent
from undercount.inference.results.rows import records
from undercount.text import Page, number, people

if TYPE_CHECKING:
    from undercount.inference.studies.simulation.study import Study


def page(study: Study) -> Page:
    header = ("estimator", "true", "bias", "RRMSE", "range", "coverage", "width", "failed")
    page = Page().say(f"{study.replicates:,} tables from {study.truth}", strong=True)
    return page.table([header, *map(_row, records(study.table))], "<>>>>>>>").say(
        f"± is Monte Carlo error. The range holds {study.level:.0%} of the estimates; coverage "
        f"and median width are of {study.level:.0%} intervals. Fits with no estimate count as "
        f"failed and are left out of bias and RRMSE. Seed {study.seed}."
    )


def _row(r: dict[str, Any]) -> tuple[str, ...]:
    name = r["estimator"] if r["target"] == "N" else f"{r['estimator']}: {r['target']}"
    coverage = "-" if r["coverage"] is None else f"{r['coverage']:.1%}"
    return (
        name,
        people(r["truth"]),
        _with_error(number(r["bias"]), f"{r['bias_se'] or 0:.2g}"),
        _with_error(number(r["rrmse"]), f"{r['rrmse_se'] or 0:.1g}"),
        f"{people(r['low'])} to {people(r['high'])}",
        _with_error(coverage, f"{100 * (r['coverage_se'] or 0):.1f}"),
        people(r["width"]),
        percent(r["failed"]),
    )


def _with_error(value: str, error: str) -> str:
    return value if value == "-" else f"{value} ±{error}"
