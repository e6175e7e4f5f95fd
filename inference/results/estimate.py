"""`Estimate`: one quantity with its interval."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from undercount.inference.results.settings import Settings


def finite(value: Any) -> float | None:
    """A plain float, or None for what does not exist or is infinite."""
    return float(value) if value is not None and math.isfinite(value) else None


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
