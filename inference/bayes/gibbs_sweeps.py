"""The compiled sweeps of the latent-class sampler. Importing this imports Numba.

A sweep splits each pattern's count among the classes, the unseen included, and then draws the
rates and shares from Beta distributions. On its own that creeps, since the unseen, the rates and
the shares each pin the others down. So in between, with the rates and shares integrated out,
Metropolis steps move each class's number unseen, the order of the classes and the concentration.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_jit: Callable[[Callable[..., Any]], Any] = numba.njit(error_model="numpy", nogil=True)
_MOST_UNSEEN = 1e14


@_jit
def _log_gamma_draw(rng: Any, shape: float) -> Any:
    """The log of a Gamma draw, which stays exact where the draw itself would underflow."""
    if shape >= 1:
        return math.log(rng.standard_gamma(shape))
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@_jit
def _split(rng: Any, count: float, weights: Any, parts: Any) -> None:
    """A multinomial draw into `parts`."""
    left = 0.0
    for c in range(len(weights)):
        left += weights[c]
        parts[c] = 0
    if count <= len(weights):
        for _ in range(int(count)):
            c, point = 0, rng.random() * left - weights[0]
            while point > 0 and c + 1 < len(weights):
                c += 1
                point -= weights[c]
            parts[c] += 1
        return
    for c in range(len(weights) - 1):
        if count and weights[c] > 1e-14 * left:
            parts[c] = rng.binomial(int(count), weights[c] / left) if weights[c] < left else count
            count -= parts[c]
        left -= weights[c]
    parts[-1] = count


@_jit
def _log_sticks(sizes: Any, alpha: float) -> float:
    """The log probability of classes of these sizes, with the shares integrated out."""
    total, later = 0.0, sizes[-1]
    for c in range(len(sizes) - 2, -1, -1):
        total += math.lgamma(1 + sizes[c]) + math.lgamma(alpha + later)
        later += sizes[c]
        total -= math.lgamma(1 + alpha + later)
    return total + (len(sizes) - 1) * math.log(alpha)


@_jit
def _log_size(c: int, sizes: Any, seen: Any, listed: Any, alpha: float, priors: Any) -> float:
    """All of the integrated posterior that depends on the size of class c."""
    a, b, shape, rate = priors[0], priors[1], priors[4], priors[5]
    size, everyone = sizes[c], sizes.sum()
    total = math.lgamma(everyone + shape) - everyone * math.log1p(rate)
    total -= math.lgamma(size - seen[c] + 1) + listed.shape[1] * math.lgamma(a + b + size)
    for j in range(listed.shape[1]):
        total += math.lgamma(b + size - listed[c, j])
    return float(total + _log_sticks(sizes, alpha))


@_jit
def _move_unseen(rng: Any, sizes: Any, seen: Any, listed: Any, alpha: float, priors: Any) -> None:
    """A random walk in the log of each class's unseen, with a uniform jitter to make it whole."""
    for c in range(len(sizes)):
        if seen[c] == 0:
            continue
        step = 2.4 / math.sqrt(1 + listed[c].sum() - seen[c]) + 1 / math.sqrt(seen[c])
        height = _log_size(c, sizes, seen, listed, alpha, priors)
        before, old = sizes[c], sizes[c] - seen[c] + rng.random()
        new = old * math.exp(min(step, 2.0) * rng.standard_normal())
        sizes[c] = seen[c] + math.floor(new)
        gain = _log_size(c, sizes, seen, listed, alpha, priors) - height + math.log(new / old)
        if new > _MOST_UNSEEN or not gain > -rng.standard_exponential():
            sizes[c] = before


@_jit
def _move_sticks(rng: Any, sizes: Any, listed: Any, alpha: float, priors: Any) -> Any:
    """Try to exchange two classes, and then another concentration, which is returned."""
    height = _log_sticks(sizes, alpha)
    c, d = int(rng.random() * len(sizes)), int(rng.random() * len(sizes))
    sizes[c], sizes[d] = sizes[d], sizes[c]
    swapped = _log_sticks(sizes, alpha)
    if swapped - height > -rng.standard_exponential():
        height = swapped
        for j in range(listed.shape[1]):
            listed[c, j], listed[d, j] = listed[d, j], listed[c, j]
    else:
        sizes[c], sizes[d] = sizes[d], sizes[c]
    shape, rate = priors[2], priors[3]
    if shape == 0:  # the concentration is fixed
        return alpha
    new = alpha * math.exp(1.5 * rng.standard_normal())
    gain = _log_sticks(sizes, new) - height + shape * math.log(new / alpha) - rate * (new - alpha)
    return new if new > 1e-100 and gain > -rng.standard_exponential() else alpha


