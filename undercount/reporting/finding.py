"""The opening: what was found, in plain words, and no more than the data support."""

from __future__ import annotations

from collections.abc import Sequence

from undercount.inference.results.estimate import Estimate
from undercount.inference.results.fit import Fit
from undercount.inference.results.rows import codes
from undercount.inference.results.words import limits, listed, model_names, spanning
from undercount.reporting.analysis import Analysis, is_open
from undercount.reporting.blocks import Block, Text, warned
from undercount.text import people

_DIALS = {
    "two": "Dependence between the lists (an odds ratio of {})",
    "odds_ratio": "Dependence among all three lists at once (an odds ratio of {})",
    "phi": "An effect of being listed on being listed again (phi of {})",
    "upsilon": "Dependence between a list’s two periods (upsilon of {})",
}
_MEANINGS = {
    "boundary": "a parameter is at the edge of its range",
    "unbounded": "the data give no upper limit",
    "not_identified": "the data do not determine the model",
    "prior_driven": "the answer rests on priors",
    "poor_fit": "the fit to the counts is poor",
    "convergence": "the computation had trouble",
    "assumption": "the data strain an assumption",
}


def name_of(fit: Fit, a: Analysis) -> str:
    """What the comparison calls this fit's model."""
    fits = a.comparison.fits if a.comparison else ()
    for other, name in zip(fits, model_names(fits), strict=True):
        if other.model == fit.model:
            return name
    return fit.model.label


def envelope(sizes: Sequence[Estimate]) -> Estimate:
    """The interval that holds all of theirs."""
    given = [x for x in sizes if x.lower is not None]
    uppers = [x.upper for x in given if x.upper is not None]
    lower = min((x.lower for x in given if x.lower is not None), default=None)
    return Estimate(None, lower, max(uppers) if uppers and len(uppers) == len(given) else None)


def finding(a: Analysis) -> list[Block]:
    blocks = _of_main(a, a.fit) if a.named and a.fit else _of_range(a)
    blocks += _movement(a)
    if a.named and a.fit:
        blocks += warned(a.fit.warnings)
    else:
        blocks += _cautions(a)
    if a.fit and _fails_check(a) and "poor_fit" not in codes(a.fit):
        text = f"{name_of(a.fit, a)} fails its check by simulation. {a.steps['check'].finding}"
        blocks.append(Text(text, "warning", "Warning (poor_fit)"))
    return [
        *blocks,
        Text(
            "Every estimate also takes it that records were matched without error, that the "
            "population did not change, and that people differ in how easily they are found no "
            "more than the model allows. Differences beyond that usually make an estimate too low.",
            "note",
        ),
    ]


def _cautions(a: Analysis) -> list[Text]:
    """The warnings of the models in the range, by kind."""
    kinds: dict[str, dict[str, None]] = {}
    for fit in a.plausible:
        for warning in fit.warnings:
            kinds.setdefault(warning.code, {})[name_of(fit, a)] = None
    lines = [
        f"For {listed(list(names))}, {_MEANINGS.get(code, code)}." for code, names in kinds.items()
    ]
    text = " ".join([*lines, "The comparison gives each in full."])
    return [Text(text, "warning", "Warnings")] * bool(lines)


def _seen(a: Analysis) -> str:
    return f"{people(a.counts.observed)} were seen on at least one of {len(a.counts.lists)} lists."


def _of_main(a: Analysis, fit: Fit) -> list[Block]:
    N, level = fit.N, f"{100 * a.level:g}% interval"
    if N.estimate is None:
        lead = "This model gives no estimate"
        lead += "" if N.lower is None else f", only that the total is {limits(N)}"
        missed = "Under this model the data do not determine how many were missed."
    elif N.lower is not None and N.upper is None:
        lead = f"At least {people(N.lower)} in all. Under this model the data give no upper limit"
        missed = (
            f"That is the lower end of a {level}. The model’s estimate, {people(N.estimate)}, "
            "should not be quoted alone."
        )
    else:
        lead = f"About {people(N.estimate)} in all"
        lead += "" if N.lower is None else f" ({level}: {limits(N)})"
        doubts = {w.code for w in fit.warnings}
        if "poor_fit" in doubts or _fails_check(a):
            lead += ", by a model that fits the counts poorly"
        elif "convergence" in doubts:
            lead += ", by a computation that had trouble"
        elif "prior_driven" in doubts:
            lead += ", if the priors are right"
        else:
            lead += ", if the model’s assumption holds"
        missed = f"By this estimate, every list missed about {people(fit.unseen.estimate)}"
        missed += "." if N.lower is None else f" ({limits(fit.unseen)})."
    blocks: list[Block] = [
        Text(f"{lead}.", "lead"),
        Text(f"{_seen(a)} {missed}"),
        Text(
            f"{fit.assumption} The analyst chose this model, {fit.model.label}.", label="Assumption"
        ),
    ]
    if others := spanning(f.estimate for f in a.plausible if not is_open(f)):
        which = f"The models that {_standing(a)}"
        if len(a.counts.lists) == 2:
            which = "Two lists cannot choose between assumptions. The models compared"
        elif _all_poor(a):
            which = "Every model compared fits poorly. The least bad"
        blocks.append(Text(f"{which} give {others}.{_endless(a)}", label="Other models"))
    elif a.plausible:
        blocks.append(Text("None that fits has an upper limit.", label="Other models"))
    return blocks


