"""From independence, add or drop whichever term helps most, until none does."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from undercount.data.counts import Array
from undercount.inference.studies.search import poisson
from undercount.inference.studies.search.scoring import Outcome, Ranking, Scorer, Trial, merged

# Given a model and its fitted point, the terms to add or drop, the most promising first.
Choice = Callable[[Array, Array], Array]
_CHOSEN = 4  # neighbours to fit at each step, where there is such a choice


class Walk:
    """One table's search. `trial` is what it wants scored next, or None when it has ended."""

    def __init__(self, terms: int, start: Array, choose: Choice | None = None) -> None:
        independence, self._choose = np.zeros((1, terms), dtype=bool), choose
        self.trial: Trial | None = Trial(independence, start)
        self.rankings: list[Ranking] = []
        self._met = {independence.tobytes()}

    def advance(self, outcome: Outcome) -> None:
        improved = not self.rankings or outcome.ranking.place() < self.rankings[-1].place()
        self.rankings.append(outcome.ranking)
        self.trial = None
        if improved:
            current = outcome.ranking.models[0]
            neighbours = current ^ np.eye(len(current), dtype=bool)
            if self._choose:
                neighbours = neighbours[self._choose(current, outcome.point)]
            new = [model for model in neighbours if model.tobytes() not in self._met]
            if new := new[: _CHOSEN if self._choose else None]:
                self._met.update(model.tobytes() for model in new)
                self.trial = Trial(np.array(new), outcome.point)


def stepwise(scorer: Scorer) -> list[Ranking]:
    """The models met on each of the scorer's tables. The searches take their steps together."""
    walks = [Walk(len(scorer.engine.pairs), poisson.first_guess(x)) for x in scorer.tables]
    while trials := {table: walk.trial for table, walk in enumerate(walks) if walk.trial}:
        for table, outcome in scorer.score(trials).items():
            walks[table].advance(outcome)
    return [merged(walk.rankings) for walk in walks]
