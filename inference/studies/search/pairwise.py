"""The pairwise log-linear models of `k` lists, and weighted least squares for many at once."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from undercount.data.counts import Array, all_patterns, pattern_codes
from undercount.models.blocks.factors import design_matrix


class Pairwise:
    """A model is a row of flags, one for each pair of `k` lists."""

    def __init__(self, k: int) -> None:
        self.k, self.pairs = k, list(combinations(range(k), 2))
        self.patterns = all_patterns(k)
        # Columns: the pairs, the lists, the intercept.
        terms = [*self.pairs, *((j,) for j in range(k))]
        self.matrix = design_matrix(self.patterns, terms)
        codes = pattern_codes(np.array([np.isin(range(k), term) for term in [*terms, ()]]))
        self._unions = codes[:, None] | codes
        self._halves = _contains(k // 2), _contains(k - k // 2)

    def every_model(self) -> Array:
        return np.vstack([all_patterns(len(self.pairs)), np.zeros(len(self.pairs))])[::-1] > 0

    def columns(self, models: Array) -> Array:
        """Flags for the columns of `matrix`: every model has the lists and the intercept."""
        return np.column_stack([models, np.ones((len(models), self.k + 1), dtype=bool)])

    def regress(self, columns: Array, weights: Array, weighted: Array) -> tuple[Array, Array]:
        """The coefficients of each row's columns, and the variance of its intercept.

        `weighted` is the response times the weights. The information between two terms is the
        weight of the patterns that have the lists of both. A slight ridge makes it invertible.
        """
        sums, totals = self._superset_sums(weights), weighted @ self.matrix
        coefficients, variance = np.zeros(columns.shape), np.empty(len(columns))
        widths = columns.sum(1)
        for width in np.unique(widths):
            rows = np.flatnonzero(widths == width)
            used = np.nonzero(columns[rows])[1].reshape(-1, width)
            entries = self._unions[used[:, :, None], used[:, None]]
            entries += rows[:, None, None] * sums.shape[1]
            information = sums.take(entries)
            diagonal = information.reshape(len(rows), -1)[:, :: width + 1]
            diagonal += 1e-9 + 4e-15 * diagonal  # large counts would round away the first part
            sides = np.zeros((len(rows), width, 2))
            sides[:, :, 0], sides[:, -1, 1] = totals[rows[:, None], used], 1
            solved = np.linalg.solve(information, sides)
            coefficients[rows[:, None], used], variance[rows] = solved[:, :, 0], solved[:, -1, 1]
        return coefficients, variance

    def _superset_sums(self, weights: Array) -> Array:
        """For each set of lists, by its code, the weight of the patterns that include it.

        Summing over half of the lists and then the other half takes two small products.
        """
        first, second = self._halves
        grid = np.column_stack([np.zeros(len(weights)), weights[:, ::-1]])
        partial = (grid.reshape(-1, len(second)) @ second).reshape(-1, len(first), len(second))
        return np.asarray(first.T @ partial).reshape(grid.shape)


def _contains(k: int) -> Array:
    """1 where the row's set of lists contains the column's, with sets in order of their codes."""
    codes = np.arange(2**k)
    return np.asarray(codes[:, None] & codes == codes, dtype=float)
