"""`check`: does the fitted model reproduce the counts?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import xlogy

from undercount.data.counts import Array, pattern_names
from undercount.errors import NotApplicable
from undercount.inference import programs
from undercount.inference.frequentist import likelihood
from undercount.inference.results.fit import Fit, records
from undercount.inference.results.settings import Settings, whole
from undercount.inference.tables import (
    FEW_LISTS,
    Tables,
    like_fitted,
    log_factors,
    probabilities,
    shown_patterns,
)
from undercount.models.blocks.design import Design
from undercount.models.blocks.parameters import Parameter
from undercount.text import Page, Printable, number, people

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 32


@dataclass(frozen=True, repr=False, eq=False)
class Check(Printable):
    """The outcome of `check`.

    Attributes:
        table: A row per `stratum` and `pattern`: `observed`, `fitted`, the Pearson `residual`, and
            the predictive interval `lower` to `upper`. A Bayesian fit adds the prior predictive
            `prior_lower` and `prior_upper`. All hold the number seen at what it was.
        p_value: How often a table from the fitted model fits worse than this one does. None
            without degrees of freedom, where the counts cannot test the model.
    """

    fit: Fit
    table: pd.DataFrame
    p_value: float | None
    df: int

    @property
    def finding(self) -> str:
        outside = int(
            (~self.table["observed"].between(self.table["lower"], self.table["upper"])).sum()
        )
        cells = f"{outside} of {len(self.table)} counts lie outside their predictive intervals."
        if len(self.fit.counts.lists) > FEW_LISTS:
            cells = "Only the patterns that occur are shown, so most lie above their fitted counts."
        if self.p_value is None:
            return f"The counts give no goodness-of-fit test of this model. {cells}"
        kind = "posterior predictive" if self.fit.method == "nuts" else "bootstrap"
        verdict = "does not reproduce" if self.p_value < 0.05 else "is consistent with"
        return f"The model {verdict} the counts ({kind} p = {self.p_value:.2g}). {cells}"

    def to_dict(self) -> dict[str, Any]:
        fields = {"p_value": self.p_value, "df": self.df, "finding": self.finding}
        return {"model": self.fit.model.name, **fields, "rows": records(self.table)}

    def _page(self) -> Page:
        page, shown = Page().say(self.finding, strong=True), self.table
        if len(shown) > _MOST_ROWS:
            shown = shown.loc[shown["residual"].abs().nlargest(_MOST_ROWS // 2).index]
            page.say(f"The {len(shown)} largest residuals:")
        prior = "prior_lower" in shown
        rows = [
            ["cell", "observed", "fitted", "residual", "predictive", "prior predictive"][
                : 5 + prior
            ]
        ]
        for r in records(shown):
            ranges = [
                f"{people(r[f'{k}lower'])} to {people(r[f'{k}upper'])}"
                for k in ("", "prior_")[: 1 + prior]
            ]
            cell = f"{r['stratum']} {r['pattern']}".strip()
            rows.append(
                [
                    cell,
                    people(r["observed"]),
                    number(r["fitted"]),
                    f"{r['residual']:+z.2f}",
                    *ranges,
                ]
            )
        page.table(rows, "<>>><<"[: 5 + prior])
        return page.say(
            f"{self.fit.model.label}; patterns are over {', '.join(self.fit.counts.lists)}.",
            label="Model",
        )


def check(fit: Fit, *, replicates: int = 1000, seed: int | None = None) -> Check:
    """Observed against fitted counts, predictive checks and a goodness-of-fit p-value.

    >>> import undercount as uc
    >>> uc.check(uc.fit(uc.datasets.load("malaria"), "mt", method="mle")).p_value < 0.01
    True
    """
    import pandas as pd

    if fit.method not in ("nuts", "mle", "conditional"):
        raise NotApplicable(
            "Checks need fitted cell counts: use the method nuts, mle or conditional."
        )
    settings = fit.settings.replace(
        seed=fit.settings.seed if seed is None else seed,
        replicates=whole("replicates", replicates, 20),
    )
    whole_design, rng = fit._design(), settings.rng(9)
    counts, design = whole_design.counts, whole_design.unpooled()
    patterns = shown_patterns(counts)
    x = Tables.of(counts).over(patterns)[0]
    n, df = x.sum(1), design.df * len(x) // design.tables

    def shares(values: Array) -> Array:
        """`[draw, stratum, pattern]` among the seen, and last whatever patterns are not shown."""
        factors = log_factors(design, values.reshape(-1, values.shape[-1]))
        seen = -np.expm1(factors @ design.unseen_exponents)
        p = (probabilities(design, factors, patterns) / seen[..., None]).reshape(
            len(values), len(x), -1
        )
        p = p[np.isfinite(p).all((1, 2))]
        p = np.concatenate([p, np.maximum(1 - p.sum(-1, keepdims=True), 0)], axis=-1)
        return np.asarray(p / p.sum(-1, keepdims=True))

    def predict(p: Array) -> tuple[Array, Array]:
        drawn = rng.multinomial(n.astype(np.int64), p)[..., :-1]
        return drawn, np.quantile(drawn, settings.tails, axis=0, method="nearest").reshape(2, -1)

    columns, p_value = {}, None
    if fit.datatree is not None:
        p = shares(_posterior_values(fit, design, len(x) // design.tables, settings.replicates))
        drawn, (lower, upper) = predict(p)
        expected = n[:, None] * p[..., :-1]
        if df > 0 and len(patterns) == 2 ** len(counts.lists) - 1:
            p_value = tail_share(_discrepancy(drawn, expected), _discrepancy(x, expected))
        prior = prior_values(design, settings.replicates, rng)
        with np.errstate(all="ignore"):
            prior_limits = predict(shares(np.repeat(prior[:, None], len(x) // design.tables, 1)))[1]
        columns = dict(zip(("prior_lower", "prior_upper"), prior_limits, strict=True))
    else:
        tables = Tables.of(counts) if design.tables > 1 else Tables.each(counts)
        values, p_value = _refit(design, tables, settings, df > 0)
        p = shares(values[None])
        _, (lower, upper) = predict(np.repeat(p, settings.replicates, 0))
    fitted = (n[:, None] * p.mean(0)[:, :-1]).ravel()
    table = pd.DataFrame(
        {
            "stratum": np.repeat(counts.strata or [""], len(patterns)),
            "pattern": pattern_names(patterns) * len(x),
            "observed": x.ravel().astype(int),
            "fitted": fitted,
            "residual": (x.ravel() - fitted) / np.sqrt(np.maximum(fitted, 1e-6)),
            "lower": lower,
            "upper": upper,
            **columns,
        }
    )
    return Check(fit, table, p_value, max(df, 0))


def _discrepancy(x: Array, expected: Array) -> Array:
    return np.asarray(2 * xlogy(x, x / np.maximum(expected, 1e-300)).sum((-2, -1)))


def tail_share(simulated: Array, observed: Array | float) -> float:
    """The share at least as large, counting the table itself, so that it is never zero."""
    return float((1 + (simulated >= observed - 1e-6).sum()) / (1 + len(simulated)))


def _posterior_values(fit: Fit, design: Design, tables: int, count: int) -> Array:
    """`[draw, table, parameter]`."""
    from undercount.inference.bayes.datatree import draws_of

    assert fit.datatree is not None
    total = fit.datatree["posterior"]["N"].size
    rows = np.linspace(0, total - 1, count).astype(int)
    columns = [
        np.broadcast_to(
            draws_of(fit.datatree, p)[rows] if p.value is None else p.value, (count, tables)
        )
        for p in design.parameters
    ]
    return np.stack(columns, axis=-1)


def prior_values(design: Design, count: int, rng: np.random.Generator) -> Array:
    """`[draw, parameter]` from the priors."""
    shares = iter(rng.dirichlet(design.concentration, count).T)

    def one(p: Parameter) -> Any:
        if p.value is not None:
            return np.full(count, p.value)
        return next(shares) if p in design.simplex else p.law.quantile(rng.random(count))

    raw = np.column_stack([one(p) for p in design.parameters])
    return programs.from_raw(design)(count, raw=raw)["values"]


def _refit(
    design: Design, tables: Tables, settings: Settings, test: bool
) -> tuple[Array, float | None]:
    """The fitted values `[table, parameter]`, and the parametric bootstrap of the deviance."""
    settings = settings.replace(interval=None)
    batch = likelihood.estimate(design, tables, settings, True)
    assert batch.values is not None
    if not test:
        return batch.values, None
    simulated = np.zeros(settings.replicates)
    for row in range(len(tables)):
        again = like_fitted(
            design,
            batch.values[row],
            tables.observed[row],
            settings.replicates,
            settings.rng(10, row),
        )
        simulated += likelihood.deviance(design, again)
    return batch.values, tail_share(simulated, likelihood.deviance(design, tables, 24).sum())
