"""What the likelihood alone supports, as a check on answers that lean on priors or weights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference.frequentist import likelihood
from undercount.inference.results.settings import Settings
from undercount.inference.tables import Tables, like_fitted
from undercount.models.blocks.design import Design
from undercount.models.blocks.drift import Drift
from undercount.models.blocks.parameters import Parameter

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


def judge(
    design: Design, sizes: Array, typical: dict[str, float], settings: Settings
) -> tuple[list[FitWarning], bool]:
    """The warnings for an answer, and whether to withhold it.

    `sizes` are its lower 95% limit, estimate and upper limit. `typical` has a value for each
    parameter, at which to hold any that the data do not identify.
    """
    model, single = design.model, design.unpooled()
    # A prior on drift, or within a hierarchy, is no knowledge of how large N can be.
    stated = not design.hierarchical and any(name != "drift" for name in model.priors)
    informed = design.size_is_stated or (single.identified and stated)
    warnings = [] if single.identified else [unidentified(single)]
    if design.size.value is not None:
        return warnings, False
    if design.hierarchical or model.regularised:
        if void := model.void(single.own):
            return [NO_CEILING if design.size_is_stated else void], not design.size_is_stated
        if model.regularised:
            return [], False
    held = held_until_identified(single, typical)
    asked = settings.replace(method="conditional", interval=None)
    batch = likelihood.estimate(held, Tables.of(single.counts), asked, True)
    found = batch.warnings(0)
    poor = _strata_misfit(held, design, asked) if design.pooled else likelihood.POOR in found
    misfit = [likelihood.POOR] if poor else []
    if likelihood.RISING in found or (likelihood.FLAT in found and likelihood.OPEN in found):
        void = model.void(single.own)
        if void and void.code == "not_identified":
            warnings.append(void)
        return [*warnings, NO_CEILING if informed else WITHHELD, *misfit], not informed
    plain = not (design.pooled or design.hierarchical)
    if likelihood.OPEN in found:
        warnings.append(NO_CEILING)
    elif single.identified and likelihood.FLAT in found:
        warnings.append(unidentified(single))
    elif single.identified and plain and _pulled(held, sizes, batch.estimate[0, 0], informed):
        warnings.append(PULLED)
    return [*warnings, *misfit], False


def _strata_misfit(single: Design, pooled: Design, settings: Settings) -> bool:
    """Whether the model fits poorly even with free parameters in every stratum.

    Small strata inflate the deviance, so a rejection by chi-squared is confirmed by simulation.
    """
    tables = Tables.each(pooled.counts)
    tables = tables[tables.observed[:, 0] > 0]
    observed = likelihood.deviance(single, tables).sum()
    if single.df < 1 or not chdtrc(single.df * len(tables), observed) < 0.05:
        return False
    values, rng = likelihood.estimate(single, tables, settings, False).values, settings.rng(11)
    assert values is not None
    simulated = sum(
        likelihood.deviance(single, like_fitted(single, row, seen, 99, rng), 1)
        for row, seen in zip(values, tables.observed, strict=True)
    )
    return bool(np.sum(simulated >= observed) < 5)


def _pulled(design: Design, sizes: Array, best: float, informed: bool) -> bool:
    """Whether the median is outside the likelihood's 80% interval, or users' priors squeeze the
    whole 95% interval inside that one."""
    if not np.isfinite(sizes).all():
        return False
    low, median, high = sizes
    heights = likelihood.profile_at(design, np.array([best, low, median, high]))
    inside = heights[0] - heights[1:] < 1.28**2 / 2
    shifted = not inside[1] and abs(median - best) > 2 + 0.05 * best
    return bool(shifted or (informed and inside.all()))


def held_until_identified(design: Design, typical: dict[str, float]) -> Design:
    """The design with as many parameters held at typical values as it takes to identify it.

    Drift is always held. So is a hierarchy, whose priors are part of the model, except that its
    capture rates go free.
    """

    def hold(design: Design, p: Parameter, value: float | None) -> Design:
        new = replace(p, value=value, around=None)
        parameters = tuple(new if q.symbol == p.symbol else q for q in design.parameters)
        return replace(design, parameters=parameters)

    for p in design.free:
        if p.around and p.column is not None:
            design = hold(design, p, None)
        elif p.around or p.symbol in design.hyperparameters or isinstance(p, Drift):
            design = hold(design, p, typical[p.symbol])
    dial = design.find(design.model.dial) if design.model.dial else []
    for p in [*dial, *reversed(design.free)]:
        if not design.identified and p.value is None:
            design = hold(design, p, typical[p.symbol])
    return design


def unidentified(design: Design) -> FitWarning:
    what = design.model.dial or "the dependence"
    return FitWarning(
        "prior_driven",
        f"These data cannot estimate {what}, so the answer follows from its prior and more data "
        "would not change that. Report the prior, and try others with 'undercount sensitivity'.",
    )
