"""Pools estimates from several versions of the data by Rubin's rules, on the log of the unseen.

Each side of an interval is pooled for itself, so versions that agree give back their own interval.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from undercount.data.counts import Array
from undercount.inference.results.answer import Answer
from undercount.inference.results.estimate import Estimate, finite
from undercount.inference.results.settings import Settings
from undercount.models.blocks.overlap import FAR

_HALF = 0.5  # a person, added before taking logs since nobody may be unseen


def pool(
    answers: Sequence[Answer], seen: Array, seen_by_level: Array, settings: Settings
) -> tuple[Answer, float | None]:
    """One answer, and the versions' share of its variance. `seen` is `[version, stratum]`."""
    total, share = _size([x.N for x in answers], seen.sum(1), settings)
    strata = {
        name: _size([x.strata[name] for x in answers], seen[:, s], settings)[0]
        for s, name in enumerate(answers[0].strata)
    }
    levels = {
        name: _size([x.levels[name] for x in answers], seen_by_level[:, i], settings)[0]
        for i, name in enumerate(answers[0].levels)
    }
    parameters = {
        name: _parameter([x.parameters.get(name, Estimate(None)) for x in answers], settings)
        for name in answers[0].parameters
    }
    fields = ("log_likelihood", "deviance", "aic")
    means: dict[str, Any] = {
        name: finite(np.array([getattr(x, name) for x in answers], float).mean()) for name in fields
    }
    return replace(
        answers[0],
        N=total,
        strata=strata,
        parameters=parameters,
        levels=levels,
        curve=None,
        **means,
    ), share


def _columns(sizes: Sequence[Estimate]) -> Array:
    return np.array([[x.estimate, x.lower, x.upper, x.se] for x in sizes], dtype=float).T


def _size(
    sizes: Sequence[Estimate], seen: Array, settings: Settings
) -> tuple[Estimate, float | None]:
    estimate, lower, upper, se = _columns(sizes)
    first, count = sizes[0], len(sizes)
    if np.isnan(estimate).any():
        return replace(first, estimate=None, lower=finite(lower.min()), upper=None, se=None), None
    middle, low, high = (np.log(np.maximum(x - seen, 0) + _HALF) for x in (estimate, lower, upper))
    unseen, between = np.exp(middle.mean()), _between(middle)
    total = seen.mean() + unseen - _HALF
    # What the differences in the number seen add to the variance of N.
    of_seen = max(_between(seen + unseen * middle) - unseen**2 * between, 0)

    def reach(limits: Array, sign: int) -> float:
        within = np.mean((limits - middle) ** 2) / settings.z**2
        critical = _critical(within, between + of_seen / unseen**2, count, settings)
        with np.errstate(over="ignore"):
            of_unseen = unseen * np.expm1(sign * critical * np.sqrt(within + between))
        return float(np.hypot(of_unseen, critical * of_seen**0.5))

    highest = total + reach(high, 1)
    absurd = between > 0 and highest > max(FAR * total, upper.max())
    pooled = replace(
        first,
        estimate=float(total),
        lower=finite(np.maximum(total - reach(low, -1), seen.min())),
        upper=None if absurd else finite(highest),
        se=finite(np.sqrt(np.mean(se**2) + between * unseen**2 + of_seen)),
    )
    within = np.mean((high - low) ** 2) / (2 * settings.z) ** 2
    return pooled, _share(between + of_seen / unseen**2, within)


def _between(x: Array) -> float:
    """The variance between versions, allowing for there being only so many."""
    return float((1 + 1 / len(x)) * x.var(ddof=1))


def _critical(within: float, between: float, count: int, settings: Settings) -> float:
    """Student's t on Rubin's degrees of freedom, but at least four: on the log scale, the t of
    two or three versions would turn a small difference into an absurd limit."""
    from scipy.special import stdtrit

    if between < 1e-12:
        return settings.z
    return float(stdtrit(max((count - 1) * (1 + within / between) ** 2, 4), settings.tails[1]))


def _share(between: float, within: float) -> float | None:
    return finite(between / (between + within)) if between + within else 0.0


def _parameter(values: Sequence[Estimate], settings: Settings) -> Estimate:
    estimate, lower, upper, se = _columns(values)
    centre = estimate.mean()
    between = _between(estimate)
    down, up = (
        np.sqrt(np.mean((x - estimate) ** 2) + settings.z**2 * between) for x in (lower, upper)
    )
    return replace(
        values[0],
        estimate=finite(centre),
        lower=finite(np.maximum(centre - down, lower.min())),
        upper=finite(np.minimum(centre + up, upper.max())),
        se=finite(np.sqrt(np.mean(se**2) + between)),
    )


def widen(
    size: Estimate, mendings: Sequence[Array], settings: Settings
) -> tuple[Estimate, float | None]:
    """An estimate from an expected table, with the spread of those from imputed tables added.

    `mendings` has such estimates for each version. The number seen varies among them too, so the
    lower limit may fall below its mean.
    """
    usable = [x[~np.isnan(x)] for x in mendings if np.isfinite(x).any()]
    if size.estimate is None or size.lower is None or not usable:
        return size, None
    shifts = np.concatenate([x - np.median(x[np.isfinite(x)]) for x in usable])
    least, most = np.quantile(shifts, settings.tails, method="inverted_cdf")
    down, up = size.estimate - size.lower, (size.upper or np.inf) - size.estimate
    se = None if size.se is None or np.isinf(shifts).any() else np.hypot(size.se, shifts.std())
    widened = replace(
        size,
        lower=float(size.estimate - np.hypot(down, least)),
        upper=finite(size.estimate + np.hypot(up, most)),
        se=finite(se),
    )
    return widened, _share((most - least) ** 2, (down + up) ** 2) if np.isfinite(most) else None