@_jit
def _draw_parameters(
    rng: Any, sizes: Any, listed: Any, alpha: float, priors: Any, rates: Any, shares: Any
) -> None:
    later, log_left = sizes.sum(), 0.0
    for c in range(len(sizes)):
        for j in range(listed.shape[1]):
            rate = rng.beta(priors[0] + listed[c, j], priors[1] + sizes[c] - listed[c, j])
            rates[c, j] = min(max(rate, 1e-100), 1 - 1e-16)
        later -= sizes[c]
        if c == len(sizes) - 1:
            shares[c] = math.exp(log_left)
        else:
            taken, passed_on = (
                _log_gamma_draw(rng, 1 + sizes[c]),
                _log_gamma_draw(rng, alpha + later),
            )
            both = np.logaddexp(taken, passed_on)
            shares[c] = math.exp(log_left + taken - both)
            log_left += passed_on - both


def _sweeps(rng: Any, on: Any, x: Any, priors: Any, thin: int, state: Any, kept: Any) -> None:
    """Fill each row of `kept` with the `state` after `thin` more sweeps.

    A state is the rates `[class, list]`, the shares and the concentration. `on[pattern]` has the
    pattern's lists and then -1s, and `x` its count. `priors` has the rates' Beta, the
    concentration's Gamma, and the shape and rate of N's negative binomial (zeros for 1/N).
    """
    k = on.shape[1] - 1
    classes = (len(state) - 1) // (k + 1)
    rates, shares = state[: classes * k].reshape(classes, k), state[classes * k : -1]
    odds, listed = np.empty((classes, k)), np.empty((classes, k))
    missed, weights, parts = np.empty(classes), np.empty(classes), np.empty(classes)
    seen, sizes, n = np.empty(classes), np.empty(classes), x.sum()
    for sweep in range(len(kept) * thin):
        for c in range(classes):
            missed[c], seen[c] = shares[c], 0
            for j in range(k):
                missed[c] *= 1 - rates[c, j]
                odds[c, j], listed[c, j] = rates[c, j] / (1 - rates[c, j]), 0
        for i in range(len(x)):
            for c in range(classes):
                weight, m = missed[c], 0
                while on[i, m] >= 0:
                    weight *= odds[c, on[i, m]]
                    m += 1
                weights[c] = weight
            _split(rng, x[i], weights, parts)
            for c in range(classes):
                if parts[c]:
                    seen[c], m = seen[c] + parts[c], 0
                    while on[i, m] >= 0:
                        listed[c, on[i, m]] += parts[c]
                        m += 1
        # The negative binomial of the unseen, as a Poisson in each class with one Gamma factor.
        scale = rng.standard_gamma(n + priors[4]) / max(1 + priors[5] - missed.sum(), 1e-12)
        for c in range(classes):
            sizes[c] = seen[c] + rng.poisson(min(scale * missed[c], _MOST_UNSEEN))
        _move_unseen(rng, sizes, seen, listed, state[-1], priors)
        state[-1] = _move_sticks(rng, sizes, listed, state[-1], priors)
        _draw_parameters(rng, sizes, listed, state[-1], priors, rates, shares)
        if (sweep + 1) % thin == 0:
            for i in range(len(state)):
                kept[sweep // thin, i] = state[i]


class Sweeps:
    """The compiled entry point."""

    def __init__(self, cache: bool) -> None:
        row, table = numba.float64[::1], numba.float64[:, ::1]
        rng = numba.typeof(np.random.default_rng(0))
        signature = numba.void(rng, numba.int64[:, ::1], row, row, numba.int64, row, table)
        self.run: Any = numba.njit(signature, cache=cache, nogil=True, error_model="numpy")(_sweeps)
