"""Boundaries and standard errors at a maximum of the likelihood."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.inference.engine.newton import Optima
from undercount.inference.frequentist.batch import Batch, parameter_rows, with_total
from undercount.inference.frequentist.optimum import Likelihood
from undercount.inference.tables import reported
from undercount.models.blocks.design import Design

_LOOSE = (
    "not determined by this table (the information matrix is singular). Profile limits for N "
    "remain usable, but a simpler model would be easier to read."
)


def at_boundary(design: Design, z: Array, n: Array) -> Array:
    """`[table, free parameter]`: whether it is at an end of its range, infinity included."""
    z, tiny = z[:, : len(design.free)], np.minimum(1e-6, 1e-4 / np.maximum(n, 1))[:, None]
    bounded = np.array(
        [p.kind in ("share", "probability") or bool(p.span) for p in design.free], bool
    )
    rate = np.array([p.column is not None for p in design.free], bool)
    # A capture rate may be tiny without being zero.
    low = np.sin(z) ** 2 < np.where(rate, 1e-3 * tiny, 1e-6)
    far_out = np.abs(z) > np.where(rate, 6 - np.log(tiny) / 2, 12)
    squared = np.array([p.kind == "nonnegative" for p in design.free], bool)
    far_out = np.where(squared, z**2 < 0.1 / np.maximum(n, 100)[:, None] ** 0.5, far_out)
    return np.where(bounded, low | (np.cos(z) ** 2 < 1e-6), far_out).astype(bool)


def add_standard_errors(
    batch: Batch, likelihood: Likelihood, best: Optima, edges: Array, z: float
) -> None:
    """The delta method on the observed information, holding boundary parameters where they are."""
    design, (count, d) = likelihood.design, best.z.shape
    information = np.nan_to_num(-best.hessian, posinf=0, neginf=0)
    diagonal = np.einsum("rii->ri", information)
    moving = (diagonal > 1e-7) & ~np.pad(edges, ((0, 0), (0, d - edges.shape[1])))
    scale = np.where(moving, diagonal, np.inf) ** -0.5
    scaled = information * scale[:, :, None] * scale[:, None, :] + ~moving[..., None] * np.eye(d)
    curvature, axes = np.linalg.eigh(scaled)
    singular = curvature < 1e-9 + 1e-6 / np.maximum(likelihood.n, 1)[:, None]
    root = scale[..., None] * axes / np.sqrt(np.where(singular, np.inf, curvature))[:, None, :]
    loose = ((axes * singular[:, None, :]) ** 2).sum(-1) > 1e-4
    loose = (loose | ~moving)[:, : edges.shape[1]] & ~edges

    step = 1e-5 * np.minimum(np.abs(best.z) + 1e-6, 1)
    offsets = np.concatenate([np.zeros((1, d)), np.eye(d), -np.eye(d)])
    points = best.z[:, None] + offsets * step[:, None]
    values, sizes = likelihood.natural(
        np.repeat(np.arange(count), 2 * d + 1), points.reshape(-1, d)
    )

    def summarise(x: Array) -> tuple[Array, Array]:
        x = x.reshape(count, 2 * d + 1)
        slope = (x[:, 1 : d + 1] - x[:, d + 1 :]) / (2 * step)
        return x[:, 0], np.linalg.norm(np.einsum("ri,rij->rj", slope, root), axis=1)

    batch.se = np.column_stack([summarise(column)[1] for column in with_total(sizes).T])
    for p, x in reported(design, values, sizes).items():
        estimate, se = summarise(x)
        if p in design.free:
            j = design.free.index(p)
            endless = estimate * np.inf if p.kind == "real" else np.where(estimate > 1, np.inf, 0)
            at_end = np.round(estimate, 5) if np.isfinite(p.range[1]) or p.span else endless
            estimate = np.where(loose[:, j], np.nan, np.where(edges[:, j], at_end, estimate))
            se = np.where(edges[:, j] | loose[:, j], np.nan, se)
        batch.parameters[p] = parameter_rows(p, estimate, se, z)
    batch.flag_parameters("not_identified", design.free, loose, lambda _: _LOOSE)
