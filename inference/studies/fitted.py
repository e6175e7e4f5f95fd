"""What a finished fit says of each covariate pattern, for checks and simulations."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.errors import NotApplicable
from undercount.inference.frequentist.of_people import OfPeople
from undercount.inference.frequentist.search import starts_for
from undercount.inference.frequentist.solution import Solution
from undercount.inference.people.patterns import CovariatePatterns, parts
from undercount.inference.results.fit import Fit
from undercount.inference.tables import FEW_LISTS


def people_of(fit: Fit, what: str) -> list[CovariatePatterns]:
    """The people of each part that was fitted alone. `what` has to write out every pattern."""
    design = fit._design
    if len(design.counts.lists) > FEW_LISTS:
        raise NotApplicable(
            f"With covariates or a list that did not operate, {what} takes at most {FEW_LISTS} "
            "lists."
        )
    return [part.coarse() for part in parts(design)]


@np.errstate(all="ignore")
def at_maximum(people: CovariatePatterns, start: Array | None = None) -> tuple[Array, Array]:
    """The values `[table, i, parameter]` and coordinates, searched for or found from a `start`."""
    likelihood, rows = OfPeople(people), np.arange(len(people))
    if start is None:
        z = Solution(likelihood, starts_for(people.design, True), careful=False).best.z
    else:
        z = likelihood.maximum(rows, np.tile(start, (1, len(rows), 1))).z
    return likelihood.by_pattern(rows, z)["values"], z
