"""What the population that rates are taken of says against an answer."""

from __future__ import annotations

from collections.abc import Mapping

from undercount.data.counts import Counts
from undercount.errors import FitWarning
from undercount.inference.results.estimate import Estimate
from undercount.inference.results.phrases import first_few
from undercount.messages import option


def beyond_population(
    counts: Counts, total: Estimate, sizes: Mapping[str, Estimate]
) -> list[FitWarning]:
    """A warning if an interval passes the population itself."""
    if not counts.population:
        return []
    whole, strata = sum(counts.population), []
    if len(counts.population) == len(sizes):
        each = zip(sizes.items(), counts.population, strict=True)
        strata = [name for (name, N), most in each if _passes(N, most)]
    if _passes(total, whole):
        limit = {"total": f"Uniform({counts.observed}, {whole:.0f})"}
        message = (
            f"The interval passes the population of {whole:,.0f}, which the total cannot exceed. "
            "Check that the lists and the population cover the same people. If they do, a Bayesian "
            f"fit can be told so: {option('priors', limit)}."
        )
    elif strata:
        message = (
            f"The interval passes the population in {first_few(strata)}. Check that the lists and "
            "the population cover the same people there. If they do, the population is the upper "
            "limit, and the counts say little else."
        )
    else:
        return []
    return [FitWarning("assumption", message, "beyond_population", {"strata": strata})]


def _passes(N: Estimate, population: float) -> bool:
    highest = N.estimate if N.lower is None else N.upper
    return highest > population if highest is not None else N.lower is not None
