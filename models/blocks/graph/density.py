"""The PyMC graph of any model. Importing this imports PyMC."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from undercount.data.counts import Counts
from undercount.errors import NotApplicable
from undercount.lazy import Tensor, Values
from undercount.models.blocks import multinomial
from undercount.models.blocks.design import Design
from undercount.models.blocks.drift import drifted_factors
from undercount.models.blocks.graph.priors import Graph, add_parameters, log_density, log_prior
from undercount.models.blocks.graph.unknown_n import data, exact_unseen, numbers, observe
from undercount.models.blocks.inputs import one_table, posterior_data, prepare
from undercount.models.blocks.parameters import Parameter
from undercount.models.blocks.ridges import between

if TYPE_CHECKING:
    from undercount.models.blocks.model import Model

Weight = Callable[[Values], Tensor]


def build(model: Model, counts: Counts) -> Any:
    """The graph for users: it also records N and each group of parameters."""
    design = prepare(model, one_table(counts, "build"), "nuts")
    if design.alone:
        raise NotApplicable(
            f"{model.name} describes one table, and the data have {len(counts.strata)} strata. "
            "Take counts.stratum(name), or set pooling to 'partial' or 'complete'."
        )
    graph = posterior(design, plain=design.hierarchical)
    with graph.model:
        n = pt.as_tensor(graph.model["observed"])
        unseen = graph.unseen
        if unseen is None:
            unseen = exact_unseen("N_quantile", design.size.law, n, graph.log_p0, design.tables)
        sizes = pt.round(n + unseen).astype("int64")
        pm.Deterministic("N", sizes.sum())
        if design.tables > 1:
            graph.model.add_coord("stratum", design.counts.strata)
            pm.Deterministic("N_stratum", sizes, dims="stratum")
        for group in dict.fromkeys(p.group for p in design.free):
            _record(design, graph, [p for p in design.free if p.group == group])
    return graph.model


def _record(design: Design, graph: Graph, members: list[Parameter]) -> None:
    group, dims = members[0].group, ["stratum"] if design.scatters(members[0]) else []
    values = [graph.values[p.symbol].squeeze() for p in members]
    if group in graph.model.named_vars:
        return
    if members[0].index:
        graph.model.add_coord(f"{group}_of", [p.index for p in members])
        pm.Deterministic(group, pt.stack(values, axis=-1), dims=[*dims, f"{group}_of"])
    elif members[0].symbol == group:
        pm.Deterministic(group, values[0], dims=dims or None)


def posterior(design: Design, weight: Weight | None = None, plain: bool = False) -> Graph:
    """The log posterior. A `weight`, a log-density of the values, takes the priors' place.

    A `plain` graph has a variable for each prior, and no coordinates made for speed.
    """
    with pm.Model(model=None) as model:
        graph = Graph(model)
        given = posterior_data(design)
        inputs = {
            name: numbers(name, list(x)) if name.endswith("_args") else data(name, x)
            for name, x in given.items()
        }
        add_parameters(design, graph, inputs, plain)
        if weight is not None:
            pm.Potential("weight", weight(graph.values) - log_prior(design, graph.values, inputs))
        factors = log_factors(design, graph.values)
        graph.log_p0 = log_unseen(design, factors)
        log_sizes = _sizes(design, graph, inputs) + log_possible(design, graph.values)
        observe("counts", factors, log_sizes, model["statistics"])
    return graph


def log_factors(design: Design, values: Values) -> Tensor:
    """The model's `log_factors`, and those of any drift, with a row for each table."""
    own = design.own
    factors = pt.atleast_2d(design.model.log_factors(own_values(design, values), design.counts))
    factors = pt.broadcast_to(factors, (design.tables, len(own.unseen_exponents)))
    if design.drift:
        return drifted_factors(factors, log_unseen(own, factors), values["drift"])
    return factors


def own_values(design: Design, values: Values) -> Values:
    """The values without drift, in the same order."""
    return {symbol: x for symbol, x in values.items() if not (design.drift and symbol == "drift")}


def log_unseen(design: Design, factors: Tensor) -> Tensor:
    """log p0 for each table."""
    powers = design.unseen_exponents
    return sum(powers[j] * factors[:, j] for j in np.flatnonzero(powers))


def log_possible(design: Design, values: Values) -> Tensor:
    """Zero where the values are possible, and minus infinity elsewhere."""
    margins = design.model.limits(own_values(design, values))
    if shares := [values[p.symbol] for p in design.parameters if p.kind == "share"]:
        margins = [*margins, 1 - sum(shares)]
    return sum(pt.switch(pt.ge(margin, -1e-12), 0.0, -np.inf).flatten() for margin in margins)


def _sizes(design: Design, graph: Graph, inputs: Values) -> Tensor:
    """The likelihood's part for N, with N summed out, held, or sampled as a continuous number."""
    n, prior, fractions = inputs["observed"], design.size.law, inputs.get("fractions")
    args = inputs.get("N_args", [])
    if design.size.value is not None:
        total = inputs["N_value"]
        graph.unseen = pt.maximum(total * (1.0 if fractions is None else fractions) - n, 0)
    elif fractions is not None:
        low, high = prior.limits(args)
        floor = pt.maximum(pt.max(n / fractions), low)
        z = pm.Flat("N_coordinate")
        total, slope = between(z + (pt.log(floor) if high is None else 0), floor, high)
        pm.Potential("N_prior", slope + log_size_prior(design, total, args))
        graph.unseen = pt.maximum(total * fractions - n, 0)
    elif prior.family in multinomial.SUMMED:
        return multinomial.log_size_summed(n, graph.log_p0, prior.family, args)
    else:
        # Measured in standard deviations from its expected value, N is nearly independent of the
        # rest. It starts half a person below n, so that rounding gives n its due.
        seen = -pt.expm1(graph.log_p0)
        centre = n * (1 - seen) / seen + 1
        scale = pt.sqrt(1 / (centre * seen + 1))
        log_excess = pt.log(centre) + scale * pm.Flat("N_coordinate", shape=design.tables)
        graph.unseen = pt.exp(log_excess) - 0.5
        density = log_size_prior(design, n + graph.unseen, args)
        pm.Potential("N_prior", log_excess + pt.log(scale) + density)
    return multinomial.log_size(n, graph.unseen, graph.log_p0)


def log_size_prior(design: Design, size: Tensor, args: list[Tensor]) -> Tensor:
    """The log prior of N. The discrete ones are written out, since N may be continuous."""
    prior = design.size.law
    if prior.family == "Reciprocal":
        return -pt.log(size)
    if prior.family == "Poisson":
        return size * pt.log(args[0]) - args[0] - pt.gammaln(size + 1)
    if prior.family == "NegativeBinomial":
        mean, shape = args
        ways = pt.gammaln(size + shape) - pt.gammaln(shape) - pt.gammaln(size + 1)
        return ways - size * pt.log1p(shape / mean) - shape * pt.log1p(mean / shape)
    return log_density(prior, args, size)
