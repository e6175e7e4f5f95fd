"""Simulation studies: draw tables from a known population, and see how estimators fare."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from undercount.data.counts import MAX_PEOPLE, Counts
from undercount.errors import UndercountError
from undercount.inference import tables as batches
from undercount.inference.each import Rows, chunk_size, fit_tables
from undercount.inference.parallel import Where, run_jobs
from undercount.inference.results.settings import Settings, fresh_seed, resolve, whole
from undercount.inference.studies.simulation.checkpoint import Checkpoint
from undercount.inference.studies.simulation.scenarios import FAMILIES, scenarios
from undercount.inference.studies.simulation.study import Study, summarise
from undercount.inference.tables import Tables
from undercount.models import registry
from undercount.models.blocks.binding import bind
from undercount.models.blocks.design import Design
from undercount.models.blocks.hooks import blank
from undercount.models.blocks.inputs import METHODS, prepare
from undercount.models.blocks.model import Model
from undercount.models.mh import MIXINGS

Estimator = str | Model | tuple[str | Model, Mapping[str, Any]]
Size = int | Sequence[int] | None
_MOST_TABLES = 10_000_000
_BLOCK = 2000  # tables drawn from one random stream; every job's size divides it


@dataclass(frozen=True)
class _Population:
    design: Design
    sizes: tuple[int, ...]

    def block(self, index: int, seed: int) -> Tables:
        values = np.array([[p.value for p in self.design.parameters]])
        rng = np.random.default_rng([seed, index])
        return batches.draw(self.design, values, np.tile(self.sizes, (_BLOCK, 1)), rng)


def draw(
    truth: str | Model,
    size: Size = None,
    *,
    tables: int = 1,
    lists: int | None = None,
    seed: int | None = None,
) -> Counts:
    """Counts drawn from a scenario, or from a model with every parameter fixed.

    More than one of `tables` come as numbered strata, ready for `fit_each`. `lists` is their
    number, for a model whose values do not tell it.

    >>> import undercount as uc
    >>> uc.draw(uc.Mt(fixed={"p1": 1.0, "p2": 0.5}), 100, seed=1).observed
    100
    """
    population, count = _population(truth, size, lists), whole("tables", tables, 1, _MOST_TABLES)
    design = population.design
    if count > 1 and design.tables > 1:
        raise UndercountError("A model of two strata can be drawn only one table at a time.")
    values = np.array([[p.value for p in design.parameters]])
    sizes = np.tile(population.sizes, (count, 1))
    drawn = batches.draw(design, values, sizes, np.random.default_rng(fresh_seed(seed)))
    names = design.counts.strata if count == 1 else map(str, range(1, count + 1))
    return Counts(
        design.counts.lists, drawn.patterns, drawn.x.reshape(-1, len(drawn.patterns)), names
    )


def simulate(
    truth: str | Model,
    size: Size = None,
    estimators: Sequence[Estimator] | Mapping[str, Estimator] | None = None,
    *,
    lists: int | None = None,
    replicates: int = 1000,
    interval: str | None = "default",
    level: float = 0.95,
    seed: int | None = None,
    executor: Where = None,
    checkpoint: str | Path | None = None,
) -> Study:
    """Fit each estimator to the same simulated tables.

    Args:
        truth: A scenario's name, such as `tbm-P1`, or a model with every parameter fixed.
        size: The true N, or one for each of two strata.
        estimators: Each is a model, `"NAME[:METHOD][:DIRECTION or MIXING]"`, or a model with a
            mapping of `fit`'s options; a mapping of them gives labels. The method defaults to `mle`
            where there is one. They see the tables and nothing of the truth.
        lists: How many there are, for a truth such as `mh` whose values do not tell.
        executor: As in `fit_each`.
        checkpoint: A file that records finished work. The same call resumes from it.

    >>> import undercount as uc
    >>> study = uc.simulate("mtb-P1-1.5", 500, ["petersen"], replicates=200, seed=1)
    >>> bool(study.table.bias[0] < -50)
    True
    """
    population, replicates = (
        _population(truth, size, lists),
        whole("replicates", replicates, 2, _MOST_TABLES),
    )
    if estimators is None:
        estimators = _usual_estimators(truth)
    like = population.design.counts
    plans = _plans(estimators, like, {"interval": interval, "level": level, "seed": 0})
    step = min(chunk_size(settings) for _, settings in plans.values())
    identity = {
        "truth": population.design.model.to_dict(),
        "sizes": list(population.sizes),
        "replicates": replicates,
        "estimators": [[k, d.model.to_dict(), repr(s)] for k, (d, s) in plans.items()],
    }
    if lists is not None:
        identity["lists"] = lists
    record = Checkpoint(checkpoint, identity, seed)
    jobs = {
        start: (population, plans, record.seed, start, min(step, replicates - start))
        for start in range(0, replicates, step)
    }
    for start, rows in run_jobs(_job, record.remaining(jobs), executor, "Simulating"):
        record.add(start, rows)
    results = {
        label: {k: np.concatenate([record.done[s][label][k] for s in jobs]) for k in fields}
        for label, fields in record.done[0].items()
    }
    name = truth if isinstance(truth, str) else truth.label
    return summarise(name, like.strata, population.sizes, results, level, record.seed)


def _population(truth: str | Model, size: Size, lists: int | None) -> _Population:
    if isinstance(truth, str):
        if truth not in scenarios():
            raise UndercountError(
                f"Unknown scenario {truth!r}. Choose from: {', '.join(FAMILIES)}. Or give a model "
                "with every parameter fixed."
            )
        scenario = scenarios()[truth]
        truth, size = scenario.truth, scenario.size if size is None else size
    if not truth.has_graph:
        raise UndercountError(f"{truth.name} is only an estimator. Draw from a model such as mt.")
    sizes = [] if size is None else np.atleast_1d(size).tolist()
    if len(sizes) != truth.strata or max(sizes) > MAX_PEOPLE:
        which = "size of each of the two strata" if truth.strata > 1 else "size"
        raise UndercountError(f"Give the true {which} (--size), at most {MAX_PEOPLE:,}.")
    design = bind(truth, _example(truth, lists)).without_hyperparameters()
    if design.free:
        raise UndercountError(
            "To draw tables, every parameter needs a value. Fix also: "
            f"{', '.join(p.symbol for p in design.free)}."
        )
    return _Population(design, tuple(whole("size", x, 1) for x in sizes))


def _example(truth: Model, lists: int | None) -> Counts:
    """A table with the stated number of lists, or else with as many as the values name."""
    like = truth.example()
    if lists is None:
        numbered = [int(name[1:]) for name in truth.fixed if re.fullmatch(r"p\d\d?|u\d", name)]
        numbered += [int(x[1]) for name in truth.fixed if (x := re.fullmatch(r"p\d+_(\d+)", name))]
        lists = min(max([len(like.lists), *numbered]), truth.lists[1])
        while lists >= 9 and f"u{lists + 1}" in truth.fixed:
            lists += 1
    if whole("lists", lists, len(like.lists), truth.lists[1]) == len(like.lists):
        return like
    return blank([*like.lists, *(f"list{j + 1}" for j in range(len(like.lists), lists))])


def _plans(
    estimators: Sequence[Estimator] | Mapping[str, Estimator], like: Counts, shared: dict[str, Any]
) -> dict[str, tuple[Design, Settings]]:
    estimators = [estimators] if isinstance(estimators, str | Model) else estimators
    named = estimators.items() if isinstance(estimators, Mapping) else [("", e) for e in estimators]
    plans = {}
    for label, estimator in named:
        given, extra = estimator if isinstance(estimator, tuple) else (estimator, {})
        options = dict(extra)
        if isinstance(given, str):
            given, *words = given.split(":")
            options |= {_option_for(word): word for word in words}
        model = registry.get(given)
        if "mle" in model.methods and not (model.priors or model.regularised):
            options.setdefault("method", "mle")
        model, settings = resolve(model, len(like.lists), **(shared | options))
        settings.refuse_linkage("simulate")
        table = like if model.strata > 1 else like.collapse()
        if not settings.bayesian:
            design = prepare(model, table, settings.method)
        else:  # each table is prepared for itself, from all its lists
            design = replace(prepare(model, table, settings.method), counts=table)
        label = label or f"{model.label}, {settings.method}"
        if label in plans:
            raise UndercountError(f"Two estimators are both {label}. Give a mapping of labels.")
        plans[label] = design, settings
    if not plans:
        raise UndercountError("Name at least one estimator.")
    return plans


def _usual_estimators(truth: str | Model) -> Sequence[Estimator]:
    if isinstance(truth, str):
        return scenarios()[truth].estimators
    return [(truth.name, {name: truth.option(name) for name in ("mixing", "classes")})]


def _option_for(word: str) -> str:
    if word in METHODS:
        return "method"
    return "mixing" if word in MIXINGS else "direction"


def _job(
    population: _Population,
    plans: dict[str, tuple[Design, Settings]],
    seed: int,
    start: int,
    count: int,
) -> dict[str, Rows]:
    block, offset = divmod(start, _BLOCK)
    tables, results = population.block(block, seed)[offset : offset + count], {}
    for label, (design, settings) in plans.items():
        settings = settings.replace(seed=seed).spawn(7, start)
        if design.tables == tables.x.shape[1]:
            rows = fit_tables(design, tables, settings)
        else:
            rows = _by_stratum(design, tables, settings)
        results[label] = {name: rows[name] for name in ("estimate", "lower", "upper")}
    return results


def _by_stratum(design: Design, tables: Tables, settings: Settings) -> Rows:
    """A one-table estimator on each stratum. Their total gets no interval."""
    rows = fit_tables(design, tables.apart(), settings)
    split = {k: rows[k].reshape(len(tables), -1) for k in ("estimate", "lower", "upper")}
    return {
        k: np.column_stack([x.sum(1) if k == "estimate" else np.full(len(x), np.nan), x])
        for k, x in split.items()
    }
