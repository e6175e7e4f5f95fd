"""The PyMC graph of any model. Importing this imports PyMC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace

from undercount.data.counts import Counts
from undercount.errors import NotApplicable
from undercount.lazy import Tensor, Values
from undercount.models.blocks import multinomial
from undercount.models.blocks.design import SPREAD, Design
from undercount.models.blocks.inputs import posterior_data, prepare, uses_ridge
from undercount.models.blocks.parameters import Parameter, assemble
from undercount.models.blocks.priors import Prior
from undercount.models.blocks.ridges import between, unbounded
from undercount.models.blocks.unknown_n import LogOdds, data, exact_unseen, numbers, observe

if TYPE_CHECKING:
    from undercount.models.blocks.model import Model

Weight = Callable[[Values], Tensor]


@dataclass
class Graph:
    """A `pm.Model` and the parts of it that fitting needs."""

    model: Any
    values: Values = field(default_factory=dict)
    spreads: Values = field(default_factory=dict)  # between strata, under partial pooling
    log_priors: Values = field(default_factory=dict)  # of a ridge's parameters
    log_p0: Tensor = None
    unseen: Tensor = None  # None when it is summed out


def build(model: Model, counts: Counts) -> Any:
    """The graph for users: it also records N and each group of parameters."""
    design = prepare(model, counts, "nuts")
    if design.alone:
        raise NotApplicable(
            f"{model.name} describes one table, and the data have {len(counts.strata)} strata. "
            "Take counts.stratum(name), or set pooling to 'partial' or 'complete'."
        )
    graph = posterior(design)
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
    group, dims = members[0].group, ["stratum"] if design.pooled else []
    values = [graph.values[p.symbol].squeeze() for p in members]
    if group in graph.model.named_vars:
        return
    if members[0].index:
        graph.model.add_coord(f"{group}_of", [p.index for p in members])
        pm.Deterministic(group, pt.stack(values, axis=-1), dims=[*dims, f"{group}_of"])
    elif members[0].symbol == group:
        pm.Deterministic(group, values[0], dims=dims or None)


def posterior(design: Design, weight: Weight | None = None) -> Graph:
    """The log posterior. A `weight`, a log-density of the values, takes the priors' place."""
    with pm.Model(model=None) as model:
        graph = Graph(model)
        given = posterior_data(design)
        inputs = {
            name: numbers(name, list(x)) if name.endswith("_args") else data(name, x)
            for name, x in given.items()
        }
        if uses_ridge(design):
            _along_ridge(design, graph, inputs)
        else:
            _from_priors(design, graph, inputs)
        if weight is not None:
            pm.Potential("weight", weight(graph.values) - _log_prior(design, graph.values, inputs))
        factors = log_factors(design, graph.values)
        graph.log_p0 = log_unseen(design, factors)
        log_sizes = _sizes(design, graph, inputs) + log_possible(design, graph.values)
        observe("counts", factors, log_sizes, model["statistics"])
    return graph


def log_factors(design: Design, values: Values) -> Tensor:
    """The model's `log_factors`, with a row for each table."""
    factors = pt.atleast_2d(design.model.log_factors(values, design.counts))
    return pt.broadcast_to(factors, (design.tables, len(design.unseen_exponents)))


def log_unseen(design: Design, factors: Tensor) -> Tensor:
    """log p0 for each table."""
    powers = design.unseen_exponents
    return sum(powers[j] * factors[:, j] for j in np.flatnonzero(powers))


def log_possible(design: Design, values: Values) -> Tensor:
    """Zero where the values are possible, and minus infinity elsewhere."""
    margins = design.model.limits(values)
    if shares := [values[p.symbol] for p in design.parameters if p.kind == "share"]:
        margins = [*margins, 1 - sum(shares)]
    return sum(pt.switch(pt.ge(margin, -1e-12), 0.0, -np.inf).flatten() for margin in margins)


