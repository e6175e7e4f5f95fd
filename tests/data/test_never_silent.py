"""Random populations in random layouts, with traps: read rightly, flagged or refused."""

import random
import string
from collections import Counter

import pytest

from tests.data.tables import read
from undercount.errors import UndercountError

LISTS = ["ward", "lab", "police", "shelter", "Schule", "церковь"]
MARKS = ["1 0", "yes no", "S N", "O N", "x ", "✓ ×", "+ -", "-1 0", "1 2", "Y T", "O X", "да нет"]


def word(rng):
    """A word of no language."""
    return "".join(rng.choices(string.ascii_lowercase, k=7))


def population(rng):
    """The lists, and each person's area and pattern."""
    lists, areas = (
        rng.sample(LISTS, rng.randint(2, 4)),
        [word(rng) for _ in range(rng.randint(2, 5))],
    )
    rates = [rng.uniform(0.25, 0.6) for _ in lists]
    people = [
        (rng.choice(areas), "".join(str(int(rng.random() < rate)) for rate in rates))
        for _ in range(rng.randint(80, 250))
    ]
    return lists, [(area, pattern) for area, pattern in people if "1" in pattern]


def coder(rng):
    yes, no = rng.choice([*MARKS, f"{word(rng)} {word(rng)}"]).split(" ")
    return lambda pattern: [yes if digit == "1" else no for digit in pattern]


def line_list(rng, lists, people, traps):
    code, other = coder(rng), coder(rng)
    rows = [[f"K{i}", area, *code(p)] for i, (area, p) in enumerate(people)]
    header = [rng.choice(["id", word(rng)]), "area", *lists]
    extras = {
        "trait": (word(rng), lambda i, p: code(rng.choice("01"))[0]),
        "other trait": (word(rng), lambda i, p: other(rng.choice("01"))[0]),
        "constant": (word(rng), lambda i, p: code("1")[0]),
        "computed": (word(rng), lambda i, p: code(str(int(p.count("1") > 1)))[0]),
        "row total": (rng.choice(["n", word(rng)]), lambda i, p: p.count("1")),
        "row number": ("N", lambda i, p: i + 1 + i // 9),
    }
    for trap in rng.sample(sorted(extras), traps):
        (name, cell), place = extras[trap], rng.randint(1, len(header))
        header.insert(place, name)
        for i, (row, (_, pattern)) in enumerate(zip(rows, people, strict=True)):
            row.insert(place, cell(i, pattern))
    if traps and rng.random() < 0.2:
        rows.append(rng.choice(rows))
    return [header, *rows]


def with_totals(rng, people, traps):
    """Each area's counts, with a total or subtotals under names that say nothing."""
    areas = {}
    for area, pattern in people:
        areas.setdefault(area, Counter())[pattern] += 1
    groups = list(areas.items())
    whole = sum(areas.values(), Counter())
    if traps == 2 and len(groups) > 2:
        parts, groups, above = (groups[:2], groups[2:]), [], rng.random() < 0.3
        for part in parts:
            total = (word(rng), sum((cells for _, cells in part), Counter()))
            groups += [total, *part] if above else [*part, total]
    if traps == 1 or (traps == 2 and rng.random() < 0.5):
        groups.insert(rng.choice([0, len(groups)]), (rng.choice(["Total", word(rng)]), whole))
    return groups


def count_table(rng, lists, people, traps):
    code, name = coder(rng), rng.choice(["n", "count", "cases", word(rng)])
    groups = with_totals(rng, people, traps)
    rows = [[area, *code(p), n] for area, cells in groups for p, n in cells.items()]
    if traps and rng.random() < 0.3:
        return [["ID", "area", *lists, name], *([i, *row] for i, row in enumerate(rows, 1))]
    return [["area", *lists, name], *rows]


def paper(rng, lists, people, traps):
    keys = [f"{i:0{len(lists)}b}" for i in range(1, 2 ** len(lists))]
    rows = [
        [area, *(cells[key] for key in keys)] for area, cells in with_totals(rng, people, traps)
    ]
    return [["area", *(f"x{key}" for key in keys)], *rows]


def long_records(rng, lists, people, traps):
    trap = rng.choice(["case", "repeat", "melted", "unknown"]) if traps else ""
    rows = []
    for place, name in enumerate(lists):
        for i, (_, pattern) in enumerate(people):
            person = f"k {i}" if trap == "case" and rng.random() < 0.1 else f"K{i}"
            if pattern[place] == "1":
                rows.append([person, name, "2020-05-06"])
            elif trap == "melted":
                rows.append([person, name, "NA"])
        if trap == "unknown":
            rows.append(["onbekannt", name, "2020-05-06"])
    if trap == "repeat":
        rows += rng.sample(rows, 5)
    return [["id", "source", "date"], *rows]


def one_cell(rng, lists, people, traps):
    between = rng.choice([" ", "|", " + ", " and "])
    rows = [
        [i, between.join(name for name, on in zip(lists, p, strict=True) if on == "1")]
        for i, (_, p) in enumerate(people)
    ]
    return [[rng.choice(["id", word(rng)]), "source"], *rows]


def outcome(layout, seed, traps):
    rng = random.Random(seed)
    lists, people = population(rng)
    text = "\n".join(",".join(map(str, row)) for row in layout(rng, lists, people, traps))
    try:
        counts = read(text)
    except UndercountError:
        return "refused"
    if counts.warnings:
        return "flagged"
    if set(counts.lists) == set(lists):
        counts = counts.select(lists)
    return "right" if counts.cells == Counter(p for _, p in people) else "silently wrong"


@pytest.mark.parametrize("layout", [line_list, count_table, paper, long_records, one_cell])
@pytest.mark.parametrize("traps", [0, 1, 2])
def test_never_silently_wrong(layout, traps):
    outcomes = {seed: outcome(layout, seed, traps) for seed in range(60)}
    assert [seed for seed, found in outcomes.items() if found == "silently wrong"] == []
    if not traps:  # Refusing everything would not do.
        assert list(outcomes.values()).count("right") >= 15
