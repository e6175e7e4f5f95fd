"""Posterior draws as the `DataTree` that ArviZ reads, and back."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from undercount.data.counts import Array, Counts, pattern_names
from undercount.models.blocks.parameters import Parameter

if TYPE_CHECKING:
    from undercount.inference.bayes.draws import Draws

_SAMPLE = ("chain", "draw")


def to_datatree(draws: Draws, counts: Counts) -> xr.DataTree:
    chains, length, tables = draws.sizes.shape
    base: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(length)}
    strata: dict[str, Any] = {"stratum": list(counts.strata)} if tables > 1 else {}

    def variable(x: Array) -> tuple[tuple[str, ...], Array]:
        return (_SAMPLE, x[:, :, 0]) if x.shape[2] == 1 else ((*_SAMPLE, "stratum"), x)

    posterior: dict[str, Any] = {"N": (_SAMPLE, draws.sizes.sum(-1))}
    if tables > 1:
        posterior["N_stratum"] = variable(draws.sizes)
    coords = base | strata
    for p, x in draws.parameters.items():
        if not p.index:
            posterior[p.symbol] = variable(x)
        elif p.group not in posterior:
            members = [q for q in draws.parameters if q.group == p.group and q.index]
            stacked = np.stack([variable(draws.parameters[q])[1] for q in members], axis=-1)
            posterior[p.group] = ((*variable(x)[0], f"{p.group}_of"), stacked)
            coords[f"{p.group}_of"] = [q.index for q in members]
    if draws.spreads:
        posterior["spread"] = ((*_SAMPLE, "spread_of"), np.stack(list(draws.spreads.values()), -1))
        coords["spread_of"] = [p.name for p in draws.spreads]
    table = (("stratum", "pattern"), counts.table) if strata else ("pattern", counts.table.sum(0))
    groups = {
        "posterior": xr.Dataset(posterior, coords),
        "sample_stats": xr.Dataset({k: (_SAMPLE, x) for k, x in draws.statistics.items()}, base),
        "log_likelihood": xr.Dataset({"counts": variable(draws.log_likelihood)}, base | strata),
        "log_prior": xr.Dataset({k: (_SAMPLE, x) for k, x in draws.log_prior.items()}, base),
        "observed_data": xr.Dataset(
            {"counts": table}, strata | {"pattern": pattern_names(counts.patterns)}
        ),
    }
    return xr.DataTree.from_dict(groups)


def draws_of(tree: xr.DataTree, p: Parameter) -> Array:
    """One parameter's draws `[draw, stratum]`, with a single column if strata share it."""
    posterior = tree["posterior"]
    x = posterior[p.group].sel({f"{p.group}_of": p.index}) if p.index else posterior[p.symbol]
    return np.asarray(x.values).reshape(x.sizes["chain"] * x.sizes["draw"], -1)


def sizes_of(tree: xr.DataTree) -> Array:
    """Draws of each stratum's size, `[draw, stratum]`."""
    name = "N_stratum" if "N_stratum" in tree["posterior"] else "N"
    return draws_of(tree, Parameter(name, ""))
