"""Results in words."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence

from undercount.errors import FitWarning
from undercount.inference.results.fit import Estimate, Fit
from undercount.text import Page, number, people

METHOD_NAMES = {
    "nuts": "posterior median by NUTS",
    "mle": "maximum likelihood",
    "conditional": "conditional maximum likelihood",
    "integrated": "integrated likelihood",
    "moments": "closed form",
    "sem": "stochastic EM, a reconstruction",
}
_MOST_PARAMETERS = 40


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}" if 0.1 <= value < 0.99 else f"{value:.1%}"


def limits(x: Estimate, show: Callable[[float | None], str] = people) -> str:
    """An interval in words, either end of which may be missing."""
    if x.lower is None:
        return "-" if x.upper is None else f"at most {show(x.upper)}"
    return f"at least {show(x.lower)}" if x.upper is None else f"{show(x.lower)} to {show(x.upper)}"


def model_names(fits: Sequence[Fit]) -> list[str]:
    """The models' labels, with each long one replaced by its name and a number."""
    models = [fit.model for fit in fits]
    if len({model.pooling for model in models}) == 1:  # what all share tells none apart
        models = [model.replace(pooling="none") for model in models]
    numbers = itertools.count(1)
    return [m.label if len(m.label) <= 24 else f"{m.name} [{next(numbers)}]" for m in models]


def headline(fit: Fit) -> list[str]:
    """The answer, and what it means for the number missed."""
    N, seen = fit.N, people(fit.counts.observed)
    kind = f"{100 * fit.settings.level:g}% {N.interval} interval"
    if N.estimate is None:
        lower = f" N is {limits(N)} ({kind})." if N.lower is not None else ""
        endless = any(w.code == "unbounded" for w in fit.warnings)
        return [f"No {'finite' if endless else 'single'} estimate.{lower}", f"{seen} were seen."]
    first = f"Estimated total: {people(N.estimate)}"
    second = f"{seen} were seen, so every list missed about {people(fit.unseen.estimate)}"
    if N.lower is None:
        return [first, f"{second}."]
    ceiling = ", no upper limit" if N.upper is None else ""
    return [f"{first} ({kind}: {limits(N)}{ceiling})", f"{second} ({limits(fit.unseen)})."]


def say_warnings(page: Page, warnings: Iterable[FitWarning]) -> Page:
    for warning in warnings:
        page.say(warning.message, label=f"Warning ({warning.code})")
    return page


def fit_statistics(fit: Fit) -> list[str]:
    lines, d = [], fit.diagnostics
    if "ess" in d:
        lines.append(
            f"R-hat {d['rhat']:.3f}, effective sample {people(d['ess'])} of {people(d['draws'])} "
            f"draws, {d['divergences']} divergences."
        )
    if fit.aic is not None:
        lines.append(
            f"Log-likelihood {fit.log_likelihood:.3f}, deviance {fit.deviance:.3f} on {fit.df} "
            f"degree{'s' * (fit.df != 1)} of freedom, AIC {fit.aic:.2f}."
        )
    if fit.N.se is not None:
        lines.append(f"Standard error of N: {number(fit.N.se)}.")
    if d.get("replicates"):
        lines.append(
            f"{people(d['replicates_without_estimate'])} of {people(d['replicates'])} bootstrap "
            "replicates had no estimate."
        )
    if "chains_lower" in d:
        lines.append(
            f"The chains spread from {people(d['chains_lower'])} to {people(d['chains_upper'])}."
        )
    if fit._is_random():
        lines.append(f"Seed {fit.settings.seed}.")
    return lines


def fit_page(fit: Fit) -> Page:
    page, counts, model = Page().say(*headline(fit), strong=True), fit.counts, fit.model
    page.say(fit.assumption, label="Assumes")
    say_warnings(page, fit.warnings)
    seen = dict(zip(counts.strata, counts.table.sum(1), strict=False))
    rows = [(s, people(seen[s]), people(x.estimate), limits(x)) for s, x in fit.strata.items()]
    page.table([("stratum", "seen", "estimate", "interval"), *rows], "<>><")
    rows = [
        (name, people(counts.list_sizes[name]), percent(x.estimate), limits(x, percent))
        for name, x in fit.completeness.items()
    ]
    page.table([("list", "people", "completeness", "interval"), *rows], "<>><")
    design, shown = (
        fit._design(),
        {k: x for k, x in fit.parameters.items() if x.estimate is not None},
    )
    priors = {name: prior for name, prior, _ in design.prior_rows()}
    if len(shown) > _MOST_PARAMETERS:
        page.say(f"{len(shown)} parameters: see --json, or summary() in Python.")
    elif fit.method == "nuts":
        rows = [
            (k, number(x.estimate), limits(x, number), priors.pop(k, "")) for k, x in shown.items()
        ]
        page.table([("parameter", "estimate", "interval", "prior"), *rows], "<><<")
    else:
        short = [(k, number(x.estimate), limits(x, number)) for k, x in shown.items()]
        page.table([("parameter", "estimate", "Wald interval"), *short], "<><")
    lines = [f"{model.label}, {model.title}; {METHOD_NAMES[fit.method]}."]
    if fit.method == "nuts":
        lines.append(
            f"Priors: {'; '.join(f'{k} ~ {x}' for k, x in priors.items())}.".replace(
                "~ fixed", "fixed"
            )
        )
    page.say(*lines, " ".join(fit_statistics(fit)), label="Model")
    return page.say(f"lists {', '.join(counts.lists)}.", *counts.notes, label="Data")
