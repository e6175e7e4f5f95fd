"""Doubt about the unseen in a posterior: its draws and its size."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.inference.bayes.draws import Draws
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
