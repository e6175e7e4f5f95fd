"""A stepwise search among pairs of lists and slopes of covariates.

Each model is `LogLinear`'s conditional likelihood, which is a multinomial regression. At each step
one Hessian estimates what every addition or removal would gain, and the best few are fitted.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import logsumexp, xlogy

from undercount.data.counts import Array, Counts, all_patterns
from undercount.errors import NotApplicable
from undercount.inference.covariates import patterns as counted
from undercount.inference.covariates.solve import parts
from undercount.inference.studies.search.existence import EXISTS, NOT_IDENTIFIED, UNBOUNDED
from undercount.inference.studies.search.scoring import Ranking
from undercount.models.blocks.binding import bind
from undercount.models.blocks.factors import design_matrix
from undercount.models.blocks.terms import term_name
from undercount.models.mt import Mt

_STEPS = 8  # in a standard deviation, within which many people's values are taken together
_FITTED = 4  # of the neighbours, at each step
_MOST_NUMBERS = 5_000_000
_RIDGE = 1e-8


@dataclass(frozen=True)
class _Fitted:
    coefficients: Array  # of every column, with zero for those left out
    unseen: float
    deviance: float
    status: int


class Slopes:
    """A model is a row of flags for `names`. `x[cohort, pattern]` is the table."""

    def __init__(self, counts: Counts) -> None:
        design, k = bind(Mt(), counts.collapse()), len(counts.lists)
        cohorts, patterns = parts(design)[0].coarse(_STEPS), all_patterns(k)
        pairs = list(combinations(range(k), 2)) if k > 2 else []
        width = k + len(pairs) + len(design.slopes)
        if len(cohorts) * len(patterns) * width > _MOST_NUMBERS:
            raise NotApplicable(
                "There are too many kinds of people and patterns to search. Name fewer covariates "
                "or lists, or group a covariate's values."
            )
        own = design_matrix(patterns, [*((j,) for j in range(k)), *pairs])[:, :-1]
        sloped = cohorts.columns[:, None, :] * patterns[:, [p.list or 0 for p in design.slopes]]
        self.features = np.concatenate([np.tile(own, (len(cohorts), 1, 1)), sloped], axis=2)
        self.x = counted.observed(cohorts)
        terms = [term_name(pair, counts.lists) for pair in pairs]
        terms += [
            f"{counts.lists[p.list or 0]}:{counts.covariates[p.covariate].name}"
            for p in design.slopes
        ]
        self.names = list(dict.fromkeys(terms))
        # [term, column]. A category has a column for each level but the first.
        self.columns = np.array([[False] * k + [x == name for x in terms] for name in self.names])

    def _used(self, model: Array) -> Array:
        return np.asarray(model @ self.columns | ~self.columns.any(0))

    def _derivatives(self, features: Array, x: Array, beta: Array) -> tuple[Array, ...]:
        """The log-likelihood, its gradient, the information, and each cohort's log odds of being
        seen with their gradient."""
        eta = features @ beta
        log_odds = logsumexp(eta, axis=1, keepdims=True)
        p, n = np.exp(eta - log_odds), x.sum(1, keepdims=True)
        flat, mean = features.reshape(-1, len(beta)), np.einsum("ch,chd->cd", p, features)
        information = flat.T * (n * p).ravel() @ flat - mean.T @ (n * mean)
        information += _RIDGE * (1 + x.sum() / 1e4) * np.eye(len(beta))
        value = (x * (eta - log_odds)).sum()
        return value, (x - n * p).ravel() @ flat, information, log_odds[:, 0], mean

    def fit(self, x: Array, model: Array, start: Array) -> _Fitted:
        used = self._used(model)
        features, beta = self.features[..., used], start[used].clip(-6, 6)
        at = self._derivatives(features, x, beta)
        for _ in range(60):
            step = np.linalg.solve(at[2], at[1])
            if step @ at[1] < 1e-6:
                break
            step *= min(1, 3 / np.abs(step).max())
            for _ in range(10):
                trial = self._derivatives(features, x, beta + step)
                if trial[0] >= at[0]:
                    break
                step /= 2
            beta, at = beta + step, trial
        value, _, information, log_odds, mean = at
        each = x.sum(1) * np.exp(np.minimum(-log_odds, 200))
        slope, status = each @ mean / (each.sum() + 1), EXISTS
        if each.sum() > 1000 * x.sum():
            status = UNBOUNDED
        elif slope @ np.linalg.solve(information, slope) > 1000:
            status = NOT_IDENTIFIED
        coefficients = np.zeros(len(used))
        coefficients[used] = beta
        saturated = xlogy(x, x / np.maximum(x.sum(1, keepdims=True), 1)).sum()
        unseen = each.sum() if status == EXISTS else np.nan
        return _Fitted(coefficients, unseen, max(2 * float(saturated - value), 0), status)

    def _changes(self, x: Array, model: Array, beta: Array) -> Array:
        """About how the deviance would change with each term added (a score test) or removed."""
        _, gradient, information, *_ = self._derivatives(self.features, x, beta)
        used, changes = self._used(model), []
        covariance = np.linalg.inv(information[np.ix_(used, used)])
        left = information - information[:, used] @ covariance @ information[used]
        for present, own in zip(model, self.columns, strict=True):
            if present:
                block = covariance[np.ix_(own[used], own[used])]
                changes.append(beta[own] @ np.linalg.solve(block, beta[own]))
            else:
                block = left[np.ix_(own, own)] + 1e-6 * np.eye(own.sum())
                changes.append(-gradient[own] @ np.linalg.solve(block, gradient[own]))
        return np.array(changes)

    def rank(self, x: Array, criterion: str) -> Ranking:
        """The models that a search from independence meets."""
        costs = (2 if criterion == "aic" else np.log(x.sum())) * self.columns.sum(1)
        none = (False,) * len(self.names)
        tried = {none: self.fit(x, np.array(none), np.zeros(self.features.shape[2]))}

        def merit(model: tuple[bool, ...]) -> tuple[bool, float]:
            return tried[model].status != EXISTS, round(
                tried[model].deviance + float(costs @ model), 5
            )

        current = None
        while current != (best := min(tried, key=merit)):
            current, model, beta = best, np.array(best), tried[best].coefficients
            changes = self._changes(x, model, beta) + np.where(model, -costs, costs)
            neighbours = (model ^ np.eye(len(model), dtype=bool))[np.argsort(changes)].tolist()
            for other in [y for y in map(tuple, neighbours) if y not in tried][:_FITTED]:
                tried[other] = self.fit(x, np.array(other), beta)
        models = sorted(tried, key=merit)
        unseen, deviance, status = (
            np.array([getattr(tried[model], name) for model in models])
            for name in ("unseen", "deviance", "status")
        )
        return Ranking(np.array(models), unseen, deviance, status, deviance + models @ costs)
