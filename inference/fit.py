"""`fit`: one table, one model, any method."""

from __future__ import annotations

from typing import Any

import numpy as np

from undercount.data.counts import Array, Counts
from undercount.errors import FitWarning, NotApplicable
from undercount.inference.frequentist import estimators
from undercount.inference.frequentist.batch import Batch, wald
from undercount.inference.results.fit import Estimate, Fit, finite, in_strata, qualified
from undercount.inference.results.settings import Settings, resolve
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design, bind
from undercount.models.blocks.inputs import prepare, require_counts
from undercount.models.blocks.model import Model


def fit(
    counts: Counts,
    model: str | Model,
    *,
    method: str | None = None,
    interval: str | None = "default",
    level: float = 0.95,
    seed: int | None = None,
    **options: Any,
) -> Fit:
    """Estimate the size of the population behind `counts`.

    Args:
        counts: The table. A model of one table fits each stratum alone and adds them up, unless
            its `pooling` says otherwise.
        model: A model, or its name.
        method: `nuts`, `mle`, `conditional`, `integrated`, `moments` or `sem`. The default is
            `nuts` where the model has it.
        interval: `profile`, `wald`, `log-wald`, `bootstrap`, or None for no interval.
        level: The interval's coverage.
        seed: Makes a random method repeatable. Without it one is chosen and recorded.
        **options: `draws` per chain and `chains` for NUTS, `replicates` for the bootstrap,
            `weight` for the integrated likelihood, and any of the model's own options.

    >>> import undercount as uc
    >>> result = uc.fit(uc.datasets.load("malaria"), "tbm1", method="mle")
    >>> [round(limit) for limit in result.interval]
    [732, 835]
    """
    k = len(require_counts(counts).lists)
    options |= {"method": method, "interval": interval, "level": level, "seed": seed}
    return run(counts, *resolve(model, k, **options))


def run(counts: Counts, model: Model, settings: Settings) -> Fit:
    if separate(counts, model):
        for name, row in zip(counts.strata, counts.table, strict=True):
            if not row.any():
                raise NotApplicable(
                    f"Nobody was seen in the stratum {name}. Merge it with another."
                )
    if settings.method == "nuts":
        from undercount.inference.bayes import solve as bayes

        return bayes.fit(counts, model, settings)
    if separate(counts, model):
        return _separately(counts, model, settings)
    design = prepare(model, counts, settings.method)
    batch = estimators.estimate(design, Tables.of(design.counts), settings, detailed=True)
    for refusal in batch.refusals:
        raise NotApplicable(refusal.message)
    return from_batch(batch, 0, design, counts, settings)


def separate(counts: Counts, model: Model) -> bool:
    """Whether the strata are fitted one by one."""
    return model.strata == 1 and model.pooling == "none" and len(counts.strata) > 1


def for_each(counts: Counts, model: Model, method: str) -> Design:
    """The design that every stratum shares."""
    return prepare(model, counts.collapse(), method)


def from_batch(batch: Batch, row: int, design: Design, counts: Counts, settings: Settings) -> Fit:
    """One row of a batch as the fit of `counts`."""
    shown = settings.replace(interval="profile") if batch.profiled[row] else settings
    columns = (batch.estimate[row], batch.lower[row], batch.upper[row], batch.se[row])
    total, *strata = (
        Estimate.of(x, low, high, shown, se) for x, low, high, se in zip(*columns, strict=True)
    )
    log_likelihood, deviance = finite(batch.log_likelihood[row]), finite(batch.deviance[row])
    size = design.dimension
    if settings.method == "conditional" and design.size.value is None:
        size -= design.tables if design.fractions is None else 1
    return Fit(
        design.model,
        counts,
        settings,
        total,
        dict(zip(counts.strata, strata, strict=False)),
        _parameters(batch, row, settings, None),
        tuple(_warnings(batch, row, design, counts)),
        {name: _plain_number(x[row]) for name, x in batch.diagnostics.items()},
        log_likelihood,
        deviance,
        None if deviance is None else design.df,
        None if deviance is None or log_likelihood is None else 2 * size - 2 * log_likelihood,
        curve=batch.curves[row] if len(batch.curves) == len(batch.estimate) else None,
    )


