"""A record of a study's finished jobs, from which it can resume."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from undercount.inference.each import Rows
from undercount.inference.jobs.journal import Journal
from undercount.inference.results.settings import fresh_seed

FORMAT = "undercount checkpoint 1"


class Checkpoint:
    def __init__(self, path: str | Path | None, study: dict[str, Any], seed: int | None) -> None:
        self.done: dict[int, dict[str, Rows]] = {}
        self.file = (
            None if path is None else Journal(path, FORMAT, study, seed, "this study and seed")
        )
        self.seed = self.file.seed if self.file else fresh_seed(seed)
        for _, job in self.file.records() if self.file else ():
            with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
                self.done[job["start"]] = {
                    label: {name: np.array(x, dtype=float) for name, x in rows.items()}
                    for label, rows in job["results"].items()
                }

    def remaining[T](self, jobs: dict[int, T]) -> dict[int, T]:
        return {start: job for start, job in jobs.items() if start not in self.done}

    def add(self, start: int, results: dict[str, Rows]) -> None:
        self.done[start] = results
        if self.file:
            self.file.append({"start": start, "results": results})
