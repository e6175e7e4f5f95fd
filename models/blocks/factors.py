"""Pieces of `log_factors` and `exponents` that several families share."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.lazy import Tensor, pt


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
