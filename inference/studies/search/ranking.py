"""Ranks pairwise log-linear models: all of them, or those that a stepwise search meets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from undercount.data.counts import Array
from undercount.inference.studies.search.pairwise import EXISTS, Pairwise

EXHAUSTIVE = 5  # lists, which have 1,024 models


@dataclass(frozen=True)
class Ranking:
    """The models tried, best first. Those without an estimate come last."""

    models: Array
    unseen: Array
    deviance: Array
    status: Array
    score: Array

    @property
    def weights(self) -> Array:
        weights = np.where(
            self.status == EXISTS, np.exp(np.minimum(self.score[0] - self.score, 0) / 2), 0
        )
        return np.asarray(weights / max(weights.sum(), 1))

    def sizes(self, n: float) -> tuple[float, float]:
        """N by the best model, and averaged."""
        if self.status[0] != EXISTS:
            return np.inf, np.inf
        averaged = np.expm1(self.weights @ np.log1p(np.nan_to_num(self.unseen)))
        return n + self.unseen[0], n + float(averaged)


def rank(engine: Pairwise, x: Array, criterion: str) -> Ranking:
    penalty = 2 if criterion == "aic" else np.log(x.sum())

    def scored(models: Array) -> list[Array]:
        unseen, deviance, status = engine.fit(x, models)
        return [models, unseen, deviance, status, deviance + penalty * models.sum(1)]

    def ordered(parts: list[Array]) -> list[Array]:
        _, first = np.unique(np.packbits(parts[0], axis=1), axis=0, return_index=True)
        order = first[np.lexsort((parts[4][first].round(5), parts[3][first] != EXISTS))]
        return [part[order] for part in parts]

    if engine.k <= EXHAUSTIVE:
        return Ranking(*ordered(scored(engine.every_model())))
    flips = np.eye(len(engine.pairs), dtype=bool)
    tried, current = scored(flips[:1] & False), None
    while current is None or (tried[0][0] != current).any():
        current = tried[0][0]
        tried = ordered(
            [np.concatenate(x) for x in zip(tried, scored(current ^ flips), strict=True)]
        )
    return Ranking(*tried)
