"""`fit`: one table, one model, any method.

`run` binds the model to the counts, hands the tables to the Bayesian or the frequentist layer, and
adds up strata that were fitted alone. Every study comes through it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Protocol

from undercount.data.counts import Counts
from undercount.errors import NotApplicable
from undercount.inference.frequentist.solve import Estimates
from undercount.inference.results.answer import Answer
from undercount.inference.results.estimate import Doubt
from undercount.inference.results.fit import Fit
from undercount.inference.results.settings import Settings, resolve
from undercount.inference.results.warnings import in_strata
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import prepare, require_counts
from undercount.models.blocks.model import Model
from undercount.models.flexible import Flexible
from undercount.models.mt import Mt


def fit(
    counts: Counts,
    model: str | Model = "flexible",
    *,
    method: str | None = None,
    interval: str | None = "default",
    level: float = 0.95,
    seed: int | None = None,
    **options: Any,
) -> Fit:
    """Estimate the size of the population behind `counts`.

    Args:
        counts: The table. A model of one table fits each stratum alone and adds them up, unless
            its `pooling` says otherwise.
        model: A model, or its name. The default allows for its own assumption being wrong.
        method: `nuts`, `mle`, `conditional`, `integrated`, `moments` or `sem`. The default is
            `nuts` where the model has it.
        interval: `profile`, `wald`, `log-wald`, `bootstrap`, or None for no interval.
        level: The interval's coverage.
        seed: Makes a random method repeatable. Without it one is chosen and recorded.
        **options: `draws` per chain and `chains` for NUTS, `replicates` for the bootstrap,
            `weight` for the integrated likelihood, and any of the model's own options.

    >>> import undercount as uc
    >>> result = uc.fit(uc.datasets.load("malaria"), "tbm1", method="mle")
    >>> [round(limit) for limit in result.interval]
    [732, 835]
    """
    k = len(require_counts(counts).lists)
    options |= {"method": method, "interval": interval, "level": level, "seed": seed}
    result = run(counts, *resolve(model, k, **options))
    if result.doubt and k == 2 and isinstance(result.model, Flexible):
        return _beside_independence(result, result.doubt)
    return result


def _beside_independence(result: Fit, doubt: Doubt) -> Fit:
    """Two lists leave the default very wide, so it also holds the textbook answer."""
    model = Mt(pooling="none" if result.model.pooling == "none" else "complete")
    settings = result.settings.replace(method="conditional", interval="profile")
    return replace(result, doubt=replace(doubt, independent=run(result.counts, model, settings).N))


class Solved(Protocol):
    """What a layer made of some tables."""

    def answer(self, row: int) -> Answer:
        """The answer for one table."""

    def total(self, counts: Counts) -> Answer:
        """The answer for their sum, if they are the strata of `counts`. It has no warnings."""


def run(counts: Counts, model: Model, settings: Settings) -> Fit:
    design = prepare(model, counts, settings.method)
    if design.alone:
        answer = _each_stratum_alone(design, settings)
    else:
        answer = solve(design, Tables.of(design.counts), settings).answer(0)
    if answer.refusal:
        raise NotApplicable(answer.refusal)
    return answer.as_fit(design, counts, settings)


def solve(design: Design, tables: Tables, settings: Settings) -> Solved:
    """Run the method on every table."""
    if settings.bayesian:
        from undercount.inference.bayes.solve import Posteriors  # slow to import

        return Posteriors(design, tables, settings)
    return Estimates(design, tables, settings)


def _each_stratum_alone(design: Design, settings: Settings) -> Answer:
    counts = design.counts
    solved = solve(design.merged(), Tables.each(counts), settings)
    answers = {name: solved.answer(row) for row, name in enumerate(counts.strata)}
    for name, answer in answers.items():
        if answer.refusal:
            return replace(answer, refusal=f"In {name}: {answer.refusal}")

    def summed(statistic: str) -> Any:
        values = [getattr(answer, statistic) for answer in answers.values()]
        return None if None in values else sum(values)

    return replace(
        solved.total(counts),
        strata={name: answer.N for name, answer in answers.items()},
        warnings=tuple(in_strata(counts, [answer.warnings for answer in answers.values()])),
        log_likelihood=summed("log_likelihood"),
        deviance=summed("deviance"),
        df=summed("df"),
        aic=summed("aic"),
    )
