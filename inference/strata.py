"""Hands tables to the Bayesian or the frequentist layer, and adds up strata fitted alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Protocol

from undercount.data.counts import Counts
from undercount.errors import FitWarning
from undercount.inference.frequentist.solve import Estimates
from undercount.inference.results.answer import Answer
from undercount.inference.results.settings import Settings
from undercount.inference.results.warnings import in_strata
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design

_TINY = FitWarning(
    "prior_driven",
    "The lists share too few people for an estimate here, so this part of the total rests on the "
    "priors. It is too small for that to matter much.",
)


class Solved(Protocol):
    """What a layer made of some tables."""

    def answer(self, row: int) -> Answer:
        """The answer for one table."""

    def total(self, counts: Counts) -> Answer:
        """The answer for their sum, if they are the strata of `counts`. It has no warnings."""


def solve(design: Design, tables: Tables, settings: Settings) -> Solved:
    """Run the method on every table. With covariates there is only the design's own."""
    if design.by_person:
        from undercount.inference.covariates import solve as by_person  # slow to import

        return by_person.solve(design, settings)
    if settings.bayesian:
        from undercount.inference.bayes.solve import posteriors  # slow to import

        return posteriors(design.merged(), tables, settings)
    return Estimates(design.merged(), tables, settings)


def answers(design: Design, tables: Tables, settings: Settings) -> list[Answer]:
    """An answer for each of `tables`, which have the design's lists and strata.

    The Bayesian layer takes one table at a time: the design's own.
    """
    if design.alone:
        return [
            _each_stratum_alone(design, tables[row : row + 1], settings)
            for row in range(len(tables))
        ]
    solved = solve(design, tables, settings)
    return [solved.answer(row) for row in range(len(tables))]


def _each_stratum_alone(design: Design, table: Tables, settings: Settings) -> Answer:
    counts = design.counts
    solved = solve(design, table.apart(), settings)
    answers = {name: solved.answer(row) for row, name in enumerate(counts.strata)}
    for name, answer in answers.items():
        if answer.refusal:
            return replace(answer, refusal=f"In {name}: {answer.refusal}")

    def summed(statistic: str) -> Any:
        values = [getattr(answer, statistic) for answer in answers.values()]
        return None if None in values else sum(values)

    total, warnings = solved.total(counts), [answer.warnings for answer in answers.values()]
    if total.N.upper is not None and total.N.estimate is not None and settings.bayesian:
        warnings = [tuple(_TINY if w.code == "unbounded" else w for w in x) for x in warnings]
    return replace(
        total,
        strata={name: answer.N for name, answer in answers.items()},
        warnings=tuple(in_strata(counts, warnings)),
        log_likelihood=summed("log_likelihood"),
        deviance=summed("deviance"),
        df=summed("df"),
        aic=summed("aic"),
    )
