"""Posterior draws for one design: NUTS for the parameters, then N exactly."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaln

from undercount.data.counts import Array
from undercount.errors import FitWarning
from undercount.inference import programs
from undercount.inference.bayes.draws import Draws
from undercount.inference.bayes.sampler import sample
from undercount.inference.bayes.starts import starting_points
from undercount.inference.bayes.straighten import straighten
from undercount.inference.results.settings import Settings
from undercount.inference.tables import in_order, reported
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import posterior_data, uses_ridge
from undercount.models.blocks.multinomial import draw_unseen
from undercount.models.blocks.parameters import Parameter

# Each is slower and safer than the last.
_CAUTION: tuple[dict[str, Any], ...] = (
    {"tune": 400, "target_accept": 0.85},
    {"tune": 800, "target_accept": 0.95},
    {"tune": 1500, "target_accept": 0.99, "maxdepth": 12},
    {"tune": 2000, "target_accept": 0.998, "maxdepth": 12},
)
_ATTEMPTS = 5
_MOST_THINNING = 12
_MANY_COORDINATES = 60  # beyond this, low-rank adaptation costs more than it saves
_MOST_WORK = 3e10  # machine instructions in one attempt, after which there is no other


def posterior(design: Design, settings: Settings) -> tuple[Draws, dict[str, Any], list[FitWarning]]:
    """Sample, and again with safer settings until the diagnostics are clean."""
    program, data = programs.log_posterior(design), posterior_data(design)
    wanted = min(2000, settings.draws * settings.chains / 4)
    if not program.inputs["z"][0]:  # every parameter is fixed, and N is drawn exactly
        shape = (settings.chains, settings.draws)
        still = {
            "diverging": np.zeros(shape, bool),
            "energy": np.zeros(shape),
            "lp": np.zeros(shape),
        }
        draws = _expand(design, np.zeros((*shape, 0)), still, settings.rng(4))
        return draws, draws.diagnostics(), []
    starts, ridge = starting_points(design, data, settings.rng(4)), None
    few = program.inputs["z"][0] <= _MANY_COORDINATES and not (design.pooled or design.whitening)
    adaptation = "low_rank" if few else "diag"
    # Few strata say little about their spread, which leaves the posterior a narrow neck.
    caution, thin = int(design.pooled and design.tables < 50), 1
    for attempt in range(_ATTEMPTS):
        rng, length = settings.rng(4, attempt), settings.draws * thin
        options = _CAUTION[caution] | {"adaptation": adaptation, "ridge": ridge}
        z, statistics = sample(program, data, starts, rng, settings.chains, length, **options)
        kept = {name: x[:, ::thin] for name, x in statistics.items()}
        kept["diverging"] = statistics["diverging"].reshape(len(z), -1, thin).any(-1)
        draws = _expand(design, z[:, ::thin], kept, rng)
        diagnostics = draws.diagnostics() | {"attempts": attempt + 1}
        rhat = max(diagnostics["rhat"], draws.worst_rhat)
        clean = rhat < 1.01 and not diagnostics["divergences"]
        hopeless = statistics["n_steps"].sum() * len(program.code) > _MOST_WORK
        if hopeless or (clean and diagnostics["ess"] >= wanted) or (attempt > 1 and rhat > 1.3):
            break
        unidentified = not (design.identified or design.pooled or uses_ridge(design))
        if attempt == 0 and unidentified and (rhat > 1.02 or diagnostics["ess"] < wanted / 5):
            ridge = straighten(programs.log_posterior(design, 2), data, starts[0])
        if diagnostics["divergences"]:
            caution = min(caution + 1, len(_CAUTION) - 1)
        if (attempt or ridge is None) and (diagnostics["ess"] < wanted or rhat >= 1.01):
            more = np.clip(1.4 * wanted / diagnostics["ess"], 2, 5)
            thin = min(int(np.ceil(thin * more)), _MOST_THINNING)
    if clean and diagnostics["ess"] >= 400:
        return draws, diagnostics, []
    message = (
        f"The sampler had trouble even with safer settings (R-hat {rhat:.3f}, effective sample "
        f"{diagnostics['ess']:.0f}, {diagnostics['divergences']} divergences), so the interval may "
        "be off. Take more --draws, or use a simpler model or tighter priors."
    )
    return draws, diagnostics, [FitWarning("convergence", message)]


def _expand(
    design: Design, z: Array, statistics: dict[str, Array], rng: np.random.Generator
) -> Draws:
    shape, count, data = z.shape[:2], z.shape[0] * z.shape[1], posterior_data(design)
    out = programs.posterior_values(design)(count, z=z.reshape(count, z.shape[2]), **data)
    n = data["observed"]
    unseen = (
        out["unseen"] if "unseen" in out else draw_unseen(design.size.law, n, out["log_p0"], rng)
    )
    sizes = np.round(n + np.maximum(unseen, 0))

    # Under partial pooling every stratum is a table of its own to the model.
    single = design.unpooled()
    unordered = out["values"].reshape(-1, len(design.parameters))
    values = in_order(single, unordered)
    by_table = sizes.reshape(-1, single.tables)
    observed = np.broadcast_to(n, sizes.shape).reshape(by_table.shape)
    cells = programs.cells(single)(len(values), values=values, sizes=by_table, observed=observed)
    factors = np.nan_to_num(cells["log_factors"], neginf=-1e30).reshape(*sizes.shape, -1)
    log_likelihood = np.einsum("dsf,sf->ds", factors, data["statistics"])
    constant = gammaln(design.counts.table + 1).sum(1)
    log_likelihood += cells["log_size"].reshape(sizes.shape) - constant

    log_prior = {k.removeprefix("prior "): x for k, x in out.items() if k.startswith("prior ")}
    if design.size.value is None:
        size = sizes if design.fractions is None else sizes.sum(1)
        args = np.array(design.size.law.args)
        density = programs.size_prior(design)(size.size, size=size, args=args)["value"]
        log_prior["N"] = density.reshape(count, -1).sum(1)
    parameters = {p: x.reshape(*shape, -1) for p, x in reported(single, values, by_table).items()}
    for p in design.free:
        if not design.scatters(p):
            parameters[p] = parameters[p][..., :1]

    def between_strata(name: str) -> dict[Parameter, Array]:
        scattered = [p for p in design.free if design.scatters(p)]
        return {p: out[f"{name} {p.symbol}"].reshape(shape) for p in scattered}

    return Draws(
        sizes.astype(np.int64).reshape(*shape, -1),
        parameters,
        statistics,
        log_likelihood.reshape(*shape, -1),
        {name: x.reshape(shape) for name, x in log_prior.items()},
        between_strata("spread"),
        between_strata("common_centre"),
        _worst_rhat(z if values is unordered else values.reshape(*shape, -1)),
    )


def _worst_rhat(z: Array) -> float:
    """Split R-hat over the sampler's own coordinates. Unranked, it is quick even for thousands."""
    half = z.shape[1] // 2
    split = np.concatenate([z[:, :half], z[:, half : 2 * half]])
    between = split.mean(1).var(0, ddof=1) / np.maximum(split.var(1, ddof=1).mean(0), 1e-300)
    return float(np.sqrt(1 - 1 / half + between.max(initial=0)))
