"""Partial pooling against separate fits, on small strata."""

import numpy as np

import undercount as uc
from benchmarks.populations import small_strata
from benchmarks.validation.tables import expect, table

DATA_SETS = 20


def main() -> None:
    scores = {}
    for pooling in ("none", "partial"):
        rows, totals = [], []
        for seed in range(DATA_SETS):
            counts, sizes = small_strata(30, seed)
            fit = uc.fit(counts, uc.Mt(pooling=pooling), seed=seed, draws=500)
            found = [fit.N, *fit.strata.values()]
            limits = np.array([(x.estimate, x.lower, x.upper) for x in found], dtype=float)
            total, *strata = np.column_stack([[sum(sizes), *sizes], limits])
            totals.append(total)
            rows += strata
        truth, estimate, lower, upper = np.array(rows).T
        whole = np.array(totals).T
        scores[pooling] = (
            np.sqrt(np.nanmean((estimate / truth - 1) ** 2)),
            ((lower <= truth) & ~(upper < truth)).mean(),
            np.isnan(estimate).mean(),
            ((whole[2] <= whole[0]) & ~(whole[3] < whole[0])).mean(),
        )
    expect(scores["partial"][0] < scores["none"][0], "pooling does not lower the error")
    expect(scores["partial"][1] >= 0.92, "pooled intervals cover less than 92%")
    header = ["pooling", "RRMSE per stratum", "covers a stratum", "no estimate", "covers the total"]
    rows = [[k, f"{x[0]:.3f}", *(f"{share:.1%}" for share in x[1:])] for k, x in scores.items()]
    table(f"{DATA_SETS} data sets of 30 strata", header, rows)
