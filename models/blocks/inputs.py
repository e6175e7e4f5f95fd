"""What a graph is fed, and whether a method suits a model. None of it needs PyMC."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from undercount.data.counts import Array, Counts
from undercount.data.versions import Versions
from undercount.errors import NotApplicable, UndercountError, unknown
from undercount.models.blocks.binding import bind
from undercount.models.blocks.covariates import covariance_root, covariate_columns
from undercount.models.blocks.design import Design
from undercount.models.blocks.priors import UNIT

if TYPE_CHECKING:
    from undercount.models.blocks.model import Model

BAYESIAN = ("nuts", "gibbs")
METHODS = (*BAYESIAN, "mle", "conditional", "integrated", "moments", "sem")


def check_method(model: Model, method: str) -> None:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method not in model.methods:
        raise NotApplicable(
            f"{model.name} has no method {method}. Use {' or '.join(model.methods)}."
        )
    if model.priors and method not in (*BAYESIAN, "integrated"):
        raise UndercountError(
            f"The method {method} uses no priors. Drop them, fix a value instead, or use nuts."
        )
    if model.fixed and method in ("moments", "sem"):
        raise UndercountError(f"The method {method} cannot hold a parameter fixed.")
    if model.pooling == "partial" and method != "nuts":
        raise NotApplicable("Partial pooling needs the method nuts.")


def counts_or_versions(counts: object) -> Counts:
    """The counts, or `Versions` if several tables are given."""
    if isinstance(counts, list | tuple | Mapping):
        tables = counts.values() if isinstance(counts, Mapping) else counts
        if any(isinstance(x, Counts) for x in tables):
            return Versions(counts)
    if not isinstance(counts, Counts):
        raise UndercountError(
            f"Expected Counts, not {type(counts).__name__}. Make them with read_counts, "
            "Counts.from_frame or datasets.load."
        )
    return counts


def one_table(counts: object, what: str) -> Counts:
    """For what has no way to pool versions of the data."""
    found = counts_or_versions(counts)
    if isinstance(found, Versions):
        raise NotApplicable(
            f"{what} takes one table, and the data have {len(found.versions):,} versions. Choose "
            "one with --where, use --missing keep or drop, or in Python take one of .versions."
        )
    return found


def as_fitted(model: Model, counts: Counts) -> Counts:
    """The table that the model is fitted to, which may have its strata or some lists merged."""
    merge = model.pooling == "complete" and not model.not_operating
    return model.simplified(counts.collapse() if merge else counts)


def prepare(model: Model, counts: Counts, method: str) -> Design:
    """The model bound to the counts for this method, or an error that says why it cannot be."""
    check_method(model, method)
    design = bind(model, as_fitted(model, counts))
    model, counts = design.model, design.counts
    if design.by_person:
        _check_by_person(design, method)
    if design.pooled and len(counts.strata) < 2:
        raise NotApplicable("Partial pooling needs two or more strata. Name them with --strata.")
    for name, row in zip(counts.strata, counts.table, strict=False):
        if not (row.any() or design.pooled):
            raise NotApplicable(f"Nobody was seen in the stratum {name}. Merge it with another.")
    model.check(design.merged().own, method)
    if method in ("mle", "conditional") and design.hierarchical:
        raise NotApplicable(f"{model.name} has hierarchical priors, so it needs --method nuts.")
    if method in ("mle", "conditional") and design.drift in design.free:
        raise NotApplicable("No counts can estimate drift. Give it a value, or use --method nuts.")
    if method in ("mle", "conditional") and not (design.identified or design.slopes):
        raise NotApplicable(
            f"These data cannot identify every parameter of {model.name}, so its likelihood has no "
            f"single maximum. Fix one (--fix {model.dial or 'NAME'}=VALUE), or use --method nuts."
        )
    return design.without_hyperparameters() if method in ("mle", "conditional") else design


def _check_by_person(design: Design, method: str) -> None:
    what = by_person_cause(design)
    if method not in ("nuts", "conditional"):
        raise NotApplicable(f"With {what}, the methods are nuts and conditional, not {method}.")
    if design.size.value is not None or design.size.law.family != "Reciprocal":
        raise NotApplicable(
            f"With {what}, N takes no value, and no prior for each stratum. Put a prior on total."
        )


def by_person_cause(design: Design) -> str:
    return "covariates" if design.counts.covariates else "a list that did not operate"


def refuse_by_person(design: Design, what: str) -> None:
    """For what can work only with one table of cells."""
    if design.by_person:
        raise NotApplicable(f"{what} cannot allow for {by_person_cause(design)}.")


def uses_ridge(design: Design) -> bool:
    """Whether the model's ridge coordinates cover the prior exactly."""
    design = design.own
    rest = [p for p in design.parameters if p.symbol != design.model.dial]
    return (
        design.model.ridge(design.counts) is not None
        and not (design.held or design.pooled or design.size.value is not None)
        and all(p.law.support == UNIT for p in rest)
    )


def posterior_data(design: Design) -> dict[str, Array]:
    """Every number in the posterior's graph, by the name of its `pm.Data`."""
    counts = design.counts
    given: dict[str, object] = {
        "statistics": counts.table @ design.exponents(counts.patterns),
        "observed": counts.table.sum(1),
    }
    for p in (design.size, *design.parameters, *design.slopes):
        if p.value is not None:
            given[f"{p.symbol}_value"] = p.value
        elif p not in design.simplex:
            given[f"{p.symbol}_args"] = p.law.args
    if design.simplex:
        given["concentration"] = design.concentration
    if design.fractions is not None:
        given["fractions"] = design.fractions
    if design.drift_spread and design.strata_drift:
        given["drift_spread_value"] = design.drift_spread.value
        given["stratum_shares"] = counts.table.sum(1) / counts.observed
    if design.explained:
        given["slope_root"] = covariance_root(design.slopes, counts)
    if design.whitening:
        given |= design.whitening.data()
    return {name: np.asarray(x, dtype=float) for name, x in given.items()}


def prior_data(design: Design) -> dict[str, Array]:
    """`posterior_data` without the counts, for a likelihood that is added row by row."""
    given = posterior_data(design)
    unused = ("statistics",) if design.pooled else ("statistics", "observed")
    return {name: x for name, x in given.items() if name not in unused}


def posterior_structure(design: Design) -> tuple[object, ...]:
    """All that the posterior's graph depends on, apart from `posterior_data`."""
    priors = tuple(
        None if p.value is not None or p in design.simplex else p.law.structure
        for p in (design.size, *design.parameters, *design.slopes)
    )
    return (
        design.structure,
        priors,
        uses_ridge(design),
        design.whitening is None,
        design.strata_drift,
        tuple(p.list for p in design.slopes) if design.explained else (),
        len(covariate_columns(design.slopes)) if design.explained else 0,
    )
