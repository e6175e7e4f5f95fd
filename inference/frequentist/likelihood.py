"""Maximum likelihood, full and conditional, with the checks that keep it honest."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, gammaln, xlogy

from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference import programs
from undercount.inference.frequentist.batch import Batch
from undercount.inference.frequentist.information import add_standard_errors, at_boundary
from undercount.inference.frequentist.optimum import Likelihood, highest
from undercount.inference.frequentist.profile import total_limits
from undercount.inference.frequentist.rivals import rival_sizes, two_maxima
from undercount.inference.frequentist.search import search, starts_for
from undercount.inference.frequentist.solution import Solution
from undercount.inference.results.settings import Settings
from undercount.inference.tables import Tables, can_draw, like_fitted_in_parts
from undercount.models.blocks.design import Design
from undercount.models.blocks.parameters import Parameter

__all__ = [
    "FLAT",
    "OPEN",
    "POOR",
    "RISING",
    "Solution",
    "deviance",
    "estimate",
    "profile_at",
    "summed_limits",
]

RISING = FitWarning(
    "unbounded",
    "No finite estimate exists: the likelihood keeps rising with N, so under this model the data "
    "give only a lower limit. Try a model with less dependence, or add knowledge as a prior.",
)
OPEN = FitWarning(
    "unbounded",
    "Under this model N has no upper limit: any larger population fits nearly as well as the "
    "best estimate. Rely on the lower limit alone.",
)
FLAT = FitWarning(
    "not_identified",
    "A range of values of N fit this table equally well (the information matrix is singular), so "
    "there is no single estimate. Report the limits, fix a parameter, or use a simpler model.",
)
POOR = FitWarning(
    "poor_fit",
    "The model does not reproduce the observed counts (deviance test, p < 0.05), so the estimate "
    "may be biased and its interval too narrow. Try a model that allows other dependence.",
)
NOBODY = FitWarning(
    "boundary",
    "The best fit has nobody unseen, which is the edge of what is possible. People may still be "
    "missing: go by the upper limit.",
)
PROFILED = FitWarning(
    "boundary",
    "At this boundary a Wald interval would be far too narrow, so the profile interval is given.",
)
STALLED = FitWarning("convergence", "The optimiser did not settle. Treat the estimate as rough.")
IMPOSSIBLE = (
    "These counts are impossible under the model with its fixed values: it gives no chance to a "
    "pattern that was seen. Change or free the fixed values."
)


def estimate(design: Design, tables: Tables, settings: Settings, detailed: bool) -> Batch:
    """Fit every table. A `detailed` fit tries more starts and summarises each parameter."""
    with np.errstate(all="ignore"):
        return _estimate(design, tables, settings, detailed)


def _estimate(design: Design, tables: Tables, settings: Settings, detailed: bool) -> Batch:
    likelihood = Likelihood(design, tables, settings.method == "conditional")
    tries, roots = starts_for(design, detailed), np.array([settings.z])
    careful = detailed or settings.interval is not None
    solution = Solution(likelihood, tries, careful)
    batch = Batch.of(solution.sizes)
    batch.values = solution.values
    edges = at_boundary(design, solution.best.z, likelihood.n)
    if detailed or settings.interval in ("wald", "log-wald"):
        add_standard_errors(batch, likelihood, solution.best, edges, settings.z)
    is_open, flat = solution.is_open(settings.z), solution.flat
    # With a dependence parameter at its edge, the curvature is that of a model without it.
    dependence = np.array([p.column is None and p.kind != "real" for p in design.free], bool)
    cramped = edges[:, dependence].any(1)
    batch.se[cramped] = np.nan
    rivals = rival_sizes(solution, settings.z) if careful else np.full(len(tables), np.nan)
    rivalled = np.isfinite(rivals)
    profiled = is_open | flat | rivalled | (settings.interval == "profile")
    if settings.interval in ("wald", "log-wald"):
        batch.add_wald(tables.observed, settings)
        batch.flag(PROFILED, cramped & ~profiled)
        profiled |= cramped
    if settings.interval and profiled.any():
        batch.profiled = profiled
        lower, upper = (x[..., 0] for x in solution.limits(roots))
        batch.lower[profiled], batch.upper[profiled] = lower[profiled], upper[profiled]

    # Where the counts say nothing about N, or point to infinity, the full likelihood still leans
    # towards few unseen, which would look like an answer. The conditional one has no such lean.
    rows = solution.rows
    if not likelihood.conditional and len(rows):
        second = Solution(Likelihood(design, tables[rows], True), tries, True)
        flat[rows] = second.flat
        is_open[rows] |= second.rising
        solution.rising[rows] |= second.rising
        doubtful = second.flat | second.rising
        if settings.interval and doubtful.any():
            lower, upper = (x[doubtful, :, 0] for x in second.limits(roots))
            batch.lower[rows[doubtful]] = np.fmin(batch.lower[rows[doubtful]], lower)
            batch.upper[rows[doubtful]] = upper
            batch.profiled[rows[doubtful]] = True

    _add_fit(batch, likelihood, np.maximum(solution.best.value, solution.at_infinity))
    rising = solution.rising & ~flat
    exists = ~(rising | flat)
    batch.estimate[rising], batch.estimate[flat] = np.inf, np.nan
    if settings.interval:
        batch.upper[rising] = np.inf
    batch.se[~exists | is_open | rivalled] = np.nan
    for summary in batch.parameters.values():
        summary[~exists] = np.nan
    for warning in list(batch.flags):
        batch.flags[warning] &= exists
    for row in np.flatnonzero(rivalled & exists):
        warning = two_maxima(batch.estimate[row, 0], rivals[row])
        batch.flag(warning, np.arange(len(tables)) == row)
    batch.flag(FLAT, flat)
    batch.flag(RISING, rising)
    batch.flag(OPEN, is_open & ~rising)
    batch.flag_parameters("boundary", design.free, edges & exists[:, None], _boundary)
    if design.size.value is None:
        batch.flag(NOBODY, (solution.sizes - tables.observed < 1e-3).any(1) & exists)
    df = np.maximum(design.df + edges.sum(1), 1)
    poor = chdtrc(df, batch.deviance) < 0.05
    if detailed and len(design.counts.lists) > 4 and can_draw(design):
        for row in np.flatnonzero(exists & (likelihood.n < 2 * design.df) & ~poor):
            poor[row] = _sparse_misfit(design, tables[row : row + 1], solution.values[row])
    batch.flag(POOR, poor)
    for warning, beyond in inaccurate(design, solution.values).items():
        batch.flag(warning, beyond & exists)
    batch.flag(STALLED, ~solution.best.converged & exists)
    batch.refuse("not_identified", "Nobody was seen in this table.", ~tables.observed.all(1))
    batch.refuse("poor_fit", IMPOSSIBLE, ~np.isfinite(solution.best.value))
    for refused in batch.refusals.values():
        batch.lower[refused] = batch.upper[refused] = batch.log_likelihood[refused] = np.nan
        batch.flags = {warning: rows & ~refused for warning, rows in batch.flags.items()}
    return batch


def inaccurate(design: Design, values: Array) -> dict[FitWarning, Array]:
    """The rows of `values` at which the model's formulas lose their accuracy, by warning."""
    found = {}
    for p, x in zip(design.parameters, values.T, strict=False):
        if limit := design.model.accurate_up_to.get(p.symbol):
            message = (
                f"{p.name} is above {limit:g}, where the likelihood is computed only roughly and "
                "can have false peaks. Do not rely on this estimate: try another model."
            )
            found[FitWarning("convergence", message)] = x > limit
    return found


