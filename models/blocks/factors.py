"""Pieces of `log_factors` and `exponents` that several families share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from undercount.data.counts import Array
from undercount.lazy import Tensor, pt
from undercount.models.blocks.terms import Term


def side_by_side(columns: list[Tensor]) -> Tensor:
    """Scalars, or columns with a row per stratum, joined along the last axis."""
    zero = pt.zeros_like(pt.atleast_1d(max(columns, key=lambda x: x.ndim)))
    return pt.concatenate([zero + x for x in columns], axis=-1)


def log_chances(chances: list[Tensor]) -> Tensor:
    """log p and log(1 − p) for each chance in turn."""
    return side_by_side([log for p in chances for log in (pt.log(p), pt.log1p(-p))])


def outcomes(h: Array, exposed: Array, width: int) -> Array:
    """Exponents for `log_chances`: whether each of `width` lists caught or missed those exposed."""
    result = np.zeros((len(h), width, 2))
    result[:, : h.shape[1]] = np.stack([h * exposed, (1 - h) * exposed], axis=-1)
    return result.reshape(len(h), -1)


def design_matrix(patterns: Array, terms: Sequence[Term]) -> Array:
    """A column for each term, which is 1 where a pattern has all its lists, and the intercept."""
    columns = [patterns[:, list(term)].all(axis=1) for term in terms]
    return np.stack([*columns, np.ones(len(patterns))], axis=1).astype(float)


def log_linear_factors(coefficients: list[Tensor], matrix: Array) -> Tensor:
    """The coefficients and log p0, given the `design_matrix` of every pattern that can be seen."""
    u = side_by_side(coefficients)
    odds_of_being_seen = pt.exp((u[..., None, :] * matrix[:, :-1]).sum(-1)).sum(-1, keepdims=True)
    return pt.concatenate([u, -pt.log1p(odds_of_being_seen)], axis=-1)
