"""The programs of a fit with covariates. None depends on the number of people."""

from __future__ import annotations

from undercount.inference.engine.cache import program_for
from undercount.inference.engine.program import Lowerable, Program
from undercount.inference.programs import raw_values, with_log_priors
from undercount.lazy import Tensor, pt
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import posterior_structure, prior_data
from undercount.models.blocks.parameters import Parameter, assemble


def moving(design: Design) -> list[Parameter]:
    """What a row's point `z` holds: the rates, which slopes shift, and whatever else is free."""
    return [
        p
        for p in design.own.parameters
        if p.column is not None or (p.value is None and p.symbol not in design.hyperparameters)
    ]


def held_values(design: Design) -> list[float]:
    """The input `held` of `row`: a number for every parameter, which the moving ones ignore."""
    return [1.0 if p.value is None else p.value for p in design.own.parameters]


def row(design: Design, ways: int, order: int, maximised: bool = False) -> Program:
    """One row's log-likelihood, with derivatives up to `order` or else with its parts.

    Rates are log odds. To be `maximised`, the rest are in the likelihood's coordinates, a held
    rate is measured from its value, and last in `z` comes a tilt that is added to log p0.
    """
    own = design.own.unpooled()

    def graph() -> Lowerable:
        from undercount.models.blocks.graph.people import (
            from_link,
            row_density,
            row_inputs,
            to_link,
        )

        z = {p: pt.dscalar(p.symbol) for p in moving(design)}
        held = {p.symbol: pt.dscalar(p.symbol) for p in own.parameters}
        rest = [p for p in z if p.column is None]
        values, tilt = held | {p.symbol: z[p] for p in rest}, []
        if maximised:
            known = {
                symbol: x for symbol, x in held.items() if all(p.symbol != symbol for p in rest)
            }
            values = assemble(own.parameters, known, raw_values(rest, [z[p] for p in rest]))
            tilt = [pt.dscalar()]
        for p in (p for p in z if p not in rest):
            origin = to_link(p, values) if maximised and p.value is not None else 0
            values[p.symbol] = from_link(p, origin + z[p], values)
        values = {p.symbol: values[p.symbol] for p in own.parameters}
        data = row_inputs(own, ways)
        outputs = row_density(own, values, data, *tilt)
        inputs = {"z": [*z.values(), *tilt], "held": list(held.values())}
        inputs |= {name: [x] for name, x in data.items()}
        if order:
            return inputs, {"value": outputs["value"]}
        return inputs, {"log_p0": outputs["log_p0"], "values": pt.stack(list(values.values()))}

    symbols = tuple(p.symbol for p in moving(design))
    return program_for(
        design, ("row", own.structure, symbols, ways, order, maximised), graph, order
    )


def shifted(design: Design, ways: int) -> Program:
    """A row's `values`, log-likelihood and `log_p0`, from the average person's and its `shifts`."""
    own = design.own.unpooled()

    def graph() -> Lowerable:
        from undercount.models.blocks.graph.people import row_density, row_inputs, with_shifts

        average = {p.symbol: pt.dscalar(p.symbol) for p in own.parameters}
        shifts, data = {p: pt.dscalar() for p in moving(design)}, row_inputs(own, ways)
        values = with_shifts(average, shifts)
        outputs = row_density(own, values, data) | {"values": pt.stack(list(values.values()))}
        inputs = {"values": list(average.values()), "shifts": list(shifts.values())}
        return inputs | {name: [x] for name, x in data.items()}, outputs

    symbols = tuple(p.symbol for p in moving(design))
    return program_for(design, ("shifted", own.structure, symbols, ways), graph)


def prior(design: Design) -> Program:
    """The log prior at the sampler's point `z`, and the `shared` values that the rows get.

    Those values are added with `weights`, so that with the likelihood's gradient as the weights,
    the program's gradient is the posterior's.
    """

    def graph() -> Lowerable:
        inputs, outputs, log_prior = _prior_graph(design)
        size = design.tables * len(moving(design)) + len(design.slopes)
        weights, shared = pt.tensor(dtype="float64", shape=(size,)), outputs["shared"]
        inputs = {"z": inputs.pop("z"), "weights": [weights], **inputs}
        return inputs, {"value": log_prior + (weights * shared).sum(), "shared": shared}

    return program_for(design, ("row prior", posterior_structure(design)), graph, 1)


def prior_values(design: Design) -> Program:
    """What a point of `prior` stands for, and each prior's log-density there."""
    key = ("row values", posterior_structure(design))
    return program_for(design, key, lambda: _prior_graph(design)[:2])


def _prior_graph(design: Design) -> tuple[dict[str, list[Tensor]], dict[str, Tensor], Tensor]:
    """`shared` has each stratum's moving parameters, with rates as log odds, then the slopes."""
    from undercount.models.blocks.graph.people import priors, to_link

    parts = priors(design)
    model, values = parts.model, parts.values
    columns = [pt.broadcast_to(to_link(p, values), (design.tables, 1)) for p in moving(design)]
    slopes = [pt.atleast_1d(values[p.symbol]) for p in design.slopes]
    shared = pt.concatenate([pt.concatenate(columns, axis=1).ravel(), *slopes])
    inputs = {"z": model.value_vars}
    inputs |= {name: [model[name]] for name, x in prior_data(design).items() if x.size}
    return inputs, with_log_priors(parts, parts.outputs(design) | {"shared": shared}), model.logp()
