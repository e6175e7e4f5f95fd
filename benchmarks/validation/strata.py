"""Strata: the default in simulation and on real cases, and named models that fit each alone."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.special import expit

import undercount as uc
from benchmarks.populations import dealt_at_random, small_strata
from benchmarks.validation.cases import Case, available, read_cases, weights
from benchmarks.validation.tables import expect, table
from undercount.data.counts import Array
from undercount.inference.results.rows import codes

HEADER = ["total holds", "a stratum holds", "a ratio holds", "width", "estimate / truth"]
POPULATIONS = 30
# Strata, their size, and the standard deviations, in log odds, of the strata's rates and of people.
SIMULATED = {
    "30 alike, of 100": (30, 100, 0.0, 0.0),
    "30 unlike, of 100": (30, 100, 0.6, 0.7),
    "4 unlike, of 5,000": (4, 5000, 0.6, 0.7),
}


def measures(fit: uc.Fit, truth: int, truths: Sequence[int]) -> list[float]:
    """In the order of `HEADER`, with the last two as logs. NaN is what cannot be measured."""
    lower, upper = fit.N.lower, fit.N.upper or 100 * fit.counts.observed
    found = [np.floor(lower) <= truth <= upper, np.nan, np.nan]
    if truths:
        sizes = zip(fit.strata.values(), truths, strict=True)
        known = [(x, size) for x, size in sizes if x.lower is not None]
        found[1] = np.mean([x.lower - 1 < size <= (x.upper or np.inf) for x, size in known])
        found[2] = _ratios_hold(fit._draws["posterior"]["N_stratum"].values, truths)
    return [*found, np.log(upper / lower), np.log((fit.estimate or np.nan) / truth)]


def _ratios_hold(sizes: Array, truths: Sequence[int]) -> float:
    held = []
    for i, j in combinations(np.flatnonzero(sizes.all(axis=(0, 1))), 2):
        low, high = np.quantile(sizes[..., i] / sizes[..., j], [0.025, 0.975])
        held.append(low <= truths[i] / truths[j] <= high)
    return float(np.mean(held))


def summary(each: Array, weight: Array, what: str, check: bool = True) -> list[str]:
    means = [np.average(x[~np.isnan(x)], weights=weight[~np.isnan(x)]) for x in each.T]
    total, stratum, ratio, width, bias = means
    expect(not check or (total >= 0.93 and min(stratum, ratio) >= 0.9), f"coverage in {what}")
    return [*(f"{x:.0%}" for x in means[:3]), f"{np.exp(width):.1f}", f"{np.exp(bias):.2f}"]


def population(k: int, kind: str, seed: int) -> uc.Counts:
    """Where people differ, they do so by another amount in each stratum."""
    (strata, size, between, within), rng = SIMULATED[kind], np.random.default_rng([k, seed])
    rates = rng.normal([-0.4, -0.8, -0.9][:k], between, (strata, 1, k))
    people = rng.normal(0, rng.uniform(0, 2 * within, (strata, 1, 1)), (strata, size, 1))
    found = rng.random((strata, size, k)) < expit(rates + people)
    numbers = found @ 2 ** np.arange(k)[::-1]
    cells = {
        f"s{s}": {f"{code:0{k}b}": x for code, x in enumerate(np.bincount(row)) if code}
        for s, row in enumerate(numbers)
    }
    return uc.Counts.from_cells(cells)


def simulated_rows() -> Iterator[list[str]]:
    for k in (2, 3):
        for kind, (strata, size, *_) in SIMULATED.items():
            fits = (uc.fit(population(k, kind, i), seed=i, draws=500) for i in range(POPULATIONS))
            each = np.array([measures(fit, strata * size, [size] * strata) for fit in fits])
            yield [kind, str(k), *summary(each, np.ones(POPULATIONS), kind)]


def real_rows(cases: Sequence[Case]) -> Iterator[list[str]]:
    for label, lists in (("2", (2,)), ("3 or 4", (3, 4))):
        chosen = [case for case in cases if case.lists in lists]
        for fixed in ({}, {"drift_spread": 0}):
            fits = [uc.fit(case.counts, fixed=fixed, seed=1, draws=1000) for case in chosen]
            each = [measures(x, c.truth, c.truths) for x, c in zip(fits, chosen, strict=True)]
            figures = summary(np.array(each), weights(chosen), f"{label} real lists", not fixed)
            lacking = sum(fit.estimate is None for fit in fits)
            model = "with no drift of their own" if fixed else "the default"
            yield [model, label, str(len(chosen)), *figures, str(lacking)]


def splitting_rows() -> Iterator[list[str]]:
    for name in ("malaria", "voles"):
        whole = uc.datasets.load(name).collapse()
        tables = [whole, *(dealt_at_random(whole, strata, 1) for strata in (4, 100))]
        totals = np.array([uc.fit(counts, seed=1).estimate for counts in tables])
        expect(np.abs(totals / totals[0] - 1).max() < 0.1, f"splitting {name}")
        yield [name, *(f"{x:,.0f}" for x in totals)]


def alone_rows() -> Iterator[list[str]]:
    """Thirty strata of 100 on independent lists, so that every model here is right."""
    models = [(uc.Flexible(), 3), (uc.Mt(), 3), (uc.Mt(), 2), (uc.TBM1(), 3), (uc.LLM1(), 3)]
    for model, k in [*models, (uc.Mtb(direction="unknown"), 2)]:
        found = []
        for i in range(10):
            counts = population(k, "30 alike, of 100", i)
            fit = uc.fit(counts, model, pooling="none", seed=i, draws=500, chains=2)
            holds, *_, bias = measures(fit, 3000, ())
            warned = any("dealing" in warning.message for warning in fit.warnings)
            found.append([holds, bias, warned, not (holds or warned or "unbounded" in codes(fit))])
        holds, bias, warned, silent = np.nan_to_num(np.ma.masked_invalid(found).mean(0).filled(0))
        expect(silent <= 0.2, f"silent misses of {model.name} on strata")
        shares = (f"{x:.0%}" for x in (holds, warned, silent))
        yield [model.label, str(k), f"{np.exp(bias):.2f}" if bias else "-", *shares]


def pooling_rows() -> Iterator[list[str]]:
    errors = {}
    for pooling in ("none", "partial"):
        rows, totals = [], []
        for seed in range(20):
            counts, sizes = small_strata(30, seed)
            fit = uc.fit(counts, uc.Mt(pooling=pooling), seed=seed, draws=500)
            totals.append(measures(fit, sum(sizes), ())[0])
            limits = [(x.estimate, x.lower, x.upper) for x in fit.strata.values()]
            rows += np.column_stack([sizes, np.array(limits, dtype=float)]).tolist()
        truth, estimate, lower, upper = np.array(rows).T
        errors[pooling] = np.sqrt(np.nanmean((estimate / truth - 1) ** 2))
        holds = ((lower <= truth) & ~(upper < truth)).mean()
        expect(pooling == "none" or holds >= 0.92, "pooled intervals cover less than 92%")
        shares = (holds, np.isnan(estimate).mean(), np.mean(totals))
        yield [pooling, f"{errors[pooling]:.3f}", *(f"{x:.1%}" for x in shares)]
    expect(errors["partial"] < errors["none"], "pooling does not lower the error")


def main() -> None:
    if available("strata"):
        header = ["model", "lists", "cases", *HEADER, "no estimate"]
        table("Real strata", header, real_rows(read_cases("strata")))
    table("The default in simulation", ["strata", "lists", *HEADER], simulated_rows())
    table("Splitting at random", ["table", "whole", "4 strata", "100 strata"], splitting_rows())
    header = ["model", "lists", "estimate / truth", "holds", "warned", "missed unwarned"]
    table("Strata sampled alone", header, alone_rows())
    header = ["pooling", "RRMSE per stratum", "covers a stratum", "no estimate", "covers the total"]
    table("mt on 20 data sets of 30 strata", header, pooling_rows())
