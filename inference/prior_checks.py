"""How much a Bayesian fit owes to its priors: refits under others, and power-scaling."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from undercount.inference.results import Fit
from undercount.models.counts import Array
from undercount.models.design import Design
from undercount.models.priors import Prior

if TYPE_CHECKING:
    import pandas as pd

Alternatives = dict[str, dict[str, Any]]
POWERS = (0.8, 1.25)
SENSITIVE = 0.05  # ArviZ's threshold


def default_alternatives(design: Design) -> Alternatives:
    """Other priors that a careful analyst might have chosen, by name."""
    seen = design.counts.table.sum(1)
    n = float(seen.max() if design.fractions is None else seen.sum())
    found: Alternatives = {}
    if design.size.value is None:
        found["N flat, up to 100 times the seen"] = {"N": Prior("Uniform", (0, 100 * n))}
        if len(seen) == 1:
            found["N near twice the seen"] = {
                "N": Prior("LogNormal", (round(math.log(2 * n), 2), 0.5))
            }
    rates = [p for p in design.free if p.column is not None]
    if rates and rates[0].kind == "probability":
        found["Jeffreys' capture rates"] = {p.symbol: "Beta(0.5, 0.5)" for p in rates}
        found["middling capture rates"] = {p.symbol: "Beta(3, 3)" for p in rates}
    elif rates:
        found["vague capture rates"] = {p.symbol: "Normal(0, 5)" for p in rates}
    if design.simplex:
        group, count = design.simplex[0].group, len(design.simplex)
        found["uneven shares"] = {group: "Dirichlet(0.5)"}
        found["small shares"] = {group: Prior("Dirichlet", (*[1] * count, 3 * count))}
    choices = {
        "probability": {
            "weak dependence": "Beta(1, 9)",
            "at most 5% dependent": "Uniform(0, 0.05)",
        },
        "positive": {
            "near independence": "90% between 0.8 and 1.25",
            "prone": "90% between 1.1 and 1.8",
            "averse": "90% between 0.55 and 0.9",
        },
        "real": {"weak interactions": "Normal(0, 0.5)", "vague interactions": "Normal(0, 5)"},
    }
    for p in design.free:
        if p.column is None:
            for name, prior in choices.get(p.kind, {}).items():
                found.setdefault(name, {})[p.symbol] = prior
    dial = design.model.dial
    if dial and (held := design.find(dial)[0]).value is not None and dial not in design.model.fixed:
        doubt = "90% between 0.85 and 1.15" if held.kind == "positive" else "Normal(0, 0.5)"
        found[f"doubt about {dial}"] = {dial: doubt}
    return found


def power_scaling(fit: Fit) -> pd.DataFrame:
    """How N responds when the priors, or the likelihood, are raised to a power.

    A row for all priors together, for each alone, and for the likelihood. `sensitivity` is ArviZ's
    `psense`; `weaker` and `stronger` are the median of N at the powers 0.8 and 1.25.
    """
    import pandas as pd
    from arviz_stats import psense

    tree = fit.datatree
    assert tree is not None
    priors = {str(name): x.values.ravel() for name, x in tree["log_prior"].data_vars.items()}
    names = {p.symbol: p.name for p in fit._design().parameters}
    size = np.ravel(tree["posterior"].dataset["N"].values)
    likelihood = tree["log_likelihood"].dataset["counts"].values.reshape(len(size), -1).sum(1)
    parts = [("all priors", list(priors)), *((f"prior on {names.get(k, k)}", [k]) for k in priors)]
    rows = []
    for label, members in [*parts, ("likelihood", [])]:
        log_density = np.sum([priors[k] for k in members], axis=0) if members else likelihood
        chosen = (
            {"group": "prior", "group_var_names": members} if members else {"group": "likelihood"}
        )
        sensitivity = 0.0
        if np.ptp(log_density) > 1e-9 and np.ptp(size):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                sensitivity = float(psense(tree, var_names=["N"], **chosen)["N"])
        weaker, stronger = (_weighted_median(size, (a - 1) * log_density) for a in POWERS)
        rows.append((label, sensitivity, weaker, stronger))
    return pd.DataFrame(rows, columns=["component", "sensitivity", "weaker", "stronger"])


def _weighted_median(x: Array, log_weights: Array) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(np.quantile(x, 0.5, weights=weights, method="inverted_cdf"))


def diagnosis(table: pd.DataFrame) -> str:
    prior, likelihood = table["sensitivity"].iloc[0], table["sensitivity"].iloc[-1]
    numbers = f"(sensitivity to the priors {prior:.3f}, to the likelihood {likelihood:.3f})"
    if prior < SENSITIVE:
        return f"N is not driven by the priors {numbers}."
    if prior < likelihood:
        return f"N responds to the priors, but more to the data {numbers}."
    return f"N is driven by the priors {numbers}: report them with the estimate."
