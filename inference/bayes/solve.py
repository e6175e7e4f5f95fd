"""The Bayesian layer's answers: posterior summaries, checked against the likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from undercount import progress
from undercount.data.counts import Counts
from undercount.errors import FitWarning
from undercount.inference.bayes import gibbs, nuts, of_people
from undercount.inference.bayes.joining import Joined
from undercount.inference.bayes.non_identified import has_non_identified_part, non_identified_draws
from undercount.inference.bayes.posterior import Posterior
from undercount.inference.bayes.summaries import Sample, summarise
from undercount.inference.frequentist.goodness import POOR
from undercount.inference.frequentist.support import judge
from undercount.inference.people.patterns import CovariatePatterns
from undercount.inference.results.answer import Answer
from undercount.inference.results.rows import qualified
from undercount.inference.results.settings import Settings
from undercount.inference.results.warnings import in_strata
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design

_TINY = FitWarning(
    "prior_driven",
    "The lists share too few people for an estimate here, so this part of the total rests on the "
    "priors. It is too small for that to matter much.",
)


def sample(
    design: Design, settings: Settings, people: CovariatePatterns | None = None
) -> Posterior:
    """Sample the design's own table, or its `people`."""
    if people is None:
        posterior = gibbs.posterior if settings.method == "gibbs" else nuts.posterior
        draws, diagnostics, trouble = posterior(design, settings)
    else:
        people = people.coarse()
        draws, diagnostics, trouble = of_people.posterior(people, settings)
    sizes = np.quantile(draws.sizes.sum(-1), [0.025, 0.5, 0.975])
    # Along a straight ridge, such as a hierarchy's, the means lie on it and the medians need not.
    middle = np.mean if design.hierarchical else np.median
    typical = {p.symbol: float(middle(x)) for p, x in draws.parameters.items()}
    with progress.task("Checking against the likelihood"):
        support = judge(design, people or Tables.of(design.counts), sizes, typical, settings)
        poor = people and design.pooled and of_people.strata_fit_poorly(people, draws)
    warnings = (
        *design.model.concerns(design.own),
        *support.warnings,
        *[POOR] * bool(poor),
        *trouble,
    )
    silent = of_people.uninformed(people) if people else frozenset()
    return Posterior(
        design, draws, diagnostics, warnings, support.withheld, support.unknown_levels, silent
    )


def answer(part: Posterior, settings: Settings) -> Answer:
    """The answer for a table that was sampled whole."""
    design, draws, strata = part.design, part.draws, part.draws.sizes.shape[2]
    doubt = non_identified_draws(design, draws) if has_non_identified_part(design) else None
    found = Sample.of(
        design,
        draws,
        design.counts,
        doubt,
        withheld=[part.withheld] * strata,
        unconverged=[part.unconverged] * strata,
        unknown=part.unknown_levels | part.unknown_parameters,
    )
    warnings = part.warnings_for(settings.method)
    return replace(summarise(found, settings), warnings=warnings, diagnostics=part.diagnostics)


def total(counts: Counts, parts: Iterator[Posterior], settings: Settings) -> Answer:
    """The answer for the strata of `counts`, from as many `parts`."""
    joined, withheld, unconverged, warnings, unknown = None, [], [], [], set[str]()
    for name, part in zip(counts.strata, parts, strict=False):
        joined = joined or Joined(part.design, part.draws, len(counts.strata))
        joined.add(part.draws)
        withheld.append(part.withheld)
        unconverged.append(part.unconverged)
        warnings.append(part.warnings_for(settings.method))
        unknown |= part.unknown_levels | {qualified(x, name) for x in part.unknown_parameters}
    assert joined is not None
    draws, doubt = joined.finish()
    found = Sample.of(
        joined.design, draws, counts, doubt, withheld, unconverged, frozenset(unknown)
    )
    summed = summarise(found, settings)
    if summed.N.upper is not None and summed.N.estimate is not None:
        warnings = [tuple(_TINY if w.code == "unbounded" else w for w in x) for x in warnings]
    return replace(
        summed, warnings=tuple(in_strata(counts, warnings)), diagnostics=draws.diagnostics()
    )
