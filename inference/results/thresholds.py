"""`Above`: whether the total exceeds a stated figure."""

from __future__ import annotations

from dataclasses import dataclass

from undercount.data.counts import Array
from undercount.inference.results.estimate import Estimate


@dataclass(frozen=True)
class Above:
    """The posterior `probability` that the total exceeds `value`. Other methods give none.

    `interval` says where the total's interval lies: wholly `above` or `below` the value, or
    `across` it. It is None without an interval.
    """

    value: float
    probability: float | None
    interval: str | None

    @classmethod
    def of(cls, value: float, N: Estimate, draws: Array | None) -> Above:
        """Draws that support no estimate support no probability either."""
        chance = None if draws is None or N.estimate is None else float((draws > value).mean())
        if N.lower is None:
            return cls(value, chance, None)
        below = N.upper is not None and N.upper < value
        return cls(value, chance, "above" if N.lower > value else "below" if below else "across")