def _sparse_misfit(design: Design, table: Tables, values: Array) -> bool:
    """With more cells than people the chi-squared test never rejects, so simulate the deviance."""
    if not (table.observed.all() and np.isfinite(observed := deviance(design, table)[0])):
        return False
    simulated, rng = np.zeros(0), np.random.default_rng(0)
    for again in like_fitted_in_parts(design, values, table.observed[0], 199, rng, 25):
        simulated = np.append(simulated, deviance(design, again.trimmed(), 1))
        # A good fit is plain after the first few, and so is a very bad one.
        if (simulated >= observed).sum() >= 10:
            return False
        if len(simulated) >= 12 and observed > simulated.mean() + 6 * simulated.std():
            break
    return True


def _boundary(p: Parameter) -> str:
    if p.kind == "real":
        why = "infinite, because the cells that would measure it are empty. That is a valid fit"
    elif p.column is not None:
        why = "at the edge of its range, with a list finding all of those open to it, or none"
    else:
        why = (
            "at the edge of its range. Mostly this means that the data show none of this "
            "dependence, or the opposite kind"
        )
    return f"{why}. Go by profile limits, not standard errors."


def _add_fit(batch: Batch, likelihood: Likelihood, value: Array) -> None:
    """Put back the constants, and measure the fit against the saturated model."""
    x, n, design = likelihood.tables.x, likelihood.observed, likelihood.design
    constant = -gammaln(x + 1).sum((1, 2))
    if likelihood.conditional:
        constant += gammaln(n + 1).sum(1)
    batch.log_likelihood = value + constant
    if not likelihood.conditional and batch.values is not None:
        out = programs.cells(design)(len(x), values=batch.values, sizes=batch.sizes, observed=n)
        terms = np.where(likelihood.statistics == 0, 0, likelihood.statistics * out["log_factors"])
        seen = -np.expm1(np.maximum(out["log_factors"], -1e30) @ design.unseen_exponents)
        value = terms.sum((1, 2)) - (n * np.log(seen)).sum(1)
        if design.fractions is not None or design.size.value is not None:
            unseen = batch.sizes - n
            misfit = xlogy(n, n / (batch.sizes * seen))
            value -= (misfit + xlogy(unseen, unseen / (batch.sizes * (1 - seen) + 1e-300))).sum(1)
    batch.deviance = _below_saturated(likelihood.tables, value)


