"""The population that rates are taken of."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from numbers import Real

from undercount.data.counts import Counts
from undercount.errors import UndercountError, unknown
from undercount.messages import option

Population = float | str | Mapping[str, float] | None
_NUMBER = re.compile(r"[-+]?(\d+|\d{1,3}([,_ ]\d{3})+)(\.\d+)?([eE][-+]?\d+)?")


def is_column(given: Population) -> bool:
    return isinstance(given, str) and not _NUMBER.fullmatch(given.strip())


def with_population(counts: Counts, given: Population) -> Counts:
    """The counts with one population for the whole, or with one for each stratum by name."""
    if given is None:
        return counts
    if is_column(given):
        raise UndercountError(
            f"The population {given!r} is not a number. To take it from a column of that name, "
            f"give {option('population')} when reading a file or frame."
        )
    if not isinstance(given, Mapping):
        return counts._with(population=(_checked(given, counts.observed, ""),))
    for name in given.keys() - set(counts.strata):
        raise unknown("stratum", name, counts.strata)
    seen = zip(counts.strata, counts._seen.tolist(), strict=False)
    return counts._with(population=tuple(_checked(given.get(x), n, f" of {x}") for x, n in seen))


def _checked(given: object, seen: int, where: str) -> float:
    if given is None:
        raise UndercountError(f"The population{where} is missing.", "population_missing")
    if isinstance(given, str) and not is_column(given):
        given = float(re.sub("[,_ ]", "", given))
    if isinstance(given, bool) or not (isinstance(given, Real) and 0 < float(given) < math.inf):
        raise UndercountError(
            f"The population{where} must be a positive number, not {given!r}.",
            "population_not_positive",
        )
    if float(given) < seen:
        raise UndercountError(
            f"The population{where}, {float(given):,g}, is smaller than the {seen:,} people who "
            "were seen. Give it in people, not in thousands.",
            "population_too_small",
        )
    return float(given)
