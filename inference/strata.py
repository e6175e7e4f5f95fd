"""Hands tables to the Bayesian or the frequentist layer as jobs, and adds up strata."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from undercount.data.counts import Counts
from undercount.inference.frequentist import solve as frequentist
from undercount.inference.jobs.records import Finished
from undercount.inference.jobs.runner import Runner, tables_per_job
from undercount.inference.people.patterns import Data, batches, design_of, parts
from undercount.inference.results.answer import Answer
from undercount.inference.results.settings import Settings
from undercount.inference.results.streams import Stream
from undercount.inference.results.warnings import in_strata
from undercount.inference.tables import Tables
from undercount.messages import Message, quoted
from undercount.models.blocks.binding import without_total
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import prepare

if TYPE_CHECKING:
    from undercount.inference.bayes.posterior import Posterior


def answer(design: Design, settings: Settings, runner: Runner) -> Answer:
    """The answer for the design's own counts."""
    if settings.bayesian:
        (found,) = posteriors([(design, settings)], runner, "Strata")
        return found
    return estimate(design, None, settings, runner)


def posteriors(
    fits: Sequence[tuple[Design, Settings]], runner: Runner, description: str
) -> list[Answer]:
    """An answer for each design. All their strata go to the runner at once, to keep it busy."""
    answers = _sampled(fits, runner, description)
    if not (prior := fits[0][0].total):
        return answers
    from undercount.inference.bayes import total_prior  # slow to import

    for i, (design, settings) in enumerate(fits):
        longer = total_prior.settings_for(prior, answers[i].sample, settings)
        if longer != settings:
            (answers[i],) = _sampled([(design, longer)], runner, description)
        answers[i] = total_prior.under(prior, answers[i], settings)
    return answers


def _sampled(
    fits: Sequence[tuple[Design, Settings]], runner: Runner, description: str
) -> list[Answer]:
    from undercount.inference.bayes import solve as bayes  # slow to import
    from undercount.inference.bayes.posterior import Posterior

    samplers = [one for design, settings in fits for one in _samplers(design, settings)]
    readers = [partial(Posterior.from_record, design) for design, _ in samplers]
    with runner.results([job for _, job in samplers], readers, description) as parts:
        return [
            bayes.total(design.counts, parts, settings)
            if design.alone
            else bayes.answer(next(parts), settings)
            for design, settings in fits
        ]


def _samplers(design: Design, settings: Settings) -> list[tuple[Design, Callable[[], Posterior]]]:
    """The design and the job of each stratum that is fitted alone, or else of the whole table."""
    from undercount.inference.bayes.solve import sample  # slow to import

    def seeded(stratum: int) -> Settings:
        return settings.spawn(Stream.STRATUM, stratum) if design.alone else settings

    if design.by_person:
        each = enumerate(parts(design))
        return [(x.design, partial(sample, x.design, seeded(s), x)) for s, x in each]
    designs = [design]
    if design.alone:  # a default prior may depend on its table's counts
        like, tables = design.merged().counts, Tables.each(design.counts)
        strata = (tables.counts(s, like) for s in range(len(tables)))
        model = without_total(design.model) if design.total else design.model
        designs = [prepare(model, counts, settings.method) for counts in strata]
    return [(one, partial(sample, one, seeded(s))) for s, one in enumerate(designs)]


def estimate(design: Design, table: Tables | None, settings: Settings, runner: Runner) -> Answer:
    """The frequentist answer for the design's own counts, or for a `table` in their place."""
    data = batches(design) if table is None else [table.apart() if design.alone else table]
    if not design.alone:
        return estimates(design, data, settings, runner, "Fitting").answers[0]
    found, counts = estimates(design, data, settings, runner, "Strata"), design.counts
    return _refusal(counts, found.answers) or _with_strata(
        frequentist.total(design, data, found, settings), counts, found.answers
    )


def estimates(
    design: Design, data: Sequence[Data], settings: Settings, runner: Runner, description: str
) -> Finished:
    """The frequentist answer for each of many tables, and what it takes to add them up."""
    size, jobs, first = tables_per_job(settings), [], 0
    for batch in data:
        cut: list[Data] = [batch]
        if isinstance(batch, Tables):
            cut = [batch[i : i + size] for i in range(0, len(batch), size)]
        for part in cut:
            jobs.append(partial(frequentist.solve, design_of(design, part), part, settings, first))
            first += len(part)
    with runner.finished(jobs, description) as results:
        return Finished.together(list(results))


def _refusal(counts: Counts, strata: list[Answer]) -> Answer | None:
    for name, one in zip(counts.strata, strata, strict=True):
        if one.refusal:
            return replace(one, refusal=Message(f"In {name}: {quoted(one.refusal)}"))
    return None


def _with_strata(whole: Answer, counts: Counts, strata: list[Answer]) -> Answer:
    def summed(statistic: str) -> Any:
        values = [getattr(one, statistic) for one in strata]
        return None if None in values else sum(values)

    return replace(
        whole,
        strata={name: one.N for name, one in zip(counts.strata, strata, strict=True)},
        warnings=tuple(in_strata(counts, [one.warnings for one in strata])),
        log_likelihood=summed("log_likelihood"),
        deviance=summed("deviance"),
        df=summed("df"),
        aic=summed("aic"),
    )
