"""What a job gives back, and its record in a checkpoint. Both ways, every digit is kept."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from undercount.data.counts import Array
from undercount.inference.jobs.journal import Record
from undercount.inference.results.answer import Answer
from undercount.inference.results.estimate import Doubt, Estimate
from undercount.inference.results.thresholds import Above
from undercount.inference.results.warnings import restored

_GROUPS = ("strata", "parameters", "levels")
_PLAIN = ("diagnostics", "log_likelihood", "deviance", "df", "aic", "curve", "refusal")


@dataclass(frozen=True)
class Finished:
    """An answer for each of a job's tables, or arrays about them, or both."""

    answers: list[Answer] = field(default_factory=list)
    arrays: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def together(cls, jobs: list[Finished]) -> Finished:
        arrays = {k: np.concatenate([job.arrays[k] for job in jobs]) for k in jobs[0].arrays}
        return cls([answer for job in jobs for answer in job.answers], arrays)

    def to_record(self) -> Record:
        answers = [_answer_record(answer) for answer in self.answers]
        return {"answers": answers, "arrays": packed(self.arrays)}

    @classmethod
    def from_record(cls, record: Record) -> Finished:
        return cls([_answer(x) for x in record["answers"]], unpacked(record["arrays"]))


def packed(arrays: Mapping[str, Any]) -> str:
    """Arrays as text: NumPy's `.npz`, in base 64."""
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return base64.b64encode(file.getvalue()).decode()


def unpacked(text: str) -> dict[str, Array]:
    with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as arrays:
        return dict(arrays)


def _answer_record(answer: Answer) -> Record:
    return {
        "N": answer.N.to_dict(),
        **{g: {name: x.to_dict() for name, x in getattr(answer, g).items()} for g in _GROUPS},
        "warnings": [warning.to_dict() for warning in answer.warnings],
        "above": [asdict(x) for x in answer.above],
        "doubt": asdict(answer.doubt) if answer.doubt else None,
        **{name: getattr(answer, name) for name in _PLAIN},
    }


def _answer(record: Record) -> Answer:
    fields = {name: record[name] for name in _PLAIN}
    fields |= {g: {name: Estimate(**x) for name, x in record[g].items()} for g in _GROUPS}
    if doubt := record["doubt"]:
        alone = Estimate(**doubt["chance_alone"]), Estimate(**doubt["doubt_alone"])
        fields["doubt"] = Doubt(doubt["share"], *alone)
    fields["above"] = tuple(Above(**x) for x in record.get("above", ()))
    warnings = tuple(map(restored, record["warnings"]))
    return Answer(Estimate(**record["N"]), warnings=warnings, **fields)
