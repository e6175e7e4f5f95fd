"""`Answer`: what a method hands back, before it is joined to the model and data as a `Fit`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from undercount.data.counts import Counts
from undercount.errors import FitWarning
from undercount.inference.results.estimate import Doubt, Estimate, Pooled
from undercount.inference.results.fit import Fit
from undercount.inference.results.levels import levels_of
from undercount.inference.results.population import beyond_population
from undercount.inference.results.settings import Settings
from undercount.inference.results.thresholds import Above
from undercount.models.blocks.design import Design


@dataclass(frozen=True)
class Answer:
    """The fields are those of `Fit`. A `refusal` says why the method cannot take the table."""

    N: Estimate
    strata: Mapping[str, Estimate] = field(default_factory=dict)
    parameters: Mapping[str, Estimate] = field(default_factory=dict)
    warnings: tuple[FitWarning, ...] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    log_likelihood: float | None = None
    deviance: float | None = None
    df: int | None = None
    aic: float | None = None
    curve: Mapping[str, Sequence[float]] | None = None
    doubt: Doubt | None = None
    pooled: Pooled | None = None
    levels: Mapping[str, Estimate] = field(default_factory=dict)  # their sizes alone
    above: tuple[Above, ...] = ()
    refusal: str = ""
    sample: Any = None  # the Bayesian layer's draws, for the tree or for mixing versions

    def against(self, values: Sequence[float] | None) -> Answer:
        """The same answer, which also says whether the total is above each of the `values`."""
        draws = self.sample.draws.sizes.sum(-1) if self.sample and values else None
        return replace(self, above=tuple(Above.of(x, self.N, draws) for x in values or ()))

    def as_fit(self, design: Design, counts: Counts, settings: Settings) -> Fit:
        fields = {name: x for name, x in vars(self).items() if name not in ("refusal", "sample")}
        fields["warnings"] = (
            *counts.warnings,
            *self.warnings,
            *beyond_population(counts, self.N, self.strata),
        )
        if (known := design.counts.context.times) and known.grouped:
            fields["aic"] = None  # it is of another table than other models' is
        if settings.above and not self.above:
            fields["above"] = self.against(settings.above).above
        fields["levels"] = levels_of(counts, self.levels)
        fields["datatree"] = self.sample.tree if self.sample else None
        fit = Fit(design.model, counts, settings, **fields, _regrouping=design.regrouping)
        vars(fit)["_design"] = design
        return fit
