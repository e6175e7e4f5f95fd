"""The column in which a merge of two files, by pandas or Stata, says where each row came from."""

import re

import numpy as np

from undercount.data.cells.options import Options, key
from undercount.data.cells.table import Column, Table
from undercount.data.counts import Array
from undercount.data.shapes.tally import name_lists

PANDAS = {"left_only": 0b10, "right_only": 0b01, "both": 0b11}
# Stata's codes 4 and 5 are matches in which `update` changed a value or met a conflict.
STATA = {"1": 0b10, "2": 0b01, "3": 0b11, "4": 0b11, "5": 0b11}
STATA_LABEL = re.compile(r"(?:(?:master|using) only|matched|\w+ (?:updated|conflict)) \((\d)\)")


def _code(value: str) -> str:
    label = STATA_LABEL.fullmatch(key(value))
    return label[1] if label else key(value)


def is_merge(column: Column) -> bool:
    if column.varied or len(column.values) > 6:
        return False
    values = set(map(key, column.values))
    if values & {"left_only", "right_only"} or any(map(STATA_LABEL.fullmatch, values)):
        return True
    return column.name.lower().startswith("_merge") and values <= {*STATA, "both"}


def read_merge(table: Table, column: Column, options: Options) -> tuple[list[str], Array]:
    """The two lists, and each row's pattern as a binary number."""
    patterns = [(PANDAS | STATA).get(_code(value), 0) for value in column.values]
    if not all(patterns):
        raise table.error(
            column,
            column.holding([not pattern for pattern in patterns]),
            ", which does not say from which file of the merge the row came. Correct it.",
        )
    names = ["left", "right"] if key(column.values[0]) in PANDAS else ["master", "using"]
    return name_lists(options.lists or names, 2), np.array(patterns, np.uint8)[column.codes]
