"""The multinomial with unknown N, which every model's likelihood and posterior are made of.

With n people seen, m unseen and p0 the chance of being on no list, the likelihood is

    (n + m)! / m!  ×  p0^m  ×  the product of p^x / x! over the patterns seen.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from undercount.data.counts import Array
from undercount.lazy import Tensor, pt
from undercount.models.blocks.priors import Prior

SUMMED = ("Reciprocal", "Uniform", "Poisson", "NegativeBinomial")
WIDEST = 100  # 1/N has no draws, so it is cut off at the number seen and this many times that


def weighted(weight: Tensor, log: Tensor) -> Tensor:
    """weight × log, where 0 × −∞ is 0."""
    return pt.switch(pt.eq(weight, 0), 0.0, weight * log)


def log_arrangements(n: Tensor, m: Tensor) -> Tensor:
    """log((n + m)! / m!), for continuous m.

    The two log-gammas cancel when m is huge. From m = 1,000 the difference of their series is
    exact to rounding and does not cancel.
    """
    big = pt.maximum(m, 1000.0)
    series = (
        (big + 0.5) * pt.log1p(n / big)
        + n * (pt.log(big + n) - 1)
        + (1 / (big + n) - 1 / big) / 12
        - (1 / (big + n) ** 3 - 1 / big**3) / 360
    )
    return pt.switch(m < 1000, pt.gammaln(n + m + 1) - pt.gammaln(m + 1), series)


def log_size(n: Tensor, m: Tensor, log_p0: Tensor) -> Tensor:
    """The part of the full log-likelihood that holds the number unseen."""
    return log_arrangements(n, m) + weighted(m, log_p0)


def log_size_conditional(n: Tensor, m: Tensor, log_p0: Tensor) -> Tensor:
    """The counterpart of `log_size` for the conditional likelihood.

    It is −n log(1 − p0) less half the binomial deviance of n out of n + m. The deviance is zero
    at N = n / (1 − p0), so the maximum is the conditional estimate and N can be profiled.
    """
    return n * pt.log1p(m / n) + weighted(m, pt.log1p(n / m)) + weighted(m, log_p0)


def log_size_summed(n: Tensor, log_p0: Tensor, family: str, args: Sequence[Tensor]) -> Tensor:
    """`log_size` summed over N under a prior of one of the `SUMMED` families, up to a constant."""
    seen = -pt.expm1(log_p0)
    if family == "Reciprocal":
        return -n * pt.log(seen)
    if family == "Poisson":
        return -args[0] * seen
    if family == "NegativeBinomial":
        mean, shape = args
        return -(n + shape) * pt.log(shape / mean + seen)
    # The chance that a negative binomial lies within the limits, from whichever tail is smaller.
    low, high = pt.maximum(pt.ceil(args[0]) - n, 0), pt.floor(args[1]) - n + 1
    edge, p0 = pt.maximum(low, 1), pt.exp(log_p0)
    below = pt.switch(low > 0, pt.betainc(n + 1, edge, seen), 0.0)
    inside = pt.switch(
        below < 0.5,
        pt.betainc(n + 1, high, seen) - below,
        pt.betainc(edge, n + 1, p0) - pt.betainc(high, n + 1, p0),
    )
    return pt.log(inside) - (n + 1) * pt.log(seen)


def _unseen_law(prior: Prior, n: Array, log_p0: Array) -> tuple[str, tuple[Any, ...]]:
    seen = np.maximum(-np.expm1(log_p0), 1e-15 * np.maximum(n, 1))
    if prior.family == "Poisson":
        return "poisson", (prior.args[0] * (1 - seen),)
    if prior.family == "NegativeBinomial":
        rate = prior.args[1] / prior.args[0]
        return "nbinom", (n + prior.args[1], (rate + seen) / (rate + 1))
    # Under 1/N, a stratum in which nobody was seen stands for nobody.
    return "nbinom", (np.maximum(n + (prior.family == "Uniform"), 1e-12), seen)


def unseen_quantile(prior: Prior, n: Array, log_p0: Array, q: Array) -> Array:
    """Quantile `q` of the number unseen given the parameters, under a `SUMMED` prior."""
    from scipy import stats

    family, args = _unseen_law(prior, n, log_p0)
    law = getattr(stats, family)
    if prior.family != "Uniform":  # no limits to keep within
        return np.asarray(np.maximum(law.ppf(q, *args), 0))
    low, high = np.maximum(np.ceil(prior.support[0]) - n, 0), np.floor(prior.support[1]) - n
    below, beyond = law.cdf(low - 1, *args), law.sf(high, *args)
    upper_tail = below > 0.5
    unseen = np.where(
        upper_tail,
        law.isf(beyond + (1 - q) * (law.sf(low - 1, *args) - beyond), *args)
        if upper_tail.any()
        else 0,
        law.ppf(below + q * (law.cdf(high, *args) - below), *args),
    )
    return np.asarray(np.clip(unseen, low, high))


def unseen_level(prior: Prior, n: Array, log_p0: Array, unseen: Array) -> Array:
    """The inverse of `unseen_quantile`: the middle of the quantiles that give `unseen`."""
    from scipy import stats

    family, args = _unseen_law(prior, n, log_p0)
    low, high = np.maximum(np.ceil(prior.support[0]) - n, 0), np.floor(prior.support[1]) - n
    edges = np.stack(np.broadcast_arrays(low - 1, unseen - 1, unseen, high))
    law = getattr(stats, family)
    below = law.cdf(edges, *args)
    start, before, after, end = np.where(below[0] > 0.5, -law.sf(edges, *args), below)
    level = ((before + after) / 2 - start) / np.maximum(end - start, 1e-300)
    return np.asarray(np.clip(level, 1e-12, 1 - 1e-12))


def draw_unseen(prior: Prior, n: Array, log_p0: Array, rng: np.random.Generator) -> Array:
    """An exact draw of the number unseen for each value of `log_p0`."""
    if prior.family == "Uniform":
        return unseen_quantile(prior, n, log_p0, rng.random(log_p0.shape))
    family, args = _unseen_law(prior, n, log_p0)
    return np.asarray((rng.poisson if family == "poisson" else rng.negative_binomial)(*args))
