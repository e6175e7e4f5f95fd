"""`Draws`: a posterior sample, with its diagnostics."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from undercount.data.counts import Array
from undercount.inference.bayes.diagnostics import rhat_and_ess
from undercount.models.blocks.parameters import Parameter


@dataclass
class Draws:
    """Arrays `[chain, draw, …]`. The last axis of `sizes` and `log_likelihood` is the stratum.

    Each of `parameters` has a last axis too, of length 1 unless it differs between strata.
    """

    sizes: Array
    parameters: dict[Parameter, Array]
    statistics: dict[str, Array]
    log_likelihood: Array
    log_prior: dict[str, Array]
    spreads: dict[Parameter, Array] = field(default_factory=dict)
    centres: dict[Parameter, Array] = field(default_factory=dict)
    worst_rhat: float = 1.0
    levels: dict[str, Array] = field(default_factory=dict)  # the size of each covariate's levels

    def diagnostics(self) -> dict[str, Any]:
        total = self.sizes.sum(-1).astype(float)
        rhat, ess = rhat_and_ess(total)
        return {
            "ess": ess,
            "rhat": rhat,
            "divergences": int(self.statistics["diverging"].sum()),
            "draws": total.size,
        }

    def reordered(self, order: Array) -> Draws:
        """Each chain's draws at the places `order[chain, draw]`."""
        chains = np.arange(len(order))[:, None]

        def each[K](arrays: dict[K, Array]) -> dict[K, Array]:
            return {key: x[chains, order] for key, x in arrays.items()}

        return replace(
            self,
            sizes=self.sizes[chains, order],
            parameters=each(self.parameters),
            statistics=each(self.statistics),
            log_likelihood=self.log_likelihood[chains, order],
            log_prior=each(self.log_prior),
            spreads=each(self.spreads),
            centres=each(self.centres),
            levels=each(self.levels),
        )
