"""The density with covariates: a term for each row of people, and the priors of what they share.

With n people in a row and p0 the chance that no operating list finds such a person, the row's
log-likelihood is the log of its patterns' probabilities less n log(1 − p0). Under the prior 1/N on
each row's size, that is also the posterior with the sizes summed out.
"""

from __future__ import annotations

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from undercount.data.people import rows_of
from undercount.lazy import Tensor, Values
from undercount.models.blocks.covariates import rates, slope_columns
from undercount.models.blocks.design import Design
from undercount.models.blocks.graph.density import log_factors, log_possible, own_values
from undercount.models.blocks.graph.priors import Graph, add_parameters, as_data
from undercount.models.blocks.inputs import prior_data
from undercount.models.blocks.multinomial import weighted
from undercount.models.blocks.parameters import Parameter


def to_link(p: Parameter, value: Tensor) -> Tensor:
    """The scale on which slopes are added."""
    return pt.log(value) - pt.log1p(-value) if _on_logit(p) else value


def from_link(p: Parameter, x: Tensor) -> Tensor:
    return pt.sigmoid(x) if _on_logit(p) else x


def _on_logit(p: Parameter) -> bool:
    return p.column is not None and p.kind == "probability"


def row_inputs(design: Design, ways: int) -> Values:
    """A row's data. `ways` is how many whole patterns each stands for, as some lists were idle.

    With one way, `statistics` adds up the exponents of the row's people. With more, they all have
    one pattern, it holds the exponents of each way, and `unseen` holds those of being missed.
    Rows with fewer ways repeat theirs, so each counts for `share`.
    """
    shape = (ways, len(design.unseen_exponents))
    inputs = {"statistics": pt.tensor(dtype="float64", shape=shape), "observed": pt.dscalar()}
    if ways > 1:
        inputs |= {"unseen": pt.tensor(dtype="float64", shape=shape), "share": pt.dscalar()}
    return inputs


def row_density(design: Design, values: Values, row: Values, tilt: Tensor = 0) -> Values:
    """The row's `value`, its `log_p0` and the `log_factors`. `tilt` is added to log p0."""
    factors, n = log_factors(design, values)[0], row["observed"]

    def log_total(exponents: Tensor) -> Tensor:
        return pt.log(row["share"] * pt.exp(weighted(exponents, factors).sum(-1)).sum())

    if "unseen" in row:
        seen, log_p0 = n * log_total(row["statistics"]), log_total(row["unseen"])
    else:
        powers = design.unseen_exponents
        seen = weighted(row["statistics"][0], factors).sum()
        log_p0 = sum(powers[j] * factors[j] for j in np.flatnonzero(powers))
    value = seen - n * pt.log(-pt.expm1(log_p0 + tilt)) + pt.sum(log_possible(design, values))
    return {"value": value, "log_p0": log_p0, "log_factors": factors}


def priors(design: Design) -> Graph:
    """The priors of the model's parameters, and after them those of the slopes."""
    with pm.Model(model=None) as model:
        graph, inputs = Graph(model), as_data(prior_data(design))
        add_parameters(design, graph, inputs, plain=False)
        add_slopes(design, graph, inputs)
    return graph


def add_slopes(design: Design, graph: Graph, inputs: Values) -> None:
    for p in design.slopes:
        if p.value is None:
            graph.values[p.symbol] = p.law.variable(p.symbol, inputs[f"{p.symbol}_args"])
        else:
            graph.values[p.symbol] = inputs[f"{p.symbol}_value"]
    if design.explained:
        _take_out_explained(design, graph.values, inputs["slope_root"])


def _take_out_explained(design: Design, values: Values, root: Tensor) -> None:
    """Covariates that shift two lists together make them seem dependent. To first order, they add
    the covariance of the two shifts to the lists' log odds ratio."""
    shifts = [
        sum(
            root[:, i] * values[p.symbol]
            for i, p in enumerate(design.slopes)
            if p.list in (None, j)
        )
        for j in range(len(design.counts.lists))
    ]
    for p in design.explained:
        values[p.symbol] -= pt.sum(shifts[p.lists[0]] * shifts[p.lists[1]])


def observe_people(design: Design, graph: Graph) -> None:
    """Add the likelihood of all the rows to a user's graph, with `N` at its expected value."""
    counts, own, rows = design.counts, design.own, rows_of(design.counts)
    x = pm.Data("covariates", slope_columns(design.slopes, counts, rows))
    values = own_values(design, {p.symbol: graph.values[p.symbol] for p in design.parameters})
    for p in rates(own.parameters):
        shift = pt.zeros(len(rows.people))
        for j, slope in enumerate(design.slopes):
            if slope.list in (None, p.column):
                shift += graph.values[slope.symbol] * x[:, j]
        values[p.symbol] = from_link(p, to_link(p, values[p.symbol]) + shift[:, None])
    factors = pt.maximum(
        design.model.log_factors(values, counts), -1e30
    )  # so that a power of 0 gives 0
    log_p0 = factors @ own.unseen_exponents
    each = (factors * own.exponents(rows.patterns)).sum(-1) - pt.log(-pt.expm1(log_p0))
    pm.Potential("people", rows.people @ each)
    odds = pt.exp(graph.values["drift"] if design.drift else 0) / pt.expm1(-log_p0)
    pm.Deterministic("N", rows.people @ (1 + odds))
