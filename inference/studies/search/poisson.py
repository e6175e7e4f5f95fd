"""Fits many pairwise models at once, by iteratively reweighted least squares.

Their Poisson maximum is the conditional maximum of `LogLinear`, and here each costs a few small
linear solves, which is what makes a search inside a bootstrap affordable.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from undercount.data.counts import Array
from undercount.inference.studies.search.pairwise import Pairwise

_STEPS = 60
_LEAP = 2.0  # the most that a step raises a log mean, once the mean is above its count

# Given some rows, their deviances, and the most that each can still fall: which of them may stop.
# It is asked only about models that are sure to have an estimate.
Enough = Callable[[Array, Array, Array], Array]


class Fits(NamedTuple):
    """A row for each model."""

    log_means: Array
    unseen: Array
    deviance: Array
    doubtful: Array  # the intercept is all but undetermined, so there may be no estimate


def first_guess(x: Array) -> Array:
    """Log means to start from when no similar fit is at hand."""
    return np.asarray(np.log(x + 0.3))


def fit(
    engine: Pairwise,
    tables: Array,
    owner: Array,
    models: Array,
    start: Array,
    enough: Enough | None = None,
) -> Fits:
    """Fit `models[i]` to `tables[owner[i]]`, from the log means `start[i]`.

    A start need not obey its model, so the fit of a similar model or table will do.
    """
    # A term that nobody shows is at minus infinity: its cells and its column drop out.
    wanted, shown = engine.columns(models), (tables @ engine.matrix > 0)[owner]
    columns, dropped = wanted & shown, (wanted & ~shown) @ engine.matrix.T > 0
    saturated = (xlogy(tables, tables) - tables).sum(1)[owner]
    tolerance = 1e-6 + 1e-13 * tables.sum(1)[owner]

    count = len(models)
    fits = Fits(start.copy(), np.zeros(count), np.full(count, np.inf), np.zeros(count, dtype=bool))
    rows, x, live = np.arange(count), tables[owner], ~dropped
    log_mean, mean = start, np.exp(start) * live
    for _ in range(_STEPS):
        beta, variance = engine.regress(columns[rows], mean, mean * (log_mean - 1) + x)
        proposed = beta @ engine.matrix.T
        step = (proposed - log_mean) * live
        before, log_mean = mean, _restrained(log_mean, proposed, x)
        mean = np.exp(log_mean) * live
        deviance = 2 * (saturated[rows] - np.vecdot(x, log_mean) + mean.sum(1))
        doubtful = ~(np.abs(variance) < 1e3)

        done = np.abs(deviance - fits.deviance[rows]) <= tolerance[rows]
        if enough:
            sure = ~doubtful & (step.min(1) > -0.9) & (step.max(1) <= _LEAP)
            excess = _excess(before[sure], step[sure], mean[sure])
            done[sure] |= enough(rows[sure], deviance[sure], excess)
        fits.log_means[rows], fits.unseen[rows] = log_mean, np.exp(np.minimum(beta[:, -1], 200))
        fits.deviance[rows], fits.doubtful[rows] = np.maximum(deviance, 0), doubtful
        if done.all():
            break
        rows, x, live, log_mean, mean = (a[~done] for a in (rows, x, live, log_mean, mean))
    # Nothing held the means of the cells that dropped out, and they may start another model.
    np.minimum(fits.log_means, 0, out=fits.log_means, where=dropped)
    return fits


def _restrained(log_mean: Array, proposed: Array, x: Array) -> Array:
    """Newton's method overshoots a mean that is far too low, and would come back slowly."""
    far = (proposed - log_mean).max(1) > _LEAP
    result: Array = proposed.clip(-200, 200)
    result[far] = np.minimum(result[far], np.maximum(log_mean[far] + _LEAP, np.log(x[far] + 1)))
    return result


def _excess(before: Array, step: Array, after: Array) -> Array:
    """The most that the deviance can still fall, after a step above −1 in every log mean.

    The table `before * (1 + step)` is then positive and has the data's margins for the model's
    terms. So the maximum exists, and the means `after` are no further from it, in deviance, than
    they are from that table.
    """
    ratio = 1 + step
    return np.asarray(2 * (np.vecdot(before * ratio, np.log(ratio) - ratio) + after.sum(1)))
