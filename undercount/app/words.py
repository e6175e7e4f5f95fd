"""Results and messages in the words of the page, which has fields where the terminal has flags."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from undercount.inference.results import words
from undercount.inference.results.level_words import imposed, level_rows
from undercount.inference.results.phrases import limits, percent
from undercount.inference.results.warnings import MEANINGS
from undercount.inference.studies.comparison.words import by_assumption
from undercount.inference.studies.planning import words as planning
from undercount.messages import Option, worded
from undercount.reporting import results
from undercount.reporting.blocks import Heading, Image, Table, Text, capital, described, warned
from undercount.text import people

if TYPE_CHECKING:
    from undercount import Counts, Fit, FitWarning
    from undercount.inference.studies.comparison.compare import Comparison
    from undercount.inference.studies.contrasts.contrast import Contrast
    from undercount.inference.studies.planning.outcome import Plan

Shown = list[Text | Heading | Table | Image]

ROLES = {
    "list": "A list",
    "stratum": "Stratum (a group)",
    "covariate": "Covariate, such as age",
    "population": "Population, for rates",
    "weight": "A survey’s weight",
    "sampling unit": "A survey’s sampling unit",
    "times seen": "Times seen",
    "count": "Number of people",
    "ID": "Person’s ID",
    "list names": "Name of the list",
    "history": "Pattern, such as 101",
    "date": "Date",
    "version": "Version of the data",
    "ignored": "Ignore",
}
# The labels of the fields that stand for options of `read_counts`.
FIELDS = {
    "present": "Marks for present",
    "absent": "Marks for absent",
    "where": "Rows to keep",
    "sheet": "Sheets",
    "lists": "Names of the lists",
    "id": "Column of IDs",
    "list_size": "List sizes",
    "transpose": "Transpose: the lists are the rows",
    "random_sample": "List that is a random sample",
    "design_effect": "Design effect",
    "occasions": "Occasions",
    "cutoff": "First day of period 2",
    "encoding": "Text encoding",
    "thousands": "Thousands separator",
    "missing": "People with no stratum",
    "id_match": "Matching of IDs",
    "dayfirst": "Order in dates",
    "drop_unseen": "Leave out rows that are on no list",
    "merge_repeats": "Rows with the same ID are one person",
}
_LABELS = {"Assumes": "It assumes", "Width": "Why the interval is this wide"}
# The fields that stand for other options, and the screen where each is.
_ELSEWHERE = {
    "model": "“Main model” under “Settings”",
    "direction": "“Direction of the dependence” under “Settings”",
    "priors": "“Priors” under “Settings”",
    "pooling": "“Strata, if there are any” under “Settings” on the Answer screen",
    "merge_lists": "“Lists to read as one” on the Data screen",
    "missed_links": "“Links missed”",
    "false_cases": "“False cases”",
}
POOLING = {
    "partial": "Let them share the lists’ dependence",
    "none": "Estimate each alone, and add them up",
    "complete": "Merge them",
}
_BY_ROLE = {
    "lists": "list",
    "strata": "stratum",
    "covariates": "covariate",
    "population": "population",
    "survey_weights": "weight",
    "psu": "sampling unit",
    "times": "times seen",
    "count": "count",
    "id": "ID",
    "list_column": "list names",
    "history": "history",
    "date": "date",
    "versions": "version",
}


def for_the_page(message: str, roles: bool = False) -> str:
    """The message with each option named as on the page, which may be offering `roles`."""
    return worded(message, partial(_on_the_page, roles=roles))


def _on_the_page(step: Option, roles: bool) -> str:
    name, stated = step.name, step.value is not None and not isinstance(step.value, bool)
    if step.kind == "keyword" and name in _BY_ROLE and (name not in FIELDS or roles):
        if step.value == "none":
            return f"the role “{ROLES['ignored']}” to that column"
        return f"the role “{ROLES[_BY_ROLE[name]]}”" + f" for {step.typed!r}" * stated
    if name == "dayfirst" and step.value is not None:
        return f"{'day' if step.value else 'month'} first under “{FIELDS[name]}”"
    if name in FIELDS:
        return f"{step.typed!r} under " * stated + f"“{FIELDS[name]}”"
    if name in _ELSEWHERE:
        value = POOLING.get(step.value) if name == "pooling" else step.typed
        return f"“{value}” for " * stated + _ELSEWHERE[name]
    return f"{step.in_shell()} (in a terminal)"


def _warnings(warnings: Iterable[FitWarning]) -> list[Text]:
    return [Text(box.text, "warning", "Warning") for box in warned(list(warnings))]


def of_counts(counts: Counts, picture: Image | Text) -> Shown:
    strata = f", in {len(counts.strata):,} strata" if len(counts.strata) > 1 else ""
    seen = f"{people(counts.observed)} people {counts._where}{strata}"
    return [Text(seen, "lead"), *_warnings(counts.warnings), picture, *results.of_counts(counts)]


def headline(fit: Fit) -> Shown:
    total, missed = words.headline(fit)
    return [Text(total, "lead"), Text(missed), *_warnings(fit.warnings)]


def of_fit(fit: Fit, total: Image | Text, strata: Shown) -> Shown:
    first, second = words.headline(fit)
    paragraphs = [
        x._replace(label=_LABELS.get(x.label, x.label))
        for x in words.description(fit, typing=False)
    ]
    first_labels = ("", "Rate")
    shown: Shown = [Text(first, "lead"), Text(second)]
    shown += [*described([x for x in paragraphs if x.warning or x.label in first_labels]), total]
    shown += described([x for x in paragraphs if not (x.warning or x.label in first_labels)])
    if fit.levels:
        shown += [
            Heading("By covariate"),
            Table(level_rows(fit), "<>><><"),
            *map(Text, imposed(fit)),
        ]
    if fit.strata:
        shown.append(Heading("In each stratum"))
        shown += results.of_strata(fit)
    shown += strata
    rows = [("list", "people", "share of everyone", "interval")]
    for name, x in fit.completeness.items():
        size = people(fit.counts.list_sizes[name])
        rows.append((name, size, percent(x.estimate), limits(x, percent)))
    shown += [Heading("How complete each list is"), Table(rows, "<>>>")]
    how = f"Model {fit.model.label}; {words.METHOD_NAMES[fit.method]}."
    merged = [x for x in fit.to_dict()["notes"] if x not in fit.counts.notes]
    return [*shown, Text(" ".join([how, *words.fit_statistics(fit), *merged]), "note")]


def of_contrast(result: Contrast, picture: Image | Text) -> Shown:
    findings, *rest = results.of_contrast(result)
    return [Heading("The groups compared"), findings, picture, *rest]


def of_belief(fit: Fit, picture: Image | Text) -> Shown:
    doubt = [Text(line) for line in words.data_doubt(fit)]
    return [*headline(fit), *doubt, picture]


def of_comparison(comparison: Comparison, picture: Image | Text) -> Shown:
    names = dict(zip(comparison.fits, words.model_names(comparison.fits), strict=True))
    shown: Shown = [*map(Text, comparison.findings), picture]
    for heading, fits in by_assumption(comparison.fits).items():
        shown.append(Heading(heading))
        for fit in fits:
            total = "no estimate" if fit.estimate is None else words.point(fit)
            if fit.N.lower is not None:
                total += f" ({limits(fit.N)})"
            shown.append(Text(total, "model", f"{capital(fit.model.title)} ({names[fit]})"))
            shown.append(Text(fit.assumption, "detail"))
            if codes := dict.fromkeys(w.code for w in fit.warnings):
                doubts = "; ".join(MEANINGS.get(code, code) for code in codes)
                shown.append(Text(f"{doubts}.", "detail caution", "Warning"))
    return shown


def of_plan(plan: Plan) -> Shown:
    answer, *rest = plan.findings
    shown: Shown = [Text(answer, "lead")]
    if rows := planning.rows(plan):
        shown.append(Table(rows, "<>"))
    return [*shown, *map(Text, rest), Text(planning.assumed(plan), "note", "It assumes")]
