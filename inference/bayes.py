"""Bayesian fits: posterior summaries, and a check of how much of them comes from the prior."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from undercount.inference import likelihood, progress
from undercount.inference.datatree import to_datatree
from undercount.inference.nuts import Draws, posterior
from undercount.inference.results import Estimate, Fit, in_strata, qualified
from undercount.inference.settings import Settings
from undercount.inference.tables import Tables
from undercount.models.base import Model
from undercount.models.counts import Array, Counts
from undercount.models.design import Design
from undercount.models.errors import FitWarning
from undercount.models.inputs import prepare

NO_CEILING = FitWarning(
    "prior_driven",
    "Under this model the data give no upper limit on N. The upper limit shown, and in part the "
    "estimate, come from the priors. Check them with 'undercount sensitivity'.",
)
PULLED = FitWarning(
    "prior_driven",
    "The priors move or narrow the answer well beyond what the data alone give. Compare with "
    "--method mle, and report the priors with the estimate.",
)
WITHHELD = FitWarning(
    "unbounded",
    "No finite estimate exists: the likelihood does not fall as N grows, so only the default "
    "priors would hold an estimate down, and none is given. Report the lower limit, use a model "
    "with less dependence, or state what you know as a prior on N.",
)
Verdict = tuple[list[FitWarning], bool]  # and whether to withhold the estimate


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


def _judge(design: Design, draws: Draws, settings: Settings) -> Verdict:
    """Ask the likelihood alone what it supports."""
    model, warnings = design.model, design.model.concerns(design)
    single = design.unpooled()
    informed = "N" in model.priors or (single.identified and bool(model.priors))
    if not single.identified:
        warnings.append(_unidentified(single))
    if design.size.value is not None:
        return warnings, False
    asked = settings.replace(method="conditional", interval=None)
    with progress.task("Checking against the likelihood"):
        batch = likelihood.estimate(
            _identified(single, draws), Tables.of(single.counts), asked, True
        )
    found = batch.warnings(0)
    if likelihood.RISING in found or (likelihood.FLAT in found and likelihood.OPEN in found):
        void = [w for w in [model.void(single)] if w and w.code == "not_identified"]
        return [*warnings, *void, NO_CEILING if informed else WITHHELD], not informed
    if likelihood.OPEN in found:
        warnings.append(NO_CEILING)
    elif likelihood.FLAT in found and single.identified:
        warnings.append(_unidentified(single))
    elif (
        single.identified
        and not design.pooled
        and _pulled(design, draws, batch.estimate[0, 0], informed)
    ):
        warnings.append(PULLED)
    if likelihood.POOR in found and not design.pooled:
        warnings.append(likelihood.POOR)
    return warnings, False


def _pulled(design: Design, draws: Draws, best: float, informed: bool) -> bool:
    """Whether the median is outside the likelihood's 80% interval, or users' priors squeeze the
    whole 95% interval inside that one."""
    low, median, high = np.quantile(draws.sizes.sum(-1), [0.025, 0.5, 0.975])
    heights = likelihood.profile_at(design, np.array([best, low, median, high]))
    inside = heights[0] - heights[1:] < 1.28**2 / 2
    shifted = not inside[1] and abs(median - best) > 2 + 0.05 * best
    return bool(shifted or (informed and inside.all()))


def _identified(design: Design, draws: Draws) -> Design:
    """The design with as many parameters held at their medians as it takes to identify the rest."""
    medians = {p.symbol: float(np.median(x)) for p, x in draws.parameters.items()}
    dial = design.find(design.model.dial) if design.model.dial else []
    for p in [*dial, *reversed(design.free)]:
        if not design.identified and p.value is None:
            held = replace(p, value=medians[p.symbol])
            parameters = tuple(held if q.symbol == p.symbol else q for q in design.parameters)
            design = replace(design, parameters=parameters)
    return design


def _unidentified(design: Design) -> FitWarning:
    what = design.model.dial or "the dependence"
    return FitWarning(
        "prior_driven",
        f"These data cannot estimate {what}, so the answer follows from its prior and more data "
        "would not change that. Report the prior, and try others with 'undercount sensitivity'.",
    )
