"""Warnings that only a fit with covariates can need."""

from __future__ import annotations

import numpy as np

from undercount.data.counts import Array
from undercount.data.covariate import plain_number
from undercount.errors import FitWarning
from undercount.inference.frequentist.batch import Batch
from undercount.inference.frequentist.of_people import OfPeople
from undercount.inference.frequentist.solution import Solution
from undercount.inference.people.patterns import CovariatePatterns
from undercount.inference.results.levels import level_keys
from undercount.inference.results.phrases import first_few, listed, percent
from undercount.messages import function, option
from undercount.models.blocks.design import Design
from undercount.models.blocks.overlap import FAR

_OF_PARAMETERS = ("parameter_at_boundary", "parameter_undetermined")
_TINY = 0.1  # a chance of being found


def add(batch: Batch, solution: Solution, lacking: Array) -> None:
    """For the one table of people in `batch`, whose `lacking` columns have no estimate."""
    likelihood, verdict = solution.likelihood.exact, batch.verdict
    assert isinstance(likelihood, OfPeople) and verdict is not None
    people, design, only = likelihood.people, likelihood.design, np.array([True])
    unseen = likelihood.by_pattern(solution.every, solution.exact.z)["unseen"][0]
    apart = without_overlap(people)
    unknown = apart & lacking[len(lacking) - len(apart) :]
    first = [*outlying(people), *no_overlap(design, unknown, True), *separated(people)]
    found = [*first, *no_overlap(design, apart & ~unknown, False)]
    if unknown.any():  # such a level could be of any size, as could all that holds it
        batch.upper[:, people.groups @ people.levels[unknown].any(0)] = np.inf
        batch.flags = {}
    elif verdict.rising[0] and (refusal := _few_are_endless(people, unseen)):
        batch.refuse("unbounded", refusal, only, np.inf)
    elif verdict.exists[0]:
        found += by_curve_alone(design) + carried_by_few(people, unseen)
    if separated(people) or not people.operating.any(0).all():  # which is why some are loose
        batch.flags = {w: x for w, x in batch.flags.items() if w.reason not in _OF_PARAMETERS}
    batch.flags = dict.fromkeys(found, only) | batch.flags
    batch.unknown_levels = unknown


def _least_likely(people: CovariatePatterns, unseen: Array) -> tuple[float, float]:
    """How many people are far less likely to be found than the rest, and their unseen."""
    order = np.argsort(-unseen / people.seen[0])
    seen, odds = people.seen[0, order], (unseen / people.seen[0])[order]
    most = np.clip(round(0.02 * seen.sum()), 3, 30)
    rare = (1 / (1 + odds) < _TINY) & (odds > 3 * unseen.sum() / seen.sum())
    taken = np.clip(most - (seen.cumsum() - seen), 0, seen) * rare
    return float(taken.sum()), float(taken @ odds)


def carried_by_few(people: CovariatePatterns, unseen: Array) -> list[FitWarning]:
    few, theirs = _least_likely(people, unseen)
    if not theirs > 0.1 * unseen.sum():
        return []
    who = "the one person who was" if few == 1 else f"the {few:,.0f} people who were"
    message = (
        f"A few people carry the estimate: {percent(theirs / unseen.sum())} of the unseen come "
        f"from {who} least likely to be found, at about 1 in {1 + theirs / few:,.0f}. That rests "
        "on the slopes holding so far out, and people who are rarer still may be absent "
        "altogether. Check those records, or estimate the total without that range of values."
    )
    return [FitWarning("assumption", message, "carried_by_few")]


def _few_are_endless(people: CovariatePatterns, unseen: Array) -> str:
    """Where a few people alone leave N without an estimate, even a lower limit is only theirs."""
    if not unseen.sum() - _least_likely(people, unseen)[1] < FAR * people.seen.sum():
        return ""
    values = people.rows.values[people.first[np.argmax(unseen / people.seen[0])]]
    traits = [
        f"{x.name} {plain_number(value) if x.numeric else x.levels[int(value)]}"
        for x, value in zip(people.design.counts.covariates, values, strict=True)
    ]
    return (
        f"A few people carry the estimate beyond all bounds: somebody with {listed(traits)} had "
        "next to no chance of being found, by the fitted slopes. Check that record, or estimate "
        "the total without that range of values."
    )


