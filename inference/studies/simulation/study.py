"""`Study`: how estimators fared in a simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from undercount.data.counts import Array
from undercount.inference.results.rows import records
from undercount.inference.studies.simulation import words
from undercount.text import Page, Printable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Study(Printable):
    """The outcome of `simulate`.

    Attributes:
        table: A row per estimator and target (`N`, or `N[stratum]`), with `truth`, `mean`, `bias`,
            `rmse`, `rrmse`, the percentiles `low` and `high`, `coverage`, median `width` and
            `failed`. A column that ends in `_se` is a Monte Carlo error. Failed fits are left out
            of bias and error. Coverage is over the tables that gave an interval, open ones too.
        estimates: Every replicate's `estimate`, `lower` and `upper`.
    """

    truth: str
    table: pd.DataFrame
    estimates: pd.DataFrame
    replicates: int
    level: float
    seed: int

    def to_dict(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in ("truth", "replicates", "level", "seed")}
        return fields | {"rows": records(self.table)}

    def _page(self) -> Page:
        return words.page(self)


def summarise(
    name: str,
    targets: Mapping[str, int],
    results: Mapping[str, Mapping[str, Array]],
    level: float,
    seed: int,
) -> Study:
    import pandas as pd

    rows, frames = [], []
    for label, fields in results.items():
        for column, (target, truth) in enumerate(targets.items()):
            values = {key: x[:, column] for key, x in fields.items()}
            keys = {"estimator": label, "target": target, "truth": truth}
            rows.append(keys | _performance(truth, level, **values))
            frames.append(
                pd.DataFrame(keys | {"replicate": range(len(values["estimate"]))} | values)
            )
    estimates = pd.concat(frames, ignore_index=True)
    return Study(name, pd.DataFrame(rows), estimates, len(frames[0]), level, seed)


def _performance(
    truth: int, level: float, estimate: Array, lower: Array, upper: Array
) -> dict[str, float]:
    def mean(x: Array) -> tuple[float, float]:
        return (x.mean(), x.std(ddof=1) / len(x) ** 0.5) if len(x) > 1 else (np.nan, np.nan)

    errors = estimate[np.isfinite(estimate)] - truth
    (bias, bias_se), (square, square_se) = mean(errors), mean(errors**2)
    rmse = square**0.5
    rmse_se = square_se / (2 * rmse) if rmse else 0.0
    tails = [(1 - level) / 2, (1 + level) / 2]
    low, high = np.quantile(errors, tails) + truth if len(errors) else (np.nan, np.nan)
    given = ~np.isnan(lower) & ~np.isnan(upper)
    coverage, coverage_se = mean(((lower <= truth) & (truth <= upper))[given])
    widths = np.sort((upper - lower)[given])
    middle = len(widths) // 2
    reach = min(int(len(widths) ** 0.5 / 2), middle - 1)  # order statistics one standard error out
    usable = len(widths) > 3 and np.isfinite(widths[middle + reach])
    failed, failed_se = mean(~np.isfinite(estimate))
    return {
        "mean": truth + bias,
        "bias": bias,
        "bias_se": bias_se,
        "rmse": rmse,
        "rmse_se": rmse_se,
        "rrmse": rmse / truth,
        "rrmse_se": rmse_se / truth,
        "low": low,
        "high": high,
        "coverage": coverage,
        "coverage_se": coverage_se,
        "width": widths[middle] if len(widths) else np.nan,
        "width_se": (widths[middle + reach] - widths[middle - reach]) / 2 if usable else np.nan,
        "failed": failed,
        "failed_se": failed_se,
    }
