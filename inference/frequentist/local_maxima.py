"""A second maximum that fits almost as well as the best, at another N."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference.engine.newton import Optima
from undercount.inference.frequentist.search import TIE
from undercount.inference.frequentist.solution import Solution

_NEAR = 1.0  # of log-likelihood: the counts are less than three times as likely at the best
_VALLEY = 1e-3  # how far the profile must sink between two maxima, or they are one ridge
_BETWEEN = np.array([0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99])  # of the way to the second


def two_maxima(best: float, second: float) -> FitWarning:
    return FitWarning(
        "not_identified",
        f"The likelihood has two maxima of nearly the same height, at N = {best:,.0f} and at "
        f"N = {second:,.0f}, and the data cannot choose between them. Report the profile interval, "
        "which spans both, rather than the estimate alone.",
    )


def second_maxima(solution: Solution, z: float) -> Array:
    """Each table's N at its second maximum, or NaN if it has none.

    It is nearly as high as the best, inside the interval of `z`, and more than 5% and two
    people away.
    """
    sizes = np.full(len(solution.likelihood.n), np.nan)
    if not len(solution.rows):
        return sizes
    maxima = Optima.joined(solution.maxima)
    which = np.tile(np.arange(len(solution.rows)), len(solution.maxima))
    rows = solution.rows[which]
    best, seen = solution.best[rows], solution.likelihood.n[rows]
    near = maxima.converged & (maxima.value > best.value - min(_NEAR, z * z / 2))
    apart = np.abs(maxima.total - best.total) > 2 + 0.05 * best.total
    # An ascent towards infinity also stops, where the slope becomes too slight to follow.
    finite = (maxima.total < 20 * seen) | (maxima.value > solution.at_infinity[rows] + TIE)
    finite &= maxima.total < 100 * best.total
    chosen = np.flatnonzero(near & apart & finite & ~(solution.rising | solution.flat)[rows])
    if not len(chosen):
        return sizes
    places = np.column_stack([which[chosen], np.log(maxima.total[chosen]).round(2)])
    chosen = chosen[np.unique(places, axis=0, return_index=True)[1]]
    valley = _lowest_between(solution, which[chosen], best[chosen], maxima[chosen])
    chosen = chosen[valley < maxima.value[chosen] - _VALLEY]
    for i in chosen[np.argsort(maxima.value[chosen])]:  # the highest is written last
        sizes[rows[i]] = maxima.total[i]
    return sizes


def _lowest_between(solution: Solution, which: Array, first: Optima, second: Optima) -> Array:
    """The least height of the profile between two maxima of each of `solution.rows[which]`."""
    profile, each = solution.profile, np.repeat(np.arange(len(which)), len(_BETWEEN))
    a, b = (np.log1p(np.maximum(x.total - profile.seen[which], 0)) for x in (first, second))
    unseen = np.expm1(a[:, None] + (b - a)[:, None] * _BETWEEN).ravel()
    heights = profile.at(which[each], unseen, first.z[each], second.z[each]).value
    return np.asarray(heights.reshape(len(which), -1).min(1))
