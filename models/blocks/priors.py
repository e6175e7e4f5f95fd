"""Priors as data: a PyMC distribution's name and its numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from undercount.errors import UndercountError, unknown
from undercount.lazy import Tensor, pm

INF = math.inf
Range = tuple[float, float]
UNIT: Range = (0.0, 1.0)
POSITIVE: Range = (0.0, INF)
REAL: Range = (-INF, INF)


@dataclass(frozen=True)
class _Family:
    """`arguments` are PyMC's, with `+` before those that must be positive."""

    arguments: str
    support: Range | Callable[..., Range]
    scipy: Callable[..., Any] | None = None

    @property
    def names(self) -> list[str]:
        return self.arguments.replace("+", "").split()


# The third entry makes the SciPy twin, which gives quantiles without compiling anything.
_FAMILIES = {
    "Uniform": _Family("lower upper", lambda a, b: (a, b), lambda s, a, b: s.uniform(a, b - a)),
    "Beta": _Family("+alpha +beta", UNIT, lambda s, a, b: s.beta(a, b)),
    "LogitNormal": _Family("mu +sigma", UNIT, lambda s, m, d: s.johnsonsb(-m / d, 1 / d)),
    "Triangular": _Family(
        "lower upper c",
        lambda a, b, c: (a, b),
        lambda s, a, b, c: s.triang((c - a) / (b - a), a, b - a),
    ),
    "TruncatedNormal": _Family(
        "mu +sigma lower upper",
        lambda m, d, a, b: (a, b),
        lambda s, m, d, a, b: s.truncnorm((a - m) / d, (b - m) / d, m, d),
    ),
    "LogNormal": _Family("mu +sigma", POSITIVE, lambda s, m, d: s.lognorm(d, 0, math.exp(m))),
    "Gamma": _Family("+alpha +beta", POSITIVE, lambda s, a, b: s.gamma(a, 0, 1 / b)),
    "InverseGamma": _Family("+alpha +beta", POSITIVE, lambda s, a, b: s.invgamma(a, 0, b)),
    "Exponential": _Family("+lam", POSITIVE, lambda s, r: s.expon(0, 1 / r)),
    "ChiSquared": _Family("+nu", POSITIVE, lambda s, nu: s.chi2(nu)),
    "Weibull": _Family("+alpha +beta", POSITIVE, lambda s, a, b: s.weibull_min(a, 0, b)),
    "Wald": _Family("+mu +lam", POSITIVE, lambda s, m, r: s.invgauss(m / r, 0, r)),
    "HalfNormal": _Family("+sigma", POSITIVE, lambda s, d: s.halfnorm(0, d)),
    "HalfCauchy": _Family("+beta", POSITIVE, lambda s, b: s.halfcauchy(0, b)),
    "HalfStudentT": _Family("+nu +sigma", POSITIVE, lambda s, nu, d: _Folded(s.t(nu, 0, d))),
    "Pareto": _Family("+alpha +m", lambda a, m: (m, INF), lambda s, a, m: s.pareto(a, 0, m)),
    "Normal": _Family("mu +sigma", REAL, lambda s, m, d: s.norm(m, d)),
    "StudentT": _Family("+nu mu +sigma", REAL, lambda s, nu, m, d: s.t(nu, m, d)),
    "Logistic": _Family("mu +s", REAL, lambda s, m, d: s.logistic(m, d)),
    "Laplace": _Family("mu +b", REAL, lambda s, m, b: s.laplace(m, b)),
    "Cauchy": _Family("alpha +beta", REAL, lambda s, a, b: s.cauchy(a, b)),
    "Poisson": _Family("+mu", POSITIVE, lambda s, m: s.poisson(m)),
    "NegativeBinomial": _Family("+mu +alpha", POSITIVE, lambda s, m, a: s.nbinom(a, a / (a + m))),
    "Dirichlet": _Family("", UNIT),
    "Reciprocal": _Family("", POSITIVE),
    "Between": _Family("lower upper +probability", lambda a, b, p: (a, b)),
}
_ONLY_FOR_N = ("Poisson", "NegativeBinomial", "Reciprocal")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BELIEF = re.compile(rf"({_NUMBER})\s*%.*?between\s+({_NUMBER})\s+and\s+({_NUMBER})\.?", re.I)