def _of_range(a: Analysis) -> list[Block]:
    seen, two = a.counts.observed, len(a.counts.lists) == 2
    sized = [f for f in a.plausible if not is_open(f)]
    search = a.steps["search"]
    reach = envelope([f.N for f in a.plausible] + ([search.selected] if search else []))
    close = a.comparison.contenders if a.comparison else []
    floor = f"At least {people(reach.lower or seen)} in all"
    if not sized:
        why = "No model that fits can bound the total: see the comparison for the reasons."
        return [Text(f"{floor}. The data support no estimate.", "lead"), Text(f"{_seen(a)} {why}")]
    totals = spanning(f.estimate for f in sized)
    missed = spanning(f.unseen.estimate for f in sized)
    if any(f.estimate is None if two else is_open(f) for f in close):
        lead = f"{floor}. The data give no upper limit."
        body = f"The models that do have a limit give {totals}."
    elif _all_poor(a):
        lead = f"No model fits these counts well. The least bad put the total at {totals}."
        body = f"They say that every list missed {missed}, which may be far from the truth."
    elif " to " in totals:
        lead = f"Between {totals.replace(' to ', ' and ')} in all, depending on the assumption."
        body = f"So every list missed an estimated {missed}."
    else:
        lead = f"About {totals} in all, if the model’s assumption holds."
        body = f"So every list missed about {missed}."
    spans = (
        f" Allowing for chance as well, the {100 * a.level:g}% intervals "
        + (f"reach from {limits(reach)}." if reach.upper else f"start at {people(reach.lower)}")
        + (", and not all have an upper limit." * (reach.upper is None))
    ) * (reach.lower is not None)
    blocks: list[Block] = [Text(lead, "lead"), Text(f"{_seen(a)} {body}{spans}")]
    if two:
        why = (
            "Two lists cannot show how dependent they are, so the data cannot choose. The range "
            "runs over the usual assumptions, and stronger dependence would go beyond it."
        )
    elif len(a.plausible) > 1:
        why = (
            f"The models that {_standing(a)} are {listed([name_of(f, a) for f in a.plausible])}. "
            "They differ in what they assume about the people on no list, so the data cannot "
            "choose among them with confidence. Knowledge of how the lists were made can."
        )
    else:
        why = "One model stands out, but fitting the people seen does not prove it right."
    blocks.append(Text(why + _endless(a), label="Why no single figure" * (len(a.plausible) > 1)))
    if a.fit and not is_open(a.fit):
        label, chosen = "For example", f"The lowest AIC is that of {name_of(a.fit, a)}, which gives"
        if two and a.fit.model.name == "mt":
            chosen = "Independent lists would give"
        elif a.robust:
            label = "The robust design"
            chosen = "The lists are named like two lists in two periods. Read so, they give"
        elif a.fit.aic is None or len([f for f in close if f.estimate is not None]) != 1:
            chosen = f"{name_of(a.fit, a)} gives"
        text = f"{chosen} {people(a.fit.estimate)} ({limits(a.fit.N)})."
        blocks.append(Text(f"{text} It assumes: {a.fit.assumption}", label=label))
        if a.fit.warnings and not any(f.model == a.fit.model for f in a.plausible):
            blocks += warned(a.fit.warnings)
    return blocks


def _fails_check(a: Analysis) -> bool:
    """In a sparse table the bootstrap can find a poor fit that the deviance test misses."""
    check = a.steps["check"]
    return check is not None and check.p_value is not None and check.p_value < 0.05


def _all_poor(a: Analysis) -> bool:
    return all("poor_fit" in codes(f) for f in a.plausible)


def _standing(a: Analysis) -> str:
    if all(f.aic is not None and "poor_fit" not in codes(f) for f in a.plausible):
        return "pass the deviance test" if _fails_check(a) else "the counts do not reject"
    return "fit least badly" if _all_poor(a) else "fit acceptably or nearly as well as the best"


def _endless(a: Analysis) -> str:
    names = [name_of(f, a) for f in a.plausible if is_open(f)]
    if not names:
        return ""
    return (
        f" {listed(names)} {'have' if names[1:] else 'has'} no upper limit, so a much larger "
        "total cannot be ruled out."
    )


def _movement(a: Analysis) -> list[Block]:
    """How far the sensitivity studies move the answer."""
    lines = []
    if search := a.steps["search"]:
        lines.append(
            f"A search of {len(search.table):,} log-linear models gives "
            f"{people(search.selected.estimate)}, and {limits(search.selected)} allowing for the "
            "doubt about which is right."
        )
    for step in ("sweep", "priors"):
        study = a.steps[step]
        kept = [p for p in study.points if p.fit and not p.reason] if study else []
        if len(kept) < 2 or not (found := spanning(p.fit.estimate for p in kept)):
            continue
        what = "Other reasonable priors give"
        if step == "sweep":
            two = study.varied == "odds_ratio" and len(a.counts.lists) == 2
            values = spanning((p.value for p in kept), "{:g}".format)
            what = _DIALS["two" if two else study.varied].format(values) + " gives"
        some = ", and in some cases no finite estimate" * any(p.fit.estimate is None for p in kept)
        lines.append(f"{what} {found}{some}.")
    return [Text(" ".join(lines), label="Sensitivity")] if lines else []
