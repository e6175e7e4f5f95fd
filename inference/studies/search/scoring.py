"""Scores pairwise models by AIC or BIC, and puts them in order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from undercount.data.counts import Array
from undercount.inference.studies.search import poisson
from undercount.inference.studies.search.existence import (
    EXISTS,
    NOT_IDENTIFIED,
    UNBOUNDED,
    Existence,
)


class Ranking(NamedTuple):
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

    def place(self) -> tuple[bool, float, bytes]:
        """What the best model is sorted by."""
        return self.status[0] != EXISTS, self.score[0].round(5), self.models[0].tobytes()


def _order(rows: Ranking) -> Array:
    """Ties go by the models' flags, so that the order of fitting does not matter."""
    flags = np.packbits(rows.models, axis=1).T[::-1]
    return np.lexsort((*flags, rows.score.round(5), rows.status != EXISTS))


def merged(rankings: Sequence[Ranking]) -> Ranking:
    rows = Ranking(*map(np.concatenate, zip(*rankings, strict=True)))
    order = _order(rows)
    return Ranking(*(column[order] for column in rows))


class Trial(NamedTuple):
    """Models to fit to one table, and the log means to start from: one row, or one for each."""

    models: Array
    start: Array


class Outcome(NamedTuple):
    ranking: Ranking
    point: Array  # the best model's log means or coefficients, for its neighbours to start from


class Scorer:
    """Scores models of several tables in one go, which spreads NumPy's overhead.

    With `sizes_only`, just `Ranking.sizes` has to be right. A model is then fitted only as closely
    as its weight deserves, and the two ways of having no estimate are not told apart.
    """

    def __init__(
        self, existence: Existence, tables: Array, criterion: str, *, sizes_only: bool
    ) -> None:
        self.engine, self.existence, self.tables = existence.engine, existence, tables
        self.sizes_only = sizes_only
        self._penalty = np.full(len(tables), 2.0) if criterion == "aic" else np.log(tables.sum(1))
        self._best = np.full(len(tables), np.inf)  # the least score yet of a model with an estimate

    def score(self, trials: Mapping[int, Trial]) -> dict[int, Outcome]:
        """The keys are rows of `tables`."""
        owner = np.repeat(list(trials), [len(trial.models) for trial in trials.values()])
        models = np.concatenate([trial.models for trial in trials.values()])
        start = np.empty((len(models), self.tables.shape[1]))
        for table, trial in trials.items():
            start[owner == table] = trial.start
        penalty = self._penalty[owner] * models.sum(1)

        def enough(rows: Array, deviance: Array, excess: Array) -> Array:
            """A model Δ behind has weight exp(−Δ/2), and the error in its estimate goes as the
            root of the excess. So an excess in proportion to exp(Δ) does equally little harm."""
            score = deviance + penalty[rows]
            np.minimum.at(self._best, owner[rows], score)
            behind = score - excess - self._best[owner[rows]]
            return np.asarray(excess < 1e-10 * np.exp(behind.clip(0, 100)))

        fits = poisson.fit(
            self.engine, self.tables, owner, models, start, enough if self.sizes_only else None
        )
        status, worst = (
            np.full(len(models), EXISTS),
            UNBOUNDED if self.sizes_only else NOT_IDENTIFIED,
        )
        for table in np.unique(owner[fits.doubtful]):
            rows = fits.doubtful & (owner == table)
            status[rows] = self.existence.status(self.tables[table], models[rows], worst)
        unseen = np.where(status == EXISTS, fits.unseen, np.nan)
        scored = Ranking(models, unseen, fits.deviance, status, fits.deviance + penalty)

        order, outcomes = _order(scored), {}
        for table in trials:
            rows = order[owner[order] == table]
            ranking = Ranking(*(column[rows] for column in scored))
            outcomes[table] = Outcome(ranking, fits.log_means[rows[0]])
        return outcomes
