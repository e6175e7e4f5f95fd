"""`Draws`: a posterior sample, with its diagnostics."""

from __future__ import annotations

from collections.abc import Sequence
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
        """The same draws, with each chain's in the `order[chain, draw]`."""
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
            levels=each(self.levels),
        )


def join_strata(parts: Sequence[Draws]) -> Draws:
    """The draws of strata that were sampled alone, as draws of them all."""
    by_symbol = [{p.symbol: x for p, x in part.parameters.items()} for part in parts]
    statistics = {"diverging": np.any([part.statistics["diverging"] for part in parts], axis=0)}
    for name in ("energy", "lp"):
        if name in parts[0].statistics:
            statistics[name] = np.sum([part.statistics[name] for part in parts], axis=0)
    return Draws(
        np.concatenate([part.sizes for part in parts], -1),
        {p: np.concatenate([x[p.symbol] for x in by_symbol], -1) for p in parts[0].parameters},
        statistics,
        np.concatenate([part.log_likelihood for part in parts], -1),
        {k: np.sum([part.log_prior[k] for part in parts], axis=0) for k in parts[0].log_prior},
        levels={k: np.sum([part.levels[k] for part in parts], axis=0) for k in parts[0].levels},
    )
