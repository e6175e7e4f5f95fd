"""Coordinates for the two-list models that the data do not identify.

One two-list table pins down c, the chance that someone on list 1 is on list 2, and
r = (1 − p1) p / p1, where p is that chance for someone not on list 1. It says nothing about a
third direction. In the model's own parameters the posterior is a curved ridge that thins as
counts grow; in (c, r, third) it is nearly a box.

A ridge maps unconstrained numbers, and the limits of the third parameter's prior, to the
parameters and the log of the map's Jacobian.
"""

from undercount.lazy import Tensor, Values, pt


def between(z: Tensor, low: Tensor | None, high: Tensor | None) -> tuple[Tensor, Tensor]:
    """A value within the limits for any real `z`, and the log of its slope."""
    if low is None and high is None:
        return z, pt.zeros_like(z)
    if high is None or low is None:
        return (low + pt.exp(z) if high is None else high - pt.exp(z)), z
    slope = pt.log(high - low) - pt.softplus(z) - pt.softplus(-z)
    return low + (high - low) * pt.sigmoid(z), slope


def unbounded(value: Tensor, low: Tensor | None, high: Tensor | None) -> Tensor:
    """The inverse of `between`."""
    if low is None:
        return value if high is None else pt.log(high - value)
    return pt.log(value - low) - (0 if high is None else pt.log(high - value))


def mtb_ridge(z: Tensor, low: Tensor, high: Tensor | None) -> tuple[Values, Tensor]:
    c, c_slope = between(z[0], 0.0, 1.0 if high is None else pt.minimum(high, 1.0))
    floor = pt.maximum(low, c)  # p = c / phi is at most 1
    if high is None:
        # A soft maximum of the floor and exp(z), so that a narrow prior does not bend with c.
        gap = 3 * (z[2] - pt.log(floor))
        phi = floor * pt.exp(pt.softplus(gap) / 3)
        phi_slope = pt.log(phi) - pt.softplus(-gap)
    else:
        phi, phi_slope = between(z[2], floor, high)
    p1, p1_slope = _first_list(c / phi, z[1])
    return {"p1": p1, "p2": c / phi, "phi": phi}, c_slope + phi_slope + p1_slope - pt.log(phi)


def bbm_ridge(
    z: Tensor, low: Tensor, high: Tensor, averse: bool, rates: tuple[str, ...]
) -> tuple[Values, Tensor]:
    """With a c for each of `rates`: two strata whose rates are alike have the same ridge."""
    c, c_slope = between(z[2:], 0.0, 1 - low) if averse else between(z[2:], low, 1.0)
    alpha, alpha_slope = between(z[0], low, pt.minimum(high, pt.min(1 - c if averse else c)))
    p = c + alpha if averse else c - alpha
    p1, p1_slope = _first_list(p.sum() / len(rates), z[1])
    p2 = (c if averse else p) / (1 - alpha)
    values = {"p1": p1, "alpha": alpha, **{symbol: p2[s] for s, symbol in enumerate(rates)}}
    return values, (c_slope - pt.log1p(-alpha)).sum() + alpha_slope + p1_slope


def _first_list(p: Tensor, log_r: Tensor) -> tuple[Tensor, Tensor]:
    return between(pt.log(p) - log_r, 0.0, 1.0)
