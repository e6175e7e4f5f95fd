"""`Model`: the declaration from which the graph, the likelihoods and the simulator derive."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from undercount.data.counts import Array, Counts, all_patterns, pattern_codes
from undercount.errors import FitWarning, NotApplicable, UndercountError, unknown
from undercount.lazy import Tensor, Values, allow_read_only_home, pt
from undercount.models.blocks.parameters import Parameter
from undercount.models.blocks.priors import Prior
from undercount.text import Page, Printable

if TYPE_CHECKING:
    from undercount.models.blocks.design import Design

MAX_ENUMERATED = 10
POOLINGS = ("none", "partial", "complete")
Formula = Callable[[Values], Tensor]
Ridge = Callable[[Tensor, Tensor, Tensor], tuple[Values, Tensor]]


class Frozen[T](Mapping[str, T]):
    """A mapping that cannot change."""

    def __init__(self, items: Mapping[str, T]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(Printable):
    """A capture-recapture model. A subclass writes `parameters`, `cells` and `assumption`.

    Args:
        priors: Priors by parameter or group name, such as `{"phi": "Uniform(1, 2)"}`.
        fixed: Values to hold, such as `{"alpha": 0.1}`. None frees a parameter that the model
            holds by default.
        pooling: What a model of one table does with strata: fit each alone and add up
            (`none`), let them borrow from each other (`partial`), or merge them (`complete`).
    """

    priors: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, float | None] = field(default_factory=dict)
    pooling: str = "none"

    name: ClassVar[str] = "custom"
    title: ClassVar[str] = "Custom model"
    citation: ClassVar[str] = ""
    lists: ClassVar[tuple[int, int]] = (2, MAX_ENUMERATED)  # fewest and most
    strata: ClassVar[int] = 1  # how many tables the model describes together
    methods: ClassVar[tuple[str, ...]] = ("nuts", "mle", "conditional", "integrated")
    directions: ClassVar[tuple[str | None, ...]] = ()
    sequential: ClassVar[bool] = False  # whether `exponents` takes the first few lists alone
    dial: ClassVar[str] = ""  # the parameter that holds the untestable assumption, if one does
    dial_values: ClassVar[tuple[float, ...]] = ()  # for a sweep, if the usual ones do not suit
    weights: ClassVar[Mapping[str, Formula]] = {}

    def __post_init__(self) -> None:
        priors = {name: Prior.parse(prior) for name, prior in by_name(self.priors).items()}
        fixed = {name: _value(name, value) for name, value in by_name(self.fixed).items()}
        object.__setattr__(self, "priors", Frozen(priors))
        object.__setattr__(self, "fixed", Frozen(fixed))
        if self.pooling not in POOLINGS:
            raise unknown("pooling", self.pooling, POOLINGS)
        if self.pooling != "none" and self.strata > 1:
            raise UndercountError(f"{self.name} ties its two strata together and takes no pooling.")
        if self.directions and self.option("direction") not in self.directions:
            valid = filter(None, self.directions)
            raise unknown(f"direction for {self.name}", self.option("direction"), valid)
        ratio = self.option("ratio")
        if ratio is not None and not (_value("ratio", ratio) or 0) > 0:
            raise UndercountError(f"The ratio of stratum sizes must be above zero, not {ratio}.")
        self._sketch()

    # What a model declares.

    def parameters(self, counts: Counts) -> list[Parameter]:
        """The parameters apart from N, with their default priors."""
        raise NotImplementedError

    def cells(self, v: Values, h: Array, counts: Counts) -> Tensor:
        """The probability of each row of the 0/1 matrix `h`, given the values `v` by symbol.

        Use elementwise operations, so that `v` may hold a column of values, one per stratum.
        """
        raise NotImplementedError

    def assumption(self, counts: Counts) -> str:
        """What the answer rests on, as a sentence that follows "Assumes:"."""
        return "What the model's author declared."

    # What a model may refine.

    def log_factors(self, v: Values, counts: Counts) -> Tensor:
        """Logs of factors whose powers, `exponents`, multiply to each cell's probability."""
        k = len(counts.lists)
        return pt.log(self.cells(v, np.vstack([all_patterns(k), np.zeros(k, np.int8)]), counts))

    def exponents(self, patterns: Array, counts: Counts) -> Array:
        """A row for each pattern and a column for each of `log_factors`."""
        cells = np.arange(2 ** len(counts.lists))[::-1]
        return np.asarray(pattern_codes(patterns)[:, None] == cells, dtype=float)

    def limits(self, v: Values) -> list[Tensor]:
        """Expressions that are negative wherever the values are impossible."""
        return []

    def extras(self, counts: Counts) -> dict[Parameter, Formula]:
        """Further quantities to report, each a function of the values, with the total as `N`."""
        return {}

    def ridge(self, counts: Counts) -> Ridge | None:
        """Coordinates that separate what the data identify from `dial`: see `ridges`."""
        return None

    def confounded(self, design: Design) -> bool:
        """Whether the free parameters are unidentified although there are enough cells."""
        return False

    def check(self, design: Design, method: str) -> None:
        """Raise `NotApplicable` if `method` makes no sense for this design."""

    def concerns(self, design: Design) -> list[FitWarning]:
        """Warnings that the table itself gives rise to."""
        return []

    def void(self, design: Design) -> FitWarning | None:
        """Why no estimate exists for this table, where the model can prove it."""
        return None

    def variants(self, counts: Counts) -> list[Model]:
        """What `compare` tries of this model unasked. Raise `NotApplicable` to stay out."""
        return [self]

    def structure(self, counts: Counts) -> object:
        """Whatever shapes the graph, beyond the class, the symbols and the table's size."""
        return self.option("direction")

    def example(self) -> Counts:
        """A table of the right shape, for showing the model before there are data."""
        return blank([f"list{j + 1}" for j in range(self.lists[0])], self.strata)

    # What every model gets.

    def build(self, counts: Counts) -> Any:
        """The `pm.Model` for these counts. Nothing is sampled."""
        allow_read_only_home()
        from undercount.models.blocks.graph import build

        return build(self, counts)

    def replace(self, **changes: Any) -> Self:
        """A copy with other options. `priors` and `fixed` are merged into the present ones."""
        priors, fixed = by_name(changes.pop("priors", None)), by_name(changes.pop("fixed", None))
        valid = [f.name for f in dataclasses.fields(self) if f.init]
        for name in changes:
            if name not in valid:
                raise UndercountError(
                    f"{self.name} takes no {name}. Its options are: {', '.join(valid)}."
                )
        return dataclasses.replace(
            self,
            priors={k: p for k, p in self.priors.items() if k not in fixed} | dict(priors),
            fixed={k: x for k, x in self.fixed.items() if k not in priors} | dict(fixed),
            **changes,
        )

    def option(self, name: str) -> Any:
        """An option that only some models have, or None."""
        return getattr(self, name, None)

    def to_dict(self) -> dict[str, Any]:
        """The name and options, ready for JSON."""
        options = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}
        options = {k: list(x) if isinstance(x, tuple) else x for k, x in options.items()}
        priors = {name: prior.text() for name, prior in self.priors.items()}
        return {"name": self.name, **options, "priors": priors, "fixed": dict(self.fixed)}

    @property
    def label(self) -> str:
        """The name with whatever differs from the defaults, such as `mtb (phi=1.5)`."""
        parts = [
            " ".join(value) if isinstance(value, tuple) else _option(f.name, value)
            for f in dataclasses.fields(self)
            if f.name not in ("priors", "fixed")
            and ((value := getattr(self, f.name)) != f.default or f.name == self._always_shown)
        ]
        parts += [f"{name} ~ {prior}" for name, prior in self.priors.items()]
        parts += [f"{k} free" if x is None else f"{k}={x:g}" for k, x in self.fixed.items()]
        return f"{self.name} ({', '.join(parts)})" if parts else self.name

    _always_shown: ClassVar[str] = ""

    def require(self, counts: Counts) -> None:
        """Raise `NotApplicable` unless the table has the lists and strata that the model needs."""
        (fewest, most), k = self.lists, len(counts.lists)
        if not fewest <= k <= most:
            need = f"exactly {most}" if fewest == most else f"from {fewest} to {most}"
            raise NotApplicable(
                f"{self.name} needs {need} lists, and the data have {k}. Choose lists with "
                "--lists, or run 'undercount compare' to see the models that apply."
            )
        if self.strata > 1 and len(counts.strata) != self.strata:
            raise NotApplicable(
                f"{self.name} needs exactly two strata, and the data have "
                f"{len(counts.strata) or 'none'}. Name a column with two values in --strata, or "
                "use a model of one table, such as bbm."
            )

    def _sketch(self) -> Design:
        from undercount.models.blocks.design import bind

        return bind(self, self.example(), sketch=True)

    def _page(self) -> Page:
        design = self._sketch()
        page = Page().say(f"{self.label}: {self.title}", strong=True)
        page.say(self.assumption(design.counts), label="Assumes")
        if "nuts" in self.methods:
            page.table([("parameter", "prior", "meaning"), *design.prior_rows()], "<<<")
        return page.say(", ".join(self.methods), label="Methods")


def blank(lists: Sequence[str], strata: int | Sequence[str] = 1) -> Counts:
    """A placeholder table that only gives names and shape."""
    if isinstance(strata, int):
        strata = [f"stratum{s + 1}" for s in range(strata)] if strata > 1 else []
    patterns = np.vstack([np.ones(len(lists)), np.eye(len(lists))])
    return Counts(lists, patterns, np.ones((len(strata) or 1, len(patterns))), strata)


def by_name(given: object) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise UndercountError(
            f"Give priors and fixed values by name, as in {{'phi': ...}}, not as {given!r}."
        )
    return given or {}


def _option(name: str, value: object) -> str:
    return str(value) if name == "direction" else f"{name}={value}"


def _value(name: str, value: Any) -> float | None:
    if value is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise UndercountError(f"{name} must be a finite number, not {value!r}.")
    return number
