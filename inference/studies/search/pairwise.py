"""Many pairwise log-linear models of one table at once, by iteratively reweighted least squares.

Their Poisson maximum is the conditional maximum of `LogLinear`, and here each costs a few small
linear solves, which is what makes a search inside a bootstrap affordable.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.special import xlogy

from undercount.data.counts import Array, all_patterns
from undercount.models.blocks.factors import design_matrix
from undercount.models.loglinear import escapes

EXISTS, UNBOUNDED, NOT_IDENTIFIED = range(3)
STATUS = ("", "unbounded", "not_identified")


class Pairwise:
    """A model is a row of flags, one for each pair of `k` lists."""

    def __init__(self, k: int) -> None:
        self.k, self.pairs = k, list(combinations(range(k), 2))
        self.patterns = all_patterns(k)
        # Columns: the pairs, the lists, the intercept.
        self.matrix = design_matrix(self.patterns, [*self.pairs, *((j,) for j in range(k))])
        self._verdicts: dict[bytes, tuple[bool, bool]] = {}

    def every_model(self) -> Array:
        return np.vstack([all_patterns(len(self.pairs)), np.zeros(len(self.pairs))])[::-1] > 0

    def fit(self, x: Array, models: Array) -> tuple[Array, Array, Array]:
        """Each model's number unseen, deviance and status."""
        # A term that nobody shows is at minus infinity: its cells and its column drop out.
        present = x @ self.matrix > 0
        wanted = np.column_stack([models, np.ones((len(models), self.k + 1), dtype=bool)])
        live = (wanted & ~present) @ self.matrix.T == 0
        used, widths = wanted & present, (wanted & present).sum(1)
        unseen, deviance, doubtful = np.empty((3, len(models)))
        for width in np.unique(widths):
            rows = np.flatnonzero(widths == width)
            columns = np.nonzero(used[rows])[1].reshape(len(rows), width)
            unseen[rows], deviance[rows], doubtful[rows] = _irls(
                self.matrix.T[columns], x, live[rows]
            )
        status = np.full(len(models), EXISTS)
        for row in np.flatnonzero(doubtful):
            key = wanted[row].tobytes() + (x > 0).tobytes()
            if key not in self._verdicts:
                self._verdicts[key] = escapes(self.matrix[:, wanted[row]], x > 0)
            up, down = self._verdicts[key]
            status[row] = EXISTS if not up else NOT_IDENTIFIED if down else UNBOUNDED
        return np.where(status == EXISTS, unseen, np.nan), deviance, status


def _irls(columns: Array, x: Array, live: Array) -> tuple[Array, Array, Array]:
    """`columns[model, term, cell]`. Doubt arises where the intercept is all but undetermined."""
    count, width, _ = columns.shape
    log_mean = np.tile(np.log(x + 0.3), (count, 1))
    deviance, intercept = np.full(count, np.inf), np.zeros(count)
    information, rows = np.empty((count, width, width)), np.arange(count)
    for _ in range(40):
        terms, eta = columns[rows], log_mean[rows]
        mean = np.exp(eta) * live[rows]
        information[rows] = (terms * mean[:, None]) @ terms.transpose(0, 2, 1) + 1e-9 * np.eye(
            width
        )
        beta = np.linalg.solve(information[rows], terms @ (mean * eta + x - mean)[..., None])
        eta = np.clip((beta.transpose(0, 2, 1) @ terms)[:, 0], -200, np.log(x.sum()) + 3)
        new = 2 * (xlogy(x, x).sum() - eta @ x + (np.exp(eta) * live[rows]).sum(1) - x.sum())
        moving = np.abs(new - deviance[rows]) > 1e-6 + 1e-13 * x.sum()
        log_mean[rows], deviance[rows], intercept[rows] = eta, new, beta[:, -1, 0]
        if not len(rows := rows[moving]):
            break
    variance = np.linalg.solve(information, np.eye(width)[-1])[:, -1]
    return np.exp(np.minimum(intercept, 200)), np.maximum(deviance, 0), ~(np.abs(variance) < 1e3)
