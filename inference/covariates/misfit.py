"""Whether a model with covariates fits poorly, even where few people are alike."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, xlogy

from undercount.data.counts import Array, all_patterns
from undercount.inference.covariates import patterns
from undercount.inference.covariates.cohorts import Cohorts
from undercount.inference.tables import FEW_LISTS, log_factors
from undercount.models.mh import symmetric_polynomials

FILLED = 5  # people in a cell, for a deviance to follow the chi-squared law


def fits_poorly(cohorts: Cohorts, values: Array, deviance: float, df: int) -> bool:
    """By the patterns' totals, as without covariates, and by one finer test.

    That is the deviance if the cells are well filled. If even the totals are sparse, it is how
    many lists people are on, at half the level.
    """
    design, k, n = cohorts.design.own, cohorts.rows.patterns.shape[1], cohorts.seen.sum()
    filled = n >= FILLED * patterns.saturated(cohorts)[1]
    finer = float(chdtrc(df, deviance)) if filled and df > 0 else 1
    if design.df < 1:
        return finer < 0.05
    if k > FEW_LISTS:
        frequencies = None if filled else _frequencies_of_many(cohorts, values)
        return (finer if frequencies is None else _p_of_frequencies(cohorts, frequencies)) < 0.05
    expected = cohorts.seen @ patterns.shares(cohorts, values)
    of_totals = _p_value(patterns.observed(cohorts).sum(0), expected, design.df)
    if n < FILLED * len(expected):
        finer = 2 * _p_of_frequencies(cohorts, np.bincount(all_patterns(k).sum(1), expected)[1:])
    return min(of_totals, finer) < 0.05


def _p_value(x: Array, expected: Array, df: int) -> float:
    deviance = 2 * xlogy(x, x / np.maximum(expected, 1e-300)).sum()
    return float(chdtrc(df, deviance)) if df > 0 else 1


def _p_of_frequencies(cohorts: Cohorts, expected: Array) -> float:
    """Tests how many people are on 1, 2, … lists. Their total and their mean were fitted."""
    rows = cohorts.rows
    x = np.bincount(rows.patterns.sum(1), rows.people, len(expected) + 1)[1:]
    starts, filled = [0], 0.0
    for r, people in enumerate(expected, 1):  # neighbours are merged until they are filled
        filled += people
        if filled >= FILLED and expected[r:].sum() >= FILLED:
            starts, filled = [*starts, r], 0.0
    x, expected = np.add.reduceat(x, starts), np.add.reduceat(expected, starts)
    return _p_value(x, expected, len(starts) - 2)


def _frequencies_of_many(cohorts: Cohorts, values: Array) -> Array | None:
    """The people expected on 1, 2, … lists, without writing out the patterns.

    In `mt` and `mth`, a pattern's chance is its lists' odds times a factor for their number. For
    another form the result does not add up to the chance of being seen, and is None.
    """
    design, k = cohorts.design.own.unpooled(), cohorts.rows.patterns.shape[1]
    if cohorts.ways > 1 or not design.model.sequential:
        return None
    factors = log_factors(design, values)[:, 0]
    largest_first = np.argsort(-(cohorts.rows.people @ cohorts.rows.patterns))
    singles = np.eye(k, dtype=np.int8)[largest_first]
    alone, leading = (factors @ design.exponents(h).T for h in (singles, singles.cumsum(0)))
    with np.errstate(all="ignore"):
        odds = np.exp(alone - alone[:, :1])
        sums = np.column_stack(symmetric_polynomials(list(odds.T))[1:])
        chances = np.nan_to_num(sums * np.exp(leading) / odds.cumprod(1))
    seen = -np.expm1(factors @ design.unseen_exponents)
    if not np.allclose(chances.sum(1), seen, rtol=1e-3, atol=0):
        return None
    return np.asarray(cohorts.seen @ (chances / chances.sum(1, keepdims=True)))
