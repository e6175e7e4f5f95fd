"""`Posterior`: one table's draws and their checks, and its record in a checkpoint."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from undercount.errors import FitWarning
from undercount.inference.bayes.draws import Draws
from undercount.inference.frequentist.support import NO_CEILING, PULLED, WITHHELD
from undercount.inference.jobs.journal import Record
from undercount.inference.jobs.records import packed, unpacked
from undercount.inference.results.warnings import NOT_CONVERGED
from undercount.messages import option
from undercount.models.blocks.design import Design
from undercount.models.blocks.parameters import Parameter

MOST_RHAT, LEAST_EFFECTIVE = 1.2, 20  # beyond these, the draws are not of the posterior
_BY_PARAMETER = ("parameters", "spreads", "centres")
_BY_NAME = ("statistics", "log_prior", "levels")
_ENDLESS = replace(WITHHELD, message="Under this model the data give no upper limit on N.")


@dataclass(frozen=True)
class Posterior:
    design: Design
    draws: Draws
    diagnostics: dict[str, Any]
    warnings: tuple[FitWarning, ...]
    withheld: bool  # whether only the priors would hold an estimate down
    unknown_levels: frozenset[str] = frozenset()
    unknown_parameters: frozenset[str] = frozenset()

    @property
    def rhat(self) -> float:
        """The worst, of N and the sampler's own coordinates."""
        return float(max(self.diagnostics["rhat"], self.draws.worst_rhat))

    @property
    def unconverged(self) -> bool:
        return bool(self.rhat > MOST_RHAT or self.diagnostics["ess"] < LEAST_EFFECTIVE)

    def warnings_for(self, method: str) -> tuple[FitWarning, ...]:
        """Without convergence, that comes first, and none speaks of numbers that are not shown."""
        if not self.unconverged:
            return self.warnings
        remedy = (
            f"Use fewer classes ({option('classes')}) or fewer lists, or the default model."
            if method == "gibbs"
            else "Use a simpler model, fewer lists or tighter priors."
        )
        message = (
            f"The sampler is far from converging (R-hat {self.rhat:.2f}, effective sample "
            f"{self.diagnostics['ess']:.0f}). Another seed could give quite another answer, so no "
            f"estimate or limit is given. {remedy} More draws ({option('draws')}) may also help."
        )
        others = [
            _ENDLESS if warning in (WITHHELD, NO_CEILING) else warning
            for warning in self.warnings
            if warning.code != "convergence" and warning != PULLED
        ]
        return (FitWarning("convergence", message, NOT_CONVERGED), *others)

    def to_record(self) -> Record:
        draws, names = self.draws, dict[str, list[Any]]()
        arrays = {"sizes": draws.sizes, "log_likelihood": draws.log_likelihood}
        for group in (*_BY_PARAMETER, *_BY_NAME):
            members = getattr(draws, group)
            names[group] = [[p.symbol, p.index] if group in _BY_PARAMETER else p for p in members]
            arrays |= {f"{group}{j}": x for j, x in enumerate(members.values())}
        return {
            "diagnostics": self.diagnostics,
            "worst_rhat": draws.worst_rhat,
            "warnings": [warning.to_dict() for warning in self.warnings],
            "withheld": self.withheld,
            "unknown_levels": sorted(self.unknown_levels),
            "unknown_parameters": sorted(self.unknown_parameters),
            "names": names,
            "arrays": packed(arrays),
        }

    @classmethod
    def from_record(cls, design: Design, record: Record) -> Posterior:
        """A summary needs nothing of a parameter but its symbol and index."""
        arrays, fields = unpacked(record["arrays"]), dict[str, Any]()
        for group in (*_BY_PARAMETER, *_BY_NAME):
            keys = record["names"][group]
            if group in _BY_PARAMETER:
                keys = [Parameter(symbol, "", index=index) for symbol, index in keys]
            fields[group] = {key: arrays[f"{group}{j}"] for j, key in enumerate(keys)}
        fields |= {name: arrays[name] for name in ("sizes", "log_likelihood")}
        return cls(
            design,
            Draws(**fields, worst_rhat=record["worst_rhat"]),
            record["diagnostics"],
            tuple(FitWarning(**x) for x in record["warnings"]),
            record["withheld"],
            frozenset(record["unknown_levels"]),
            frozenset(record["unknown_parameters"]),
        )
