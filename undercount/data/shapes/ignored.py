"""Warnings about columns that were given no role, but look as if they should have one."""

import re

import numpy as np

from undercount.data.cells.dates import is_dates
from undercount.data.cells.identifiers import ID_ENDING
from undercount.data.cells.marks import CHOOSE, DECLARE, Marks, filled_values
from undercount.data.cells.options import LIST, TRAIT, Options, flag, fold, listing, setting, word
from undercount.data.cells.table import MISSING, Column, Table
from undercount.data.cells.words import says_no, says_yes
from undercount.data.shapes.list_columns import BOOKKEEPING, stem

PERIOD = re.compile(
    r"(.*[\W_])?(year|yr|season|period|wave|round|session|año|ano|année|annee|jahr|jaar|anno|год"
    r"|temporada|saison|periodo|período|période|version|imputation|replicate|scenario)"
)
YEAR = re.compile(r"(\D{0,12})(19|20)\d\d(\.0|[-/–](19|20)?\d\d| ?-?[QH][1-4]| \D{1,12})?")
BIRTH = re.compile(r"birth|born|dob|yob|nac|nasc|naiss|geb|cohort|onset|^date$|^data$|^fecha$")
MISSING_CODE = re.compile(r"-\d+|[789]|77+|88+|9+[789]")


def _spare(table: Table) -> list[Column]:
    return [c for c in table.columns if not c.role and not BOOKKEEPING.fullmatch(c.name)]


def doubt_periods(table: Table, options: Options) -> None:
    """Warn if years or seasons were added up: each may be a population of its own."""
    for column in table.columns:
        if column.role not in ("", "filter") or not column.name or options.picked(column.name):
            continue
        values = filled_values(column)
        if len(values) < 2 or BIRTH.search(word(column.name)) or BOOKKEEPING.fullmatch(column.name):
            continue
        years = all(YEAR.fullmatch(value.upper()) for value in values)
        if PERIOD.fullmatch(fold(column.name)) or (years and 2 * len(values) <= len(table)):
            first = next(value for value in column.values if value.lower() not in MISSING)
            table.doubts.append(
                f"The {len(values)} values of column {table.title(column)} were added up as one "
                f"population. Choose one, as in {setting('where', f'{column.name}={first}')}, "
                f"name several there to add them, or keep them apart with {flag('strata')}, or "
                f"with {flag('versions')} if they are versions of the same data."
            )


def _coded_like_list(column: Column, lists: list[Column]) -> bool:
    values = filled_values(column)
    if not values:
        return False
    if sum(stem(other) == stem(column) for other in lists) > 1 and len(values) <= 5:
        return True
    codes = {value for value in values if value == "-1" or not MISSING_CODE.fullmatch(value)}
    if codes in ({"1", "2"}, {"0", "1"}, {"0", "1", "2"}, {"0", "-1"}):
        return True
    if codes <= set("nsew") and re.search("region|zone|area|side|hemisphere", word(column.name)):
        return False
    if len(codes) == 2 and "n" in codes and "m" not in codes and max(map(len, codes)) == 1:
        return True  # N is no in most of Europe, whatever the letter for yes.
    if len(codes) == 1:
        return says_yes(min(codes)) and "" in column.values
    return len(codes) <= 4 and any(map(says_yes, codes)) and any(map(says_no, codes))


def entry_columns(table: Table) -> list[Column]:
    """Spare columns of dates or IDs with gaps, where an entry may say that a list has the row."""
    found = []
    for column in _spare(table):
        sample = column.sample()
        if not column.name or BIRTH.search(word(column.name)):
            continue
        gaps = len(sample) > 1 and any(value.lower() in MISSING for value in sample)
        if gaps and (is_dates(column) or ID_ENDING.fullmatch(column.name)):
            found.append(column)
    return found


def doubt_lists(table: Table, marks: Marks, lists: list[Column]) -> None:
    """Warn of columns that look like lists and were ignored."""
    coded = [
        column.name
        for column in _spare(table)
        if column.name
        and not TRAIT.fullmatch(word(column.name))
        and _coded_like_list(column, lists)
    ]
    if coded:
        table.doubts.append(
            f"Ignored, though coded much like a list: {listing(coded, 10)}. To settle it, "
            f"{CHOOSE}, and if need be give their marks with {DECLARE}."
        )
    for column in table.named(LIST):
        values = filled_values(column)
        parts = [set(re.split(r"[\s;,|+]+", value)) for value in values]
        joined = any(len(names) > 1 and names <= values for names in parts)
        joined = joined and not values & {fold(other.name) for other in lists}
        if joined and not any(fold(other.name).startswith(fold(column.name)) for other in lists):
            table.doubts.append(
                f"Column {table.title(column)} was ignored, though it seems to name lists. If it "
                f"does, give {setting('list_column', column.name)}. If not, {CHOOSE}."
            )
    entries = []
    for column in entry_columns(table):
        filled = ~column.missing()
        # The date or number of a record on one of the lists is no further list.
        mirrors = any(np.mean(filled != marks.rows(other)) < 0.1 for other in lists)
        if filled.mean() < 0.95 and not mirrors:
            entries.append(column.name)
    if entries:
        table.doubts.append(
            f"Ignored, though an entry there could mean being on a list: {listing(entries, 10)}. "
            f"To settle it, {CHOOSE}, and to take entries as marks give "
            f"{setting('present', 'filled')}."
        )


def doubt_labels(table: Table, options: Options, lists: list[Column]) -> None:
    """Warn of lists whose 0 and 1 have labels that could reverse their meaning."""
    for column in lists:
        if column.labels and not options.marks[0]:
            table.doubts.append(
                f"In column {table.title(column)}, 1 was taken as present, but 0 and 1 are "
                f"labelled {listing(column.labels)}. Give the label that means present with "
                f"{flag('present')}. If it is a trait, {CHOOSE}."
            )
