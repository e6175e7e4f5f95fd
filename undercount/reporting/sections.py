"""The report's sections, in order, with the words that explain each."""

from __future__ import annotations

import platform
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any

import undercount as uc
from undercount.data.counts import Counts
from undercount.inference.results.fit import Fit
from undercount.inference.results.level_words import (
    MOST_EFFECTS,
    effect_rows,
    imposed,
    level_rows,
    missed_most,
)
from undercount.inference.results.phrases import limits, percent
from undercount.inference.results.words import METHOD_NAMES, main_priors
from undercount.inference.studies.comparison.words import default_fit
from undercount.models.blocks.overlap import too_little_overlap
from undercount.plots.distributions import dependence_parameters
from undercount.reporting import results
from undercount.reporting.analysis import Analysis, is_open
from undercount.reporting.blocks import (
    Block,
    Code,
    Heading,
    Picture,
    Result,
    Section,
    Table,
    Text,
    capital,
)
from undercount.reporting.finding import finding, name_of, swept
from undercount.reporting.steps import is_built_in
from undercount.text import people

_LONGEST_CODE = 200_000  # characters of counts that a page will carry
_SWEEPS = {
    "two": "The odds ratio is how many times higher the odds of being on one list are for people "
    "on the other. At 1 the lists are independent. Every value fits the counts equally well.",
    "odds_ratio": "Three lists show how each pair depends, but not whether the third list changes "
    "that. This is the model with every pair (llm1) when the third list multiplies a pair’s odds "
    "ratio by the factor shown. Every value fits the counts equally well.",
    "phi": "phi is how many times likelier a list is to find someone on an earlier list than "
    "someone new. At 1 the lists are independent.",
    "upsilon": "upsilon multiplies the chance of being on a list in period 2 for those on it in "
    "period 1. The robust design takes it to be 1. The counts cannot estimate it, and at most "
    "rule out extreme values.",
    "drift": "However well a model fits the people seen, it may be wrong about the rest. Here the "
    "number that it says were missed is multiplied by exp(drift). Every value fits equally well.",
}


def sections(a: Analysis) -> list[Section]:
    return [
        Section("finding", "Finding", finding(a)),
        Section("data", "The data", _data(a)),
        Section("models", "Models compared", _comparison(a)),
        Section("main", "The main model", _main(a)),
        *([Section("missed", "Who is missed most", _missed(a))] if a.fit.levels else []),
        *(
            [Section("contrast", "The groups compared", _contrast(a))]
            if "contrast" in a.steps.done
            else []
        ),
        Section("sensitivity", "Sensitivity", _sensitivity(a)),
        Section("checks", "Checks", _checks(a)),
        Section("completeness", "Completeness of each list", _completeness(a)),
        Section("methods", "Methods", methods(a)),
        Section("reproduce", "To reproduce this", _reproduce(a)),
    ]


def _step(
    a: Analysis, name: str, show: Callable[[Any], Sequence[Text | Table]], *pictures: Picture
) -> list[Block]:
    """A step's result and pictures, or why there are none."""
    step = a.steps.done[name]
    if step.problem:
        return [Text(step.problem, "missing", "Not done")]
    return [Result(name, show(step.result)), *pictures]


def _lists(counts: Counts) -> str:
    return ("; " if "," in "".join(counts.lists) else ", ").join(counts.lists)


def _data(a: Analysis) -> list[Block]:
    counts = a.counts
    strata = f", in {len(counts.strata):,} strata" if len(counts.strata) > 1 else ""
    if counts.context.times:
        text = (
            f"One register saw {people(counts.observed)} people{strata}. The fewer it saw again, "
            "the more it is likely to have missed."
        )
        picture = Picture("frequencies", "counts", "How often people were seen.")
        return [Text(text), *_step(a, "counts", results.of_counts, picture)]
    caption = "How the lists overlap."
    if len(counts.lists) <= 3:
        caption += " Areas are not to scale."
    pictures = [Picture("overlap", "counts", caption)]
    if len(counts.lists) > 2 and not too_little_overlap(counts):
        caption = (
            "How many lists people are on. More at both ends than independent lists would give is "
            "the mark of people who differ, or of lists that depend on each other."
        )
        pictures.append(Picture("frequencies", "counts", caption))
    return [
        Text(
            f"{people(counts.observed)} were seen on {len(counts.lists)} lists{strata}. The less "
            "the lists overlap, the more they are likely to have missed."
        ),
        *_step(a, "counts", results.of_counts, *pictures),
    ]