def outlying(people: CovariatePatterns) -> list[FitWarning]:
    """Numbers far from all the rest, any one of which can flatten a slope."""
    rows, found = people.rows, []
    for position in dict.fromkeys(p.covariate for p in people.design.slopes if p.level is None):
        x, name = rows.values[:, position], people.design.counts.covariates[position].name
        low, high = np.quantile(x, [0.1, 0.9], weights=rows.people, method="inverted_cdf")
        beyond = np.maximum(low - x, x - high)
        if high > low and beyond.max() > 4 * (high - low):
            message = (
                f"The covariate {name} reaches {plain_number(x[beyond.argmax()])}, while most "
                f"of it lies from {plain_number(low)} to {plain_number(high)}. One such value can "
                "decide a slope, and with it the total. Correct it, or use logarithms or groups."
            )
            found.append(FitWarning("assumption", message, "outlier", {"covariate": name}))
    return found


def separated(people: CovariatePatterns) -> list[FitWarning]:
    """Levels of a category in which a list with a slope of its own has everyone, or no one."""
    design, rows, found = people.design, people.rows, []
    in_company = people.operating & (people.operating.sum(1, keepdims=True) > 1)
    pairs = [(x.list, x.covariate) for x in design.slopes if x.value is None and x.level]
    for j, position in dict.fromkeys(pair for pair in pairs if pair[0] is not None):
        covariate, name = design.counts.covariates[position], design.counts.lists[j or 0]
        if not rows.patterns[:, j].any():
            found.append(f"{name} has nobody at all")
            continue
        for level, label in enumerate(covariate.levels):
            on = rows.patterns[(rows.values[:, position] == level) & in_company[:, j], j]
            if len(on) and on.min() == on.max():
                who = "everyone" if on[0] else "nobody"
                found.append(f"{name} has {who} seen with {covariate.key(label)}")
    if not found:
        return []
    message = (
        f"Some levels are separated: {first_few(list(dict.fromkeys(found)))}. The counts then set "
        "no limit to that odds ratio. Merge the level with another, use "
        f"{option('slopes', 'shared')}, or if the list did not cover it, give "
        f"{option('not_operating')}."
    )
    return [FitWarning("boundary", message, "separated")]


def without_overlap(people: CovariatePatterns) -> Array:
    """For each level, whether it has a rate of its own and nobody in it is on two lists."""
    design = people.design
    shared = people.levels @ people.added(people.rows.patterns.sum(1, keepdims=True) > 1)[0, :, 0]
    sloped = {x.covariate for x in design.slopes if x.value is None}
    own_rate = [
        position in sloped and not (x.numeric and len(x.levels) > 2)
        for position, x in enumerate(design.counts.covariates)
        for _ in x.levels
    ]
    return np.asarray(np.array(own_rate, bool) & (shared == 0) & people.levels.any(1))


def no_overlap(design: Design, which: Array, withheld: bool) -> list[FitWarning]:
    if not which.any():
        return []
    names = [key for key, on in zip(level_keys(design.counts), which, strict=True) if on]
    so = (
        "no estimate exists for them"
        if withheld
        else "only the other levels say how many were missed"
    )
    message = (
        f"Nobody with {first_few(names)} is on two lists, so {so}. Merge such a level with "
        "another, or leave that covariate out."
    )
    code = "unbounded" if withheld else "assumption"
    return [FitWarning(code, message, "level_without_overlap", {"levels": names})]


def by_curve_alone(design: Design) -> list[FitWarning]:
    """For a model that the same counts without covariates would not identify."""
    what = design.model.dial or "the dependence"
    message = (
        f"Without the covariates these lists could not estimate {what}. With them it rests on the "
        "slopes having exactly the form assumed, which the data can hardly check. Try other "
        f"values of it with {function('sensitivity')}."
    )
    return (
        [] if design.identified else [FitWarning("assumption", message, "identified_by_covariates")]
    )
