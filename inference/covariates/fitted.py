"""A finished fit's parameters for each of its cohorts, for checks and simulations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from undercount.data.counts import Array, all_patterns
from undercount.data.people import Rows
from undercount.errors import NotApplicable
from undercount.inference.covariates.cohorts import Cohorts
from undercount.inference.covariates.programs import moving
from undercount.inference.covariates.solve import parts
from undercount.inference.results.fit import Fit
from undercount.inference.tables import FEW_LISTS
from undercount.models.blocks.inputs import by_person_cause


def cohorts_of(fit: Fit, what: str) -> list[Cohorts]:
    """The cohorts of each part that was fitted alone. `what` has to write out every pattern."""
    design = fit._design
    if len(design.counts.lists) > FEW_LISTS:
        raise NotApplicable(
            f"With {by_person_cause(design)}, {what} takes at most {FEW_LISTS} lists."
        )
    return [part.coarse() for part in parts(design)]


def posterior_draws(fit: Fit, part: int) -> Array:
    """`[draw, table, parameter]`: the model's own parameters, and then the slopes."""
    from undercount.inference.results.trees import draws_of

    tree, design = fit._draws, fit._design
    assert tree is not None
    every = (*design.own.parameters, *design.slopes)
    draws = np.empty((tree["posterior"]["N"].size, design.tables, len(every)))
    for j, p in enumerate(every):
        draws[..., j] = (
            draws_of(tree, p)[:, part : part + design.tables] if p.value is None else p.value
        )
    return draws


def shifted(cohorts: Cohorts, draw: Array) -> Array:
    """`[cohort, parameter]` at one of `posterior_draws`."""
    parameters = cohorts.design.own.parameters
    values = draw[cohorts.table, : len(parameters)]
    shifts = (cohorts.columns * draw[0, len(parameters) :]) @ cohorts.shifts
    for p, shift in zip(moving(cohorts.design), shifts.T, strict=True):
        x = values[:, parameters.index(p)]
        if p.column is not None:
            x[:] = expit(logit(x) + shift) if p.kind == "probability" else x + shift
    return values


def with_counts(cohorts: Cohorts, x: Array) -> Cohorts:
    """The same kinds of people, with the counts `x[cohort, pattern]`."""
    cohort, pattern = np.nonzero(x)
    like, patterns = cohorts.first[cohort], all_patterns(cohorts.operating.shape[1])
    rows = cohorts.rows
    drawn = Rows(rows.stratum[like], patterns[pattern], rows.values[like], x[cohort, pattern])
    return replace(cohorts, rows=drawn, operating=cohorts.operating[like], steps=None)