def _comparison(a: Analysis) -> list[Block]:
    differ = "people differ" if a.counts.context.times else "the lists depend on each other"
    about = (
        f"Each model is a different assumption about how {differ}. A lower AIC means a better fit "
        "to the people seen, and gaps under 2 mean little. A deviance far above its degrees of "
        "freedom (df) means a poor fit."
    )
    two = a.two_lists
    if two:
        about = (
            "Each model is a different assumption about how the two lists depend on each other. "
            "The counts cannot choose between them, and neither can AIC."
        )
    elif a.robust:
        about += (
            " Only the robust design allows that a list cannot reach everyone. The others can fit "
            "the same counts as well and give a far larger total, so AIC cannot decide that."
        )
    if a.comparison and any(f.model.pooling == "complete" for f in a.comparison.fits):
        kept = default_fit(a.comparison)
        but = "" if kept is None or kept.model.pooling == "complete" else ", except in flexible"
        about += f" The strata are merged for this comparison{but}."
    caption = "The total under each model. An open arrow means that the data give no upper limit."
    verdicts = not (two or a.robust)
    picture = Picture("forest", "comparison", caption)
    return [
        Text(about),
        *_step(a, "comparison", lambda x: results.of_comparison(x, verdicts), picture),
    ]


def _by_stratum(fit: Fit | None, step: str) -> list[Picture]:
    shown = fit is not None and 1 < len(fit.strata) <= 24
    return [Picture("forest", step, "The total in each stratum.")] if shown else []


def _has_curve(fit: Fit) -> bool:
    one_total = not (fit._design.alone or fit.pooled) and fit.model.fixed.get("N") is None
    return one_total and fit.method in ("mle", "conditional", "integrated")


def _main(a: Analysis) -> list[Block]:
    fit, blocks, pictures = a.fit, list[Block](), _by_stratum(a.fit, "fit")
    if fit.settings.bayesian and fit.estimate is not None:
        pictures.append(Picture("posterior", "fit", "How probable each total is under this model."))
        design = fit._design
        if (design.hierarchical or not design.pooled) and 0 < len(
            dependence_parameters(design)
        ) <= 6:
            caption = "The dependence before and after seeing the data. Where the two agree, the "
            pictures.append(Picture("prior_posterior", "fit", f"{caption}data said nothing."))
    elif _has_curve(fit):
        caption = "How well each total explains the counts under this model."
        pictures.append(Picture("likelihood", "fit", caption))
    if fit.pooled and 1 < len(fit.pooled.versions) <= 40:
        pictures.append(
            Picture("versions", "fit", "The total in each version of the data, and pooled.")
        )
    blocks += _step(a, "fit", results.of_fit, *pictures)
    if "by_stratum" in a.steps.done:
        other = a.steps["by_stratum"]
        pooled = other is not None and other.model.pooling == "partial"
        blocks.append(Heading("With strata borrowing from each other" if pooled else "By stratum"))
        pictures = _by_stratum(other, "by_stratum")
        blocks += _step(a, "by_stratum", lambda x: results.of_fit(x, False), *pictures)
    return blocks


def _missed(a: Analysis) -> list[Block]:
    lines = missed_most(a.fit) or [
        "No level is missed much more than another, as far as the fit can tell."
    ]
    caption = "The share of each level that is on any list and on each, with intervals."
    blocks: list[Block] = [
        Text(" ".join(lines)),
        Picture("completeness", "fit", caption),
        Table(level_rows(a.fit), "<>>>>>"),
        *(Text(line, "note") for line in imposed(a.fit)),
    ]
    if 1 < len(effects := effect_rows(a.fit)) <= MOST_EFFECTS + 1:
        about = (
            "An odds ratio above 1 means a better chance of being found, among people alike in the "
            "other covariates. People of a kind that no list ever finds are in no total."
        )
        blocks += [Table(effects, "<>><"), Text(about, "note")]
    return blocks


def _contrast(a: Analysis) -> list[Block]:
    picture = Picture("contrast", "contrast", "What the lists recorded, and what is estimated.")
    return _step(a, "contrast", results.of_contrast, picture)


def _sensitivity(a: Analysis) -> list[Block]:
    blocks: list[Block] = []
    if "search" in a.steps.done:
        also = ", and have slopes" if a.counts.covariates else ""
        blocks += [
            Heading("To the choice of model"),
            Text(
                f"A search by AIC through log-linear models in which lists interact in pairs{also}."
            ),
            *_step(a, "search", results.of_search),
        ]
    if "sweep" in a.steps.done:
        blocks.append(Heading("To the dependence assumed"))
        if sweep := a.steps["sweep"]:
            merged = " The strata are merged." if sweep.model.pooling == "complete" else ""
            blocks.append(Text(_SWEEPS[swept(a)] + merged))
        picture = Picture("sensitivity", "sweep", "The total as the assumption changes.")
        blocks += _step(a, "sweep", results.of_sensitivity, picture)
        if a.robust and a.fit.estimate is not None and not a.fit.strata:
            caption = (
                "How far off each estimator would be in a population like this one. The classic "
                "estimator ignores that the lists cover different people."
            )
            blocks.append(Picture("robust_bias", "fit", caption))
    about = (
        "Matching always misses some records that belong to one person. Each miss splits a person "
        "in two, which raises the number seen and lowers the overlap, so the estimate comes out "
        "too high. This is what the total would be if 2%, 5% or 10% of the true pairs were missed."
    )
    blocks += [Heading("To missed links"), Text(about), *_step(a, "links", results.of_links)]
    if "priors" in a.steps.done:
        picture = Picture("sensitivity", "priors", "The total under other priors.")
        blocks += [Heading("To the priors"), *_step(a, "priors", results.of_sensitivity, picture)]
    return blocks