def _from_priors(design: Design, graph: Graph, inputs: Values) -> None:
    known = {p.symbol: inputs[f"{p.symbol}_value"] for p in design.held}
    raw: Values = {}
    for p in design.free:
        if p not in design.simplex:
            args = inputs[f"{p.symbol}_args"]
            if design.pooled:
                centre, limits = p.law.variable(f"{p.symbol}_centre", args), p.law.limits(args)
                scattered = _scatter(p.symbol, unbounded(centre, *limits), graph, inputs)
                value = between(scattered, *limits)[0]
            else:
                value = p.law.variable(f"{p.symbol}_fraction" if p.span else p.symbol, args)
            if p.kind == "share":
                known[p.symbol] = value
            else:
                raw[p.symbol] = value
    if design.simplex:
        shares = pm.Dirichlet("shares", inputs["concentration"], default_transform=LogOdds())
        parts = [shares[i] for i in range(len(design.simplex))]
        if design.pooled:
            odds = [
                pt.exp(_scatter(p.symbol, pt.log(part / shares[-1]), graph, inputs))
                for p, part in zip(design.simplex, parts, strict=True)
            ]
            parts = [x / (1 + sum(odds)) for x in odds]
        raw |= {p.symbol: part for p, part in zip(design.simplex, parts, strict=True)}
    graph.values = assemble(design.parameters, known, raw)


def _scatter(symbol: str, centre: Tensor, graph: Graph, inputs: Values) -> Tensor:
    """A column of stratum values, Normal(centre, spread).

    Each is sampled between the non-centred form, which suits a stratum with few people, and the
    centred form, which suits a large one.
    """
    n = inputs["observed"]
    w = n / (n + 400)
    spread = graph.spreads[symbol] = SPREAD.variable(f"{symbol}_spread", SPREAD.args)
    scale = pt.exp(w * pt.log(spread))
    z = pm.Normal(f"{symbol}_offset", w * centre, scale, shape=n.type.shape)
    return (centre + spread / scale * (z - w * centre))[:, None]


def _along_ridge(design: Design, graph: Graph, inputs: Values) -> None:
    ridge, (dial,) = design.model.ridge(design.counts), design.find(design.model.dial)
    assert ridge is not None
    low, high = dial.law.limits(inputs[f"{dial.symbol}_args"])
    if dial.span:
        low, high = 1.0, None
    graph.values, log_jacobian = ridge(pm.Flat("ridge", shape=len(design.free)), low, high)
    pm.Potential("prior", _log_prior(design, graph.values, inputs) + log_jacobian)
    for p in design.free:
        args, (raw, _) = inputs[f"{p.symbol}_args"], _raw(p, graph.values)
        limits = p.law.limits(args)
        slope = between(unbounded(raw, *limits), *limits)[1]
        graph.log_priors[p.symbol] = _log_density(p.law, args, raw) + slope


def _raw(p: Parameter, values: Values) -> tuple[Tensor, Tensor]:
    """What the parameter's prior is for, and the width of its span."""
    low, high = p.span(values) if p.span else (0.0, 1.0)
    return (values[p.symbol] - low) / (high - low), high - low


def _log_prior(design: Design, values: Values, inputs: Values) -> Tensor:
    """The prior's log-density over the parameters themselves."""
    total = pt.zeros(())
    for p in design.free:
        if p not in design.simplex:
            raw, width = _raw(p, values)
            total += _log_density(p.law, inputs[f"{p.symbol}_args"], raw) - pt.log(width)
    if design.simplex:
        others = [p for p in design.parameters if p.kind == "share" and p not in design.simplex]
        left = 1 - sum(values[p.symbol] for p in others)
        parts = [values[p.symbol] / left for p in design.simplex]
        dirichlet = pm.Dirichlet.dist(inputs["concentration"])
        total += pm.logp(dirichlet, pt.stack([*parts, 1 - sum(parts)])) - len(parts) * pt.log(left)
    return total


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
    return _log_density(prior, args, size)


def _log_density(prior: Prior, args: list[Tensor], value: Tensor) -> Tensor:
    """Derived on a stand-in, since PyMC may clone the random variables behind `value`."""
    stand_in = value.type()
    return graph_replace(pm.logp(prior.variable(None, args), stand_in), {stand_in: value})
