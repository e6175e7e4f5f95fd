"""`Batch`: what any estimator gives for many tables at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference.results.settings import Settings
from undercount.inference.tables import Tables
from undercount.models.blocks.parameters import Parameter

if TYPE_CHECKING:
    from undercount.inference.frequentist.solution import Solution
    from undercount.inference.frequentist.verdict import Verdict

NO_SPREAD = FitWarning(
    "boundary",
    "The estimate has nobody unseen, so this kind of interval has no width and is not given. "
    "People may still be missing: a profile or Bayesian interval says how many.",
)


@dataclass
class Batch:
    """A row for each table. NaN marks what does not exist, and infinity what is unbounded.

    The columns of `estimate` and of the arrays like it are the total, any strata that are fitted
    together, and any levels. Each of `parameters` has the columns estimate, lower, upper and se.
    """

    estimate: Array
    lower: Array
    upper: Array
    se: Array
    seen: Array
    log_likelihood: Array
    deviance: Array
    profiled: Array  # whether the limits are the profile likelihood's, whatever was asked for
    values: Array | None = None  # of the model's parameters, for drawing new tables
    replicates: Array | None = None  # `[table, replicate, column]`, from the bootstrap
    solution: Solution | None = None  # this and the next three are for maximum likelihood
    verdict: Verdict | None = None
    df: int = 0
    estimated: int = 0  # how many parameters AIC counts
    unknown_levels: Array | None = None  # those with no overlap, and for that reason no estimate
    flags: dict[FitWarning, Array] = field(default_factory=dict)
    refusals: dict[FitWarning, Array] = field(default_factory=dict)  # a formula's condition fails
    parameters: dict[Parameter, Array] = field(default_factory=dict)
    diagnostics: dict[str, Array] = field(default_factory=dict)
    curves: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, sizes: Array, tables: Tables) -> Batch:
        """Estimates alone, from each stratum's size."""
        return cls.with_columns(with_total(sizes), with_total(tables.observed))

    @classmethod
    def with_columns(cls, estimate: Array, seen: Array) -> Batch:
        lower, upper, se = (np.full(estimate.shape, np.nan) for _ in range(3))
        log_likelihood, deviance = np.full((2, len(estimate)), np.nan)
        profiled = np.zeros(estimate.shape, bool)
        return cls(estimate, lower, upper, se, seen, log_likelihood, deviance, profiled)

    @property
    def sizes(self) -> Array:
        """Each stratum's size."""
        return self.estimate[:, 1:] if self.estimate.shape[1] > 1 else self.estimate

    def flag(self, warning: FitWarning, rows: Array) -> None:
        if rows.any():
            self.flags[warning] = rows | self.flags.get(warning, False)

    def flag_parameters(
        self, code: str, parameters: list[Parameter], which: Array, why: Callable[[Parameter], str]
    ) -> None:
        """Flag `which[table, parameter]`, in one warning for the parameters that share a reason."""
        reason = "parameter_at_boundary" if code == "boundary" else "parameter_undetermined"
        for text in dict.fromkeys(map(why, parameters)):
            members = [j for j, p in enumerate(parameters) if why(p) == text]
            rows = np.flatnonzero(which[:, members].any(1))
            for chosen in np.unique(which[rows][:, members], axis=0):
                names = [parameters[j].name for j, on in zip(members, chosen, strict=True) if on]
                subject = names[0] if len(names) == 1 else f"Each of {', '.join(names)}"
                warning = FitWarning(code, f"{subject} is {text}", reason, {"parameters": names})
                self.flag(warning, (which[:, members] == chosen).all(1))

    def refuse(self, code: str, message: str, rows: Array, value: float = np.nan) -> None:
        """Withdraw the estimates of `rows`, unless an earlier reason already has."""
        for earlier in self.refusals.values():
            rows = rows & ~earlier
        if rows.any():
            self.refusals[FitWarning(code, message)] = rows
            self.estimate[rows], self.se[rows] = value, np.nan

    def forget_refused(self) -> None:
        """A table that was refused keeps no limits and no other warning."""
        for refused in self.refusals.values():
            self.lower[refused] = self.upper[refused] = self.log_likelihood[refused] = np.nan
            self.flags = {warning: rows & ~refused for warning, rows in self.flags.items()}

    def warnings(self, row: int) -> list[FitWarning]:
        refused = [warning for warning, rows in self.refusals.items() if rows[row]]
        return refused or [warning for warning, rows in self.flags.items() if rows[row]]

    def codes(self) -> Array:
        """Each table's warning codes, joined by commas."""
        every = self.refusals | self.flags
        names = list(dict.fromkeys(warning.code for warning in every))
        bits = np.zeros(len(self.estimate), dtype=int)
        for warning, rows in every.items():
            bits |= rows << names.index(warning.code)
        texts = [
            ", ".join(name for i, name in enumerate(names) if mask >> i & 1)
            for mask in range(2 ** len(names))
        ]
        return np.array(texts, dtype=object)[bits]

    def add_wald(self, settings: Settings) -> None:
        """Set the limits from the standard errors. They are log-Wald's unless Wald's are asked."""
        self.lower, self.upper = wald(self.estimate, self.se, self.seen, settings)
        self.drop_empty_intervals()

    def drop_empty_intervals(self) -> None:
        empty = (self.upper - self.lower < 1e-3) & (self.seen > 0) & ~self.profiled
        self.flag(NO_SPREAD, empty.any(1))
        self.lower, self.upper = (
            np.where(empty, self.seen, self.lower),
            np.where(empty, np.nan, self.upper),
        )


def with_total(sizes: Array) -> Array:
    """`[table, stratum]` with the total put first, if there are strata."""
    return sizes.copy() if sizes.shape[1] == 1 else np.column_stack([sizes.sum(1), sizes])


def wald(estimate: Array, se: Array, seen: Array, settings: Settings) -> tuple[Array, Array]:
    """Symmetric limits cut off at the number seen, or log-normal ones for the number unseen."""
    with np.errstate(all="ignore"):
        if settings.interval == "wald":
            return np.maximum(estimate - settings.z * se, seen), estimate + settings.z * se
        unseen = estimate - seen
        factor = np.exp(settings.z * np.sqrt(np.log1p((se / unseen) ** 2)))
        some = ~(unseen < 1e-6)
        return (
            np.where(some, seen + unseen / factor, seen),
            np.where(some, seen + unseen * factor, seen + settings.z * se),
        )


def parameter_rows(p: Parameter, estimate: Array, se: Array, z: float) -> Array:
    """Estimate, Wald limits and standard error, with limits that respect the parameter's range."""
    low, high = p.range
    with np.errstate(all="ignore"):
        step = np.array([-z, z]) * se[:, None]
        x = estimate[:, None]
        positive = np.isfinite(low) and not np.isfinite(high)
        limits = x * np.exp(step / x) if positive else np.clip(x + step, low, high)
    return np.column_stack([estimate, np.where(step == 0, np.nan, limits), se])