def _checks(a: Analysis) -> list[Block]:
    caption = (
        "Observed counts against those that the model expects. A pattern has a 1 for each list "
        f"that a person is on, in the order {_lists(a.fit._design.counts)}."
    )
    if a.counts.context.times:
        caption = "How many were seen once, twice and so on, against what the model expects."
    blocks = [
        Text(
            f"Does {name_of(a.fit, a)} reproduce the counts? Failing this counts against a model. "
            "Passing does not show that it is right about the people unseen."
        ),
        *_step(a, "check", results.of_check, Picture("check", "check", caption)),
    ]
    if a.fit.settings.bayesian:
        caption = "The sampler’s draws. The chains should look alike, with R-hat below 1.01."
        blocks.append(Picture("diagnostics", "fit", caption))
    if "holdout" in a.steps.done:
        tested = a.steps["holdout"].model if a.steps["holdout"] else a.fit.model
        about = (
            "The people on one list are a population whose size is known. Each list in turn is "
            f"hidden, and {tested.name} estimates its size from the other lists alone."
        )
        picture = Picture(
            "holdout", "holdout", "Each hidden list’s estimate against its true size."
        )
        blocks += [Heading("On totals that are known"), Text(about)]
        blocks += _step(a, "holdout", results.of_holdout, picture)
    return blocks


def _completeness(a: Analysis) -> list[Block]:
    rows = [["list", "people", "completeness", "interval"]]
    for name, size in a.counts.list_sizes.items():
        share = a.fit.completeness[name]
        estimate = "none" if is_open(a.fit) else percent(share.estimate)
        rows.append([name, people(size), estimate, limits(share, percent)])
    text = "The share of the whole population that each list holds, under the main model."
    if a.fit.N.upper is None:
        text += " Where the total has no upper limit, completeness has no lower one."
    return [Text(text), Table(rows, "<>>>")]


def methods(a: Analysis, priors: bool = True) -> list[Block]:
    fit, fits = a.fit, list(a.comparison.fits if a.comparison else ())
    sources = f"{len(a.counts.lists)} lists ({_lists(a.counts)})"
    if a.counts.context.times:
        sources = "the number of times that one register saw each person"
    lines = [
        f"The size of the population was estimated by capture-recapture from {sources} with "
        f"undercount {uc.__version__}."
    ]
    lines.append(
        f"The main model was {name_of(fit, a)} ({fit.model.title}): {METHOD_NAMES[fit.method]}, "
        f"with a {100 * a.level:g}% {fit.N.interval} interval."
    )
    if fit.settings.bayesian:
        lines.append(f"It used {fit.settings.chains} chains of {fit.settings.draws:,} draws.")
    if fits:
        lines.append(
            f"{len(fits)} models were compared, by conditional maximum likelihood and AIC where "
            "the data identify them, and otherwise in closed form or under their default priors."
        )
    blocks: list[Block] = [Text(" ".join(lines))]
    if priors and fit.settings.bayesian:
        blocks.append(Table([("parameter", "prior", "meaning"), *main_priors(fit)], "<<<"))
    used = [f.model for f in [*fits, fit]]
    used += [a.steps["sweep"].model] if a.steps["sweep"] else []
    used += [a.steps["search"].best.model] if a.steps["search"] else []
    cited: dict[str, dict[str, None]] = {}
    for model in used:
        if model.citation:
            cited.setdefault(model.citation, {})[model.name] = None
    rows = [(", ".join(names), f"{capital(x)}.") for x, names in cited.items()]
    if rows:
        blocks.append(Table([("model", "source"), *rows], "<<"))
    return blocks


def _reproduce(a: Analysis) -> list[Block]:
    versions = [f"{name} {version(name)}" for name in ("pymc", "pytensor", "nutpie", "numpy")]
    text = (
        f"Made with undercount {uc.__version__}, Python {platform.python_version()}, "
        f"{', '.join(versions)}, and the seed {a.seed}."
    )
    if not is_built_in(a.fit.model):
        text += f" {type(a.fit.model).__name__} is the analyst’s own class: define it first."
    counts, *rest = (step.code for step in a.steps.done.values() if step.code)
    if a.counts.covariates:
        counts = "counts = uc.read_counts(...)  # each person's covariates are not repeated here"
    elif len(counts) > _LONGEST_CODE:
        counts = "counts = uc.read_counts(...)  # too large to repeat here"
    return [Text(text), Code("\n".join(["import undercount as uc", "", counts, *rest]))]
