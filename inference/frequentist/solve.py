"""The frequentist layer's answers: each table's from a `Batch`, and the interval of their sum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from undercount import progress
from undercount.data.counts import Array, Counts
from undercount.errors import FitWarning
from undercount.inference.frequentist import estimators
from undercount.inference.frequentist.batch import wald
from undercount.inference.jobs.records import Finished
from undercount.inference.results.answer import Answer
from undercount.inference.results.estimate import Estimate, finite
from undercount.inference.results.rows import qualified
from undercount.inference.results.settings import Settings
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design
from undercount.models.blocks.hooks import Hooks


def solve(design: Design, tables: Tables, settings: Settings, first: int) -> Finished:
    """One job: answers for some tables, which follow `first` others, and their batch's sizes."""
    solved = Estimates(design, tables, _FromRow(**vars(settings), first=first))
    batch = solved.batch
    arrays = {k: getattr(batch, k) for k in ("estimate", "lower", "upper", "se", "profiled")}
    if batch.replicates is not None:
        arrays["replicates"] = batch.replicates.sum(0, keepdims=True)
    return Finished([solved.answer(row) for row in range(len(tables))], arrays)


@dataclass(frozen=True)
class _FromRow(Settings):
    """The bootstrap names a table's random stream by its row in the batch. These settings count
    the rows from `first`, so that a table has the same replicates however the jobs are cut."""

    first: int = 0

    def rng(self, *stream: int) -> np.random.Generator:
        purpose, *row = stream
        return super().rng(purpose, self.first + sum(row)) if self.first else super().rng(*stream)


class Estimates:
    """Any method but NUTS on some tables, all in one batch."""

    def __init__(self, design: Design, tables: Tables, settings: Settings) -> None:
        self.design, self.tables, self.settings = design, tables, settings
        self.batch = batch = estimators.estimate(design, tables, settings, detailed=True)
        # What follows is worked out once, since there may be 100,000 rows.
        self._sizes = np.stack([batch.estimate, batch.lower, batch.upper, batch.se], -1).tolist()
        self._by_profile = settings.replace(interval="profile")
        self._by_wald = settings.replace(interval="wald" if settings.interval else None)
        self._has_concerns = type(design.model).concerns is not Hooks.concerns

    def answer(self, row: int) -> Answer:
        batch, design = self.batch, self.design
        # The kind of interval that was given, which may not be the one asked for.
        shown = self._by_profile if batch.profiled[row] else self.settings
        size, *strata = [Estimate.of(x, low, up, shown, se) for x, low, up, se in self._sizes[row]]
        log_likelihood, deviance = finite(batch.log_likelihood[row]), finite(batch.deviance[row])
        aic = None
        if deviance is not None and log_likelihood is not None:
            aic = 2 * self._estimated() - 2 * log_likelihood
        return Answer(
            size,
            dict(zip(design.counts.strata, strata, strict=False)),
            self._parameters(row),
            tuple(self._warnings(row, size.estimate is not None)),
            {name: _plain_number(x[row]) for name, x in batch.diagnostics.items()},
            log_likelihood,
            deviance,
            None if deviance is None else design.df,
            aic,
            curve=batch.curves[row] if len(batch.curves) == len(batch.estimate) else None,
            refusal=next((why.message for why, rows in batch.refusals.items() if rows[row]), ""),
        )

    def _estimated(self) -> int:
        """How many parameters AIC counts. The conditional likelihood has no sizes."""
        conditional = self.settings.method == "conditional"
        return len(self.design.free) if conditional else self.design.dimension

    def _parameters(self, row: int) -> dict[str, Estimate]:
        found = {}
        for p, rows in self.batch.parameters.items():
            estimate, lower, upper, se = rows[row]
            found[p.name] = Estimate.of(estimate, lower, upper, self._by_wald, se)
        return found

    def _warnings(self, row: int, estimated: bool) -> list[FitWarning]:
        """The batch's warnings, with the model's own reasons in place of the general ones."""
        warnings = self.batch.warnings(row)
        if estimated and not self._has_concerns:
            return warnings
        design = self.design.own.on(self.tables.counts(row, self.design.counts))
        if not estimated and (void := design.model.void(design)):
            warnings = [void, *(w for w in warnings if w.code != void.code)]
        return [*design.model.concerns(design), *warnings]


def total(
    design: Design, counts: Counts, tables: Tables, strata: Finished, settings: Settings
) -> Answer:
    """`tables` are the strata of `counts`, and share `design`. The answer has no warnings."""
    each, diagnostics = strata.arrays, {}
    parameters = {
        qualified(name, stratum): x
        for stratum, answer in zip(counts.strata, strata.answers, strict=True)
        for name, x in answer.parameters.items()
    }
    if settings.interval == "bootstrap":
        for name in ("replicates", "replicates_without_estimate"):
            diagnostics[name] = sum(answer.diagnostics[name] or 0 for answer in strata.answers)
    se = np.sqrt((each["se"] ** 2).sum())
    shown = settings.replace(interval="profile") if each["profiled"].any() else settings
    limits = _total_limits(design, tables, each, se, settings)
    size = Estimate.of(each["estimate"].sum(), *limits, shown, se)
    return Answer(size, parameters=parameters, diagnostics=diagnostics)


def _total_limits(
    design: Design, tables: Tables, each: dict[str, Array], se: Array, settings: Settings
) -> tuple[Any, Any]:
    size, seen = each["estimate"].sum(), tables.observed.sum()
    lower, upper = np.nansum(np.fmax(each["lower"], tables.observed)), each["upper"].sum()
    if settings.interval is None or np.isnan(size):
        return lower, upper
    if each["profiled"].any():
        from undercount.inference.frequentist.likelihood import summed_limits  # slow to import

        with progress.task("Profile limits of the total"):
            exact = summed_limits(design, tables, settings)
        return exact[0], exact[1] if np.isfinite(upper) else upper
    if not np.isfinite(upper):
        return lower, upper
    if settings.interval == "bootstrap":
        lower, upper = estimators.percentiles(each["replicates"].sum(0)[:, None], settings)[:, 0]
        return max(lower, seen), upper
    if settings.interval == "profile":
        down = np.linalg.norm(each["estimate"] - each["lower"])
        up = np.linalg.norm(each["upper"] - each["estimate"])
        return size - down, size + up
    return wald(size, se, seen, settings)


def _plain_number(x: Any) -> float | None:
    return int(x) if float(x).is_integer() else finite(x)
