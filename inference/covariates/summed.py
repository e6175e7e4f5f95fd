"""`Summed`: the log posterior with covariates, as a program that NUTS can run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from undercount.data.counts import Array
from undercount.inference.bayes.density import Callback
from undercount.inference.covariates import programs
from undercount.inference.covariates.cohorts import Cohorts
from undercount.inference.engine.native import compiled
from undercount.inference.engine.program import Program
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import prior_data


@dataclass(frozen=True)
class Summed:
    """The prior's program gives what the rows share, and the row's is added up over the cohorts."""

    cohorts: Cohorts
    prior: Program
    row: Program
    given: Array  # the prior's inputs, with weights of zero
    rows: Array  # the row's inputs

    @classmethod
    def of(cls, design: Design, cohorts: Cohorts) -> Summed:
        prior, row = programs.prior(design), programs.row(design, cohorts.ways, 1)
        blank = {name: np.zeros(prior.inputs[name]) for name in ("z", "weights")}
        rows = row.pack(cohorts.data | {"z": np.zeros(row.inputs["z"])}, len(cohorts))
        return cls(cohorts, prior, row, prior.pack(prior_data(design) | blank, 1), rows)

    @property
    def work(self) -> int:
        """About how many of the machine's single instructions one evaluation takes."""
        return 2 * len(self.prior.code) + len(self.rows) * len(self.row.code) // 3

    def at(self, z: Array) -> tuple[float, Array]:
        """The log-density and its gradient."""
        given, rows, d = self.given.copy(), self.rows.copy(), len(z)
        given[0, :d] = z
        prior = self.prior.run(given)
        points = self.cohorts.points(prior["shared"][0])
        rows[:, : points.shape[1]] = points
        out = self.row.run(rows)
        of_slopes = (out["gradient"] @ self.cohorts.shifts.T * self.cohorts.columns).sum(0)
        of_tables = np.zeros((self.cohorts.design.tables, points.shape[1]))
        np.add.at(of_tables, self.cohorts.table, out["gradient"])
        weights = np.append(of_tables, of_slopes)
        given[0, d : d + len(weights)] = weights
        return float(prior["value"][0] + out["value"].sum()), self.prior.run(given)["gradient"][0]

    def callback(self) -> Callback | None:
        """The same in C, if both programs run on the machine."""
        from undercount.inference.covariates.callback import Rows, layout

        if not (self.prior.on_machine and self.row.on_machine):
            return None
        arrays: list[Any] = []
        for program, inputs in ((self.prior, self.given), (self.row, self.rows)):
            arrays += [program.code, program.registers, program.results, inputs]
        arrays += [self.cohorts.columns, np.argwhere(self.cohorts.shifts).astype(float)]
        arrays.append(self.cohorts.table.astype(float))
        arrays = [np.ascontiguousarray(x) for x in arrays]
        return Callback(compiled(Rows).logp.address, layout(*arrays), arrays)
