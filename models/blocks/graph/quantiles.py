"""SciPy's quantiles of the number unseen, as operations in a PyTensor graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from undercount.data.counts import Array
from undercount.lazy import Tensor
from undercount.models.blocks import multinomial
from undercount.models.blocks.priors import Prior


def unseen_of(prior: Prior, args: Sequence[Tensor], n: Array, log_p0: Tensor, q: Tensor) -> Tensor:
    """`multinomial.unseen_quantile`."""
    return _applied(_Unseen(prior.family, inverse=False), args, n, log_p0, pt.minimum(q, 1 - 1e-15))


def level_of(prior: Prior, args: Sequence[Tensor], n: Array, log_p0: Tensor, m: Tensor) -> Tensor:
    """`multinomial.unseen_level`."""
    return _applied(_Unseen(prior.family, inverse=True), args, n, log_p0, m)


def _applied(op: _Unseen, args: Sequence[Tensor], n: Array, log_p0: Tensor, x: Tensor) -> Tensor:
    """A step function has no slope, so the gradient stops here."""
    numbers = pt.stack(list(args)) if args else pt.zeros(0)
    inputs = [pt.atleast_1d(each).astype("float64") for each in (numbers, n, log_p0, x)]
    result = pt.specify_shape(op(*map(disconnected_grad, inputs)), (n.size,))
    return disconnected_grad(result if n.ndim else result[0])


class _Unseen(Op):  # type: ignore[misc]
    __props__ = ("family", "inverse")

    def __init__(self, family: str, inverse: bool) -> None:
        self.family, self.inverse = family, inverse

    def make_node(self, *inputs: Tensor) -> Any:
        return Apply(self, list(inputs), [pt.dvector()])

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Older versions of PyTensor rewrite `disconnected_grad` away before they differentiate."""
        return [[False] for _ in node.inputs]

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.compute(*inputs)

    def compute(self, args: Array, n: Array, log_p0: Array, x: Array) -> Array:
        formula = multinomial.unseen_level if self.inverse else multinomial.unseen_quantile
        return np.ascontiguousarray(formula(Prior(self.family, tuple(args)), n, log_p0, x), float)


@numba_funcify.register(_Unseen)  # type: ignore[untyped-decorator]
def _unseen_in_numba(op: _Unseen, **_: Any) -> Callable[..., Any]:
    import numba

    def compute(args: Array, n: Array, log_p0: Array, x: Array) -> Array:
        return op.compute(args, n, log_p0, x)

    def unseen(args: Array, n: Array, log_p0: Array, x: Array) -> Array:
        with numba.objmode(out="float64[::1]"):
            out = compute(args, n, log_p0, x)
        return out

    compiled: Callable[..., Any] = numba.njit(unseen)
    return compiled
