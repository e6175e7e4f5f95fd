"""Many tables, each fitted alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from undercount.data.counts import Array, Counts, nobody
from undercount.errors import FitWarning, NotApplicable, UndercountError
from undercount.inference.fit import run
from undercount.inference.frequentist import estimators
from undercount.inference.parallel import Where, run_jobs
from undercount.inference.results.estimate import Estimate
from undercount.inference.results.fit import Fit
from undercount.inference.results.rows import codes
from undercount.inference.results.settings import Settings, resolve
from undercount.inference.strata import solve
from undercount.inference.tables import Tables
from undercount.models.blocks.design import Design
from undercount.models.blocks.hooks import blank
from undercount.models.blocks.inputs import one_table, prepare
from undercount.models.blocks.model import Model

if TYPE_CHECKING:
    import pandas as pd

_FEW = 200  # up to this many tables get as thorough a search as `fit` gives one
Rows = dict[str, Array]
Reading = tuple[tuple[str, ...], tuple[FitWarning, ...]]  # the counts' notes and warnings


def fit_each(
    counts: Counts, model: str | Model = "flexible", *, executor: Where = None, **options: Any
) -> pd.DataFrame:
    """Fit every stratum alone. Takes the options of `fit`.

    The frame has a row per stratum: `estimate`, `lower`, `upper`, `log_likelihood`, and the codes
    of its `warnings`. What does not exist is NaN, and an upper limit that the data do not give is
    infinite. A table that cannot be fitted gets a warning and spoils no other.

    `executor` is a `concurrent.futures` executor, a number of processes, a Dask client, or the
    address of a Dask scheduler. The results do not depend on it.

    >>> import undercount as uc
    >>> uc.fit_each(uc.datasets.load("encephalitis"), "petersen").estimate.round().tolist()
    [658.0, 172.0]
    """
    import pandas as pd

    jobs = _jobs(counts, model, options)
    thorough = len(counts.table) <= _FEW
    jobs = {key: (*job[:3], thorough) for key, job in jobs.items()}
    done = dict(run_jobs(fit_tables, jobs, executor, "Fitting"))
    columns = {name: np.concatenate([done[key][name] for key in jobs]) for name in done[0]}
    for name in ("estimate", "lower", "upper"):
        columns[name] = columns[name][:, 0]
    columns["estimate"][np.isinf(columns["estimate"])] = np.nan
    if counts.warnings:
        of_data = ", ".join(dict.fromkeys(warning.code for warning in counts.warnings))
        columns["warnings"] = np.array(
            [f"{of_data}, {x}".rstrip(", ") for x in columns["warnings"]]
        )
    return pd.DataFrame(columns, index=pd.Index(counts.strata or ["all"], name="stratum"))


def each_fit(counts: Counts, model: str | Model, executor: Where, **options: Any) -> dict[str, Fit]:
    """The whole `Fit` of every stratum."""
    jobs = _jobs(counts, model, options)
    done = dict(run_jobs(_fits, jobs, executor, "Fitting"))
    fits = [fit for key in jobs for fit in done[key]]
    return dict(zip(counts.strata or ["all"], fits, strict=True))


def chunk_size(settings: Settings) -> int:
    """Tables per job. It never depends on the workers, so neither do the results."""
    if (
        settings.method in ("nuts", "gibbs", "integrated", "sem")
        or settings.interval == "bootstrap"
    ):
        return 10
    return 2000 if settings.interval is None or settings.method == "moments" else 250


def _jobs(counts: Counts, name: str | Model, options: dict[str, Any]) -> dict[int, tuple[Any, ...]]:
    model, settings = resolve(name, len(one_table(counts, "--each").lists), **options)
    settings.refuse_linkage("--each")
    if counts.covariates or model.not_operating:
        raise NotApplicable(
            "--each cannot allow for covariates, or for a list that did not operate. Leave it out: "
            "fit also takes each stratum alone."
        )
    if model.strata > 1 or model.pooling != "none":
        raise NotApplicable(f"{model.label} fits the strata together, not each alone.")
    if model.fixed.get("N") is not None and counts.strata:
        raise UndercountError("N cannot be fixed when every stratum is fitted alone.")
    counts = model.simplified(counts)
    # Only the table's shape matters to the design, so no prior on N is too narrow for it.
    design = prepare(model, blank(counts.lists), settings.method)
    tables, size = Tables.each(counts), chunk_size(settings)
    return {
        start: (
            design,
            tables[start : start + size],
            settings.spawn(6, start),
            (counts.notes, counts.warnings),
        )
        for start in range(0, len(tables), size)
    }


def fit_tables(design: Design, tables: Tables, settings: Settings, thorough: bool = False) -> Rows:
    """The sizes' `estimate`, `lower` and `upper` `[table, total and strata]`, by any method."""
    if not settings.bayesian:
        batch = estimators.estimate(design, tables, settings, thorough)
        fields = {k: getattr(batch, k) for k in ("estimate", "lower", "upper", "log_likelihood")}
        return fields | {"warnings": batch.codes()}
    fits = _fits(design, tables, settings)
    sizes = [[fit.N, *(fit.strata.values() or [fit.N] * design.tables)] for fit in fits]
    width = 1 if design.tables == 1 else 1 + design.tables
    rows = {
        name: np.array([[getattr(x, name) for x in row[:width]] for row in sizes], dtype=float)
        for name in ("estimate", "lower", "upper")
    }
    rows["upper"][np.isnan(rows["upper"]) & ~np.isnan(rows["lower"])] = np.inf
    return rows | {
        "log_likelihood": np.full(len(fits), np.nan),
        "warnings": np.array([codes(fit) for fit in fits], object),
    }


def _fits(
    design: Design, tables: Tables, settings: Settings, reading: Reading = ((), ())
) -> list[Fit]:
    """A table that cannot be fitted gets the reason as its warning."""
    together = None if settings.bayesian else solve(design, tables, settings)
    fits, like = [], design.counts
    for row in range(len(tables)):
        counts = nobody(like.lists)
        try:
            counts = Counts(like.lists, tables.patterns, tables.x[row], like.strata, *reading)
            if together is None:
                fits.append(run(counts, design.model, settings.spawn(row)))
            else:
                fits.append(together.answer(row).as_fit(design.on(counts), counts, settings))
        except UndercountError as error:
            failure = (FitWarning("not_identified", str(error)),)
            fits.append(Fit(design.model, counts, settings, Estimate(None), warnings=failure))
    return fits
