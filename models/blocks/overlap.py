"""What the overlaps of a table cannot support, whatever the model."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Counts
from undercount.errors import FitWarning, NotApplicable

FAR = 100  # times the number seen: a total that counts as no upper limit
_NO_OVERLAP = FitWarning(
    "unbounded",
    f"The lists share almost no one, so the counts cannot rule out a total {FAR} times the "
    "number seen, and only a lower limit is given. Check the matching of records, add a list that "
    "overlaps these, or state what you know as a prior on N.",
)


def too_little_overlap(counts: Counts) -> FitWarning | None:
    """A warning if independent lists could overlap this much in a far larger population."""
    from scipy.special import pdtrc

    shared = counts.table.sum(0) @ (counts.patterns.sum(1) > 1)
    sizes = np.array(list(counts.list_sizes.values()), dtype=float)
    by_chance = (sizes.sum() ** 2 - (sizes**2).sum()) / 2 / (FAR * counts.observed)
    return _NO_OVERLAP if shared < 2 or pdtrc(shared - 1, by_chance) > 0.025 else None


def require_three_lists(name: str, counts: Counts) -> None:
    if len(counts.lists) == 2:
        raise NotApplicable(
            f"Two lists cannot show differences between people, so {name} needs three or more. "
            "The default model, flexible, allows for such differences with two."
        )
