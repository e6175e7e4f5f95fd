"""One entry to every non-Bayesian estimator, and the bootstrap that they share."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module

import numpy as np

from undercount import progress
from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference.frequentist.batch import Batch, with_total
from undercount.inference.results.settings import Settings, is_papers_integrated
from undercount.inference.tables import Tables, draw, draw_cells
from undercount.models.blocks.design import Design
from undercount.models.classic import Coverage

Estimator = Callable[[Design, Tables, Settings, bool], Batch]
_ESTIMATORS = {
    "mle": ("likelihood", "estimate"),
    "conditional": ("likelihood", "estimate"),
    "moments": ("closed_forms", "estimate"),
    "coverage": ("coverage", "estimate"),
    "integrated": ("integrated", "estimate"),
    "published integrated": ("mtb_estimators", "integrated"),
    "sem": ("mtb_estimators", "sem"),
}
FAILURES = FitWarning(
    "convergence",
    "More than 5% of the bootstrap replicates had no estimate, so the interval rests on the rest "
    "and may be too narrow.",
)
ENDLESS = FitWarning(
    "unbounded",
    "So many bootstrap replicates had no finite estimate that the interval has no upper limit.",
)


def estimate(design: Design, tables: Tables, settings: Settings, detailed: bool = False) -> Batch:
    """Estimates and intervals for every table."""
    batch = _estimator(design, settings)(design, tables, settings, detailed)
    if settings.interval == "bootstrap":
        _bootstrap(batch, design, tables, settings, detailed)
    return batch


def _estimator(design: Design, settings: Settings) -> Estimator:
    method, k = settings.method, len(design.counts.lists)
    if method == "integrated" and is_papers_integrated(design.model, k, settings.weight):
        method = "published integrated"
    if isinstance(design.model, Coverage):
        method = "coverage"
    module, name = _ESTIMATORS[method]
    function: Estimator = getattr(import_module(f"undercount.inference.frequentist.{module}"), name)
    return function


def redraw(batch: Batch, row: int, design: Design, tables: Tables, settings: Settings) -> Tables:
    """Tables like this one, from populations of the estimated size.

    The cell probabilities are the fitted model's, or each count over the estimated size for a
    method that estimates nothing but N.
    """
    sizes, rng = np.tile(batch.sizes[row], (settings.replicates, 1)), settings.rng(2, row)
    if batch.values is not None:
        return draw(design, batch.values[[row]], sizes, rng)
    people = np.maximum(np.round(sizes), tables.observed[row]).astype(np.int64)
    return draw_cells(tables.patterns, tables.x[row] / people[0, :, None], people, rng)


def percentiles(replicates: Array, settings: Settings) -> Array:
    """Limits for each column. Unbounded replicates count as infinite; failed ones drop out."""
    usable = replicates[~np.isnan(replicates).any(1)]
    if not len(usable):
        return np.full((2, replicates.shape[1]), np.nan)
    return np.asarray(np.quantile(usable, settings.tails, axis=0, method="inverted_cdf"))


def _in_parts(tables: Tables) -> list[Tables]:
    """Parts that are quick to fit, so that a long run shows its progress."""
    size = int(np.clip(25_000 // len(tables.patterns), 64, 5000))
    return [tables[i : i + size] for i in range(0, len(tables), size)]


def _bootstrap(
    batch: Batch, design: Design, tables: Tables, settings: Settings, keep: bool
) -> None:
    fit, count = _estimator(design, settings), len(tables)
    failed, is_open = np.full(count, np.nan), np.isposinf(batch.upper).any(1)
    batch.replicates = np.full((count, settings.replicates), np.nan) if keep else None
    rows = np.flatnonzero(np.isfinite(batch.estimate[:, 0]) & ~is_open & ~batch.profiled)
    for row in progress.track(rows.tolist(), "Bootstrap"):
        plain = settings.spawn(3, row).replace(interval=None)
        drawn = redraw(batch, row, design, tables, settings)
        parts = progress.track(_in_parts(drawn), "Replicates")
        again = np.vstack([fit(design, part, plain, False).estimate for part in parts])
        finite = np.isfinite(again).all(1)
        failed[row] = (~finite).sum()
        batch.lower[row], batch.upper[row] = percentiles(again, settings)
        batch.se[row] = again.std(0, ddof=1) if finite.all() else batch.se[row]
        if batch.replicates is not None:
            batch.replicates[row] = again[:, 0]
    seen = with_total(tables.observed)
    batch.lower, batch.upper = np.maximum(batch.lower, seen), np.maximum(batch.upper, seen)
    with np.errstate(invalid="ignore"):
        batch.drop_empty_intervals(seen)
    batch.diagnostics |= {
        "replicates": np.where(np.isnan(failed), 0, settings.replicates),
        "replicates_without_estimate": failed,
    }
    endless = np.isposinf(batch.upper).any(1) & ~is_open
    batch.flag(ENDLESS, endless)
    batch.flag(FAILURES, (failed > 0.05 * settings.replicates) & ~endless)
