"""Bayesian fits: posterior summaries, and a check of how much of them comes from the prior."""

from __future__ import annotations

from typing import Any

import numpy as np

from undercount import progress
from undercount.data.counts import Array, Counts
from undercount.errors import FitWarning
from undercount.inference.bayes.datatree import to_datatree
from undercount.inference.bayes.nuts import Draws, posterior
from undercount.inference.frequentist.support import judge
from undercount.inference.results.fit import Estimate, Fit, in_strata, qualified
from undercount.inference.results.settings import Settings
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import prepare
from undercount.models.blocks.model import Model


def fit(counts: Counts, model: Model, settings: Settings) -> Fit:
    if model.strata == 1 and model.pooling == "none" and len(counts.strata) > 1:
        draws, diagnostics, warnings, withheld = _separately(counts, model, settings)
    else:
        design = prepare(model, counts, "nuts")
        draws, diagnostics, warnings = posterior(design, settings)
        found, hold = _judge(design, draws, settings)
        warnings, withheld = [*found, *warnings], np.full(design.tables, hold)

    def summary(x: Array, hold: bool = False) -> Estimate:
        with np.errstate(invalid="ignore"):
            lower, median, upper = np.quantile(x, [settings.tails[0], 0.5, settings.tails[1]])
        if settings.interval is None:
            lower = upper = np.nan
        return Estimate.of(np.nan if hold else median, lower, np.inf if hold else upper, settings)

    names = counts.strata if draws.sizes.shape[2] > 1 else ()
    parameters = {
        qualified(p.name, names[s] if x.shape[2] > 1 else None): summary(x[..., s])
        for p, x in draws.parameters.items()
        for s in range(x.shape[2])
        if not withheld[s]
    }
    return Fit(
        model,
        counts,
        settings,
        summary(draws.sizes.sum(-1), bool(withheld.any())),
        {name: summary(draws.sizes[..., s], withheld[s]) for s, name in enumerate(names)},
        parameters | {f"spread[{p.name}]": summary(x) for p, x in draws.spreads.items()},
        tuple(warnings),
        diagnostics,
        datatree=to_datatree(draws, counts),
    )


def _separately(
    counts: Counts, model: Model, settings: Settings
) -> tuple[Draws, dict[str, Any], list[FitWarning], Array]:
    """Independent posteriors, whose draws add up to draws of the total."""
    designs = [prepare(model, counts.stratum(name), "nuts") for name in counts.strata]
    parts, warnings, withheld = [], [], []
    for s, design in enumerate(progress.track(designs, "Strata")):
        draws, _, trouble = posterior(design, settings.spawn(5, s))
        found, hold = _judge(design, draws, settings)
        parts.append(draws)
        warnings.append([*found, *trouble])
        withheld.append(hold)
    by_symbol = [{p.symbol: x for p, x in part.parameters.items()} for part in parts]
    joined = Draws(
        np.concatenate([part.sizes for part in parts], -1),
        {p: np.concatenate([x[p.symbol] for x in by_symbol], -1) for p in parts[0].parameters},
        {
            "diverging": np.any([part.statistics["diverging"] for part in parts], axis=0),
            **{k: np.sum([part.statistics[k] for part in parts], axis=0) for k in ("energy", "lp")},
        },
        np.concatenate([part.log_likelihood for part in parts], -1),
        {k: np.sum([part.log_prior[k] for part in parts], axis=0) for k in parts[0].log_prior},
    )
    return joined, joined.diagnostics(), in_strata(counts, warnings), np.array(withheld)


def _judge(design: Design, draws: Draws, settings: Settings) -> tuple[list[FitWarning], bool]:
    sizes = np.quantile(draws.sizes.sum(-1), [0.025, 0.5, 0.975])
    medians = {p.symbol: float(np.median(x)) for p, x in draws.parameters.items()}
    with progress.task("Checking against the likelihood"):
        warnings, withhold = judge(design, sizes, medians, settings)
    return [*design.model.concerns(design), *warnings], withhold
