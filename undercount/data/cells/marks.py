"""List columns: the ways of writing present and absent."""

import re

import numpy as np

from undercount.data.cells.options import flag, fold, listing, word
from undercount.data.cells.table import MISSING, Column, Table
from undercount.data.counts import Array
from undercount.errors import UndercountError

TICKS = frozenset("x×✓✔")
YES = re.compile(r"1([.,]0+)?(e\+?0+)?|y|yes|t|true|present|ja|oui|s[ií]|sim|wahr|vrai|verdadero")
NO = re.compile(r"0([.,]0+)?(e\+?0+)?|n|no|f|false|absent|nein|nee|non|não|falsch|faux|falso")
TWO = re.compile(r"2([.,]0+)?")
TRAIT = re.compile(
    "(is)?(sex|sexe|sexo|gender|geschlecht|male|female|man|woman|died|dead|deceased|alive"
    "|survived|pregnant|smoker|married|employed|vaccinated|adult|child|urban|rural|outcome"
    "|status|confirmed|duplicate|matched|eligible|consent|age|agegroup|group|weight)"
)
CHOOSE = f"name the lists with {flag('lists')}"


def mark(value: str) -> bool | None:
    """Present, absent, or neither."""
    value = fold(value)
    if value in TICKS or YES.fullmatch(value):
        return True
    return False if NO.fullmatch(value) else None


def _lettered(column: Column) -> bool:
    """Whether x and y are labels here: no list has two letters for present."""
    return {"x", "y"} <= {value.lower() for value in column.values}


def is_list(column: Column) -> bool:
    """Whether it holds marks, and nothing else but gaps."""
    if column.varied or _lettered(column):
        return False
    filled = [value for value in column.values if value.lower() not in MISSING]
    return bool(filled) and all(mark(value) is not None for value in filled)


def _one_two(column: Column) -> bool:
    filled = [value for value in column.values if value.lower() not in MISSING | {"9"}]
    return any(map(TWO.fullmatch, filled)) and all(mark(v) or TWO.fullmatch(v) for v in filled)


def _nearly_list(column: Column, between: bool) -> bool:
    """Whether it looks like a list with a mistake in it, which must not be ignored."""
    if column.varied or _lettered(column) or TRAIT.fullmatch(word(column.name)):
        return False
    if _one_two(column):
        return True
    marks = {value.lower() for value in column.values if mark(value) is not None}
    both = len(set(map(mark, marks))) == 2
    if not marks or (marks <= set("nft") and not both):  # N for north, F for female.
        return False
    if between and len(column.values) <= 4:
        return True
    return bool(2 * column.where(lambda v: v.lower() in marks).sum() >= (~column.blank()).sum())


def _bad_mark(table: Table, column: Column, chosen: bool) -> UndercountError:
    other = "" if chosen else f" If this column is not a list, {CHOOSE}."
    if _one_two(column):
        problem = ": the column is coded 1/2, and either could mean present. Recode it to 1 and 0."
        return table.error(column, column.where(TWO.fullmatch), problem + other)
    bad = column.where(lambda value: value and mark(value) is None)
    problem = ", which says neither present nor absent. Write 1 or 0."
    return table.error(column, bad, problem + other)


def find_lists(table: Table, free: list[Column]) -> list[Column]:
    """The list columns among those with no other role."""
    lists = [column for column in free if is_list(column)]
    inner = free[free.index(lists[0]) : free.index(lists[-1])] if lists else []
    for column in free:
        if column not in lists and _nearly_list(column, column in inner):
            raise _bad_mark(table, column, chosen=False)
    kinds = {any(value[:1].isdigit() for value in column.values) for column in lists}
    if len(kinds) > 1:
        table.notes.append(
            f"Some lists are in digits and some are not. If one is no list, {CHOOSE}."
        )
    for column in lists:
        if not column.name:
            raise UndercountError(
                f"Column {table.title(column)} looks like a list. Give it a name in the header, "
                f"or {CHOOSE}."
            )
        letters = set(map(fold, column.values))
        stray = letters in ({"n"}, {"f"}, {"t"}) and len(kinds) > 1
        if stray or TRAIT.fullmatch(word(column.name)):
            raise UndercountError(
                f"Column {table.title(column)} is coded like a list, but it may be a "
                f"trait of the person. Name the lists with {flag('lists')}, choosing from "
                f"{listing(c.name for c in lists)}, or make it a stratum with {flag('strata')}."
            )
    if _spells_absence(lists):
        return lists
    # Where blank means absent, an empty column may be a list that caught nobody.
    empty = [c for c in free if c.name and not c.varied and c.values == [""]]
    if lists and (outside := [column.name for column in empty if column not in inner]):
        table.notes.append(f"Empty columns: {listing(outside)}. To keep one as a list, {CHOOSE}.")
    return [column for column in free if column in lists or (column in empty and column in inner)]


def _spells_absence(lists: list[Column]) -> bool:
    return any(mark(value) is False for column in lists for value in column.sample())


def read_patterns(table: Table, lists: list[Column], chosen: bool, skip: Array) -> Array:
    """Each row's pattern as a binary number. Rows in `skip` may be left blank."""
    codes = np.zeros(len(table), np.min_scalar_type(2 ** len(lists) - 1))
    spelled = _spells_absence(lists)
    gaps = []
    for column in lists:
        marks = [mark(value) for value in column.values]
        if any(m is None and value for m, value in zip(marks, column.values, strict=True)):
            raise _bad_mark(table, column, chosen)
        if "" in column.values and (blank := column.blank() & ~skip).any():
            ticked = {value.lower() for value in column.values} - {""}
            if spelled and not (ticked and ticked <= TICKS):
                raise table.error(
                    column,
                    blank,
                    ", while other cells spell out absence, so it could mean absent or unknown. "
                    "Write 1 or 0."
                    + ("" if chosen else f" If this column is not a list, {CHOOSE}."),
                )
            gaps.append(column.name)
        codes <<= 1
        codes |= np.array([bool(m) for m in marks], np.uint8)[column.codes]
    if gaps:
        table.notes.append(f"Empty cells were taken as absent in {listing(gaps)}.")
    return codes
