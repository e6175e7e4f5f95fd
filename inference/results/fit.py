"""`Fit`: the result of any model by any method."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from undercount.data.counts import Counts
from undercount.errors import FitWarning
from undercount.inference.results.settings import Settings
from undercount.models.blocks.design import Design, bind
from undercount.models.blocks.model import Frozen, Model
from undercount.text import Page, Printable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def finite(value: Any) -> float | None:
    """A plain float, or None for what does not exist or is infinite."""
    return float(value) if value is not None and math.isfinite(value) else None


def plain(value: Any) -> Any:
    """`value` as strict JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(x) for x in value]
    value = value.item() if isinstance(value, np.generic) else value
    return finite(value) if isinstance(value, float) else value


@dataclass(frozen=True)
class Estimate:
    """A quantity with its interval. None marks what does not exist or is infinite."""

    estimate: float | None
    lower: float | None = None
    upper: float | None = None
    level: float | None = None
    interval: str | None = None
    se: float | None = None

    @classmethod
    def of(
        cls, estimate: Any, lower: Any, upper: Any, settings: Settings, se: Any = None
    ) -> Estimate:
        limits = (finite(lower), finite(upper)) if settings.interval else (None, None)
        return cls(finite(estimate), *limits, settings.level, settings.interval, finite(se))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Printable):
    """What a model says about a table.

    Attributes:
        N: The size of the whole population.
        strata: The size of each stratum.
        parameters: The other parameters, under the lists' names.
        warnings: What to know before using the numbers.
        diagnostics: `ess` and `rhat` of N and `divergences`, or the bootstrap's counts.
        datatree: The posterior draws of a Bayesian fit, for ArviZ.
        curve: `N` and `log_likelihood` along an integrated likelihood.
    """

    model: Model
    counts: Counts
    settings: Settings
    N: Estimate
    strata: Mapping[str, Estimate] = field(default_factory=dict)
    parameters: Mapping[str, Estimate] = field(default_factory=dict)
    warnings: tuple[FitWarning, ...] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    log_likelihood: float | None = None
    deviance: float | None = None
    df: int | None = None
    aic: float | None = None
    datatree: xr.DataTree | None = None
    curve: Mapping[str, Sequence[float]] | None = None

    def __post_init__(self) -> None:
        for name in ("strata", "parameters", "diagnostics"):
            object.__setattr__(self, name, Frozen(getattr(self, name)))

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def estimate(self) -> float | None:
        """The estimate of N, or None where the data support none."""
        return self.N.estimate

    @property
    def interval(self) -> tuple[float | None, float | None]:
        """The limits of N. An upper limit that does not exist is None."""
        return self.N.lower, self.N.upper

    @property
    def unseen(self) -> Estimate:
        """How many every list missed."""
        N, n = self.N, self.counts.observed
        estimate, lower, upper = (
            None if x is None else x - n for x in (N.estimate, N.lower, N.upper)
        )
        return Estimate(estimate, lower, upper, N.level, N.interval, N.se)

    @property
    def completeness(self) -> dict[str, Estimate]:
        """The part of the population that each list holds."""
        N = self.N

        def share(size: int) -> Estimate:
            point, low, high = (x and size / x for x in (N.estimate, N.upper, N.lower))
            return Estimate(point, low, high, N.level, N.interval)

        return {name: share(size) for name, size in self.counts.list_sizes.items()}

    @property
    def assumption(self) -> str:
        """What the answer rests on, in words."""
        text = self.model.assumption(self.counts)
        if len(self.counts.strata) < 2 or self.model.strata > 1:
            return text
        return f"{text} {_POOLING[self.model.pooling]}"

    def summary(self) -> pd.DataFrame:
        """A row for every quantity, with `estimate`, `lower`, `upper` and `se`."""
        import pandas as pd

        rows = {
            "N": self.N,
            "unseen": self.unseen,
            **{f"N[{name}]": x for name, x in self.strata.items()},
            **{f"completeness[{name}]": x for name, x in self.completeness.items()},
            **self.parameters,
        }
        return pd.DataFrame(
            [(x.estimate, x.lower, x.upper, x.se) for x in rows.values()],
            index=pd.Index(list(rows), name="quantity"),
            columns=["estimate", "lower", "upper", "se"],
            dtype=float,
        )

    def to_dict(self) -> dict[str, Any]:
        """The object that `undercount fit --json` prints."""
        bayesian = self.method == "nuts" or (self.curve and not self.settings.weight)
        return {
            "model": self.model.name,
            "method": self.method,
            "lists": list(self.counts.lists),
            "observed": self.counts.observed,
            "N": self.N.to_dict(),
            "unseen": self.unseen.to_dict(),
            **{
                group: {name: x.to_dict() for name, x in getattr(self, group).items()}
                for group in ("strata", "parameters", "completeness")
            },
            **{name: getattr(self, name) for name in ("log_likelihood", "deviance", "df", "aic")},
            "diagnostics": plain(self.diagnostics),
            "warnings": [asdict(warning) for warning in self.warnings],
            "label": self.model.label,
            "assumption": self.assumption,
            "options": self.model.to_dict(),
            "priors": {row[0]: row[1] for row in self._design().prior_rows() if bayesian},
            "seed": self.settings.seed if self._is_random() else None,
            "notes": list(self.counts.notes),
            **({"curve": plain(self.curve)} if self.curve else {}),
        }

    def _is_random(self) -> bool:
        return self.method in ("nuts", "sem") or self.settings.interval == "bootstrap"

    def _design(self) -> Design:
        merged = self.model.pooling == "complete"
        return bind(self.model, self.counts.collapse() if merged else self.counts)

    def _page(self) -> Page:
        from undercount.inference.results.words import fit_page

        return fit_page(self)


