"""Chooses `flexible`'s priors on the known totals, leaving each study out of its own tuning.

Each case is sampled once under wide priors. Every candidate's posterior follows by reweighting
those draws and drawing its own drift.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import stats

import undercount as uc
from benchmarks.validation.cases import QUANTILES, Case, measures, weights
from undercount.data.counts import Array

_WIDE = {
    "reach": "StudentT(4, -1.5, 1.5)",
    "dependence": "Normal(0.6, 1)",
    "irregularity": "Gamma(2, 2.5)",
}


class Candidate(NamedTuple):
    reach: float
    reach_scale: float
    dependence_falls: bool  # Normal(1.8/k, 1.8/k) for k lists, or else Normal(0.6, 0.6)
    irregularity_rate: float
    drift: float
    drift_slope: float  # its scale is 0.3 plus this times the irregularity


# Drift's mean stays below its least scale, so that independent lists are always covered.
CANDIDATES = [
    Candidate(*values)
    for values in product(
        (-1, -1.5, -2), (0.6, 1.2, 3), (True, False), (2.5, 3.5), (0, 0.2), (0, 0.4, 0.7)
    )
]


def candidate_answers(case: Case) -> Array:
    """`[candidate, quantile]` of N."""
    fit = uc.fit(case.counts, priors=_WIDE, fixed={"drift": 0}, seed=1, draws=1500)
    if fit.estimate is None:
        return np.tile([fit.N.lower, fit.N.lower, *[np.nan] * 3], (len(CANDIDATES), 1))
    draws = {name: x.values.ravel() for name, x in fit._draws["posterior"].data_vars.items()}
    reach, dependence, scale = draws["reach"], draws["dependence"], draws["irregularity"]
    seen, z = case.counts.observed, np.random.default_rng(1).normal(size=len(scale))
    wide = stats.t.logpdf(reach, 4, -1.5, 1.5) + stats.norm.logpdf(dependence, 0.6, 1) - 2.5 * scale
    answers = []
    for c in CANDIDATES:
        usual = 1.8 / case.lists if c.dependence_falls else 0.6
        log_prior = -2.5 * np.log1p(((reach - c.reach) / c.reach_scale) ** 2 / 4)
        log_prior -= ((dependence - usual) / usual) ** 2 / 2 + c.irregularity_rate * scale
        unseen = (draws["N"] - seen) * np.exp(c.drift + (0.3 + c.drift_slope * scale) * z)
        weight = np.exp(log_prior - wide - np.max(log_prior - wide))
        answers.append(seen + np.quantile(unseen, QUANTILES, weights=weight, method="inverted_cdf"))
    return np.array(answers)


def best(cases: Sequence[Case], answers: Array, left_out: str = "") -> int:
    """The candidate with the lowest score on three to five lists, in the other studies."""
    rows = [i for i, x in enumerate(cases) if 3 <= x.lists <= 5 and x.source != left_out]
    chosen = [cases[i] for i in rows]
    scores = [weights(chosen) @ measures(chosen, x)[:, 3] for x in answers[rows].swapaxes(0, 1)]
    return int(np.argmin(scores))


def left_out_answers(cases: Sequence[Case], answers: Array) -> Array:
    """Each case's answer under the priors that were chosen without its study."""
    choice = {source: best(cases, answers, source) for source in {x.source for x in cases}}
    return np.array([answers[i, choice[case.source]] for i, case in enumerate(cases)])
