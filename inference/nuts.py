"""Posterior draws for one design: NUTS for the parameters, then N exactly."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import gammaln

from undercount.inference import programs
from undercount.inference.information import reported
from undercount.inference.sampler import sample
from undercount.inference.settings import Settings
from undercount.models.counts import Array
from undercount.models.design import Design
from undercount.models.errors import FitWarning
from undercount.models.inputs import posterior_data
from undercount.models.multinomial import draw_unseen
from undercount.models.parameters import Parameter

# Each attempt is slower and safer than the last. The first number multiplies the draws.
_ATTEMPTS: tuple[tuple[int, dict[str, Any]], ...] = (
    (1, {"tune": 400, "target_accept": 0.85, "adaptation": "low_rank"}),
    (1, {"tune": 1000, "target_accept": 0.96, "adaptation": "low_rank"}),
    (2, {"tune": 2000, "target_accept": 0.99, "adaptation": "low_rank", "maxdepth": 12}),
    (3, {"tune": 2000, "target_accept": 0.998, "adaptation": "diag", "maxdepth": 12}),
)
_MANY_COORDINATES = 60  # beyond this, low-rank adaptation costs more than it saves
_MOST_WORK = 3e10  # machine instructions in one attempt, after which there is no other


@dataclass
class Draws:
    """Arrays `[chain, draw, …]`. The last axis of `sizes` and `log_likelihood` is the stratum.

    Each of `parameters` has a last axis too, of length 1 unless it differs between strata.
    """

    sizes: Array
    parameters: dict[Parameter, Array]
    statistics: dict[str, Array]
    log_likelihood: Array
    log_prior: dict[str, Array]
    spreads: dict[Parameter, Array] = field(default_factory=dict)
    worst_rhat: float = 1.0

    def diagnostics(self) -> dict[str, Any]:
        total = self.sizes.sum(-1).astype(float)
        varies = bool(np.ptp(total))
        return {
            "ess": float(array_stats.ess(total, method="bulk")) if varies else float(total.size),
            "rhat": _rhat(total) if varies else 1.0,
            "divergences": int(self.statistics["diverging"].sum()),
            "draws": total.size,
        }


def _rhat(x: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(array_stats.rhat(x), nan=1.0))


def posterior(design: Design, settings: Settings) -> tuple[Draws, dict[str, Any], list[FitWarning]]:
    """Sample, and again with safer settings until the diagnostics are clean."""
    program, data = programs.log_posterior(design), posterior_data(design)
    wanted = min(2000, settings.draws * settings.chains / 4)
    for attempt, (factor, options) in enumerate(_ATTEMPTS):
        if program.inputs["z"][0] > _MANY_COORDINATES:
            options = options | {"adaptation": "diag"}
        rng = settings.rng(4, attempt)
        z, statistics = sample(
            program, data, rng, settings.chains, settings.draws * factor, **options
        )
        kept = {name: x[:, ::factor] for name, x in statistics.items()}
        kept["diverging"] = statistics["diverging"].reshape(len(z), -1, factor).any(-1)
        draws = _expand(design, z[:, ::factor], kept, rng)
        diagnostics = draws.diagnostics() | {"attempts": attempt + 1}
        rhat = max(diagnostics["rhat"], draws.worst_rhat)
        clean = rhat < 1.01 and not diagnostics["divergences"]
        if clean and diagnostics["ess"] >= wanted:
            break
        if statistics["n_steps"].sum() * len(program.code) > _MOST_WORK:
            break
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
    out = programs.posterior_values(design)(count, z=z.reshape(count, -1), **data)
    n = data["observed"]
    unseen = (
        out["unseen"] if "unseen" in out else draw_unseen(design.size.law, n, out["log_p0"], rng)
    )
    sizes = np.round(n + np.maximum(unseen, 0))

    # Under partial pooling every stratum is a table of its own to the model.
    single = design.unpooled()
    values, by_table = (
        out["values"].reshape(-1, len(design.parameters)),
        sizes.reshape(-1, single.tables),
    )
    observed = np.broadcast_to(n, sizes.shape).reshape(by_table.shape)
    cells = programs.cells(single)(len(values), values=values, sizes=by_table, observed=observed)
    factors = np.nan_to_num(cells["log_factors"], neginf=-1e30).reshape(*sizes.shape, -1)
    log_likelihood = np.einsum("dsf,sf->ds", factors, data["statistics"])
    log_likelihood += cells["log_size"].reshape(sizes.shape) - gammaln(design.counts.table + 1).sum(
        1
    )

    log_prior = {k.removeprefix("prior "): x for k, x in out.items() if k.startswith("prior ")}
    if design.size.value is None:
        size = sizes if design.fractions is None else sizes.sum(1)
        args = np.array(design.size.law.args)
        density = programs.size_prior(design)(size.size, size=size, args=args)["value"]
        log_prior["N"] = density.reshape(count, -1).sum(1)
    split = z.reshape(2 * len(z), -1, z.shape[2]) if shape[1] % 2 == 0 else z
    within = split.var(1, ddof=1).mean(0)
    return Draws(
        sizes.astype(np.int64).reshape(*shape, -1),
        {p: x.reshape(*shape, -1) for p, x in reported(single, values, by_table).items()},
        statistics,
        log_likelihood.reshape(*shape, -1),
        {name: x.reshape(shape) for name, x in log_prior.items()},
        {p: out[key].reshape(shape) for p in design.free if (key := f"spread {p.symbol}") in out},
        float(
            np.sqrt(
                1 + split.mean(1).var(0, ddof=1) / np.maximum(within, 1e-300) - 1 / split.shape[1]
            ).max()
        ),
    )
