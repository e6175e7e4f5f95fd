"""R-hat and the effective sample size of Vehtari and others (2021), from `[chain, draw]`.

A test ties them to ArviZ's, which would take most of a fit's time to import.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from undercount.data.counts import Array


def rhat_and_ess(x: Array) -> tuple[float, float]:
    """The rank-normalised split R-hat, the worse of bulk and tails; and the bulk effective size."""
    if not np.ptp(x):
        return 1.0, float(x.size)
    x = _halves(x)
    bulk, tails = _normal_scores(x), _normal_scores(np.abs(x - np.median(x)))
    return float(max(_rhat(bulk), _rhat(tails))), _ess(bulk)


def worst_rhat(z: Array) -> float:
    """Split R-hat over the sampler's own coordinates. Unranked, it is quick even for thousands."""
    return float(_rhat(_halves(z)).max(initial=1 - 1 / z.shape[1]))


def _halves(x: Array) -> Array:
    half = x.shape[1] // 2
    return np.concatenate([x[:, :half], x[:, -half:]])


def _normal_scores(x: Array) -> Array:
    _, slot, ties = np.unique(x, return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (x.size + 1 / 4))[slot].reshape(x.shape))


def _rhat(x: Array) -> Array:
    between = x.mean(1).var(0, ddof=1) / np.maximum(x.var(1, ddof=1).mean(0), 1e-300)
    return np.asarray(np.sqrt(1 - 1 / x.shape[1] + between))


def _ess(x: Array) -> float:
    """Autocorrelations are added in pairs while those stay positive and falling: Geyer's rule."""
    length = x.shape[1]
    size = 2 ** int(2 * length - 1).bit_length()
    power = np.abs(np.fft.rfft(x - x.mean(1, keepdims=True), size)) ** 2
    covariance = np.fft.irfft(power.mean(0), size)[:length] / length
    within = covariance[0] * length / (length - 1)
    rho = 1 - (within - covariance) / (covariance[0] + x.mean(1).var(ddof=1))
    rho[0] = 1
    pairs = rho[: (length - 1) // 2 * 2].reshape(-1, 2).sum(1)
    end = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(rho[2 * end], 0)
    return float(x.size / max(time, 1 / np.log10(x.size)))
