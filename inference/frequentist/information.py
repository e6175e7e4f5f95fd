"""Standard errors at a maximum of the likelihood."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.inference.frequentist.batch import Batch, parameter_rows
from undercount.inference.frequentist.solution import Solution
from undercount.models.blocks.covariates import Slope, effect, odds_ratio
from undercount.models.blocks.overlap import FAR

_LOOSE = (
    "not determined by this table (the information matrix is singular). Profile limits for N "
    "remain usable, but a simpler model would be easier to read."
)


def add_standard_errors(batch: Batch, solution: Solution, z: float) -> Array:
    """The delta method on the observed information, holding boundary parameters where they are.

    Returns `[table, column]`: the sizes that have no estimate if the total has none.
    """
    likelihood, best, edges = solution.likelihood.exact, solution.exact, solution.edges
    design, (count, d) = likelihood.design, best.z.shape
    information = np.nan_to_num(-best.hessian, posinf=0, neginf=0)
    root, loose = _covariance_root(information, edges, likelihood.n)

    step = 1e-5 * np.minimum(np.abs(best.z) + (1 if design.by_person else 1e-6), 1)
    offsets = np.concatenate([np.zeros((1, d)), np.eye(d), -np.eye(d)])
    points = (best.z[:, None] + offsets * step[:, None]).reshape(count * len(offsets), d)
    values, sizes = likelihood.natural(np.repeat(np.arange(count), len(offsets)), points)

    def gradient(x: Array) -> Array:
        """`[table, quantity, coordinate]`, from `x[point, quantity]`."""
        x = x.reshape(count, len(offsets), -1)
        return np.asarray(((x[:, 1 : d + 1] - x[:, d + 1 :]) / (2 * step[..., None])).mT)

    by_parameters = ((gradient(sizes) @ root) ** 2).sum(-1)
    batch.se = np.sqrt(by_parameters + likelihood.variance_given_parameters(best.z))
    places = {p.symbol: j for j, p in enumerate(likelihood.free)}
    for p, x in likelihood.reported(points, values, sizes).items():
        estimate, se = (
            x[:: len(offsets)],
            np.linalg.norm(gradient(x)[:, 0, None] @ root, axis=(1, 2)),
        )
        if (j := places.get(p.symbol)) is not None:
            endless = estimate * np.inf if p.kind == "real" else np.where(estimate > 1, np.inf, 0)
            at_end = np.round(estimate, 5) if np.isfinite(p.range[1]) or p.span else endless
            estimate = np.where(loose[:, j], np.nan, np.where(edges[:, j], at_end, estimate))
            se = np.where(edges[:, j] | loose[:, j], np.nan, se)
        batch.parameters[p] = parameter_rows(p, estimate, se, z)
    for p in [p for p in batch.parameters if isinstance(p, Slope)]:
        ratios = odds_ratio(p, design.counts, batch.parameters[p])
        known = np.isfinite(batch.parameters[p]) & (np.arange(4) < 3)
        batch.parameters[effect(p, design.counts)] = np.where(known, ratios, np.nan)
    batch.flag_parameters("not_identified", likelihood.free, loose, lambda _: _LOOSE)
    if not design.by_person:  # the strata of a table stand or fall together
        return np.ones(batch.se.shape, bool)
    return _undetermined(information, gradient(sizes), batch)


def _covariance_root(information: Array, edges: Array, n: Array) -> tuple[Array, Array]:
    """A root of the covariance in the directions that the counts determine, and the parameters
    `[table, parameter]` that lie partly in the others."""
    diagonal, d = np.einsum("rii->ri", information), information.shape[1]
    moving = (diagonal > 1e-7) & ~np.pad(edges, ((0, 0), (0, d - edges.shape[1])))
    scale = np.where(moving, diagonal, np.inf) ** -0.5
    scaled = information * scale[:, :, None] * scale[:, None, :] + ~moving[..., None] * np.eye(d)
    curvature, axes = np.linalg.eigh(scaled)
    singular = curvature < 1e-9 + 1e-6 / np.maximum(n, 1)[:, None]
    root = scale[..., None] * axes / np.sqrt(np.where(singular, np.inf, curvature))[:, None, :]
    loose = ((axes * singular[:, None, :]) ** 2).sum(-1) > 1e-4
    return root, (loose | ~moving)[:, : edges.shape[1]] & ~edges


def _undetermined(information: Array, gradients: Array, batch: Batch) -> Array:
    """The total, and the groups that are huge or move where the likelihood does not."""
    curvature, axes = np.linalg.eigh(information)
    moves = np.linalg.norm(gradients @ axes * (np.abs(curvature) < 1e-6)[:, None, :], axis=-1)
    unseen = batch.estimate - batch.seen
    found = ~(unseen < FAR * batch.seen[:, :1]) | (moves > 1) | (batch.se > 30 * (unseen + 1))
    found[:, 0] = True
    return np.asarray(found)
