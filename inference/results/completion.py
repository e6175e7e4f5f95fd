"""The groups of `fit.datatree` that only ArviZ needs. They are made when first asked for."""

from __future__ import annotations

import numpy as np
import xarray as xr

from undercount.inference.results import predictions, prior_groups
from undercount.inference.results.settings import Settings
from undercount.inference.results.streams import Stream
from undercount.models.blocks.design import Design

# The priors' densities with Jacobians, as a sampler sees them. Our own power-scaling uses these.
UNCONSTRAINED = "unconstrained_log_prior"
# ArviZ would take the table for one observation. This variable, all zeros, leaves every sum as it
# is, but makes `az.loo` and `az.compare` stop with an error that shows its name.
SIGNPOST = "a table is not one observation: for az.loo and az.compare use fit.loo()"
_SAMPLED = {"posterior", "log_likelihood", "log_prior", "observed_data"}
_PRIOR_DRAWS = 4000


def completed(tree: xr.DataTree, design: Design, settings: Settings) -> xr.DataTree:
    """The sampler's groups and ArviZ's. The same fit always gives the same numbers."""
    if design.by_person or UNCONSTRAINED in tree.children or not _SAMPLED.issubset(tree.children):
        return tree
    posterior, whole = tree["posterior"], tree.copy()
    whole[UNCONSTRAINED] = tree["log_prior"].to_dataset()
    if not design.pooled or "common_centre" in posterior:  # older files lack the centres
        whole["log_prior"] = prior_groups.log_prior(tree, design)
    whole["log_likelihood"][SIGNPOST] = xr.zeros_like(posterior.dataset["N"], dtype=float)

    rng = settings.rng(Stream.PRIOR_GROUPS)
    prior = prior_groups.prior_draws(design, min(_PRIOR_DRAWS, predictions.affordable(design)), rng)
    added = {"prior": prior.group}
    if not settings.linkage:  # the model then describes mended tables, and not the one observed
        draws = np.arange(len(prior.values))
        added["prior_predictive"] = predictions.replicated(
            tree, design, prior.values[None], draws, rng
        )
        added["posterior_predictive"] = predictions.posterior_predictive(tree, design, rng)
    for name, group in added.items():
        if name not in whole.children:  # an older file may hold one of its owner's making
            whole[name] = group
    return whole


def unconstrained_log_prior(tree: xr.DataTree) -> xr.Dataset:
    """From a tree that may or may not be completed."""
    return tree[UNCONSTRAINED if UNCONSTRAINED in tree.children else "log_prior"].to_dataset()
