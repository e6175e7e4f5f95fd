"""`contrast`: ratios, differences, shares and a trend, beside the same among the people seen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from undercount.data.counts import Array, Counts
from undercount.errors import NotApplicable, UndercountError
from undercount.inference.fit import fit
from undercount.inference.results.estimate import Estimate, finite
from undercount.inference.results.fit import Fit
from undercount.inference.results.rows import plain
from undercount.inference.studies.contrasts import words
from undercount.inference.studies.contrasts.groups import Groups, joint_draws
from undercount.models.blocks.model import Model
from undercount.text import Page, Printable

if TYPE_CHECKING:
    import pandas as pd

Statistic = Callable[[Array], Array]  # of sizes `[…, group]`, with a last axis of its own
_FEWEST_FOR_TREND = 3


@dataclass(frozen=True)
class Figure:
    """An `estimate`, and the same figure among the people seen.

    For a ratio or a trend, `verdict` sets the two side by side: the lists' picture is `confirmed`,
    `reversed` or `unconfirmed`, or a difference that they do not show is `revealed`.
    """

    estimate: Estimate
    observed: float | None
    verdict: str | None = None

    def to_dict(self) -> dict[str, Any]:
        verdict = {"verdict": self.verdict} if self.verdict else {}
        return self.estimate.to_dict() | {"observed": self.observed} | verdict


@dataclass(frozen=True)
class Row:
    """One stratum or level. With a population, `ratio` and `difference` are of the rates, and
    `figures` also has `rate`, `ratio_of_totals` and `difference_of_totals`."""

    stratum: str
    figures: dict[str, Figure] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Figure:
        return self.figures[name]


@dataclass(frozen=True, repr=False, eq=False)
class Contrast(Printable):
    """The outcome of `contrast`.

    Attributes:
        rows: For each stratum or level: `N`, its `ratio` to the `reference`, their `difference`,
            and its `share` of the total.
        trend: For ordered groups, the factor by which they grow from one `unit` to the next.
    """

    fit: Fit
    groups: Groups
    reference: str
    rows: tuple[Row, ...]
    trend: Figure | None

    @property
    def of(self) -> str:
        """What the ratios, differences and trend are of."""
        return "totals" if self.groups.population is None else "rates"

    @property
    def findings(self) -> list[str]:
        return words.findings(self)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `stratum`, and each figure with its limits and what was observed."""
        import pandas as pd

        def columns(name: str, x: Figure) -> dict[str, Any]:
            ends = {"": x.estimate.estimate, "_lower": x.estimate.lower, "_upper": x.estimate.upper}
            numbers = ends | {"_observed": x.observed}
            found = {name + end: np.nan if y is None else y for end, y in numbers.items()}
            return found | ({"verdict": x.verdict} if x.verdict else {})

        rows = [(row.stratum, row.figures) for row in self.rows]
        rows += [(f"trend per {self.groups.unit}", {"ratio": self.trend})] if self.trend else []
        return pd.DataFrame(
            {"stratum": name} | {k: y for item in x.items() for k, y in columns(*item).items()}
            for name, x in rows
        )

    def to_dict(self) -> dict[str, Any]:
        whole = self.fit.to_dict()
        rows = [
            {"stratum": row.stratum} | {name: x.to_dict() for name, x in row.figures.items()}
            for row in self.rows
        ]
        trend = self.trend and self.trend.to_dict() | {
            "per": self.groups.unit,
            "direction": words.direction(self.trend),
        }
        return {
            **{name: whole[name] for name in ("model", "method", "seed", "assumption", "N")},
            "by": self.groups.by,
            "reference": self.reference,
            "of": self.of,
            "rows": plain(rows),
            "trend": plain(trend),
            "findings": self.findings,
            "warnings": [warning.to_dict() for warning in self.fit.warnings],
        }

    def _page(self) -> Page:
        return words.page(self)


