"""The population that a plan imagines, as a model whose lists have the sizes asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import root
from scipy.special import logit

from undercount.data.counts import Array, Counts, all_patterns
from undercount.errors import UndercountError
from undercount.inference.tables import log_factors, probabilities
from undercount.models.blocks.binding import bind
from undercount.models.blocks.hooks import blank
from undercount.models.blocks.model import Model
from undercount.models.loglinear import LogLinear
from undercount.models.mh import Mth
from undercount.models.mt import Mt

_NOBODY = -30.0  # the log odds of a list that finds no one


@dataclass(frozen=True)
class Population:
    """The planner's guesses.

    Attributes:
        size: How many people there are.
        dependence: The odds ratio between any two lists, among people otherwise alike.
        heterogeneity: The standard deviation of people's log odds of being found.
    """

    size: int
    dependence: float = 1.0
    heterogeneity: float = 0.0

    @property
    def independent(self) -> bool:
        return self.dependence == 1 and self.heterogeneity == 0

    def truth(self, lists: Sequence[int]) -> Model:
        """A model with every parameter fixed, under which the lists expect these sizes."""
        shares = np.array(lists) / self.size
        if self.independent:
            return Mt(fixed={f"p{j + 1}": float(x) for j, x in enumerate(shares)})
        k = len(lists)

        def gap(u: Array) -> Array:
            reached = _chances(self._with_rates(u), max(k, 3)) @ all_patterns(max(k, 3))
            return np.asarray(logit(np.clip(reached[:k], 1e-300, 1 - 1e-15)) - logit(shares))

        solution = root(gap, logit(shares))
        if np.abs(solution.fun).max() > 1e-4:
            raise UndercountError(
                "No lists of these sizes go with so much dependence or heterogeneity. Lower either."
            )
        model = self._with_rates(solution.x)
        return _first_two_lists(model) if k == 2 else model

    def typical(self, lists: Sequence[int]) -> Counts:
        """The table of expected counts."""
        k = len(lists)
        cells = np.round(self.size * _chances(self.truth(lists), k))
        return Counts(_names(k), all_patterns(k), cells)

    def _with_rates(self, u: Array) -> Model:
        """`mth` needs three lists, so two get a third that finds nobody."""
        rates = list(u)
        if len(rates) == 2:
            rates.append(_NOBODY)
        fixed = {f"u{j + 1}": float(x) for j, x in enumerate(rates)}
        for first, second in combinations(range(1, len(rates) + 1), 2):
            fixed[f"u{first}{second}"] = float(np.log(self.dependence))
        if self.heterogeneity:
            return Mth(terms="pairs", fixed=fixed | {"sigma": self.heterogeneity})
        return LogLinear(terms="pairs", fixed=fixed)


def _names(k: int) -> list[str]:
    return [f"list{j + 1}" for j in range(k)]


def _chances(model: Model, k: int) -> Array:
    """The probability of each pattern that can be seen."""
    design = bind(model, blank(_names(k)))
    values = np.array([[p.value for p in design.parameters]])
    return np.ravel(probabilities(design, log_factors(design, values), all_patterns(k)))


def _first_two_lists(model: Model) -> Model:
    """Two lists have only an odds ratio, whatever causes it."""
    _, both, _, first, _, second, _ = _chances(model, 3)
    neither = 1 - both - first - second
    odds = {"u1": first / neither, "u2": second / neither, "u12": both * neither / (first * second)}
    return LogLinear(terms="list1:list2", fixed={k: float(np.log(x)) for k, x in odds.items()})
