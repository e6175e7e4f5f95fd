"""The patterns that each cohort has, and those that a fitted model expects of it."""

from __future__ import annotations

import numpy as np
from scipy.special import xlogy

from undercount.data.counts import Array, all_patterns, pattern_codes
from undercount.data.people import alike
from undercount.inference.covariates.cohorts import Cohorts
from undercount.inference.tables import log_factors, probabilities


def chances(cohorts: Cohorts, values: Array) -> Array:
    """`[cohort, pattern]` for the patterns that can be seen, from `values[cohort, parameter]`."""
    design, operating = cohorts.design.own.unpooled(), cohorts.operating[cohorts.first]
    patterns = all_patterns(len(design.counts.lists))
    p = probabilities(design, log_factors(design, values), patterns)[:, 0]
    if cohorts.ways == 1:
        return p
    # What an idle list would have found leaves no mark.
    shown = pattern_codes(patterns) & pattern_codes(operating)[:, None]
    folded = np.zeros((len(p), len(patterns) + 1))
    np.add.at(folded, (np.arange(len(p))[:, None], len(patterns) - shown), p)
    return folded[:, :-1]


def shares(cohorts: Cohorts, values: Array) -> Array:
    """`chances` among the people seen."""
    p = chances(cohorts, values)
    return np.asarray(p / p.sum(1, keepdims=True))


def observed(cohorts: Cohorts) -> Array:
    """`[cohort, pattern]`: the counts, in the order of `shares`."""
    rows = cohorts.rows
    x = np.zeros((len(cohorts), 2 ** rows.patterns.shape[1] - 1))
    np.add.at(x, (cohorts.cohort, x.shape[1] - pattern_codes(rows.patterns)), rows.people)
    return x


def log_likelihood(cohorts: Cohorts, values: Array) -> float:
    return float(xlogy(observed(cohorts), shares(cohorts, values)).sum())


def saturated(cohorts: Cohorts) -> tuple[float, int]:
    """The log-likelihood if every kind of person had free patterns, and how many are free."""
    rows = cohorts.rows
    first, kind = alike([rows.stratum, *rows.values.T])
    value = xlogy(rows.people, rows.people / np.bincount(kind, rows.people)[kind]).sum()
    return float(value), int((2.0 ** cohorts.operating[first].sum(1) - 2).sum())