class _Folded:
    def __init__(self, symmetric: Any) -> None:
        self._symmetric = symmetric

    def ppf(self, q: Any) -> Any:
        return self._symmetric.ppf((1 + q) / 2)

    def logpdf(self, x: Any) -> Any:
        return math.log(2) + self._symmetric.logpdf(x)


@dataclass(frozen=True, repr=False)
class Prior:
    """A named distribution, with PyMC's arguments in PyMC's order.

    Args:
        family: The name of a PyMC distribution.
        args: Its numbers.

    Example:
        >>> Prior.parse("Gamma(alpha=20, beta=16)")
        Gamma(20, 16)
        >>> Prior.parse("90% sure that phi is between 1.1 and 1.8")
        90% between 1.1 and 1.8
    """

    family: str
    args: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.family not in _FAMILIES:
            raise unknown("distribution", self.family, _FAMILIES)
        object.__setattr__(self, "args", tuple(map(float, self.args)))
        spec = _FAMILIES[self.family].arguments.split()
        if self.family == "Dirichlet":
            spec = ["+a"] * max(len(self.args), 1)
        if len(spec) != len(self.args):
            names = ", ".join(spec).replace("+", "")
            raise UndercountError(f"Write the prior as {self.family}({names}).")
        for name, value in zip(spec, self.args, strict=True):
            endless = self.family == "TruncatedNormal" and name in ("lower", "upper")
            if math.isnan(value) or (math.isinf(value) and not endless):
                raise UndercountError(
                    f"In {self}, {name.lstrip('+')} must be finite: a prior needs a bound."
                )
            if name[0] == "+" and value <= 0:
                raise UndercountError(f"In {self}, {name[1:]} must be above zero.")
        low, high = self.support
        if low >= high:
            raise UndercountError(f"In {self}, the lower limit must be below the upper.")
        if self.family == "Triangular" and not low <= self.args[2] <= high:
            raise UndercountError(f"In {self}, the peak must lie between the limits.")
        if self.family == "Between" and self.args[2] >= 1:
            raise UndercountError(f"To be wholly sure, write Uniform({low:g}, {high:g}).")

    @classmethod
    def parse(cls, text: str | Prior) -> Prior:
        """Read `Dist(numbers)`, `1/N`, or a belief such as `90% between 1.1 and 1.8`."""
        if isinstance(text, Prior):
            return text
        text = str(text).strip()
        if text.replace(" ", "") == "1/N":
            return cls("Reciprocal")
        if belief := _BELIEF.fullmatch(text):
            percent, low, high = map(float, belief.groups())
            return cls("Between", (low, high, percent / 100))
        call = re.fullmatch(r"(?:pm\.)?([A-Za-z]+)\s*\((.*)\)", text)
        if not call:
            raise UndercountError(
                f"Cannot read the prior {text!r}. Write a distribution, as in 'Uniform(1, 2)', or "
                "a belief, as in '90% between 1.1 and 1.8'. To hold a value, fix it instead."
            )
        family = {name.lower(): name for name in _FAMILIES}.get(call[1].lower())
        if family is None:
            raise unknown("distribution", call[1], _FAMILIES)
        return cls(family, _arguments(family, call[2], text))

    @property
    def names(self) -> list[str]:
        """The names of `args`."""
        return _FAMILIES[self.family].names

    @property
    def support(self) -> Range:
        support = _FAMILIES[self.family].support
        return support(*self.args) if callable(support) else support

    @property
    def structure(self) -> tuple[object, ...]:
        """What a compiled graph depends on: everything but the finite numbers."""
        return self.family, tuple(math.isinf(a) for a in self.args)

    def checked(self, name: str, limits: Range) -> Prior:
        """This prior for a parameter that lies within `limits`, or an error."""
        if self.family == "Dirichlet" or (self.family in _ONLY_FOR_N and name != "N"):
            raise UndercountError(f"{self} cannot be the prior of {name}.")
        (low, high), open_ends = self.support, self.family == "Between"
        if low < limits[0] or high > limits[1] or (open_ends and {low, high} & set(limits)):
            raise UndercountError(
                f"{name} lies between {limits[0]:g} and {limits[1]:g}, but the prior {self} "
                "reaches outside that range. Choose one that stays inside it, such as a Uniform "
                "or a TruncatedNormal with limits."
            )
        if not open_ends:
            return self
        family, link = _BELIEF_SCALES[limits]
        z = NormalDist().inv_cdf((1 + self.args[2]) / 2)
        low, high = link(low), link(high)
        return Prior(family, ((low + high) / 2, (high - low) / (2 * z)))

    def quantile(self, q: Any) -> Any:
        return self._scipy().ppf(q)

    def log_density(self, x: Any) -> Any:
        """At numbers. For 1/N it is not normalised."""
        if self.family == "Reciprocal":
            return -np.log(x)
        twin = self._scipy()
        return twin.logpmf(x) if self.family in _ONLY_FOR_N else twin.logpdf(x)

    def _scipy(self) -> Any:
        from scipy import stats

        twin = _FAMILIES[self.family].scipy
        if twin is None:
            raise UndercountError(f"The prior {self} has no quantiles.")
        return twin(stats, *self.args)

    def variable(self, name: str | None, args: Sequence[Tensor]) -> Tensor:
        """The PyMC variable with symbolic `args`; without a name, outside any model."""
        given = zip(self.names, args, self.args, strict=True)
        keywords = {key: tensor for key, tensor, value in given if math.isfinite(value)}
        family = getattr(pm, self.family)
        return family.dist(**keywords) if name is None else family(name, **keywords)

    def limits(self, args: Sequence[Tensor]) -> tuple[Tensor | None, Tensor | None]:
        """The support in terms of symbolic `args`, with None for an open end."""
        support = _FAMILIES[self.family].support
        ends = support(*args) if callable(support) else support
        low, high = (
            e if math.isfinite(v) else None for e, v in zip(ends, self.support, strict=True)
        )
        return low, high

    def text(self, digits: int = 17) -> str:
        """The form that `parse` reads; exact by default."""

        def show(value: float) -> str:
            short = digits < 17 and abs(value) < 10**digits
            return f"{value:.{digits}g}" if short else repr(value).removesuffix(".0")

        if self.family == "Reciprocal":
            return "1/N"
        if self.family == "Between" and digits < 17:
            low, high, probability = self.args
            return f"{100 * probability:g}% between {show(low)} and {show(high)}"
        return f"{self.family}({', '.join(map(show, self.args))})"

    def __repr__(self) -> str:
        return self.text(4)


