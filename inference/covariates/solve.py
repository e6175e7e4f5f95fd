"""Answers with covariates, for one table or for strata that are fitted alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from undercount import progress
from undercount.data.counts import Array, Counts
from undercount.data.people import rows_of
from undercount.errors import NotApplicable
from undercount.inference.covariates import conditional
from undercount.inference.covariates.cohorts import Cohorts
from undercount.inference.frequentist.batch import wald
from undercount.inference.frequentist.likelihood import IMPOSSIBLE
from undercount.inference.frequentist.profile import total_limits
from undercount.inference.results.answer import Answer
from undercount.inference.results.estimate import Estimate
from undercount.inference.results.levels import level_keys
from undercount.inference.results.rows import qualified
from undercount.inference.results.settings import Settings
from undercount.models.blocks.covariates import operating
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import by_person_cause


def parts(design: Design) -> list[Cohorts]:
    """The people of each stratum that is fitted alone, or else all of them together."""
    counts, rows = design.counts, rows_of(design.counts)
    working = operating(design.model, counts, rows)
    if not design.alone:
        return [Cohorts(design, rows, working)]
    found = []
    for s, name in enumerate(counts.strata):
        here = rows.stratum == s
        own = replace(rows[here], stratum=np.zeros(here.sum(), np.intp))
        found.append(Cohorts(design.on(counts.stratum(name)), own, working[here]))
    return found


def maxima(design: Design, settings: Settings) -> Maxima:
    if settings.interval == "bootstrap":
        raise NotApplicable(
            f"With {by_person_cause(design)} there is no bootstrap. Use --interval profile."
        )
    return Maxima(parts(design), settings)


class Maxima:
    """The conditional estimates of some parts."""

    def __init__(self, each: list[Cohorts], settings: Settings) -> None:
        self.settings = settings
        self.peaks = [conditional.Maximum(part) for part in progress.track(each, "Maximising")]
        if not all(peak.possible for peak in self.peaks):
            raise NotApplicable(IMPOSSIBLE)
        self.totals = [
            conditional.totals(peak, settings, len(each) == 1)
            for peak in progress.track(self.peaks, "Intervals")
        ]
        self.parameters = [conditional.parameters(peak, settings.z) for peak in self.peaks]

    def answer(self, row: int) -> Answer:
        peak, (sizes, profiled) = self.peaks[row], self.totals[row]
        total, *groups = self._estimates(sizes, profiled, peak.seen)
        counts, (deviance, df, _) = peak.design.counts, peak.misfit
        return Answer(
            total,
            dict(zip(counts.strata, groups, strict=False)),
            self._parameters(row, None),
            tuple(conditional.warnings(peak, sizes, self.parameters[row])),
            log_likelihood=float(peak.local.value),
            deviance=float(deviance),
            df=df,
            aic=float(2 * len(peak.z) - 2 * peak.local.value),
            levels=dict(zip(level_keys(counts), groups[len(counts.table) :], strict=True)),
        )

    def total(self, counts: Counts) -> Answer:
        """The total has the joint profile. A level's limits add as standard errors do."""
        each = np.array([sizes for sizes, _ in self.totals])
        profiled = np.any([profiled for _, profiled in self.totals], axis=0)
        seen = np.sum([peak.seen for peak in self.peaks], axis=0)
        size, se = each[..., 0].sum(0), np.linalg.norm(each[..., 3], axis=0)
        down, up = np.linalg.norm(each[..., 1:3] - each[..., :1], axis=0).T
        lower, upper = np.where(
            profiled, (size - down, size + up), wald(size, se, seen, self.settings)
        )
        lower = np.where(np.isnan(size), each[..., 1].sum(0), lower)
        if profiled[0] and np.isfinite(size[0]):
            lower[0], upper[0] = size[0] + self._joint_reach(-1), size[0] + self._joint_reach(1)
        total, _, *levels = self._estimates(
            np.column_stack([size, lower, upper, se]), profiled, seen
        )
        parameters: dict[str, Estimate] = {}
        for row, name in enumerate(counts.strata):
            parameters |= self._parameters(row, name)
        by_level = dict(zip(level_keys(counts), levels, strict=True))
        return Answer(total, parameters=parameters, levels=by_level)

    def _joint_reach(self, sign: int) -> float:
        roots = self.settings.z * np.linspace(0, 1, 5)[1:]
        centre = np.array([peak.unseen[0] for peak in self.peaks])
        peaks = progress.track(self.peaks, "Profile limits of the total")
        reach = np.array([[peak.limit(0, sign, root) for root in roots] for peak in peaks])
        return sign * total_limits(centre, reach, roots, self.settings.z)

    def _estimates(self, sizes: Array, profiled: Array, seen: Array) -> list[Estimate]:
        """With any drift, which multiplies the number unseen."""
        drift, settings, found = self.peaks[0].design.drift, self.settings, []
        factor = np.exp(drift.value or 0) if drift else 1.0
        usual = "log-wald" if settings.interval == "profile" else settings.interval
        for (*ends, se), exact, n in zip(sizes, profiled, seen, strict=True):
            size, lower, upper = n + factor * (np.array(ends) - n)
            shown = settings.replace(interval="profile" if exact else usual)
            found.append(Estimate.of(size, lower, upper, shown, factor * se))
        return found

    def _parameters(self, row: int, stratum: str | None) -> dict[str, Estimate]:
        by_wald = self.settings.replace(interval="wald" if self.settings.interval else None)
        return {
            qualified(p.name, stratum): Estimate.of(x[0], x[1], x[2], by_wald, x[3])
            for p, x in self.parameters[row].items()
        }
