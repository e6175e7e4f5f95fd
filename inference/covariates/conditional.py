"""The conditional estimate for one set of cohorts: totals, intervals, parameters and warnings."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from undercount import progress
from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference.covariates import honesty, patterns
from undercount.inference.covariates.cohorts import Cohorts
from undercount.inference.covariates.effects import effect, odds_ratio
from undercount.inference.covariates.likelihood import FAR, Likelihood, profile_limit
from undercount.inference.covariates.misfit import fits_poorly
from undercount.inference.frequentist import likelihood as plain
from undercount.inference.frequentist.batch import parameter_rows, wald
from undercount.inference.results.phrases import first_few, listed
from undercount.inference.results.settings import Settings
from undercount.models.blocks.covariates import Slope
from undercount.models.blocks.parameters import Parameter

_LOOSE = 30  # a standard error, in log odds or relative to a total, that is as good as none
_MOST_PROFILED = 40, 5000  # groups and cohorts, beyond which only the total is profiled


class Maximum:
    """The highest point of the likelihood. Arrays have a place for each of the cohorts' groups."""

    def __init__(self, cohorts: Cohorts) -> None:
        self.cohorts, self.design = cohorts, cohorts.design
        self.coarse = self.exact = Likelihood(cohorts.coarse())
        self.near = self.best = self.coarse.climb(self.coarse.starts())
        if self.coarse.cohorts is not cohorts:
            self.exact = Likelihood(cohorts)
            self.best = self.exact.climb(self.near.z)
        self.possible = bool(np.isfinite(self.best.value[0]))
        self.z = self.best.z[0]
        with np.errstate(all="ignore"):
            self.local = local = self.exact.at(self.z)
        curvature, axes = np.linalg.eigh(np.nan_to_num(-local.hessian, posinf=0, neginf=0))
        self.root = axes / np.sqrt(np.maximum(np.abs(curvature), 1e-8))  # of the covariance
        groups = cohorts.groups
        self.seen, self.unseen = groups @ cohorts.seen, groups @ local.unseen
        by_parameters = ((groups @ local.slope @ self.root) ** 2).sum(1)
        self.se = np.sqrt(groups @ local.chance + by_parameters)
        self.rising = ~(self.unseen < FAR * self.exact.n)
        undetermined = np.linalg.norm(
            groups @ local.slope @ self.root[:, np.abs(curvature) < 1e-6], axis=1
        )
        self.flat = ~self.rising & ((self.se > _LOOSE * (self.unseen + 1)) | (undetermined > 1))
        # A level with no overlap and no estimate could be of any size, as could all that holds it.
        lacking = (self.rising | self.flat)[len(groups) - len(cohorts.levels) :]
        self.hopeless = honesty.without_overlap(cohorts) & lacking
        self.endless = self.rising | (groups @ cohorts.levels[self.hopeless].any(0))
        self.flat |= self.endless & ~self.rising

    @cached_property
    def free(self) -> list[Parameter]:
        return [p for p, on in zip(self.exact.parameters, self.exact.free, strict=True) if on]

    @cached_property
    def edges(self) -> list[Parameter]:
        """The dependence parameters that are at an end of their range."""
        found = []
        for p, x in zip(self.free, self.z, strict=True):
            share = p.column is None and p.kind in ("share", "probability")
            if (share and np.sin(2 * x) ** 2 < 4e-6) or (p.kind == "nonnegative" and x * x < 1e-3):
                found.append(p)
        return found

    def limit(self, group: int, sign: int, root: float) -> float:
        """A profile limit of the group's number unseen. It is found among the coarse cohorts."""
        members = self.coarse.cohorts.groups[group]
        if sign > 0 and self.endless[group]:
            return np.inf
        if sign < 0 and self.unseen[group] < 2e-3:
            return 0.0
        estimate, start = self._near_unseen[group], self.seen[group]
        if not self.rising[group]:
            spread = np.sqrt(np.log1p((self.se[group] / (estimate + 1e-3)) ** 2))
            start = (estimate + (sign > 0)) * np.exp(sign * root * min(spread, 1.5))
        with np.errstate(all="ignore"):
            found = profile_limit(self.coarse, self.near, members, estimate, start, root)
        exact = 1 < estimate < FAR * self.exact.n
        return float(found * self.unseen[group] / estimate if exact else found)

    @cached_property
    def _near_unseen(self) -> Array:
        return np.asarray(self.coarse.cohorts.groups @ self.coarse.at(self.near.z[0]).unseen)

    @cached_property
    def misfit(self) -> tuple[float, int, bool]:
        """The deviance, its degrees of freedom, and whether the model fits poorly."""
        highest, cells = patterns.saturated(self.cohorts)
        deviance, df = max(2 * (highest - self.local.value), 0), cells - len(self.z)
        values = self.coarse.values(self.near.z[0], shifted=True)
        return deviance, df, fits_poorly(self.coarse.cohorts, values, deviance, df)


