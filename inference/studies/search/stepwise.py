"""From independence, add or drop whichever pair helps most, until none does."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.inference.studies.search import poisson
from undercount.inference.studies.search.scoring import Outcome, Ranking, Scorer, Trial, merged


class _Walk:
    """One table's search. `trial` is what it wants scored next, or None when it has ended."""

    def __init__(self, x: Array, pairs: int) -> None:
        independence = np.zeros((1, pairs), dtype=bool)
        self.trial: Trial | None = Trial(independence, poisson.first_guess(x))
        self.rankings: list[Ranking] = []
        self._met = {independence.tobytes()}

    def advance(self, outcome: Outcome) -> None:
        improved = not self.rankings or outcome.ranking.place() < self.rankings[-1].place()
        self.rankings.append(outcome.ranking)
        self.trial = None
        if improved:
            current = outcome.ranking.models[0]
            neighbours = current ^ np.eye(len(current), dtype=bool)
            if new := [model for model in neighbours if model.tobytes() not in self._met]:
                self._met.update(model.tobytes() for model in new)
                self.trial = Trial(np.array(new), outcome.log_means)


def stepwise(scorer: Scorer) -> list[Ranking]:
    """The models met on each of the scorer's tables. The searches take their steps together."""
    walks = [_Walk(x, len(scorer.engine.pairs)) for x in scorer.tables]
    while trials := {table: walk.trial for table, walk in enumerate(walks) if walk.trial}:
        for table, outcome in scorer.score(trials).items():
            walks[table].advance(outcome)
    return [merged(walk.rankings) for walk in walks]