def deviance(design: Design, tables: Tables, tries: int = 2) -> Array:
    """Each table's least conditional deviance, which exists even where an estimate does not."""
    with np.errstate(all="ignore"):
        value = highest(search(Likelihood(design, tables, True), tries)).value
        return np.where(tables.observed.all(1), _below_saturated(tables, value), 0)


def profile_at(design: Design, totals: Array) -> Array:
    """The conditional profile of the design's own table at these totals, up to a constant."""
    likelihood = Likelihood(design, Tables.of(design.counts), True)
    rows = np.zeros(len(totals), int)
    unseen = np.maximum(totals - likelihood.floor[0], 0)
    return likelihood.climb(rows, likelihood.starts(rows, range(6), unseen), unseen).value


def _below_saturated(tables: Tables, value: Array) -> Array:
    saturated = xlogy(tables.x, tables.x / tables.observed[..., None]).sum((1, 2))
    return np.asarray(np.maximum(2 * (saturated - value), 0))


def summed_limits(design: Design, tables: Tables, settings: Settings) -> tuple[float, float]:
    """The profile interval of the sum of the tables' sizes."""
    with np.errstate(all="ignore"):
        likelihood = Likelihood(design, tables, settings.method == "conditional")
        solution, roots = Solution(likelihood, 8, True), settings.z * np.linspace(0, 1, 9)[1:]
        lower, upper = (x[:, 0] for x in solution.limits(roots))
        # A stratum without a finite estimate is measured from its least sure lower limit.
        centre = np.where(solution.rising, lower[:, 0], solution.sizes[:, 0])
        down, up = (total_limits(centre, x, roots, settings.z) for x in (lower, upper))
    return centre.sum() - down, centre.sum() + up
