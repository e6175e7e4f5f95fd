"""One entry to every non-Bayesian estimator, and the bootstrap that they share."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import numpy as np

from undercount import progress
from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference.frequentist.batch import Batch
from undercount.inference.frequentist.of_people import OfPeople
from undercount.inference.people.cells import redrawn
from undercount.inference.people.patterns import Data
from undercount.inference.results.settings import Settings, is_papers_integrated
from undercount.inference.results.streams import Stream
from undercount.inference.tables import Tables, draw, draw_cells, like_fitted_in_parts
from undercount.models.blocks.design import Design
from undercount.models.classic import Coverage

Estimator = Callable[[Design, Any, Settings, bool], Batch]  # only the likelihoods take people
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


def estimate(design: Design, tables: Data, settings: Settings, detailed: bool = False) -> Batch:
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
    sizes, rng = (
        np.tile(batch.sizes[row], (settings.replicates, 1)),
        settings.rng(Stream.BOOTSTRAP, row),
    )
    if batch.values is not None:
        return draw(design, batch.values[[row]], sizes, rng)
    people = np.maximum(np.round(sizes), tables.observed[row]).astype(np.int64)
    return draw_cells(tables.patterns, tables.x[row] / people[0, :, None], people, rng)


def like_fitted(
    batch: Batch, data: Data, row: int, count: int, rng: np.random.Generator
) -> Iterable[Data]:
    """Batches of new data from a table's maximum likelihood, with as many seen on average."""
    solution = batch.solution
    assert solution is not None
    if isinstance(likelihood := solution.likelihood, OfPeople):
        at, people = likelihood.by_pattern(solution.every, solution.best.z), likelihood.people
        sizes = np.minimum(people.seen[0] + at["unseen"][0], likelihood.far[0])
        return redrawn(people, at["values"][0], sizes, count, rng)
    assert isinstance(data, Tables)
    values, seen = solution.values[row], data.observed[row]
    return like_fitted_in_parts(likelihood.design, values, seen, count, rng, count)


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


def replicates(batch: Batch, row: int, design: Design, tables: Data, settings: Settings) -> Array:
    """`[replicate, column]`: the estimates from new data like one table of the `batch`."""
    plain = settings.spawn(Stream.BOOTSTRAP_FITS, row).replace(interval=None)
    if not np.isfinite(batch.estimate[row, 0]):
        return np.full((settings.replicates, batch.seen.shape[1]), np.nan)
    if isinstance(tables, Tables):
        parts: Iterable[Data] = _in_parts(redraw(batch, row, design, tables, settings))
    else:
        rng = settings.rng(Stream.BOOTSTRAP, row)
        parts = like_fitted(batch, tables, row, settings.replicates, rng)
    fit, again = _estimator(design, settings), np.empty((0, batch.seen.shape[1]))
    with progress.task("Replicates", settings.replicates) as report:
        for part in parts:
            again = np.vstack([again, fit(design, part, plain, False).estimate])
            report(len(again))
    return again


def _bootstrap(batch: Batch, design: Design, tables: Data, settings: Settings, keep: bool) -> None:
    count = len(tables)
    failed, is_open = np.full(count, np.nan), np.isposinf(batch.upper).any(1)
    batch.replicates = (
        np.full((count, settings.replicates, batch.seen.shape[1]), np.nan) if keep else None
    )
    rows = np.flatnonzero(np.isfinite(batch.estimate[:, 0]) & ~is_open & ~batch.profiled[:, 0])
    for row in progress.track(rows.tolist(), "Bootstrap"):
        again = replicates(batch, row, design, tables, settings)
        finite = np.isfinite(again).all(1)
        failed[row] = (~finite).sum()
        batch.lower[row], batch.upper[row] = percentiles(again, settings)
        batch.se[row] = again.std(0, ddof=1) if finite.all() else batch.se[row]
        if batch.replicates is not None:
            batch.replicates[row] = again
    batch.lower, batch.upper = (np.maximum(x, batch.seen) for x in (batch.lower, batch.upper))
    with np.errstate(invalid="ignore"):
        batch.drop_empty_intervals()
    batch.diagnostics |= {
        "replicates": np.where(np.isnan(failed), 0, settings.replicates),
        "replicates_without_estimate": failed,
    }
    endless = np.isposinf(batch.upper).any(1) & ~is_open
    batch.flag(ENDLESS, endless)
    batch.flag(FAILURES, (failed > 0.05 * settings.replicates) & ~endless)