def contrast(
    counts: Counts | Sequence[Counts] | Fit,
    model: str | Model = "flexible",
    *,
    reference: str | None = None,
    by: str | None = None,
    **options: Any,
) -> Contrast:
    """Compare strata, or the levels of a covariate.

    Args:
        counts: The table, or a fit that is already made or loaded.
        reference: The stratum or level that the others are set against. By default the first.
        by: The covariate whose levels to compare. By default the strata, or failing those the
            first covariate.
        model: A model, or its name.
        **options: Those of `fit`.

    Returns:
        A `Contrast`.

    Example:
        >>> import undercount as uc
        >>> result = uc.contrast(uc.datasets.load("voles"), "mt", method="conditional")
        >>> round(result.rows[1]["ratio"].estimate.estimate, 2)
        0.9
    """
    if isinstance(counts, Fit) and (options or model != "flexible"):
        raise UndercountError("A fit is compared as it stands. For other options, pass its counts.")
    result = counts if isinstance(counts, Fit) else fit(counts, model, **options)
    if result.settings.interval is None:
        raise NotApplicable("A contrast needs intervals, or it could confirm nothing.")
    groups = Groups.of(result, by)
    first, draws = groups.index(reference), joint_draws(result, groups)
    figures = {
        name: _figures(statistic, result, groups, draws, judged=name == "ratio")
        for name, statistic in _statistics(groups, first, result.settings.rates_per).items()
    }
    rows = []
    for g, name in enumerate(groups.names):
        own = {"N": Figure(groups.sizes[g], float(groups.seen[g]))}
        own |= {key: each[g] for key, each in figures.items()}
        if groups.population is not None:
            own["rate"] = Figure(result.strata_rates[name], own["rate"].observed)
        if g == first:  # exactly, whatever is known of its size
            own |= {key: _same(key, result) for key in own if key.startswith(("ratio", "diff"))}
        rows.append(Row(name, own))
    trend = None
    if groups.places is not None and len(groups.names) >= _FEWEST_FOR_TREND:
        (trend,) = _figures(_trend(groups), result, groups, draws, judged=True)
    return Contrast(result, groups, groups.names[first], tuple(rows), trend)


def _statistics(groups: Groups, first: int, per: float) -> dict[str, Statistic]:
    scale = 1 if groups.population is None else per / groups.population

    def ratio(x: Array) -> Array:
        return np.asarray(x / x[..., [first]])

    def difference(x: Array) -> Array:
        return np.asarray(x - x[..., [first]])

    statistics: dict[str, Statistic] = {
        "ratio": lambda x: ratio(x * scale),
        "difference": lambda x: difference(x * scale),
        # A stratum in which nobody was seen is in no total.
        "share": lambda x: x / x[..., groups.seen > 0].sum(-1, keepdims=True),
    }
    if groups.population is None:
        return statistics
    of_totals = {"ratio_of_totals": ratio, "difference_of_totals": difference}
    return statistics | {"rate": lambda x: x * scale} | of_totals


def _trend(groups: Groups) -> Statistic:
    """The least-squares line through the logs, as a factor. Empty strata are passed over."""
    assert groups.places is not None
    used = groups.seen > 0
    centred = groups.places[used] - groups.places[used].mean()
    scale = 1 if groups.population is None else groups.population[used]
    return lambda x: np.exp(np.log(x[..., used] / scale) @ centred / (centred @ centred))[..., None]


@np.errstate(all="ignore")
def _figures(
    statistic: Statistic, result: Fit, groups: Groups, draws: Array, judged: bool
) -> list[Figure]:
    """The estimate is the posterior median, or else the statistic of the estimates."""
    settings, values = result.settings, statistic(draws)
    point = statistic(np.array([x.estimate for x in groups.sizes], float))
    exists = ~np.isnan(point) & ~np.isnan(values).all(0)
    # Infinity against infinity could be anything, so it counts against both limits.
    lower, upper = (
        np.quantile(np.where(np.isnan(values), end, values), tail, axis=0, method="nearest")
        for end, tail in zip((-np.inf, np.inf), settings.tails, strict=True)
    )
    middle = np.median(values, axis=0) if settings.bayesian else point
    kind = settings if settings.bayesian else settings.replace(interval="delta")
    found = []
    for i, seen in enumerate(statistic(groups.seen.astype(float))):
        numbers = (middle[i], lower[i], upper[i]) if exists[i] else (None, None, None)
        estimate = Estimate.of(numbers[0], numbers[1], numbers[2], kind)
        found.append(Figure(estimate, finite(seen), _verdict(estimate, seen) if judged else None))
    return found


def _verdict(ratio: Estimate, observed: float) -> str:
    above = ratio.lower is not None and ratio.lower > 1
    if not (above or (ratio.upper is not None and ratio.upper < 1)):
        return "unconfirmed"
    if abs(observed - 1) < 1e-9:
        return "revealed"
    return "confirmed" if above == (observed > 1) else "reversed"


def _same(name: str, result: Fit) -> Figure:
    value = float(name.startswith("ratio"))
    return Figure(Estimate.of(value, value, value, result.settings), value)
