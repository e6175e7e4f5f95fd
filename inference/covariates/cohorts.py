"""`Cohorts`: the people of one fit as rows of numbers, with the groups that get a total."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from undercount.data.counts import Array, pattern_codes
from undercount.data.people import Rows, alike
from undercount.inference.covariates.programs import moving
from undercount.models.blocks.covariates import slope_columns
from undercount.models.blocks.design import Design

MANY = 1000  # rows, beyond which people with nearly the same values are taken together
STEPS = 32  # in a standard deviation, when they are


@dataclass(frozen=True)
class Cohorts:
    """People who share a stratum, covariates and operating lists are one cohort.

    With `steps`, a number counts as shared within that fraction of its standard deviation, and the
    cohort has its people's mean. At 32 steps that moves N by about a hundredth of a percent.
    """

    design: Design
    rows: Rows
    operating: Array  # [row, list]
    steps: int | None = None

    def __len__(self) -> int:
        return len(self._kinds[0])

    def coarse(self, steps: int = STEPS) -> Cohorts:
        """Itself if the cohorts are few, and otherwise with near values taken together."""
        return self if len(self) <= MANY else Cohorts(self.design, self.rows, self.operating, steps)

    @cached_property
    def ways(self) -> int:
        """The most whole patterns that one pattern on the operating lists stands for."""
        return int(2 ** (~self.operating).sum(1).max())

    @cached_property
    def _kinds(self) -> tuple[Array, Array]:
        rows, keys = self.rows, [self.rows.stratum, pattern_codes(self.operating)]
        for covariate, x in zip(self.design.counts.covariates, rows.values.T, strict=True):
            if self.steps and covariate.scale:
                keys += [covariate.level_of(x), np.floor(x / covariate.scale * self.steps)]
            else:
                keys.append(x)
        if self.ways > 1:  # the sum over ways is not linear in the people
            keys.append(pattern_codes(rows.patterns))
        return alike(keys)

    @property
    def first(self) -> Array:
        """A row of each cohort."""
        return self._kinds[0]

    @property
    def cohort(self) -> Array:
        """Each row's cohort."""
        return self._kinds[1]

    def added(self, x: Array) -> Array:
        """`[cohort, column]`: the sum over its people of `x[row, column]`."""
        total = np.zeros((len(self), x.shape[1]))
        np.add.at(total, self.cohort, x * self.rows.people[:, None])
        return total

    @cached_property
    def seen(self) -> Array:
        return np.bincount(self.cohort, self.rows.people)

    @cached_property
    def columns(self) -> Array:
        """`[cohort, slope]`: what each slope multiplies."""
        x = slope_columns(self.design.slopes, self.design.counts, self.rows)
        return np.asarray(self.added(x) / self.seen[:, None])

    @cached_property
    def shifts(self) -> Array:
        """`[slope, moving parameter]`: 1 where the slope is added to that rate."""
        columns = [p.column for p in moving(self.design)]
        shifts = [
            [j is not None and slope.list in (None, j) for j in columns]
            for slope in self.design.slopes
        ]
        return np.array(shifts, float).reshape(-1, len(columns))

    @cached_property
    def table(self) -> Array:
        """Whose parameters each cohort has: its stratum's under partial pooling, or else all's."""
        return np.asarray(self.rows.stratum[self.first] * self.design.pooled)

    def points(self, shared: Array) -> Array:
        """`[…, cohort, moving parameter]`, from each table's moving parameters and the slopes."""
        size = self.design.tables * self.shifts.shape[1]
        tables = shared[..., :size].reshape(*shared.shape[:-1], self.design.tables, -1)
        shifted = (self.columns * shared[..., None, size:]) @ self.shifts
        return np.asarray(tables[..., self.table, :] + shifted)

    @cached_property
    def data(self) -> dict[str, Array]:
        """Each cohort's inputs to the row program, but for its point."""
        own, used = self.design.own, moving(self.design)
        held = np.array(
            [1.0 if p.value is None else p.value for p in own.parameters if p not in used]
        )
        data = {"held": held, "observed": self.seen}
        if self.ways == 1:
            return data | {"statistics": self.added(own.exponents(self.rows.patterns))}
        idle, patterns = ~self.operating[self.first], self.rows.patterns[self.first]
        # The bits of a way's number say which of the idle lists would have found the person.
        bits = np.maximum(idle.cumsum(1) - 1, 0)
        extra = [(way >> bits & idle).astype(np.int8) for way in range(self.ways)]
        return data | {
            "statistics": np.stack([own.exponents(patterns + x) for x in extra], axis=1),
            "unseen": np.stack([own.exponents(x) for x in extra], axis=1),
            "share": 2.0 ** idle.sum(1) / self.ways,
        }

    @cached_property
    def strata(self) -> Array:
        """`[stratum, cohort]`: who belongs to each."""
        strata = np.arange(len(self.design.counts.table))
        return np.asarray(strata[:, None] == self.rows.stratum[self.first])

    @cached_property
    def levels(self) -> Array:
        """`[level, cohort]`: who belongs to each level of each covariate."""
        values, found = self.rows.values[self.first].T, [np.zeros((0, len(self)), bool)]
        for covariate, x in zip(self.design.counts.covariates, values, strict=True):
            found.append(np.arange(len(covariate.levels))[:, None] == covariate.level_of(x))
        return np.vstack(found)

    @cached_property
    def groups(self) -> Array:
        """`[group, cohort]`: everyone, each stratum, and each level."""
        return np.vstack([np.ones(len(self), bool), self.strata, self.levels])

    @cached_property
    def informed(self) -> Array:
        """For each slope, whether its covariate varies among people whom its list could find."""
        operating, found = self.operating[self.first], []
        for slope, x in zip(self.design.slopes, self.columns.T, strict=True):
            reached = x if slope.list is None else x[operating[:, slope.list]]
            found.append(len(reached) > 0 and np.ptp(reached) > 1e-9)
        return np.array(found, bool)
