"""What the checks work with: a reading, its faults, and its rivals."""

from dataclasses import dataclass
from typing import Any

from undercount.data.cells.table import Column, Table
from undercount.data.counts import Counts


def with_role(tables: list[Table], *roles: str) -> list[Column]:
    return [column for table in tables for column in table.columns if column.role in roles]


def ignored(table: Table) -> list[Column]:
    return [column for column in table.columns if column.name and not column.role]


@dataclass(frozen=True)
class Reading:
    """Counts, and the tables that they came from, in which each column now has its role."""

    counts: Counts
    tables: list[Table]

    @property
    def records(self) -> int:
        return sum(self.counts.list_sizes.values())

    @property
    def outline(self) -> list[tuple[int, int]]:
        """The table without the names and order of its lists, to tell whether two are the same."""
        return sorted((pattern.count("1"), n) for pattern, n in self.counts.cells.items())


@dataclass(frozen=True)
class Fault:
    """Something that real lists seldom show, and how to `confirm` that these do.

    A `grave` one tells against the whole reading.
    """

    kind: str
    message: str
    confirm: str = ""
    grave: bool = True


@dataclass(frozen=True)
class Rival:
    """Another way to read the source: one option, and the claim that it makes about a column.

    One that `takes_over` replaces a reading that was refused or has a grave fault, with a warning
    unless it is `evident`. One that keeps under `fewest_records` on the lists is no rival.
    `instead_of` is the option that states the first reading, if that is another.
    """

    option: str
    value: str | bool
    claim: str
    takes_over: bool = False
    evident: bool = False
    fewest_records: float = 0
    instead_of: str = ""

    @property
    def change(self) -> dict[str, Any]:
        return {self.option: self.value}
