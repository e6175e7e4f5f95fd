"""Whole commands for the default model, the models of people who differ, and versions."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import undercount as uc
from benchmarks.populations import five_lists
from benchmarks.timing import Row, command_seconds, import_seconds


def _people(rates: list[float], sigma: float, size: int) -> uc.Counts:
    fixed = {f"u{j + 1}": float(np.log(p / (1 - p))) for j, p in enumerate(rates)}
    return uc.draw(uc.Mth(fixed=fixed | {"sigma": sigma}), size, lists=len(rates), seed=1)


def models(work: Path) -> Iterator[Row]:
    base = import_seconds()

    def imports(counts: uc.Counts, *options: str) -> float:
        uc.export(counts, work / "table.csv")
        return command_seconds("fit", str(work / "table.csv"), "--seed", "1", *options) / base

    five = five_lists()
    yield "The default on five lists over that import", imports(five), "at most 1.7"
    yield "The default on eight lists", imports(_people([0.1] * 8, 1, 1000)), "at most 6"
    latent = imports(five, "--model", "latent")
    yield "latent on five lists", latent, "at most 2.5"
    large = uc.Counts(five.lists, five.patterns, five.table * 10_000)
    yield "Counts × 10,000, latent", imports(large, "--model", "latent") / latent, "at most 1.5"
    wide = _people([0.05] * 18, 0.9, 135)
    yield "mth on 18 lists", imports(wide, "--model", "mth"), "at most 2"
    drawn = uc.draw("tbm-P1", 1000, tables=100, seed=1)
    versions = uc.Versions([drawn.stratum(name) for name in drawn.strata])
    options = ("--versions", "version", "--model", "tbm1", "--method", "mle")
    yield "100 versions by mle", imports(versions, *options), "at most 2"
