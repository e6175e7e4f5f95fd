"""Slopes as odds ratios in the user's own units."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array, Counts
from undercount.data.covariate import plain_number
from undercount.models.blocks.covariates import Slope
from undercount.models.blocks.parameters import Parameter


def effect(slope: Slope, counts: Counts) -> Parameter:
    """The quantity to report, such as `odds_ratio[hospital:age]`."""
    covariate, index = counts.covariates[slope.covariate], slope.index
    if covariate.unit != 1:
        index += f" per {plain_number(covariate.unit)}"
    return Parameter(slope.symbol.replace("slope", "odds_ratio"), "", "positive", index)


def odds_ratio(slope: Slope, counts: Counts, x: Array) -> Array:
    covariate = counts.covariates[slope.covariate]
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(x * covariate.unit / (covariate.scale or 1)))
