"""Two estimators that exist for two-list Mtb only: the published integrated likelihood and SEM."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array, all_patterns
from undercount.errors import FitWarning
from undercount.inference.frequentist.batch import Batch
from undercount.inference.frequentist.closed_forms import lincoln_petersen, nour
from undercount.inference.results.settings import Settings
from undercount.inference.results.streams import Stream
from undercount.inference.tables import Tables
from undercount.messages import option
from undercount.models.blocks.design import Design

_NO_OVERLAP = (
    "Nobody is on both lists, so the Lincoln-Petersen estimate that this method starts from is "
    f"infinite. Use mt with {option('method', 'mle')} for a lower limit."
)
_BURN_IN, _ITERATIONS = 50, 150


def hyperparameters(x: Array, direction: str) -> tuple[Array, Array, Array]:
    """r2, s2 and s1 of the paper's Beta weights, for rows (x11, x10, x01)."""
    independent, n = lincoln_petersen(x), x.sum(-1)
    averse = 1 / ((independent - n) / 2 - 1)
    working, b = {
        "prone": (nour(x), 1.0),
        "averse": (independent, averse),
        "unknown": ((nour(x) + independent) / 2, (1 + averse) / 2),
    }[direction]
    r2, s2 = b * x[:, 2], b * (working - n)
    return r2, s2, r2 + s2


def integrated(design: Design, tables: Tables, settings: Settings, detailed: bool) -> Batch:
    """The fixed point of Chatterjee and Mukherjee's integrated likelihood."""
    x, direction = tables.over(all_patterns(2))[:, 0], design.model.option("direction") or "unknown"
    (x11, x10, x01), n = x.T, x.sum(1)
    with np.errstate(all="ignore"):
        r2, s2, s1 = hyperparameters(x, direction)
        first, independent = x11 + x10, lincoln_petersen(x)
        b = n * (s1 - 1) - r2 - first * s2
        root = (b + np.sqrt(b * b + 4 * r2 * first * (n - s2))) / (2 * r2)
        batch = Batch.of(np.maximum(np.floor(root) + 1, n)[:, None], tables)
    batch.refuse("unbounded", _NO_OVERLAP, x11 == 0, np.inf)
    batch.refuse(
        "assumption",
        "Lincoln-Petersen is within 2 of the number seen, where this estimator's weight is not "
        f"defined. Use {option('direction', 'prone')}, or mtb with a prior on phi.",
        (direction != "prone") & (independent - n <= 2),
    )
    batch.refuse(
        "assumption",
        "One list lies inside the other, where this estimator's weight is not defined. Use mtb "
        "with a prior on phi.",
        ~np.isfinite(root) | (x10 * x01 == 0),
    )
    exists = np.isfinite(batch.estimate[:, 0])
    below = FitWarning(
        "assumption",
        "This estimate is below Lincoln-Petersen, although proneness implies a larger N. The "
        "method breaks its own assumption when x11² < x10 x01. Use mtb with a prior on phi.",
    )
    batch.flag(below, exists & (direction == "prone") & (x11**2 < x10 * x01))
    batch.flag(_ignores_phi("The weight that this method chooses"), exists)
    return batch


def sem(design: Design, tables: Tables, settings: Settings, detailed: bool) -> Batch:
    """Stochastic EM within Gibbs: the median over chains of each chain's mean N."""
    x, rng = tables.over(all_patterns(2))[:, 0], settings.rng(Stream.SEM)
    usable = (x > 0).all(1)
    means = np.full((len(x), 401 if detailed else 9), np.nan)
    prone = design.model.option("direction") == "prone"
    means[usable] = _chains(x[usable], means.shape[1], prone, rng)
    batch = Batch.of(np.median(means, axis=1, keepdims=True), tables)
    batch.refuse("unbounded", _NO_OVERLAP, x[:, 0] == 0, np.inf)
    inside = (
        "One list lies inside the other, which leaves SEM nowhere to move. Use "
        f"{option('method', 'nuts')}."
    )
    batch.refuse("assumption", inside, ~usable)
    low, high = np.quantile(means, settings.tails, axis=1)
    batch.diagnostics = {"chains_lower": low, "chains_upper": high}
    drift = FitWarning(
        "not_identified",
        "This is a reconstruction of SEMWiG, and two lists do not identify its model: the chains "
        f"drift apart and the estimate depends on stopping them after {_ITERATIONS} iterations.",
    )
    batch.flag(drift, usable)
    batch.flag(_ignores_phi("The prior on phi"), usable)
    return batch


def _chains(x: Array, chains: int, prone: bool, rng: np.random.Generator) -> Array:
    x11, x10, x01 = (np.repeat(column[:, None], chains, axis=1) for column in x.T)
    first, second, n = x11 + x10, x11 + x01, x11 + x10 + x01
    p1, p, total = x11 / second, x11 / first, np.zeros_like(n)
    for iteration in range(_ITERATIONS):
        low, high = (p, np.ones_like(p)) if prone else (p * x11 / first, p)
        phi = _truncated_beta(x11 + 1, x10 + 1, low, high, rng) / p
        unseen = rng.negative_binomial(n, np.clip(1 - (1 - p1) * (1 - p), 1e-9, 1))
        # The complete-data maximum of p is the smaller root of a quadratic.
        a, b = phi * (second + unseen + x10), second * (1 + phi) + unseen + x10 * phi
        p = 2 * second / (b + np.sqrt(np.maximum(b * b - 4 * a * second, 0)))
        p1, p = first / (n + unseen), np.minimum(p, 1 - 1e-12)
        if iteration >= _BURN_IN:
            total += n + unseen
    return np.asarray(total / (_ITERATIONS - _BURN_IN))


def _truncated_beta(a: Array, b: Array, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Plain draws where they land inside the limits, and the slower inverse elsewhere."""
    from scipy.special import betainc, betaincinv

    draws: Array = rng.beta(a, b)
    out = (draws < low) | (draws > high)
    a, b, low, high = a[out], b[out], low[out], high[out]
    start, end = betainc(a, b, low), betainc(a, b, high)
    inverse = betaincinv(a, b, start + rng.random(len(a)) * (end - start))
    draws[out] = np.clip(np.where(end - start > 1e-12, inverse, a / (a + b)), low, high)
    return draws


def _ignores_phi(source: str) -> FitWarning:
    return FitWarning(
        "prior_driven",
        f"{source}, not the data, sets the dependence between the lists. The interval ignores "
        "doubt about it and is much too narrow. Use mtb with a prior on phi to include that doubt.",
    )
