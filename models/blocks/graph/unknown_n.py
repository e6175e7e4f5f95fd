"""The unknown-N multinomial as a PyMC building block. Importing this imports PyMC."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.logprob.transforms import Transform
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from undercount.data.counts import Array
from undercount.errors import UndercountError
from undercount.lazy import Tensor
from undercount.models.blocks import multinomial
from undercount.models.blocks.priors import POSITIVE, Prior


def unknown_n_multinomial(
    name: str, p: Tensor, observed: ArrayLike, prior: str | Prior = "1/N"
) -> Tensor:
    """Add a multinomial of unknown size to the current `pm.Model`, and return that size.

    `p` holds the probability of each cell that can be seen, and `observed` its count. What `p`
    leaves short of 1 is the chance of being missed. The size is summed out of the likelihood and
    then drawn exactly, as a whole number, so NUTS sees only continuous parameters.
    `prior` is `1/N`, or a Uniform, Poisson or NegativeBinomial.
    """
    law = Prior.parse(prior).checked("N", POSITIVE)
    if law.family not in multinomial.SUMMED:
        raise UndercountError("This block takes 1/N, Uniform, Poisson or NegativeBinomial on N.")
    x = np.atleast_2d(np.asarray(observed, dtype=float))
    n, p = x.sum(-1), pt.atleast_2d(pt.as_tensor(p))
    log_p0 = pt.log1p(-p.sum(-1))
    sizes = multinomial.log_size_summed(n, log_p0, law.family, law.args)
    observe(f"{name}_counts", pt.log(p), sizes, x)
    size = n + exact_unseen(f"{name}_quantile", law, n, log_p0, len(x))
    return pm.Deterministic(name, (size if np.ndim(observed) > 1 else size[0]).astype("int64"))


def observe(name: str, log_factors: Tensor, log_sizes: Tensor, statistics: Tensor) -> None:
    """The observed variable: one log-likelihood for each table."""

    def logp(value: Tensor, log_factors: Tensor, log_sizes: Tensor) -> Tensor:
        return multinomial.weighted(value, log_factors).sum(-1) + log_sizes

    pm.CustomDist(
        name, log_factors, log_sizes, logp=logp, signature="(f),()->(f)", observed=statistics
    )


def exact_unseen(name: str, prior: Prior, n: Tensor, log_p0: Tensor, tables: int) -> Tensor:
    """The number unseen, as the inverse distribution function of a free uniform variable."""
    return _Unseen(prior)(n, log_p0, pm.Uniform(name, shape=tables))


def data(name: str, value: ArrayLike) -> Tensor:
    """A `pm.Data` of fixed shape."""
    array = np.asarray(value, dtype=float)
    return (
        pt.specify_shape(pm.Data(name, array), array.shape) if array.ndim else pm.Data(name, array)
    )


def numbers(name: str, values: Sequence[float]) -> list[Tensor]:
    """A prior's arguments as data, so that one compiled graph serves every value."""
    vector = data(name, values) if values else None
    return [vector[i] for i in range(len(values)) if vector is not None]


class LogOdds(Transform):  # type: ignore[misc]
    """Shares as log odds against the last. A share near zero then moves one coordinate only."""

    name = "log_odds"
    ndim_supp = 1

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(value[..., :-1]) - pt.log(value[..., -1:])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        odds = pt.concatenate([pt.exp(value), pt.ones_like(value[..., :1])], axis=-1)
        return odds / odds.sum(-1, keepdims=True)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self.backward(value)).sum(-1)


class _Unseen(Op):  # type: ignore[misc]
    __props__ = ("prior",)

    def __init__(self, prior: Prior) -> None:
        self.prior = prior

    def make_node(self, *inputs: Tensor) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dvector()])

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.quantile(*inputs)

    def quantile(self, n: Array, log_p0: Array, q: Array) -> Array:
        return np.ascontiguousarray(multinomial.unseen_quantile(self.prior, n, log_p0, q), float)


@numba_funcify.register(_Unseen)  # type: ignore[untyped-decorator]
def _unseen_in_numba(op: _Unseen, **_: Any) -> Callable[..., Any]:
    import numba

    def quantile(n: Array, log_p0: Array, q: Array) -> Array:
        return op.quantile(n, log_p0, q)

    def unseen(n: Array, log_p0: Array, q: Array) -> Array:
        with numba.objmode(out="float64[::1]"):
            out = quantile(n, log_p0, q)
        return out

    compiled: Callable[..., Any] = numba.njit(unseen)
    return compiled
