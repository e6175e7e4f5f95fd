"""Joins the draws of strata that were sampled alone, one at a time, so that none is held twice."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.inference.bayes.draws import Draws
from undercount.inference.bayes.non_identified import has_non_identified_part, non_identified_draws
from undercount.models.blocks.design import Design


class Joined:
    """The draws of `count` strata, which are added in order. `design` is the first's.

    If each stratum had its own drift, the doubt would cancel in the total. So each one's draws are
    put in the order that gives its doubt the same ranks as the first stratum's.
    """

    def __init__(self, design: Design, first: Draws, count: int) -> None:
        def room(x: Array) -> Array:
            """`[chain, draw, stratum]`, with each stratum's draws together in memory."""
            return np.moveaxis(np.empty((count, *x.shape[:2]), x.dtype), 0, -1)

        self.design, self.added = design, 0
        summed = [name for name in ("diverging", "energy", "lp") if name in first.statistics]
        self.draws = Draws(
            room(first.sizes),
            {p: room(x) for p, x in first.parameters.items()},
            {name: np.zeros_like(first.statistics[name]) for name in summed},
            room(first.log_likelihood),
            {name: np.zeros_like(x) for name, x in first.log_prior.items()},
            levels={name: np.zeros_like(x) for name, x in first.levels.items()},
        )
        self.ranks = self._by_doubt(first).argsort(1) if has_non_identified_part(design) else None
        self.largest = 0, first  # the stratum with the largest median, and its draws

    def add(self, part: Draws) -> None:
        if self.ranks is not None:
            part = part.reordered(np.take_along_axis(self._by_doubt(part), self.ranks, 1))
            if not self.added or np.median(part.sizes) > np.median(self.largest[1].sizes):
                self.largest = self.added, part
        whole, here = self.draws, np.s_[..., self.added : self.added + 1]
        whole.sizes[here], whole.log_likelihood[here] = part.sizes, part.log_likelihood
        by_symbol = {p.symbol: x for p, x in part.parameters.items()}
        for p, x in whole.parameters.items():
            x[here] = by_symbol[p.symbol]
        for group in ("statistics", "log_prior", "levels"):
            for name, total in getattr(whole, group).items():
                total += getattr(part, group)[name]  # for `diverging`, that is "or"
        self.added += 1

    def finish(self) -> tuple[Draws, Array | None]:
        """The draws, and any `non_identified_draws`. The largest stratum's drift stands for all."""
        if self.ranks is None:
            return self.draws, None
        draws, (shown, part) = self.draws, self.largest
        doubt = non_identified_draws(self.design, draws)
        (drift,) = (p for p in draws.parameters if p.symbol == "drift")
        draws.parameters[drift] = draws.parameters[drift][..., [shown]]
        draws.log_prior["drift"] = part.log_prior["drift"]
        return draws, doubt

    def _by_doubt(self, part: Draws) -> Array:
        return non_identified_draws(self.design, part)[..., 0].argsort(1)
