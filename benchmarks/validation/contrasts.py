"""Ratios of strata against known totals, and trends where there is none."""

from collections.abc import Iterator

import numpy as np

import undercount as uc
from benchmarks.validation.cases import available, read_cases, weights
from benchmarks.validation.tables import expect, table
from undercount.data.counts import Array, all_patterns


def independent(sizes: list[int], rates: Array, rng: np.random.Generator) -> uc.Counts:
    """A year for each size, on independent lists with `rates[year, list]`."""
    patterns = all_patterns(rates.shape[1])
    p = np.where(patterns, rates[:, None], 1 - rates[:, None]).prod(-1)
    x = rng.multinomial(sizes, np.column_stack([p, 1 - p.sum(1)]))[:, :-1]
    years = [str(2015 + i) for i in range(len(sizes))]
    return uc.Counts(list("abc")[: rates.shape[1]], patterns, x, years)


def ratios_held(fit: uc.Fit, truths: list[int], references: int) -> list[bool]:
    held = []
    for i, reference in enumerate(list(fit.strata)[:references]):
        for j, row in enumerate(uc.contrast(fit, reference=reference).rows):
            x = row["ratio"].estimate
            if j > i and x.lower is not None:
                held.append(x.lower <= truths[j] / truths[i] <= (x.upper or np.inf))
    return held


def ratio_rows() -> Iterator[list[str]]:
    if available("strata"):
        cases = [case for case in read_cases("strata") if case.truths]
        fits = [uc.fit(case.counts, seed=1, draws=1000) for case in cases]
        each = [
            np.mean(ratios_held(x, list(c.truths), 99)) for x, c in zip(fits, cases, strict=True)
        ]
        holds = np.average(each, weights=weights(cases))
        expect(holds >= 0.9, "the default's ratios on real strata")
        yield ["the default", f"{len(cases)} real cases", f"{holds:.1%}"]
    sizes, rates = [400, 600, 1500], np.array([[0.3, 0.4], [0.5, 0.3], [0.25, 0.2]])
    for method, runs in (("conditional", 500), ("nuts", 200)):
        held = []
        for i in range(runs):
            counts = independent(sizes, rates, np.random.default_rng(i))
            held += ratios_held(uc.fit(counts, "mt", method=method, seed=i, draws=500), sizes, 2)
        expect(0.93 <= np.mean(held) <= 0.97, f"mt's ratios by {method}")
        yield [f"mt, {method}", f"{runs} simulations", f"{np.mean(held):.1%}"]


def trend_rows() -> Iterator[list[str]]:
    for k in (2, 3):
        rates = np.linspace([0.2, 0.15, 0.1], [0.5, 0.45, 0.4], 8)[:, :k]
        for model, method, runs in (("flexible", None, 60), ("mt", "conditional", 300)):
            found = []
            for i in range(runs):
                counts = independent([500] * 8, rates, np.random.default_rng([k, i]))
                result = uc.contrast(counts, model, method=method, seed=i, draws=300)
                found.append(result.to_dict()["trend"]["direction"])
            rising, falling = (found.count(way) / runs for way in ("rising", "falling"))
            expect(rising <= 0.07, f"false trends of {model} on {k} lists")
            yield [model, str(k), str(runs), f"{rising:.1%}", f"{falling:.1%}"]


def main() -> None:
    table("Ratios of two strata", ["model", "on", "95% interval holds"], ratio_rows())
    header = ["model", "lists", "runs", "called rising", "called falling"]
    table("Eight years of 500 people, on lists that improve", header, trend_rows())
