"""`Design`: a model bound to a table, with every prior and fixed value resolved and checked."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from undercount.data.counts import Array, Counts
from undercount.errors import NotApplicable, UndercountError, unknown
from undercount.models.blocks.parameters import Parameter, group_of
from undercount.models.blocks.priors import POSITIVE, RECIPROCAL, UNIT, Prior

if TYPE_CHECKING:
    from undercount.models.blocks.model import Model

# Between strata, on the logit or log scale. It keeps clear of zero, where NUTS meets a funnel.
SPREAD = Prior("Gamma", (2, 3))


@dataclass(frozen=True)
class Design:
    model: Model
    counts: Counts
    parameters: tuple[Parameter, ...]
    size: Parameter  # N: of each stratum, or of the total when their ratio is known
    concentration: tuple[float, ...]  # of the Dirichlet over `simplex` and the remainder

    @property
    def free(self) -> list[Parameter]:
        return [p for p in self.parameters if p.value is None]

    @property
    def held(self) -> list[Parameter]:
        return [p for p in self.parameters if p.value is not None]

    @property
    def simplex(self) -> list[Parameter]:
        """The shares under the Dirichlet prior."""
        return [p for p in self.free if p.kind == "share" and p.prior is None]

    @property
    def tables(self) -> int:
        """How many tables the graph holds."""
        return len(self.counts.table) if self.pooled else self.model.strata

    @property
    def pooled(self) -> bool:
        return self.model.pooling == "partial"

    @property
    def alone(self) -> bool:
        """Whether there are strata to be fitted one by one and added up."""
        one_table = self.model.strata == 1 and self.model.pooling == "none"
        return one_table and len(self.counts.strata) > 1

    @property
    def fractions(self) -> Array | None:
        """Each stratum's part of the total, when their ratio is known."""
        ratio = self.model.option("ratio")
        return None if ratio is None else np.array([ratio, 1.0]) / (1 + ratio)

    @property
    def dimension(self) -> int:
        """The number of free parameters, sizes included."""
        sizes = self.model.strata if self.fractions is None else 1
        return len(self.free) + (sizes if self.size.value is None else 0)

    @property
    def df(self) -> int:
        """Observable cells less free parameters."""
        return int(self.model.strata * (2 ** len(self.counts.lists) - 1) - self.dimension)

    @property
    def identified(self) -> bool:
        return self.df >= 0 and not self.model.confounded(self)

    @property
    def structure(self) -> tuple[object, ...]:
        """All that the likelihood's graph depends on. No name or number of the user's is in it."""
        return (
            type(self.model),
            self.model.structure(self.counts),
            len(self.counts.lists),
            self.tables,
            self.pooled,
            self.fractions is None,
            tuple((p.symbol, p.value is None, p.span is None) for p in self.parameters),
        )

    def unpooled(self) -> Design:
        """Under partial pooling, the design of one table that holds all the strata."""
        if not self.pooled:
            return self
        return replace(
            self, model=replace(self.model, pooling="none"), counts=self.counts.collapse()
        )

    def merged(self) -> Design:
        """For strata that are fitted alone, the one-table design that they share."""
        return replace(self, counts=self.counts.collapse()) if self.alone else self

    def on(self, counts: Counts) -> Design:
        """The same parameters and priors, for another table of the same lists."""
        design = replace(self, counts=counts)
        _check_size(design)
        return design

    def exponents(self, patterns: Array) -> Array:
        return self.model.exponents(patterns, self.counts)

    @property
    def unseen_exponents(self) -> Array:
        """The exponents of the pattern that no list sees."""
        row: Array = self.exponents(np.zeros((1, len(self.counts.lists)), np.int8))[0]
        return row

    def find(self, name: str) -> list[Parameter]:
        """The parameters that go by `name`: one, or a whole group."""
        return _matches((self.size, *self.parameters), name, self.model)

    def prior_rows(self) -> list[tuple[str, str, str]]:
        """Name, prior and meaning of every parameter."""

        def prior(p: Parameter) -> str:
            if p.value is not None:
                return f"fixed at {p.value:g}"
            if p in self.simplex:
                return str(Prior("Dirichlet", self.concentration))
            return f"{p.law} {p.given}".strip()

        rows = [(p.name, prior(p), p.meaning) for p in (self.size, *self.parameters)]
        if self.pooled:
            rows.append(("spread", str(SPREAD), "how much each differs between strata"))
        return rows + [
            (name, str(law), "")
            for name, law in self.model.priors.items()
            if not _matches((self.size, *self.parameters), name, None)
        ]


