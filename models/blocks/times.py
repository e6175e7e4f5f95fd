"""Models of how many times one register saw each person. A pattern is that number, in binary.

Being seen r times has the weight C(K, r) exp(r u + G(r)) with K occasions, and exp(r u + G(r)) / r!
without a limit. With G = 0 these are the binomial and Poisson distributions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from undercount.data.context import Times
from undercount.data.counts import Array, Counts
from undercount.data.times import times_of
from undercount.errors import FitWarning
from undercount.lazy import Tensor, pt
from undercount.models.blocks.factors import side_by_side
from undercount.models.blocks.parameters import Parameter
from undercount.models.blocks.priors import Prior

_NEVER = -1000.0  # the log chance of a number that the pattern has room for, and the model has not
_NODES = np.linspace(-6, 6, 49)  # of a standard normal
NO_REPEATS = FitWarning(
    "unbounded",
    "Nobody was seen exactly twice, so no finite estimate exists, and at most a lower limit. Watch "
    "the register for longer, or check how repeat visits were matched.",
    "no_repeats",
)


def highest(counts: Counts, curved: bool = False) -> int:
    """The most times that a model allows. Without a limit to the occasions, a `curved` G makes the
    weights add up to infinity, so they stop at the most that occur."""
    known, room = counts.context.times, (1 << len(counts.lists)) - 1
    assert known is not None
    return min(known.occasions or (max(known.most, 3) if curved else room), room)


def log_ways(counts: Counts, top: int) -> list[float]:
    """log C(K, r), or −log r!, for r from 0 to `top`."""
    occasions = counts.context.times and counts.context.times.occasions
    if occasions:
        return [math.log(math.comb(occasions, r)) for r in range(top + 1)]
    return [-math.lgamma(r + 1) for r in range(top + 1)]


def log_chances(u: Tensor, counts: Counts, curve: Sequence[Tensor] | None = None) -> Tensor:
    top = len(curve) - 1 if curve else highest(counts)
    logs = [x + r * u + (curve[r] if curve else 0) for r, x in enumerate(log_ways(counts, top))]
    return _with_never(_normalised(logs))


def log_normal_mixture(u: Tensor, sigma: Tensor, counts: Counts) -> Tensor:
    """Each person's u is normal around `u`, with the standard deviation `sigma`."""
    each, density = u + sigma * _NODES, np.exp(-(_NODES**2) / 2)
    given_u = _normalised([x + r * each for r, x in enumerate(log_ways(counts, highest(counts)))])
    means = [(pt.exp(x) * density / density.sum()).sum(-1, keepdims=True) for x in given_u]
    return _with_never([pt.log(x + 1e-300) for x in means])


def _normalised(logs: list[Tensor]) -> list[Tensor]:
    top = reduce(pt.maximum, logs)  # against overflow
    total = top + pt.log(sum(pt.exp(x - top) for x in logs))
    return [x - total for x in logs]


def _with_never(logs: list[Tensor]) -> Tensor:
    return side_by_side([*logs, _NEVER + 0 * logs[0]])


def exponents(patterns: Array, counts: Counts, top: int) -> Array:
    """For `log_chances` of 0 to `top` times."""
    return np.asarray(np.eye(top + 2)[np.minimum(times_of(patterns, counts), top + 1)])


def structure(counts: Counts, curved: bool = False) -> object:
    known = counts.context.times
    return known and (known.occasions, highest(counts, curved))


# Chao's and Zelterman's estimators trust only the people seen once or twice.


def once_and_twice(more: str) -> list[Parameter]:
    """The parameters of `log_grouped`. The second goes by the symbol `more`."""
    flat = Prior("Logistic", (0, 1))
    return [
        Parameter("u", "log odds of being seen twice against once", "real", prior=flat),
        Parameter(more, "log odds of being seen more than twice, if at all", "real", prior=flat),
    ]


def log_grouped(u: Tensor, more: Tensor, log_odds_unseen: Tensor) -> Tensor:
    """The log chances of being seen 0, 1, 2 and more times."""
    seen, few = -pt.softplus(log_odds_unseen), -pt.softplus(more)
    shares = [few - pt.softplus(u), few - pt.softplus(-u), -pt.softplus(-more)]
    return side_by_side([-pt.softplus(-log_odds_unseen), *(seen + x for x in shares)])


def chao_log_odds(u: Tensor, more: Tensor, known: Times) -> Tensor:
    """Of being unseen, where f0 = f1² / (2 f2), times (K − 1) / K with K occasions."""
    factor = 1 - 1 / known.occasions if known.occasions else 1
    return math.log(factor / 2) - u - pt.softplus(u) - pt.softplus(more)


def grouped_exponents(patterns: Array, counts: Counts) -> Array:
    return np.asarray(np.eye(4)[np.minimum(times_of(patterns, counts), 3)])


def no_repeats(counts: Counts) -> FitWarning | None:
    return None if (times_of(counts.patterns, counts) == 2).any() else NO_REPEATS
