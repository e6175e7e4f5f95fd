"""A record of a study's finished jobs, from which it can resume.

The file has one JSON object per line: a header with the format, the study and its seed, then a
line for each job. A line that an interruption cut short is skipped, and its job is run again.
"""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from undercount.errors import UndercountError
from undercount.inference.each import Rows
from undercount.inference.results.settings import fresh_seed

FORMAT = "undercount checkpoint 1"


class Checkpoint:
    def __init__(self, path: str | Path | None, study: dict[str, Any], seed: int | None) -> None:
        self.path = None if path is None else Path(path)
        self.done: dict[int, dict[str, Rows]] = {}
        self.seed = fresh_seed(seed)
        header, *lines = self._lines() or [b""]
        if not (header or lines):
            self._append({"format": FORMAT, "study": study, "seed": self.seed}, first=True)
            return
        try:
            stored = json.loads(header)
            same = stored["format"] == FORMAT and stored["study"] == json.loads(json.dumps(study))
        except (ValueError, TypeError, KeyError):
            same = False
        if not same or seed not in (None, stored["seed"]):
            raise UndercountError(
                f"{path} is not a checkpoint of this study and seed. It was left untouched: "
                "name another file, or delete it to start again."
            )
        self.seed = stored["seed"]
        for line in lines:
            with contextlib.suppress(ValueError, TypeError, KeyError):
                job = json.loads(line)
                self.done[job["start"]] = {
                    label: {name: np.array(x, dtype=float) for name, x in rows.items()}
                    for label, rows in job["results"].items()
                }

    def remaining[T](self, jobs: dict[int, T]) -> dict[int, T]:
        return {start: job for start, job in jobs.items() if start not in self.done}

    def add(self, start: int, results: dict[str, Rows]) -> None:
        self.done[start] = results
        if self.path:
            lists = {
                k: {name: x.tolist() for name, x in rows.items()} for k, rows in results.items()
            }
            self._append({"start": start, "results": lists})

    def _lines(self) -> list[bytes]:
        try:
            return self.path.read_bytes().splitlines() if self.path and self.path.exists() else []
        except OSError as error:
            raise UndercountError(f"Cannot read {self.path}: {error.strerror}.") from None

    def _append(self, entry: dict[str, Any], first: bool = False) -> None:
        if self.path:
            try:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write(("" if first else "\n") + json.dumps(entry))
            except OSError as error:
                raise UndercountError(f"Cannot write {self.path}: {error.strerror}.") from None
