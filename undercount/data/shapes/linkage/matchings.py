"""Drawing which of the scored pairs are true matches."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from undercount.data.counts import Array


@dataclass(frozen=True)
class Pairs:
    """Pairs of records, which are numbered from 0, and each record's list as a binary pattern."""

    left: Array
    right: Array
    probability: Array
    patterns: Array

    @property
    def contested(self) -> Array:
        """The pairs that share a record with another."""
        uses = np.bincount(np.concatenate([self.left, self.right]))
        return np.asarray((uses[self.left] > 1) | (uses[self.right] > 1))


def draw_people(pairs: Pairs, rng: np.random.Generator) -> Counter[int]:
    """The number of people with each pattern of two or more lists, in one plausible matching.

    Each pair is a match with its own probability. Matches that compete for a record are then taken
    in a random order, weighted by their odds, and one that would put a person twice on a list is
    passed over.
    """
    drawn = rng.random(len(pairs.left)) < pairs.probability
    matches = Pairs(pairs.left[drawn], pairs.right[drawn], pairs.probability[drawn], pairs.patterns)
    contested = matches.contested
    alone = pairs.patterns[matches.left[~contested]] | pairs.patterns[matches.right[~contested]]
    chance = matches.probability[contested].clip(max=1 - 1e-15)
    order = np.argsort(-np.log(chance / (1 - chance)) - rng.gumbel(size=len(chance)))
    ends = np.column_stack([matches.left[contested], matches.right[contested]])[order]
    return Counter(alone.tolist()) + _join(ends, pairs.patterns)


def _join(ends: Array, patterns: Array) -> Counter[int]:
    """Join records into people, pair by pair. Each person goes by one of their records."""
    records = np.unique(ends)
    lists = dict(zip(records.tolist(), patterns[records].tolist(), strict=True))
    joined_to: dict[int, int] = {}
    for one, other in ends.tolist():
        while one in joined_to:
            one = joined_to[one]
        while other in joined_to:
            other = joined_to[other]
        if not lists[one] & lists[other]:
            lists[one] |= lists.pop(other)
            joined_to[other] = one
    return Counter(pattern for pattern in lists.values() if pattern.bit_count() > 1)
