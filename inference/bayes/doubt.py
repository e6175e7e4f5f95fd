"""Doubt about the unseen in a posterior: its draws, its size, and strata that share it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from undercount.data.counts import Array
from undercount.inference.bayes.draws import Draws, join_strata
from undercount.inference.results.estimate import Doubt, Estimate
from undercount.inference.results.settings import Settings
from undercount.lazy import Values
from undercount.models.blocks.design import Design


def has_doubt(design: Design) -> bool:
    return design.drift in design.free


def doubt_draws(design: Design, draws: Draws) -> Array:
    """`[chain, draw, stratum]`: the part of log(number unseen) that no data would settle."""
    values: Values = {p.symbol: p.value for p in design.held}
    values |= {p.symbol: x for p, x in draws.parameters.items()}
    return np.asarray(values["drift"] + design.model.doubt(values, design.counts))


def join_sharing_doubt(design: Design, parts: Sequence[Draws]) -> tuple[Draws, Array]:
    """Strata that were sampled alone, joined so that they err together; and `doubt_draws`.

    If each had its own drift, the doubt would cancel in the total. So each stratum's draws are put
    in the order that gives its doubt the same ranks as the first stratum's.
    """
    ranks = doubt_draws(design, parts[0])[..., 0].argsort(1).argsort(1)
    aligned = []
    for part in parts:
        ascending = doubt_draws(design, part)[..., 0].argsort(1)
        aligned.append(part.reordered(np.take_along_axis(ascending, ranks, 1)))
    joined = join_strata(aligned)
    doubt = doubt_draws(design, joined)
    (drift,) = (p for p in joined.parameters if p.symbol == "drift")
    shown = np.median(joined.sizes, axis=(0, 1)).argmax()  # the largest stratum's stands for all
    joined.parameters[drift] = joined.parameters[drift][..., [shown]]
    joined.log_prior["drift"] = aligned[shown].log_prior["drift"]
    return joined, doubt


def split_interval(sizes: Array, doubt: Array, seen: Array, settings: Settings) -> Doubt:
    """How much of the spread of `sizes[chain, draw, stratum]` is chance, and how much doubt."""
    factor = np.exp(doubt - np.median(doubt, axis=(0, 1)))
    by_chance = (sizes - seen) / factor
    by_doubt = np.maximum(np.median(by_chance, axis=(0, 1)), 0.5) * factor
    chance, rest = by_chance.sum(-1), by_doubt.sum(-1)
    spreads = np.log(chance + 0.5).var(), np.log(rest + 0.5).var()

    def interval(unseen: Array) -> Estimate:
        low, high = settings.tails
        lower, median, upper = np.quantile(seen.sum(-1).mean() + unseen, [low, 0.5, high])
        return Estimate.of(median, lower, upper, settings)

    return Doubt(float(spreads[1] / max(sum(spreads), 1e-300)), interval(chance), interval(rest))