def _plain_number(x: Any) -> float | None:
    return int(x) if float(x).is_integer() else finite(x)


def _warnings(batch: Batch, row: int, design: Design, counts: Counts) -> list[FitWarning]:
    """The batch's warnings, with the model's own reasons in place of the general ones."""
    design = bind(design.model, counts if design.tables > 1 else counts.collapse())
    warnings = batch.warnings(row)
    if not np.isfinite(batch.estimate[row, 0]) and (void := design.model.void(design)):
        warnings = [void, *(w for w in warnings if w.code != void.code)]
    return [*design.model.concerns(design), *warnings]


def _parameters(
    batch: Batch, row: int, settings: Settings, stratum: str | None
) -> dict[str, Estimate]:
    by_wald = settings.replace(interval=settings.interval and "wald")
    return {
        qualified(p.name, stratum): Estimate.of(x[row, 0], x[row, 1], x[row, 2], by_wald, x[row, 3])
        for p, x in batch.parameters.items()
    }


def _separately(counts: Counts, model: Model, settings: Settings) -> Fit:
    bind(model, counts)
    design, tables = for_each(counts, model, settings.method), Tables.each(counts)
    batch = estimators.estimate(design, tables, settings, detailed=True)
    for refusal, rows in batch.refusals.items():
        raise NotApplicable(f"In {counts.strata[int(rows.argmax())]}: {refusal.message}")
    parts = [
        from_batch(batch, s, design, counts.stratum(name), settings)
        for s, name in enumerate(counts.strata)
    ]

    def total(name: str) -> Any:
        values = [getattr(part, name) for part in parts]
        return None if None in values else sum(values)

    se = np.sqrt((batch.se**2).sum())
    limits = _total_limits(batch, design, tables, se, settings)
    shown = settings.replace(interval="profile") if batch.profiled.any() else settings
    diagnostics = {}
    if settings.interval == "bootstrap":
        diagnostics = {
            k: int(np.nansum(x)) for k, x in batch.diagnostics.items() if "replicates" in k
        }
    return Fit(
        model,
        counts,
        settings,
        Estimate.of(batch.estimate.sum(), *limits, shown, se),
        {name: part.N for name, part in zip(counts.strata, parts, strict=True)},
        {
            k: x
            for s, name in enumerate(counts.strata)
            for k, x in _parameters(batch, s, settings, name).items()
        },
        tuple(in_strata(counts, [part.warnings for part in parts])),
        diagnostics,
        *map(total, ("log_likelihood", "deviance", "df", "aic")),
    )


def _total_limits(
    batch: Batch, design: Design, tables: Tables, se: Array, settings: Settings
) -> tuple[Any, Any]:
    """The interval of the sum of independent strata, of the same kind as their own."""
    lower, upper = np.nansum(np.fmax(batch.lower, tables.observed)), batch.upper.sum()
    if settings.interval is None or np.isnan(batch.estimate).any():
        return lower, upper
    if batch.profiled.any():
        from undercount.inference.frequentist.likelihood import summed_limits

        exact = summed_limits(design, tables, settings)
        return exact[0], exact[1] if np.isfinite(upper) else upper
    if not np.isfinite(upper):
        return lower, upper
    if settings.interval == "bootstrap" and batch.replicates is not None:
        lower, upper = estimators.percentiles(batch.replicates.sum(0)[:, None], settings)[:, 0]
        return max(lower, tables.observed.sum()), upper
    if settings.interval == "profile":
        reach = (np.linalg.norm(limit - batch.estimate) for limit in (batch.lower, batch.upper))
        return batch.estimate.sum() - next(reach), batch.estimate.sum() + next(reach)
    return wald(batch.estimate.sum(), se, tables.observed.sum(), settings)
