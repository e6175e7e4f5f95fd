"""`check` with covariates: the patterns within each stratum and level, observed and expected."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from undercount import progress
from undercount.data.counts import Array
from undercount.inference.covariates import fitted, patterns
from undercount.inference.covariates.cohorts import Cohorts
from undercount.inference.covariates.conditional import Maximum
from undercount.inference.covariates.likelihood import Likelihood
from undercount.inference.results.fit import Fit
from undercount.inference.results.levels import level_keys
from undercount.inference.results.settings import Settings


@dataclass(frozen=True)
class Replicates:
    """Counts `[…, group, pattern]`, and how far those of each replicate and the real ones are
    from what is expected of them."""

    groups: list[str]
    observed: Array
    expected: Array
    drawn: Array
    of_drawn: Array
    of_observed: Array
    df: int


def replicate(fit: Fit, settings: Settings) -> Replicates:
    """New patterns for the same people, from the posterior or from the fitted model."""
    counts, each = fit._design.counts, fitted.cohorts_of(fit, "check")
    names, df = [*counts.strata, *level_keys(counts)], 0
    shape = (settings.replicates, len(names), 2 ** len(counts.lists) - 1)
    observed, (expected, drawn, refitted) = np.zeros(shape[1:]), np.zeros((3, *shape))
    for s, cohorts in enumerate(each):
        groups, rng = _groups(cohorts, s, len(counts.strata)), settings.rng(9, s)
        observed += groups @ patterns.observed(cohorts)
        free = [p for p in (*cohorts.design.own.free, *cohorts.design.slopes) if p.value is None]
        df += patterns.saturated(cohorts)[1] - len(free)
        if fit.settings.bayesian:
            draws = fitted.posterior_draws(fit, s)
            draws = draws[np.linspace(0, len(draws) - 1, settings.replicates).astype(int)]
        else:
            peak = Maximum(cohorts)
            p = patterns.shares(cohorts, peak.exact.values(peak.z, shifted=True))
        for i in progress.track(range(settings.replicates), "Replicating the counts"):
            if fit.settings.bayesian:
                p = patterns.shares(cohorts, fitted.shifted(cohorts, draws[i]))
            x, mean = rng.multinomial(cohorts.seen.astype(np.int64), p), cohorts.seen[:, None] * p
            expected[i] += groups @ mean
            drawn[i] += groups @ x
            if fit.settings.bayesian:
                refitted[i] += groups @ mean
            else:
                refitted[i] += _refitted(
                    fitted.with_counts(cohorts, x), peak.z, s, len(counts.strata)
                )
    used = observed.any(1)
    return Replicates(
        [name for name, on in zip(names, used, strict=True) if on],
        observed[used],
        expected.mean(0)[used],
        drawn[:, used],
        discrepancy(drawn, refitted),
        discrepancy(observed, expected),
        df,
    )


def _groups(cohorts: Cohorts, part: int, strata: int) -> Array:
    """`[group, cohort]`: every stratum of the data, and every level."""
    stratum = part + cohorts.rows.stratum[cohorts.first]
    return np.vstack([np.arange(strata)[:, None] == stratum, cohorts.levels]).astype(float)


def _refitted(cohorts: Cohorts, start: Array, part: int, strata: int) -> Array:
    likelihood = Likelihood(cohorts)
    values = likelihood.values(likelihood.climb(start[None]).z[0], shifted=True)
    mean = cohorts.seen[:, None] * patterns.shares(cohorts, values)
    return np.asarray(_groups(cohorts, part, strata) @ mean)


def discrepancy(x: Array, expected: Array) -> Array:
    return np.asarray(2 * xlogy(x, x / np.maximum(expected, 1e-300)).sum((-2, -1)))
