"""Posterior draws with covariates: NUTS for the parameters and slopes, then the unseen exactly.

Each cohort's size has the prior 1/N, so its number unseen is negative binomial. The people unseen
thus have the covariates of those seen, in proportions that the fit decides.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from undercount import progress
from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference.bayes import nuts
from undercount.inference.bayes.diagnostics import worst_rhat
from undercount.inference.bayes.draws import Draws
from undercount.inference.bayes.posterior import Posterior
from undercount.inference.bayes.starts import starting_points
from undercount.inference.covariates import honesty, patterns, programs
from undercount.inference.covariates.cohorts import Cohorts
from undercount.inference.covariates.conditional import Maximum
from undercount.inference.covariates.effects import effect, odds_ratio
from undercount.inference.covariates.fitted import shifted
from undercount.inference.covariates.misfit import fits_poorly
from undercount.inference.covariates.summed import Summed
from undercount.inference.frequentist import likelihood, support
from undercount.inference.results.levels import level_keys
from undercount.inference.results.settings import Settings
from undercount.inference.tables import reported
from undercount.models.blocks.covariates import rates
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import posterior_data, prior_data
from undercount.models.blocks.overlap import FAR

_CHUNK = 200_000  # pairs of a draw and a cohort that are worked on at once


def posterior(cohorts: Cohorts, settings: Settings) -> Posterior:
    coarse, design = cohorts.coarse(), cohorts.design
    merged = design if design.pooled else design.on(design.counts.collapse())
    density, expand = Summed.of(merged, coarse), partial(_expand, merged, coarse)
    (d,) = density.prior.inputs["z"]
    if d:
        adaptation = "low_rank" if d <= nuts.MANY_COORDINATES else "diag"
        target = nuts.Target(density, _starts(merged, d, settings.rng(4)), expand, adaptation)
        draws, diagnostics, trouble = nuts.until_clean(target, settings)
    else:
        draws, diagnostics, trouble = nuts.without_sampling(expand, settings)
    with progress.task("Checking against the likelihood"):
        doubts, withheld, levels = _judge(coarse, draws, settings)
    idle = [p for p, informed in zip(design.slopes, cohorts.informed, strict=True) if not informed]
    names = frozenset(x.name for p in idle for x in (p, effect(p, design.counts)))
    warnings = (
        *design.model.concerns(design.own),
        *doubts,
        *honesty.outlying(cohorts),
        *honesty.separated(cohorts),
        *trouble,
    )
    return Posterior(design, draws, diagnostics, warnings, withheld, levels, names)


def _starts(design: Design, d: int, rng: np.random.Generator) -> Array:
    """Those of the model without covariates, with every slope near zero."""
    plain = replace(design, slopes=())
    own = starting_points(plain, posterior_data(plain), rng) if plain.free else np.zeros((4, 0))
    return np.hstack([own, rng.normal(0, 0.1, (len(own), d - own.shape[1]))])


def _expand(
    design: Design,
    cohorts: Cohorts,
    z: Array,
    statistics: dict[str, Array],
    rng: np.random.Generator,
) -> Draws:
    shape, count = z.shape[:2], z.shape[0] * z.shape[1]
    out = programs.prior_values(design)(count, z=z.reshape(count, z.shape[2]), **prior_data(design))
    values, strata = out["values"].reshape(*shape, design.tables, -1), len(cohorts.strata)
    drift = np.zeros((count, design.tables))
    if design.drift:
        drift += out.get("stratum_drift", out["values"][..., -1])
    sizes, log_likelihood = _sizes(cohorts, out["shared"], drift, rng)
    sizes = sizes.reshape(*shape, -1)
    rows = values.reshape(-1, values.shape[-1])
    totals = sizes[..., :strata].reshape(len(rows), -1).sum(1)
    found = {p: x.reshape(*shape, -1) for p, x in reported(design.unpooled(), rows, totals).items()}
    slopes = out["shared"][:, design.tables * cohorts.shifts.shape[1] :].T.reshape(-1, *shape, 1)
    for p, x in zip(design.slopes, slopes, strict=True):
        if p.value is None:
            found |= {p: x, effect(p, design.counts): odds_ratio(p, design.counts, x)}
    log_prior = {k.removeprefix("prior "): x for k, x in out.items() if k.startswith("prior ")}
    draws = Draws(
        sizes[..., :strata],
        found,
        statistics,
        log_likelihood.reshape(*shape, strata),
        {name: x.reshape(shape) for name, x in log_prior.items()},
        worst_rhat=worst_rhat(z),
        levels={key: sizes[..., strata + i] for i, key in enumerate(level_keys(design.counts))},
    )
    return nuts.with_hierarchy(draws, design, out)


def _sizes(
    cohorts: Cohorts, shared: Array, drift: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """For each draw, the size of each stratum and level, and each stratum's log-likelihood."""
    program = programs.row(cohorts.design, cohorts.ways, 0)
    rows = program.pack(cohorts.data | {"z": np.zeros(program.inputs["z"])}, len(cohorts))
    groups, seen = cohorts.groups[1:].T.astype(float), cohorts.seen
    step, sizes, log_likelihood = max(_CHUNK // len(cohorts), 1), [], []
    for start in progress.track(range(0, len(shared), step), "Drawing the unseen"):
        points = cohorts.points(shared[start : start + step])
        packed = np.tile(rows, (len(points), 1))
        packed[:, : points.shape[2]] = points.reshape(len(packed), -1)
        out = {name: x.reshape(len(points), -1) for name, x in program.run(packed).items()}
        odds = np.exp(drift[start : start + step, cohorts.table]) / np.expm1(
            np.maximum(-out["log_p0"], 1e-15)
        )
        expected = np.minimum(rng.standard_gamma(seen, odds.shape) * odds, 1e15)
        sizes.append((seen + rng.poisson(expected)) @ groups)
        log_likelihood.append(out["value"] @ cohorts.strata.T)
    return np.minimum(np.vstack(sizes), 1e18).astype(np.int64), np.vstack(log_likelihood)


def _as_one_table(cohorts: Cohorts, typical: dict[str, float]) -> Design:
    """The design whose likelihood has a say: the strata share all their parameters, and a list
    that operated nowhere keeps its `typical` rate, on which the counts are silent."""
    design, absent = cohorts.design, np.flatnonzero(~cohorts.operating.any(0))
    parameters = [
        replace(p, value=typical[p.symbol], around=None)
        if p.value is None and p.column in absent and len(rates(design.parameters)) > 1
        else p
        for p in design.parameters
    ]
    model = replace(design.model, pooling="complete") if design.pooled else design.model
    return replace(design, model=model, parameters=tuple(parameters), drift_spread=None)


def _strata_misfit(cohorts: Cohorts, draws: Draws) -> bool:
    """At the posterior means. The strata's own rates are not counted against the degrees of
    freedom, so the test errs towards silence."""
    design = cohorts.design
    means: dict[str, Any] = {p.symbol: x.mean((0, 1)) for p, x in draws.parameters.items()}
    every = (*design.own.parameters, *design.slopes)
    point = np.column_stack(
        [np.broadcast_to(means.get(p.symbol, p.value), design.tables) for p in every]
    )
    values = shifted(cohorts, point)
    highest, cells = patterns.saturated(cohorts)
    deviance = 2 * (highest - patterns.log_likelihood(cohorts, values))
    return fits_poorly(cohorts, values, deviance, cells - design.dimension - len(design.slopes))


def _judge(
    cohorts: Cohorts, draws: Draws, settings: Settings
) -> tuple[list[FitWarning], bool, frozenset[str]]:
    """The warnings, whether to withhold the total, and the levels that get no estimate."""
    design, keys = cohorts.design, np.array(level_keys(cohorts.design.counts), object)
    if design.hierarchical and (void := design.model.void(design.own)):
        return [void], True, frozenset(keys)
    middle = np.mean if design.hierarchical else np.median
    typical = {p.symbol: float(middle(x)) for p, x in draws.parameters.items()}
    held = support.held_until_identified(_as_one_table(cohorts, typical), typical)
    peak = Maximum(replace(cohorts, design=held))
    notes = [] if design.identified else [support.unidentified(design)]
    lacking = (peak.rising | peak.flat)[len(peak.seen) - len(keys) :]
    apart = honesty.without_overlap(cohorts)
    if not (peak.rising[0] or peak.flat[0]):
        if np.isinf(peak.limit(0, 1, settings.z)):
            notes.append(support.NO_CEILING)
        notes += honesty.no_overlap(design, apart, False)
        notes += honesty.carried_by_few(cohorts, peak.local.unseen)
        poor = _strata_misfit(cohorts, draws) if design.pooled else peak.misfit[2]
        return [*notes, *([likelihood.POOR] if poor else [])], False, frozenset()
    if not peak.hopeless.any():
        if peak.rising[0]:
            honesty.refuse_if_few_are_endless(cohorts, peak.local.unseen)
        return (
            [*notes, support.WITHHELD],
            True,
            frozenset(keys[lacking]),
        )
    # A level without overlap leaves the total without an estimate, unless it is negligible.
    median, upper = np.quantile(draws.sizes.sum(-1), [0.5, 0.975])
    withheld = bool(FAR * cohorts.seen[cohorts.levels[peak.hopeless].any(0)].sum() > upper - median)
    notes += honesty.no_overlap(design, peak.hopeless, True)
    return notes, withheld, frozenset(keys[lacking if withheld else peak.hopeless])
