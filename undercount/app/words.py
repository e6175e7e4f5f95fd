"""Results and messages in the words of the page, which has fields where the terminal has flags."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from undercount.inference.results import words
from undercount.inference.results.phrases import limits, percent
from undercount.inference.results.warnings import MEANINGS
from undercount.inference.studies.comparison.words import by_assumption
from undercount.inference.studies.planning import words as planning
from undercount.reporting import results
from undercount.reporting.blocks import Heading, Image, Table, Text, capital, warned
from undercount.reporting.finding import remedies
from undercount.text import people

if TYPE_CHECKING:
    from undercount import Counts, Fit, FitWarning
    from undercount.inference.studies.comparison.compare import Comparison
    from undercount.inference.studies.planning.outcome import Plan

Shown = list[Text | Heading | Table | Image]

ROLES = {
    "list": "A list",
    "stratum": "Stratum (a group)",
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
    "cutoff": "First day of period 2",
    "encoding": "Text encoding",
    "thousands": "Thousands separator",
    "missing": "People with no stratum",
    "id_match": "Matching of IDs",
    "dayfirst": "Order in dates",
    "drop_unseen": "Leave out rows that are on no list",
    "merge_repeats": "Rows with the same ID are one person",
}
_BY_ROLE = {
    "lists": "list",
    "strata": "stratum",
    "count": "count",
    "id": "ID",
    "list_column": "list names",
    "history": "history",
    "date": "date",
    "versions": "version",
}
# The reader names an option twice, as in: where='site!=Total' (--where 'site!=Total')
_OPTION = re.compile(r"\b(\w+)=(True|False|'.*?'|\".*?\")? \(--[a-z-]+(?: '.*?'| [^\s)]+)?\)")
_PHRASES = {
    "Use --pooling partial.": "Let the strata share their dependence, under “Settings”.",
    "--pooling partial": "choose that under “Settings” on the Answer screen",
    "--merge-lists": "under “Lists to read as one” on the Data screen, write",
    "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)": "“Order in dates”",
    "missed_links": "“Links missed”",
}


def for_the_page(message: str, roles: bool = False) -> str:
    """The message with each option named as on the page, which may be offering `roles`."""

    def field(found: re.Match[str]) -> str:
        name, value = found[1], found[2]
        if name in _BY_ROLE and (name not in FIELDS or roles):
            if value == "'none'":
                return f"the role “{ROLES['ignored']}” to that column"
            chosen = f" for {value}" if value else ""
            return f"the role “{ROLES[_BY_ROLE[name]]}”{chosen}"
        if name not in FIELDS:
            return found[0]
        if value in (None, "True", "False"):
            return f"“{FIELDS[name]}”"
        return f"{value} under “{FIELDS[name]}”"

    for flag, phrase in _PHRASES.items():
        message = message.replace(flag, phrase)
    return _OPTION.sub(field, message)


def _warnings(warnings: Iterable[FitWarning]) -> list[Text]:
    return [Text(box.text, "warning", "Warning") for box in warned(list(warnings))]


def of_counts(counts: Counts, picture: Image | Text) -> Shown:
    strata = f", in {len(counts.strata):,} strata" if len(counts.strata) > 1 else ""
    seen = f"{people(counts.observed)} people on {len(counts.lists)} lists{strata}"
    return [Text(seen, "lead"), *_warnings(counts.warnings), picture, *results.of_counts(counts)]


def headline(fit: Fit) -> Shown:
    total, missed = words.headline(fit)
    return [Text(total, "lead"), Text(missed), *_warnings(fit.warnings)]


def of_fit(fit: Fit, total: Image | Text, strata: Image | Text | None) -> Shown:
    shown = headline(fit)
    shown += map(Text, words.if_independent(fit))
    shown += [total, Text(fit.assumption, label="It assumes")]
    shown += [Text(line, label="Doubt about the data") for line in words.data_doubt(fit)]
    if fit.doubt:
        shown.append(Text(words.widths(fit)[0], label="Why the interval is this wide"))
        shown.append(Text(remedies(fit), label="To narrow it"))
    if fit.strata:
        shown.append(Heading("In each stratum"))
        if strata:
            shown.append(strata)
        shown += results.of_strata(fit)
    rows = [("list", "people", "share of everyone", "interval")]
    for name, x in fit.completeness.items():
        size = people(fit.counts.list_sizes[name])
        rows.append((name, size, percent(x.estimate), limits(x, percent)))
    shown += [Heading("How complete each list is"), Table(rows, "<>>>")]
    how = f"Model {fit.model.label}; {words.METHOD_NAMES[fit.method]}."
    merged = [x for x in fit.to_dict()["notes"] if x not in fit.counts.notes]
    return [*shown, Text(" ".join([how, *words.fit_statistics(fit), *merged]), "note")]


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