_BELIEF_SCALES: dict[Range, tuple[str, Callable[[float], float]]] = {
    UNIT: ("LogitNormal", lambda x: math.log(x / (1 - x))),
    POSITIVE: ("LogNormal", math.log),
    REAL: ("Normal", float),
}
FLAT = Prior("Uniform", (0, 1))
STANDARD = Prior("Normal", (0, 1))
RECIPROCAL = Prior("Reciprocal")


def _arguments(family: str, inside: str, text: str) -> tuple[float, ...]:
    names = _FAMILIES[family].names
    given: dict[str, float] = {}
    parts = [part for part in re.sub(r"[\[\]]", "", inside).split(",") if part.strip()]
    for i, part in enumerate(parts):
        key, _, value = part.rpartition("=")
        key = key.strip() or (names[i] if i < len(names) else str(i))
        if key in given:
            raise UndercountError(f"In the prior {text!r}, {key} is given twice.")
        try:
            given[key] = float(value)
        except ValueError:
            raise UndercountError(
                f"In the prior {text!r}, {value.strip()!r} is not a plain number."
            ) from None
    if family == "Dirichlet":
        return tuple(given.values())
    if family == "TruncatedNormal":
        given = {"lower": -INF, "upper": INF} | given
    if set(given) == {"mu", "sigma"} and family in _BY_MOMENTS and min(given.values()) > 0:
        return _BY_MOMENTS[family](given["mu"], given["sigma"] ** 2)
    if set(given) != set(names):
        raise UndercountError(f"Write the prior {text!r} as {family}({', '.join(names)}).")
    return tuple(given[name] for name in names)


_BY_MOMENTS: dict[str, Callable[[float, float], tuple[float, float]]] = {
    "Gamma": lambda m, v: (m * m / v, m / v),
    "InverseGamma": lambda m, v: (m * m / v + 2, m * (m * m / v + 1)),
    "Beta": lambda m, v: (m * (m * (1 - m) / v - 1), (1 - m) * (m * (1 - m) / v - 1)),
}
