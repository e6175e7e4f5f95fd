"""Markdown tables, and the list of checks that failed."""

from collections.abc import Iterable, Sequence

FAULTS: list[str] = []


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def expect(holds: bool, what: str) -> None:
    if not holds:
        FAULTS.append(what)
