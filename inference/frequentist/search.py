"""The search for the highest maximum: how many starts a table gets, and when it gets more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.data.counts import Array
from undercount.inference.engine.newton import Optima
from undercount.inference.frequentist.objective import Likelihood, at_boundary, highest
from undercount.inference.frequentist.of_people import OfPeople
from undercount.inference.frequentist.of_tables import OfTables
from undercount.inference.people.patterns import Data
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design

TIE = 1e-4  # log-likelihoods this close are taken as equal
_MORE = 9  # starts for a table whose first ones disagree


def likelihood_of(design: Design, data: Data, conditional: bool = True) -> Likelihood:
    if isinstance(data, Tables):
        return OfTables(design, data, conditional)
    people = data if design is data.design else replace(data, design=design)
    return OfPeople(people.coarse(), exactly=people)


@np.errstate(all="ignore")
def deviance(design: Design, data: Data, starts: int = 2) -> Array:
    """Each table's least conditional deviance, which exists even where an estimate does not."""
    likelihood = likelihood_of(design, data)
    best, exact = highest(search(likelihood, starts)), likelihood.exact
    if exact is not likelihood:
        best = exact.maximum(np.arange(len(data)), best.z[None])
    return np.where(likelihood.empty, 0, exact.deviance(best.value))


def has_many_maxima(design: Design) -> bool:
    """Capture rates alone, log-linear terms and a spread give a likelihood with one maximum."""
    return any(p.column is None and p.kind not in ("real", "nonnegative") for p in design.free)


def starts_for(design: Design, detailed: bool) -> int:
    return 24 if detailed and has_many_maxima(design) else 2


def search(likelihood: Likelihood, starts: int) -> list[Optima]:
    """Where each of `starts` starts leads for every table, and then where any further ones do."""
    design, every = likelihood.design, np.arange(len(likelihood.n))
    ends = likelihood.ends(every, likelihood.starts(every, range(starts)))
    if starts == 1 or not has_many_maxima(design):
        return ends
    # A maximum on one boundary often has a neighbour on another.
    best = highest(ends)
    on_edge = at_boundary(likelihood.free, best.z, likelihood.n).any(1)
    ends.append(_afresh(likelihood, best, on_edge, range(starts, starts + 1)))
    if not likelihood.conditional and design.size.value is None:
        ends.append(_from_nobody_unseen(likelihood, best, starts // 2))
    return [*ends, _afresh(likelihood, best, ~agree(ends), range(starts + 1, starts + 1 + _MORE))]


def agree(ends: Sequence[Optima]) -> Array:
    """Whether all the starts of a table reached one height."""
    value = np.stack([end.value for end in ends])
    return np.asarray((value >= value.max(0) - TIE).all(0))


def _afresh(likelihood: Likelihood, best: Optima, chosen: Array, which: range) -> Optima:
    """`best`, with the best end of the starts `which` in place of it for the `chosen` tables."""
    rows, found = np.flatnonzero(chosen), best.copy()
    if len(rows):
        found[rows] = likelihood.maximum(rows, likelihood.starts(rows, which))
    return found


def _from_nobody_unseen(likelihood: Likelihood, best: Optima, starts: int) -> Optima:
    """`best`, or where few are unseen and none would fit about as well, the maximum near none.

    The full likelihood often has a maximum there, too narrow to be found with N free.
    """
    rows, found = np.flatnonzero(best.total < 1.2 * likelihood.n), best.copy()
    if not len(rows):
        return found
    nobody = np.zeros(len(rows))
    edge = likelihood.maximum(rows, likelihood.starts(rows, range(starts), nobody), nobody)
    close = edge.value > best.value[rows] - 2
    if close.any():
        start = likelihood.released(rows[close], edge.z[close], nobody[close])
        found[rows[close]] = likelihood.maximum(rows[close], start[None])
    return found