def totals(peak: Maximum, settings: Settings, levels: bool) -> tuple[Array, Array]:
    """`[group, 4]`: N, its limits and standard error; and whether each was profiled.

    Without `levels`, a profile is given only to the total and to what needs one.
    """
    lacking, seen = peak.rising | peak.flat, peak.seen
    size = np.where(lacking, np.nan, seen + peak.unseen)
    lower, upper = wald(size, peak.se, seen, settings)
    groups = peak.coarse.cohorts.groups
    few = all(np.less_equal(groups.shape, _MOST_PROFILED))
    wanted = (settings.interval == "profile") & ((few and levels) | (np.arange(len(seen)) == 0))
    # At an edge, or with a standard error like the estimate, Wald's limits are far too narrow.
    profiled = (wanted | lacking | bool(peak.edges) | (peak.se + 0.5 > peak.unseen)) & (seen > 0)
    profiled &= settings.interval is not None
    known: dict[bytes, list[float]] = {}
    for group in progress.track(np.flatnonzero(profiled).tolist(), "Profile limits"):
        if (key := groups[group].tobytes()) not in known:
            known[key] = [peak.limit(group, sign, settings.z) for sign in (-1, 1)]
        lower[group], upper[group] = seen[group] + np.array(known[key])
    se = np.where(lacking | bool(peak.edges) | np.isinf(upper), np.nan, peak.se)
    return np.column_stack([size, lower, upper, se]), profiled


def parameters(peak: Maximum, z: float) -> dict[Parameter, Array]:
    """The estimate, Wald limits and standard error of each parameter and odds ratio."""
    design, found = peak.design, {}
    steps = 1e-5 * np.eye(len(peak.z))
    values = peak.coarse.values(peak.z)[0]
    slopes = [peak.coarse.values(peak.z + x)[0] - peak.coarse.values(peak.z - x)[0] for x in steps]
    errors = np.linalg.norm(peak.root.T @ np.reshape(slopes, (-1, len(values))) / 2e-5, axis=0)
    for p, x, se in zip(peak.free, peak.z, np.linalg.norm(peak.root, axis=1), strict=True):
        loose = se > _LOOSE and p not in peak.edges
        if not isinstance(p, Slope):
            j = design.parameters.index(p)
            x, se = values[j], np.nan if p in peak.edges else errors[j]
        row = parameter_rows(p, np.array([x]), np.array([se]), z)[0]
        found[p] = np.full(4, np.nan) if loose else row
    for p in peak.free:
        if isinstance(p, Slope):
            ratios = odds_ratio(p, design.counts, found[p][:3])
            found[effect(p, design.counts)] = np.append(ratios, np.nan)
    return found


def warnings(peak: Maximum, sizes: Array, found: dict[Parameter, Array]) -> list[FitWarning]:
    cohorts, design = peak.cohorts, peak.design
    separated, notes = honesty.separated(cohorts), design.model.concerns(design.own)
    notes = [*notes, *honesty.outlying(cohorts), *honesty.no_overlap(design, peak.hopeless, True)]
    notes += separated
    notes += honesty.no_overlap(design, honesty.without_overlap(cohorts) & ~peak.hopeless, False)
    if peak.hopeless.any():
        return notes
    if peak.rising[0]:
        honesty.refuse_if_few_are_endless(cohorts, peak.local.unseen)
    if peak.rising[0] or peak.flat[0]:
        return [*notes, plain.RISING if peak.rising[0] else plain.FLAT]
    if np.isposinf(sizes[0, 2]):
        notes.append(plain.OPEN)
    notes += honesty.by_curve_alone(design) + honesty.carried_by_few(cohorts, peak.local.unseen)
    if peak.edges:
        message = (
            f"At the edge of its range: {listed([p.name for p in peak.edges])}. Mostly this means "
            "that the data show none of this dependence. The limits are the profile likelihood's."
        )
        notes.append(FitWarning("boundary", message))
    loose = [p.name for p in peak.free if np.isnan(found[p][0])]
    if loose and not separated and cohorts.operating.any(0).all():
        message = (
            f"These counts do not determine {first_few(loose)}: a covariate separates the people "
            "on a list from the rest, or repeats what others say."
        )
        notes.append(FitWarning("not_identified", message))
    if peak.misfit[2]:
        notes.append(plain.POOR)
    rough = plain.inaccurate(design, peak.coarse.values(peak.z))
    notes += [warning for warning, beyond in rough.items() if beyond[0]]
    if not peak.best.converged[0]:
        notes.append(plain.STALLED)
    return notes
