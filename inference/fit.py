"""`fit`: one table, one model, any method.

`run` binds the model to the counts once. `strata.py` then gets an answer from either layer, and
`uncertain/` pools such answers when the data themselves are in doubt. Every study comes this way.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from undercount import progress
from undercount.data.counts import Counts
from undercount.errors import NotApplicable
from undercount.inference import strata
from undercount.inference.covariates.idle import empty_lists
from undercount.inference.jobs.checkpoint import Checkpoint
from undercount.inference.jobs.runner import Runner, start
from undercount.inference.parallel import Where
from undercount.inference.results.answer import Answer
from undercount.inference.results.estimate import Doubt
from undercount.inference.results.fit import Fit
from undercount.inference.results.settings import Settings, resolve
from undercount.inference.uncertain.pooling import is_uncertain, pooled_answer
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import (
    by_person_cause,
    counts_or_versions,
    prepare,
    refuse_by_person,
)
from undercount.models.blocks.model import Model
from undercount.models.flexible import Flexible
from undercount.models.mt import Mt


def fit(
    counts: Counts | Sequence[Counts],
    model: str | Model = "flexible",
    *,
    method: str | None = None,
    interval: str | None = "default",
    level: float = 0.95,
    seed: int | None = None,
    executor: Where = None,
    checkpoint: Checkpoint = None,
    **options: Any,
) -> Fit:
    """Estimate the size of the population behind `counts`.

    Args:
        counts: The table. A model of one table fits each stratum alone and adds them up, unless
            its `pooling` says otherwise. Several tables are versions of the data, and are pooled.
        model: A model, or its name. The default allows for its own assumption being wrong.
        method: `nuts`, `gibbs`, `mle`, `conditional`, `integrated`, `moments` or `sem`. The
            default is the model's first.
        interval: `profile`, `wald`, `log-wald`, `bootstrap`, or None for no interval.
        level: The interval's coverage.
        seed: Makes a random method repeatable. Without it one is chosen and recorded.
        executor: Where strata or versions are fitted, as in `fit_each`. The result does not depend
            on it. Without one, a sampler uses every core.
        checkpoint: A file that records finished strata or versions. The same call resumes from it.
        **options: `draws` per chain and `chains` for NUTS, `replicates` for the bootstrap,
            `weight` for the integrated likelihood, the rates `missed_links` and `false_links`, and
            any of the model's own options.

    >>> import undercount as uc
    >>> result = uc.fit(uc.datasets.load("malaria"), "tbm1", method="mle")
    >>> [round(limit) for limit in result.interval]
    [732, 835]
    """
    counts = counts_or_versions(counts)
    k = len(counts.lists)
    options |= {"method": method, "interval": interval, "level": level, "seed": seed}
    model, settings = resolve(model, k, **options)
    with progress.task("Fitting"):
        result = run(counts, model, settings, executor, checkpoint, seed)
        if result.doubt and k == 2 and isinstance(result.model, Flexible):
            return _beside_independence(result, result.doubt)
    return result


def _beside_independence(result: Fit, doubt: Doubt) -> Fit:
    """Two lists leave the default very wide, so it also holds the textbook answer."""
    pooling = "none" if result.model.pooling == "none" else "complete"
    model = Mt(
        pooling=pooling, slopes=result.model.slopes, not_operating=result.model.not_operating
    )
    settings = result.settings.replace(method="conditional", interval="profile")
    independent = run(result.counts, model, settings).N
    if independent.estimate is None:  # a stratum has no overlap
        independent = run(result.counts, model.replace(pooling="complete"), settings).N
    return replace(
        result, doubt=replace(doubt, independent=independent), datatree=vars(result)["datatree"]
    )


def run(
    counts: Counts,
    model: Model,
    settings: Settings,
    executor: Where = None,
    checkpoint: Checkpoint = None,
    seed: int | None = None,
) -> Fit:
    """`seed` is the one that the user gave, if any, which a checkpoint has to match."""
    design = prepare(model, counts, settings.method)
    if settings.linkage:
        refuse_by_person(design, "The correction for errors of linkage")
    if (executor is not None or checkpoint is not None) and not is_uncertain(counts, settings):
        _require_jobs(design, settings)
    runner, settings = start("fit", counts, design, settings, seed, executor, checkpoint)
    return answer_for(design, counts, settings, runner).as_fit(design, counts, settings)


def answer_for(design: Design, counts: Counts, settings: Settings, runner: Runner) -> Answer:
    if is_uncertain(counts, settings):
        answer = pooled_answer(design, counts, settings, runner)
    else:
        answer = strata.answer(design, settings, runner)
    if answer.refusal:
        raise NotApplicable(answer.refusal)
    return replace(answer, warnings=(*empty_lists(design, counts), *answer.warnings))


def _require_jobs(design: Design, settings: Settings) -> None:
    """Refuse workers and checkpoints where the fit is one piece of work."""
    options = "--workers, --scheduler and --checkpoint (in Python, executor and checkpoint)"
    if not design.alone:
        what = "fits these strata together" if design.counts.strata else "has one table to fit"
        raise NotApplicable(
            f"{options} are for strata that are fitted alone, and for versions of the data. "
            f"{design.model.label} {what}, so leave them out."
        )
    if design.by_person and not settings.bayesian:
        raise NotApplicable(
            f"With {by_person_cause(design)}, the method {settings.method} fits the strata as one "
            f"job. Leave out {options}, or use --method nuts."
        )
