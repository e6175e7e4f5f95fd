"""The sum of strata that were estimated alone, with an interval of the same kind as theirs."""

from __future__ import annotations

from typing import Any

import numpy as np

from undercount import progress
from undercount.data.counts import Array, Counts
from undercount.inference.frequentist.batch import wald
from undercount.inference.frequentist.estimators import percentiles
from undercount.inference.jobs.records import Finished
from undercount.inference.results.answer import Answer
from undercount.inference.results.estimate import Estimate
from undercount.inference.results.rows import qualified
from undercount.inference.results.settings import Settings
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design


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
    limits = _limits(design, tables, each, se, settings)
    size = Estimate.of(each["estimate"].sum(), *limits, shown, se)
    return Answer(size, parameters=parameters, diagnostics=diagnostics)


def _limits(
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
        lower, upper = percentiles(each["replicates"].sum(0)[:, None], settings)[:, 0]
        return max(lower, seen), upper
    if settings.interval == "profile":
        down = np.linalg.norm(each["estimate"] - each["lower"])
        up = np.linalg.norm(each["upper"] - each["estimate"])
        return size - down, size + up
    return wald(size, se, seen, settings)
