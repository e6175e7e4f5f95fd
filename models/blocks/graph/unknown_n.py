"""The unknown-N multinomial as a PyMC building block. Importing this imports PyMC."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from undercount.data.counts import Array
from undercount.errors import UndercountError
from undercount.lazy import Tensor
from undercount.models.blocks import multinomial
from undercount.models.blocks.graph.size import add_size
from undercount.models.blocks.priors import POSITIVE, Prior


def unknown_n_multinomial(
    name: str, p: Tensor, observed: ArrayLike, prior: str | Prior = "1/N"
) -> Tensor:
    """Add a multinomial of unknown size to the current `pm.Model`.

    The size is summed out of what NUTS sees, and then drawn exactly, as a whole number.

    Args:
        name: The name of the size in the model.
        p: The probability of each cell that can be seen. What it leaves short of 1 is the chance of
            being missed.
        observed: The count of each of those cells.
        prior: `1/N`, or a Uniform, Poisson or NegativeBinomial. 1/N is improper, so a prior
            predictive draws from its part between the number seen and 100 times that.

    Returns:
        The size, as a variable of the model.

    Example:
        >>> import pymc as pm
        >>> import undercount as uc
        >>> with pm.Model() as graph:
        ...     a, b = pm.Uniform("a"), pm.Uniform("b")
        ...     cells = pm.math.stack([a * b, a * (1 - b), (1 - a) * b])
        ...     N = uc.unknown_n_multinomial("N", cells, [46, 20, 11])
        >>> "N" in graph.named_vars
        True
    """
    law = Prior.parse(prior).checked("N", POSITIVE)
    if law.family not in multinomial.SUMMED:
        raise UndercountError("This block takes 1/N, Uniform, Poisson or NegativeBinomial on N.")
    x = np.asarray(observed, dtype=float)
    p = pt.as_tensor(p)
    if p.ndim > x.ndim:
        p = p.squeeze(0)
    p = pt.broadcast_to(p, x.shape)
    log_p0, args = pt.log1p(-p.sum(-1)), [pt.constant(a, dtype="float64") for a in law.args]
    size = add_size(name, law, args, x.sum(-1), log_p0)
    observe(f"{name}_counts", size, pt.log(p), log_p0, x)
    return pm.Deterministic(name, size.astype("int64"))


def observe(
    name: str, size: Tensor, log_p: Tensor, log_p0: Tensor, x: Array, dims: Any = None
) -> None:
    """The observed counts `x[…, cell]`, with one full log-likelihood for each table."""
    pm.CustomDist(
        name,
        size,
        log_p,
        log_p0,
        dist=_draw,
        logp=_log_likelihood,
        signature="(),(c),()->(c)",
        class_name="UnknownNMultinomial",
        observed=x,
        dims=dims,
    )


def _log_likelihood(x: Tensor, size: Tensor, log_p: Tensor, log_p0: Tensor) -> Tensor:
    n = x.sum(-1)
    cells = (multinomial.weighted(x, log_p) - pt.gammaln(x + 1)).sum(-1)
    return cells + multinomial.log_size(n, size - n, log_p0)


def _draw(size: Tensor, log_p: Tensor, log_p0: Tensor, shape: Tensor) -> Tensor:
    """Where the parameters are impossible, every count is NaN."""
    possible = (log_p.max(-1, keepdims=True) > -np.inf) & (log_p0[..., None] <= 0)
    possible &= ~pt.isnan(log_p).any(-1, keepdims=True)
    p = pt.switch(possible, pt.exp(log_p), 0.0)
    p = pt.concatenate([p, pt.maximum(1 - p.sum(-1, keepdims=True), 0)], axis=-1)
    people = pt.round(size).astype("int64")
    x = pm.Multinomial.dist(people, p / p.sum(-1, keepdims=True), size=shape)
    return pt.switch(possible, x[..., :-1].astype("float64"), np.nan)
