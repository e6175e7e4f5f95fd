"""The Bayesian layer's answers: posterior summaries, checked against the likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from undercount import progress
from undercount.data.counts import Array, Counts
from undercount.errors import FitWarning
from undercount.inference.bayes import gibbs, nuts
from undercount.inference.bayes.doubt import (
    doubt_draws,
    has_doubt,
    join_sharing_doubt,
)
from undercount.inference.bayes.draws import Draws, join_strata
from undercount.inference.bayes.summaries import Sample, summarise
from undercount.inference.frequentist.support import judge
from undercount.inference.results.answer import Answer
from undercount.inference.results.rows import qualified
from undercount.inference.results.settings import Settings
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import prepare


@dataclass(frozen=True)
class Posterior:
    """One table's draws, and what the checks made of them."""

    design: Design
    draws: Draws
    diagnostics: dict[str, Any]
    warnings: tuple[FitWarning, ...]
    withheld: bool  # whether only the priors would hold an estimate down
    unknown_levels: frozenset[str] = frozenset()
    unknown_parameters: frozenset[str] = frozenset()


def posteriors(design: Design, tables: Tables, settings: Settings) -> Posteriors:
    """A sampler on some tables, one after another."""
    if len(tables) == 1:
        return Posteriors([_sample(design, settings)], settings)
    # A default prior may depend on its table's counts, so each table is bound for itself.
    each = [tables.counts(row, design.counts) for row in range(len(tables))]
    designs = [prepare(design.model, counts, settings.method) for counts in each]
    parts = [
        _sample(one, settings.spawn(5, row))
        for row, one in enumerate(progress.track(designs, "Strata"))
    ]
    return Posteriors(parts, settings)


@dataclass(frozen=True)
class Posteriors:
    parts: list[Posterior]
    settings: Settings

    def answer(self, row: int) -> Answer:
        part = self.parts[row]
        doubt = doubt_draws(part.design, part.draws) if has_doubt(part.design) else None
        answer = self._summarise(
            part.draws, part.design.counts, [part] * part.draws.sizes.shape[2], doubt
        )
        return replace(answer, warnings=part.warnings, diagnostics=part.diagnostics)

    def total(self, counts: Counts) -> Answer:
        design, strata = self.parts[0].design, [part.draws for part in self.parts]
        if has_doubt(design):
            draws, doubt = join_sharing_doubt(design, strata)
        else:
            draws, doubt = join_strata(strata), None
        answer = self._summarise(draws, counts, self.parts, doubt)
        return replace(answer, diagnostics=draws.diagnostics())

    def _summarise(
        self, draws: Draws, counts: Counts, parts: list[Posterior], doubt: Array | None
    ) -> Answer:
        seen = np.broadcast_to(counts.table.sum(1), draws.sizes.shape)
        withheld = np.array([part.withheld for part in parts])
        if not parts[0].design.identified:  # drift is then not the only doubt
            doubt = None
        bounded = parts[0].design.hierarchical or parts[0].design.model.regularised
        unknown = set[str]()
        apart = parts[0] is not parts[-1]
        for part, name in zip(parts, counts.strata or [None], strict=False):
            unknown |= part.unknown_levels
            unknown |= {qualified(x, name if apart else None) for x in part.unknown_parameters}
        sample = Sample(draws, counts, seen, withheld, doubt, bounded, frozenset(unknown))
        return summarise(sample, self.settings)


def _sample(design: Design, settings: Settings) -> Posterior:
    posterior = gibbs.posterior if settings.method == "gibbs" else nuts.posterior
    draws, diagnostics, trouble = posterior(design, settings)
    sizes = np.quantile(draws.sizes.sum(-1), [0.025, 0.5, 0.975])
    # Along a straight ridge, such as a hierarchy's, the means lie on it and the medians need not.
    middle = np.mean if design.hierarchical else np.median
    typical = {p.symbol: float(middle(x)) for p, x in draws.parameters.items()}
    with progress.task("Checking against the likelihood"):
        doubts, withheld = judge(design, sizes, typical, settings)
    warnings = (*design.model.concerns(design.own), *doubts, *trouble)
    return Posterior(design, draws, diagnostics, warnings, withheld)
