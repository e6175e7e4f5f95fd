"""Chao and Tsay's sample-coverage estimator.

With S[j] people on list j only, n[j] on list j, B[i, j] on both i and j, and
A[i, j] = S[i] + S[j] + 2 × (those on exactly i and j), for k lists:

    C = 1 − mean(S / n)      D = seen − mean(S)
    G(N) = D / C + Σ A (N B / (n[i] n[j]) − 1) / (k C),  over the pairs

The estimate is the fixed point of G. Empty lists are left out.
"""

from __future__ import annotations

import numpy as np

from undercount.errors import FitWarning
from undercount.inference.frequentist.batch import Batch
from undercount.inference.results.settings import Settings
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design
from undercount.models.blocks.parameters import Parameter

_LEAST_COVERAGE = 0.55
_UNSTABLE = FitWarning(
    "lower_bound",
    "The lists overlap too little for the sample-coverage estimate (their coverage is 55% or "
    "less), so this is its two-step form: a lower bound on the total, not an estimate of it.",
)
_COVERAGE = Parameter("coverage", "share of the average list that another list also holds")


def estimate(design: Design, tables: Tables, settings: Settings, detailed: bool) -> Batch:
    x, h = tables.x[:, 0], tables.patterns.astype(float)
    times, seen = h.sum(1), x.sum(1)
    sizes, alone = x @ h, (x * (times == 1)) @ h
    both, exactly = (
        np.einsum("tp,pi,pj->tij", y, h, h, optimize=True) for y in (x, x * (times == 2))
    )
    used, k = sizes > 0, (sizes > 0).sum(1)
    pairs = used[:, :, None] & used[:, None, :] & np.triu(np.ones(both.shape[1:], bool), 1)
    a = (alone[:, :, None] + alone[:, None, :] + 2 * exactly) * pairs
    sizes = np.maximum(sizes, 1)
    with np.errstate(all="ignore"):
        coverage = 1 - (alone / sizes).sum(1) / k
        start = (seen - alone.sum(1) / k) / coverage
        # G(N) = intercept + slope × N
        intercept = start - a.sum((1, 2)) / (k * coverage)
        slope = (a * both / (sizes[:, :, None] * sizes[:, None, :])).sum((1, 2)) / (k * coverage)
        stable = coverage > _LEAST_COVERAGE
        size = np.where(
            stable, intercept / (1 - slope), intercept + slope * (intercept + slope * start)
        )
    batch = Batch.of(size[:, None], tables)
    batch.parameters[_COVERAGE] = np.column_stack([coverage, np.full((len(x), 3), np.nan)])
    batch.refuse("not_identified", "Nobody was seen in this table.", seen == 0)
    endless = (
        "The lists overlap too little for the sample-coverage estimator to have a finite value."
    )
    batch.refuse("unbounded", endless, (coverage == 0) | (stable & (slope >= 1)), np.inf)
    low = "The sample-coverage estimate is below the number seen. Use mth or the default model."
    batch.refuse("assumption", low, size < seen - 1e-9)
    batch.flag(_UNSTABLE, ~stable & np.isfinite(batch.estimate[:, 0]))
    return batch
