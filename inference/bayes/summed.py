"""`Summed`: the log posterior with covariates, as a program that NUTS can run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from undercount.data.counts import Array
from undercount.inference.bayes.density import Callback
from undercount.inference.engine.native import compiled
from undercount.inference.engine.program import Program
from undercount.inference.people import programs
from undercount.inference.people.patterns import CovariatePatterns
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import prior_data


@dataclass(frozen=True)
class Summed:
    """The prior's program gives what the rows share, and the row's is added up over the people."""

    people: CovariatePatterns
    prior: Program
    row: Program
    given: Array  # the prior's inputs, with weights of zero
    rows: Array  # the row's inputs

    @classmethod
    def of(cls, design: Design, people: CovariatePatterns) -> Summed:
        prior, row = programs.prior(design), programs.row(design, people.ways, 1)
        blank = {name: np.zeros(prior.inputs[name]) for name in ("z", "weights")}
        fixed = {"z": np.zeros(row.inputs["z"]), "held": np.array(programs.held_values(design))}
        rows = row.pack({name: x[0] for name, x in people.data.items()} | fixed, people.count)
        return cls(people, prior, row, prior.pack(prior_data(design) | blank, 1), rows)

    @property
    def work(self) -> int:
        """About how many of the machine's single instructions one evaluation takes."""
        return 2 * len(self.prior.code) + len(self.rows) * len(self.row.code) // 3

    def at(self, z: Array) -> tuple[float, Array]:
        """The log-density and its gradient."""
        given, rows, d = self.given.copy(), self.rows.copy(), len(z)
        given[0, :d] = z
        prior = self.prior.run(given)
        tables, width = self.people.design.tables, self.people.shifts.shape[1]
        average, slopes = np.split(prior["shared"][0], [tables * width])
        points = average.reshape(tables, width)[self.people.pooled_stratum]
        points += self.people.shifted_by(slopes)
        rows[:, :width] = points
        out = self.row.run(rows)
        of_slopes = (out["gradient"] @ self.people.shifts.T * self.people.columns).sum(0)
        of_tables = np.zeros((tables, width))
        np.add.at(of_tables, self.people.pooled_stratum, out["gradient"])
        weights = np.append(of_tables, of_slopes)
        given[0, d : d + len(weights)] = weights
        return float(prior["value"][0] + out["value"].sum()), self.prior.run(given)["gradient"][0]

    def callback(self) -> Callback | None:
        """The same in C, if both programs run on the machine."""
        from undercount.inference.bayes.summed_callback import Rows, layout

        if not (self.prior.on_machine and self.row.on_machine):
            return None
        arrays: list[Any] = []
        for program, inputs in ((self.prior, self.given), (self.row, self.rows)):
            arrays += [program.code, program.registers, program.results, inputs]
        arrays += [self.people.columns, np.argwhere(self.people.shifts).astype(float)]
        arrays.append(self.people.pooled_stratum.astype(float))
        arrays = [np.ascontiguousarray(x) for x in arrays]
        return Callback(compiled(Rows).logp.address, layout(*arrays), arrays)
