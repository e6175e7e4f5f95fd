"""Drawing which of the scored pairs are true matches.

A linkage tool scores each pair by itself, and its probabilities add up to the number of matches
that it expects. Yet a record can match only one other on each list. Dropping the matches that
compete would leave too few, and every lost match raises the estimate. So the odds of all pairs are
first raised by one factor, until the matchings again have that number on average.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from undercount.data.counts import Array

PILOTS = 5


@dataclass(frozen=True)
class Pairs:
    """Pairs of records, which are numbered from 0, and each record's list as a binary pattern."""

    records: Array  # [pair, side]
    probability: Array
    patterns: Array

    def raised(self, factor: float) -> Array:
        """The probabilities once their odds are multiplied by a factor."""
        return np.asarray(factor * self.probability / (1 + (factor - 1) * self.probability))


def draw_matchings(pairs: Pairs, sizes: list[int], many: int) -> Iterator[Counter[int]]:
    """For each plausible matching, the people with each pattern of two or more lists."""
    rng = np.random.default_rng(len(pairs.records))  # so that a file always reads the same
    factor = _restoring_factor(pairs, sizes, rng)
    # The share of pairs that match was itself estimated, with this information on its log odds.
    information = max(1.0, float(pairs.probability @ pairs.probability))
    for shift in rng.normal(0, information**-0.5, many):
        yield _draw(pairs, factor * np.exp(shift), rng)[0]


def _restoring_factor(pairs: Pairs, sizes: list[int], rng: np.random.Generator) -> float:
    """The factor on the odds that makes up for the matches lost to competition.

    A pair whose records are both free is likelier than an arbitrary pair by 1 / (1 − s)², where s
    is the share of records that are matched. The factor goes no further than that.
    """
    expected = pairs.probability.sum()
    matched = min(0.9, 2 * expected / ((len(sizes) - 1) * sum(sizes)))
    factors = np.geomspace(1, (1 - matched) ** -2, 50)
    gained = np.array([pairs.raised(factor).sum() for factor in factors]) - expected
    factor = 1.0
    for _ in range(4):
        lost = np.mean([_draw(pairs, factor, rng)[1] for _ in range(PILOTS)])
        if not lost:
            break
        factor = float(np.interp(lost, gained, factors))
    return factor


def _draw(pairs: Pairs, factor: float, rng: np.random.Generator) -> tuple[Counter[int], int]:
    """One matching, and the number of matches that were passed over in it.

    Each pair is a match with its own probability. Matches that share a record are then taken in a
    random order, weighted by their odds.
    """
    drawn = rng.random(len(pairs.records)) < pairs.raised(factor)
    matches, chance = pairs.records[drawn], pairs.probability[drawn].clip(max=1 - 1e-15)
    contested = (np.bincount(matches.ravel())[matches] > 1).any(axis=1)
    priority = np.log(chance / (1 - chance)) + rng.gumbel(size=len(chance))
    people, lost = _join(matches[contested][np.argsort(-priority[contested])], pairs.patterns)
    return people + Counter(pairs.patterns[matches[~contested]].sum(axis=1).tolist()), lost


def _join(matches: Array, patterns: Array) -> tuple[Counter[int], int]:
    """Join records into people, passing over a match that would put a person twice on a list."""
    records = np.unique(matches)
    lists = dict(zip(records.tolist(), patterns[records].tolist(), strict=True))
    joined_to: dict[int, int] = {}  # Each person goes by one of their records.
    lost = 0
    for one, other in matches.tolist():
        while one in joined_to:
            one = joined_to[one]
        while other in joined_to:
            other = joined_to[other]
        if not lists[one] & lists[other]:
            lists[one] |= lists.pop(other)
            joined_to[other] = one
        elif one != other:
            lost += 1
    return Counter(pattern for pattern in lists.values() if pattern.bit_count() > 1), lost