def bind(model: Model, counts: Counts) -> Design:
    """The model's parameters for this table, with the user's priors and values applied."""
    design = _bind(model, counts, strict=True)
    _check_size(design)
    return design


def sketch(model: Model) -> Design:
    """The design on the model's own example, passing over names that need the real lists."""
    return _bind(model, model.example(), strict=False)


def _bind(model: Model, counts: Counts, strict: bool) -> Design:
    model.require(counts)
    each = len(counts.table) > 1 and model.option("ratio") is None
    meaning = "size of each stratum" if each else "size of the population"
    declared = [Parameter("N", meaning, "positive", prior=RECIPROCAL), *model.parameters(counts)]
    (size, *parameters), dirichlet = _apply_settings(model, declared, strict)
    shares = [p for p in parameters if p.kind == "share"]
    if sum(p.value if p.value is not None else p.law.support[0] for p in shares) > 1:
        raise UndercountError(f"The shares {shares[0].group} must add up to at most 1.")
    length = 1 + sum(p.value is None and p.prior is None for p in shares)
    weights = dirichlet.args if dirichlet else (1.0,)
    if len(weights) == 1:
        weights = weights * length
    if strict and len(weights) != length:
        raise UndercountError(
            f"{dirichlet} needs {length} numbers here: one for each free share, and the last for "
            "the remainder. A single number applies to all."
        )
    return Design(model, counts, tuple(parameters), size, weights)


def _apply_settings(
    model: Model, declared: list[Parameter], strict: bool
) -> tuple[list[Parameter], Prior | None]:
    """The parameters as the user set them, and any Dirichlet prior given for the shares."""
    current, dirichlet = {p.symbol: p for p in declared}, None
    groups = {p.group for p in declared}
    # Whole groups come first, so that a setting for one member overrides its group's.
    settings = [*model.priors.items(), *model.fixed.items()]
    for name, setting in sorted(settings, key=lambda item: item[0] != group_of(item[0])):
        if not strict and group_of(name) not in groups:
            valid = dict.fromkeys(n for p in declared for n in (p.group, p.symbol))
            raise unknown(f"parameter of {model.name}", name, valid)
        for found in _matches(declared, name, model if strict else None):
            p = current[found.symbol]
            if not isinstance(setting, Prior):
                current[p.symbol] = replace(p, value=_in_range(p, setting))
            elif setting.family == "Dirichlet" and p.kind == "share":
                dirichlet = setting
            elif model.fixed.get(name) is not None:
                raise UndercountError(f"{name} has both a prior and a fixed value. Keep one.")
            else:
                prior = setting.checked(p.name, UNIT if p.span else p.range)
                current[p.symbol] = replace(p, prior=prior, value=None)
    return list(current.values()), dirichlet


def _matches(parameters: Iterable[Parameter], name: str, model: Model | None) -> list[Parameter]:
    parameters = list(parameters)
    found = [p for p in parameters if name in (p.symbol, p.name, p.group)]
    if not found and model is not None:
        valid = dict.fromkeys(n for p in parameters for n in (p.group, p.symbol, p.name))
        raise unknown(f"parameter of {model.name}", name, valid)
    return found


def _in_range(p: Parameter, value: float | None) -> float | None:
    low, high = p.range
    if value is not None and (not low <= value <= high or (p.range == POSITIVE and value == 0)):
        need = "above 0" if p.range == POSITIVE else f"between {low:g} and {high:g}"
        raise UndercountError(f"{p.name} must be {need}, not {value:g}.")
    return value


def smallest_total(observed: Array, fractions: Array) -> Array:
    """The least total whose known `fractions` hold everyone seen in each stratum."""
    total: Array = (observed / fractions).max(axis=-1)
    return total


def _check_size(design: Design) -> None:
    size, seen = design.size, design.counts.table.sum(1)
    least = seen.max() if design.fractions is None else smallest_total(seen, design.fractions)
    if size.value is not None and len(seen) > 1 and design.fractions is None:
        raise NotApplicable("With strata, N can be fixed only together with a known ratio.")
    if (size.law.support[1] if size.value is None else size.value) < least:
        what = f"The prior {size.law} on N" if size.value is None else f"N = {size.value:g}"
        raise NotApplicable(f"{what} leaves no room for the {least:,.0f} people who were seen.")
