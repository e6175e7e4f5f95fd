"""The report's main part: the answer, the data and the checks, with the words that explain each."""

from __future__ import annotations

from undercount.inference.results.fit import Fit
from undercount.inference.results.level_words import (
    MOST_EFFECTS,
    effect_rows,
    imposed,
    level_rows,
    missed_most,
)
from undercount.inference.results.phrases import limits, percent
from undercount.reporting import results
from undercount.reporting.analysis import Analysis, is_open
from undercount.reporting.appendix import appendix
from undercount.reporting.blocks import (
    Block,
    Heading,
    Picture,
    Section,
    Table,
    Text,
)
from undercount.reporting.finding import finding, name_of
from undercount.reporting.methods import methods, references
from undercount.reporting.showing import by_stratum, step
from undercount.text import people


def sections(a: Analysis) -> list[Section]:
    found = [
        Section("finding", "Finding", finding(a)),
        Section("data", "The data", _data(a)),
        Section("main", "The estimate", _main(a)),
        Section("completeness", "Completeness of each list", _completeness(a)),
    ]
    if a.fit.levels:
        found.append(Section("missed", "Who is missed most", _missed(a)))
    if "contrast" in a.steps.done:
        found.append(Section("contrast", "The groups compared", _contrast(a)))
    found += [Section("checks", "Checks", _checks(a)), Section("methods", "Methods", methods(a))]
    return [*found, *appendix(a), *references(a, a.models)]


def _data(a: Analysis) -> list[Block]:
    counts = a.counts
    strata = f", in {len(counts.strata):,} strata" if len(counts.strata) > 1 else ""
    if counts.context.times:
        text = (
            f"One register saw {people(counts.observed)} people{strata}. The fewer it saw again, "
            "the more it is likely to have missed."
        )
        picture = Picture("frequencies", "counts", "How often people were seen.")
        return [Text(text), *step(a, "counts", results.of_counts, picture)]
    caption = "How the lists overlap."
    if len(counts.lists) <= 3:
        caption += " Areas are not to scale."
    return [
        Text(
            f"{people(counts.observed)} were seen on {len(counts.lists)} lists{strata}. The less "
            "the lists overlap, the more they are likely to have missed."
        ),
        *step(a, "counts", results.of_counts, Picture("overlap", "counts", caption)),
    ]


def _has_curve(fit: Fit) -> bool:
    one_total = not (fit._design.alone or fit.pooled) and fit.model.fixed.get("N") is None
    return one_total and fit.method in ("mle", "conditional", "integrated")


def _main(a: Analysis) -> list[Block]:
    fit, pictures = a.fit, by_stratum(a.fit, "fit")
    if fit.settings.bayesian and fit.estimate is not None:
        pictures.append(Picture("posterior", "fit", "How probable each total is under this model."))
    elif _has_curve(fit):
        caption = "How well each total explains the counts under this model."
        pictures.append(Picture("likelihood", "fit", caption))
    blocks = step(a, "fit", results.of_main_fit, *pictures)
    if "by_stratum" in a.steps.done:
        other = a.steps["by_stratum"]
        pooled = other is not None and other.model.pooling == "partial"
        blocks.append(Heading("With strata borrowing from each other" if pooled else "By stratum"))
        blocks += step(a, "by_stratum", results.of_fit, *by_stratum(other, "by_stratum"))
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
    return step(a, "contrast", results.of_contrast, picture)


def _checks(a: Analysis) -> list[Block]:
    about = (
        f"Does {name_of(a.fit, a)} reproduce the counts? Failing this counts against a model. "
        "Passing does not show that it is right about the people unseen."
    )
    blocks = [Text(about), *step(a, "check", results.of_check)]
    if "holdout" in a.steps.done:
        tested = a.steps["holdout"].model if a.steps["holdout"] else a.fit.model
        about = (
            "The people on one list are a population whose size is known. Each list in turn is "
            f"hidden, and {tested.name} estimates its size from the other lists alone."
        )
        blocks += [Heading("On totals that are known"), Text(about)]
        blocks += step(a, "holdout", results.of_holdout)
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