_POOLING = {
    "none": "Each stratum is fitted alone, and the total is their sum.",
    "partial": "The strata's rates and dependence scatter around common values.",
    "complete": "The strata are merged, as if their rates were the same.",
}


def qualified(name: str, stratum: str | None) -> str:
    """A parameter's name within one stratum: `p[hospital, north]` or `phi[north]`."""
    if stratum is None:
        return name
    return f"{name[:-1]}, {stratum}]" if name.endswith("]") else f"{name}[{stratum}]"


def said_once(
    places: Sequence[str], warnings: Sequence[Sequence[FitWarning]], everywhere: str
) -> list[FitWarning]:
    """The warnings of many fits, each said once with the places that it concerns."""
    where: dict[FitWarning, list[str]] = {}
    for name, found in zip(places, warnings, strict=True):
        for warning in found:
            where.setdefault(warning, []).append(name)
    merged = []
    for warning, names in where.items():
        more = f" and {len(names) - 6} more" if len(names) > 6 else ""
        place = everywhere if len(names) == len(places) else ", ".join(names[:6]) + more
        merged.append(FitWarning(warning.code, f"In {place}: {warning.message}"))
    return merged


def in_strata(counts: Counts, warnings: Sequence[Sequence[FitWarning]]) -> list[FitWarning]:
    hint = " Small strata can borrow from the rest: --pooling partial."
    return [
        FitWarning(w.code, w.message + hint * (w.code == "unbounded"))
        for w in said_once(counts.strata, warnings, "every stratum")
    ]


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A frame's rows, ready for JSON."""
    rows: list[dict[str, Any]] = plain(frame.to_dict("records"))
    return rows


def sizes_row(fit: Fit | None) -> dict[str, Any]:
    """The columns that every table of fits has."""
    N = fit.N if fit else Estimate(None)
    upper = math.inf if N.upper is None and N.lower is not None else N.upper
    values = {"estimate": N.estimate, "lower": N.lower, "upper": upper}
    return {name: math.nan if x is None else x for name, x in values.items()}


def codes(fit: Fit | None) -> str:
    return ", ".join(dict.fromkeys(w.code for w in fit.warnings)) if fit else ""
