"""The frequentist layer's answers: each table's from a `Batch`, and the interval of their sum."""

from __future__ import annotations

from typing import Any

import numpy as np

from undercount.data.counts import Array, Counts
from undercount.errors import FitWarning
from undercount.inference.frequentist import estimators
from undercount.inference.frequentist.batch import wald
from undercount.inference.results.answer import Answer
from undercount.inference.results.estimate import Estimate, finite
from undercount.inference.results.rows import qualified
from undercount.inference.results.settings import Settings
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design


class Estimates:
    """Any method but NUTS on some tables, all in one batch."""

    def __init__(self, design: Design, tables: Tables, settings: Settings) -> None:
        self.design, self.tables, self.settings = design, tables, settings
        self.batch = estimators.estimate(design, tables, settings, detailed=True)

    def answer(self, row: int) -> Answer:
        batch, design = self.batch, self.design
        shown = self._shown(batch.profiled[row])
        columns = (batch.estimate[row], batch.lower[row], batch.upper[row], batch.se[row])
        total, *strata = (
            Estimate.of(x, low, high, shown, se) for x, low, high, se in zip(*columns, strict=True)
        )
        log_likelihood, deviance = finite(batch.log_likelihood[row]), finite(batch.deviance[row])
        aic = None
        if deviance is not None and log_likelihood is not None:
            aic = 2 * self._estimated() - 2 * log_likelihood
        return Answer(
            total,
            dict(zip(design.counts.strata, strata, strict=False)),
            self._parameters(row, None),
            tuple(self._warnings(row)),
            {name: _plain_number(x[row]) for name, x in batch.diagnostics.items()},
            log_likelihood,
            deviance,
            None if deviance is None else design.df,
            aic,
            curve=batch.curves[row] if len(batch.curves) == len(batch.estimate) else None,
            refusal=next((why.message for why, rows in batch.refusals.items() if rows[row]), ""),
        )

    def total(self, counts: Counts) -> Answer:
        batch, diagnostics = self.batch, {}
        parameters: dict[str, Estimate] = {}
        for row, name in enumerate(counts.strata):
            parameters |= self._parameters(row, name)
        if self.settings.interval == "bootstrap":
            for name in ("replicates", "replicates_without_estimate"):
                diagnostics[name] = int(np.nansum(batch.diagnostics[name]))
        se, shown = np.sqrt((batch.se**2).sum()), self._shown(bool(batch.profiled.any()))
        size = Estimate.of(batch.estimate.sum(), *self._total_limits(se), shown, se)
        return Answer(size, parameters=parameters, diagnostics=diagnostics)

    def _shown(self, profiled: bool) -> Settings:
        """The settings with the kind of interval that was given, which may not be the one asked."""
        return self.settings.replace(interval="profile") if profiled else self.settings

    def _estimated(self) -> int:
        """How many parameters AIC counts. The conditional likelihood has no sizes."""
        conditional = self.settings.method == "conditional"
        return len(self.design.free) if conditional else self.design.dimension

    def _parameters(self, row: int, stratum: str | None) -> dict[str, Estimate]:
        by_wald = self.settings.replace(interval="wald" if self.settings.interval else None)
        found = {}
        for p, rows in self.batch.parameters.items():
            estimate, lower, upper, se = rows[row]
            found[qualified(p.name, stratum)] = Estimate.of(estimate, lower, upper, by_wald, se)
        return found

    def _warnings(self, row: int) -> list[FitWarning]:
        """The batch's warnings, with the model's own reasons in place of the general ones."""
        design = self.design.own.on(self.tables.counts(row, self.design.counts))
        warnings = self.batch.warnings(row)
        if not np.isfinite(self.batch.estimate[row, 0]) and (void := design.model.void(design)):
            warnings = [void, *(w for w in warnings if w.code != void.code)]
        return [*design.model.concerns(design), *warnings]

    def _total_limits(self, se: Array) -> tuple[Any, Any]:
        """The interval of the sum of independent strata, of the same kind as their own."""
        batch, tables, settings = self.batch, self.tables, self.settings
        total = batch.estimate.sum()
        lower, upper = np.nansum(np.fmax(batch.lower, tables.observed)), batch.upper.sum()
        if settings.interval is None or np.isnan(total):
            return lower, upper
        if batch.profiled.any():
            from undercount.inference.frequentist.likelihood import summed_limits  # slow to import

            exact = summed_limits(self.design, tables, settings)
            return exact[0], exact[1] if np.isfinite(upper) else upper
        if not np.isfinite(upper):
            return lower, upper
        if settings.interval == "bootstrap" and batch.replicates is not None:
            lower, upper = estimators.percentiles(batch.replicates.sum(0)[:, None], settings)[:, 0]
            return max(lower, tables.observed.sum()), upper
        if settings.interval == "profile":
            down = np.linalg.norm(batch.estimate - batch.lower)
            up = np.linalg.norm(batch.upper - batch.estimate)
            return total - down, total + up
        return wald(total, se, tables.observed.sum(), settings)


def _plain_number(x: Any) -> float | None:
    return int(x) if float(x).is_integer() else finite(x)
