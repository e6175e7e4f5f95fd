"""Columns that hold one number for each stratum, such as its population."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from undercount.data.cells.numbers import read_numbers
from undercount.data.cells.options import Options
from undercount.data.cells.table import Column, Table
from undercount.data.counts import Array, Counts
from undercount.data.shapes.traits.strata import find_strata, read_strata
from undercount.errors import UndercountError


@dataclass(frozen=True)
class SetAside:
    """A column that is out of its table while the shape is read. `rows` are its rows' numbers."""

    column: Column
    rows: Array
    place: int

    @classmethod
    def of(cls, table: Table, name: str, role: str) -> SetAside:
        column = table.find(name)
        column.role, place = role, table.columns.index(column)
        table.columns = [x for x in table.columns if x is not column]
        return cls(column, np.asarray(table.rows), place)

    def put_back(self, table: Table) -> Column:
        """Into the table, with only the rows that are left in it."""
        column = self.column.take(np.isin(self.rows, np.asarray(table.rows)))
        table.columns.insert(self.place, column)
        return column


def strata_of_rows(table: Table, counts: Counts, options: Options) -> Array:
    """Each row's place among the strata of `counts`, or -1 for a row in none, such as a total."""
    if not counts.strata:
        return np.zeros(len(table), int)
    columns = find_strata(table, options) or [x for x in table.columns if x.role == "stratum"]
    if not columns:
        raise UndercountError("A column with a value for each stratum needs the strata in columns.")
    places = {name: s for s, name in enumerate(counts.strata)}
    lenient = replace(table.copy(), keeps_missing=True)
    names, codes = read_strata(lenient, columns, np.zeros(len(table), bool))
    return np.array([places.get(name, -1) for name in names])[codes]


def one_for_each_stratum(
    table: Table, column: Column, counts: Counts, options: Options
) -> list[float]:
    """Its positive number in each stratum, on which all the stratum's rows must agree."""
    strata, x = (
        strata_of_rows(table, counts, options),
        read_numbers(table, column, options.thousands),
    )
    used = strata >= 0
    if (bad := used & np.isnan(x)).any():
        raise table.error(column, bad, f": the {column.role} is missing. Fill it in.")
    if (bad := used & ~((x > 0) & np.isfinite(x))).any():
        raise table.error(column, bad, f", but a {column.role} must be a positive number.")
    first = np.full(len(counts.table), len(table))
    np.minimum.at(first, strata[used], np.flatnonzero(used))
    if (first == len(table)).any():
        raise UndercountError(f"The {column.role} of {counts.strata[first.argmax()]} is missing.")
    if (bad := used & (x != x[first[strata]])).any():
        s = int(strata[bad.argmax()])
        where = (
            f"in the same stratum, {counts.strata[s]}"
            if counts.strata
            else "and there are no strata"
        )
        raise table.error(
            column,
            bad,
            f", but row {table.rows[first[s]]} has {x[first[s]]:,g} {where}. The {column.role} "
            "must be the same in every row of a stratum.",
        )
    return [float(value) for value in x[first]]
