"""The record of the main models on real cases whose total is known."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

import undercount as uc
from benchmarks.validation import tuning
from benchmarks.validation.cases import (
    HEADER,
    QUANTILES,
    Case,
    available,
    read_cases,
    record,
    shown,
)
from benchmarks.validation.tables import expect, table
from undercount.data.counts import Array
from undercount.inference.parallel import run_jobs
from undercount.models.mh import MIXINGS

SETS = {"3 to 5": (3, 4, 5), "2": (2,), "6": (6,), "3": (3,)}
# Each row of the table: the model, the options of its fit, and the set of cases.
NAMED: dict[str, tuple[str, dict[str, Any], str]] = {
    "mt": ("mt", {"method": "conditional"}, "3 to 5"),
    "mt, drift ~ Normal(0, 0.5)": ("mt", {"priors": {"drift": "Normal(0, 0.5)"}}, "3 to 5"),
    "mtb": ("mtb", {"method": "conditional"}, "3 to 5"),
    "loglinear, all pairs": ("loglinear", {"method": "conditional", "terms": "pairs"}, "3 to 5"),
    "m0": ("m0", {"method": "conditional"}, "3 to 5"),
    "mb": ("mb", {"method": "conditional"}, "3 to 5"),
    "mh": ("mh", {"method": "conditional"}, "3 to 5"),
    **{f"mth, {x}": ("mth", {"method": "conditional", "mixing": x}, "3 to 5") for x in MIXINGS},
    "latent": ("latent", {}, "3 to 5"),
    "coverage": ("coverage", {"seed": 1}, "3 to 5"),
    "search, selected": ("search", {}, "3"),  # its bootstrap is slow on more
    "tbm1": ("tbm1", {}, "3"),
    "mt, two lists": ("mt", {"method": "conditional"}, "2"),
}


def _posterior(fit: uc.Fit) -> Array:
    found = np.quantile(fit._draws["posterior"]["N"], QUANTILES)
    if fit.estimate is None:
        found[2:] = np.nan
    return found


def by_default(case: Case) -> Array:
    """The quantiles, then whether the sampler had trouble, and how many attempts it took."""
    fit = uc.fit(case.counts, seed=1)
    trouble = any(warning.code == "convergence" for warning in fit.warnings)
    return np.array([*_posterior(fit), trouble, fit.diagnostics["attempts"]])


def by_name(case: Case, label: str) -> Array:
    model, options, _ = NAMED[label]
    if model not in ("search", "coverage") and "method" not in options:
        return _posterior(uc.fit(case.counts, model, seed=1, draws=500, **options))
    try:
        if model == "search":
            wide, narrow = (
                uc.search(case.counts, replicates=100, level=level, seed=1).selected
                for level in (0.95, 0.8)
            )
        else:
            wide, narrow = (uc.fit(case.counts, model, level=x, **options).N for x in (0.95, 0.8))
    except uc.NotApplicable:
        return np.full(len(QUANTILES), np.nan)
    return np.array([wide.lower, narrow.lower, wide.estimate, narrow.upper, wide.upper], float)


def each_case(function: Callable[..., Array], cases: Sequence[Case], *more: object) -> Array:
    jobs = {i: (case, *more) for i, case in enumerate(cases)}
    done = dict(run_jobs(function, jobs, 1, "Known totals"))
    return np.array([done[i] for i in jobs])


def _row(label: str, cases: Sequence[Case], answers: Array, which: str) -> tuple[list[str], Array]:
    rows = [i for i, case in enumerate(cases) if case.lists in SETS[which]]
    figures = record([cases[i] for i in rows], answers[rows])
    return [label, which, str(len(rows)), *shown(figures)], np.array(figures)


def default_rows(cases: Sequence[Case]) -> Iterator[list[str]]:
    found = each_case(by_default, cases)
    for which in SETS:
        row, figures = _row("flexible", cases, found[:, :5], which)
        expect(figures[0] >= 0.9, f"coverage of flexible on {which} lists")
        yield row
    clean, at_once = 1 - found[:, 5].mean(), (found[:, 6] == 1).mean()
    expect(clean >= 0.99, "clean sampling of flexible")
    yield [f"(sampled cleanly: {clean:.1%}; at the first attempt: {at_once:.0%})", *[""] * 7]


def left_out_rows(cases: Sequence[Case]) -> Iterator[list[str]]:
    answers = each_case(tuning.candidate_answers, cases)
    fair = tuning.left_out_answers(cases, answers)
    for which in ("3 to 5", "2", "6"):
        row, (holds, holds_80, *_) = _row("flexible, tuned without the study", cases, fair, which)
        expect(holds >= (0.93 if which == "3 to 5" else 0.9), f"left-out coverage, {which} lists")
        expect(which != "3 to 5" or 0.72 <= holds_80 <= 0.9, "left-out coverage at 80%")
        yield row
    yield [f"(best on all studies: {tuning.CANDIDATES[tuning.best(cases, answers)]})", *[""] * 7]


def named_rows(cases: Sequence[Case], labels: Sequence[str] = tuple(NAMED)) -> Iterator[list[str]]:
    for label in labels:
        which = NAMED[label][2]
        chosen = [case for case in cases if case.lists in SETS[which]]
        yield _row(label, chosen, each_case(by_name, chosen, label), which)[0]


def main() -> None:
    if not available():
        return
    cases, header = read_cases(), ["model", "lists", "cases", *HEADER]
    table("The default", header, default_rows(cases))
    table("The default, leaving each study out of its own tuning", header, left_out_rows(cases))
    table("Named models", header, named_rows(cases))
