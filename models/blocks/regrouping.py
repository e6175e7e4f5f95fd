"""Lists that say nothing about how real lists depend on each other, and the table without them.

An empty list is left out. Two lists that cannot share anyone, such as two clinics with separate
catchments, are one list. A model that learns how irregular the lists are would take either for
evidence about the rest.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from undercount.data.counts import Array, Counts
from undercount.data.merging import joined
from undercount.data.versions import Versions

Groups = tuple[tuple[int, ...], ...]  # the positions of the lists that make each fitted list
_FEWEST_EXPECTED = 10  # people on both lists, if they were independent
_STRAYS = 0.05  # of those expected, which errors of matching might put on both


def informative_lists(counts: Counts) -> Groups:
    """The lists to fit, or no groups if the table is to be fitted as it is."""
    versions = counts.versions.values() if isinstance(counts, Versions) else [counts]
    used = np.any([x.patterns.any(axis=0) for x in versions], axis=0)
    groups: list[tuple[int, ...]] = [(j,) for j in np.flatnonzero(used).tolist()]
    while len(groups) > 2 and (pair := _exclusive_pair(counts, groups)):
        merged = tuple(sorted(groups[pair[0]] + groups[pair[1]]))
        groups = sorted([merged, *(x for j, x in enumerate(groups) if j not in pair)])
    return tuple(groups) if 2 <= len(groups) < len(counts.lists) else ()


def _exclusive_pair(counts: Counts, groups: list[tuple[int, ...]]) -> tuple[int, int] | None:
    """Of the pairs that share next to nobody, the one that should have shared the most."""
    on = np.column_stack([counts.patterns[:, list(group)].any(axis=1) for group in groups])
    people, sizes = counts.table.sum(0), counts.table @ on.astype(float)
    shared = (on.T * people) @ on
    # Strata count apart, since lists that cover different places share nobody for that reason.
    if_all_were_seen = (sizes.T / np.maximum(counts.table.sum(1), 1)) @ sizes
    found = {}
    for i, j in combinations(range(len(groups)), 2):
        if shared[i, j] <= _STRAYS * if_all_were_seen[i, j]:
            expected = if_all_were_seen[i, j] * _share_seen(people, on, [i, j])
            if expected >= _FEWEST_EXPECTED and shared[i, j] <= _STRAYS * expected:
                found[i, j] = expected
    return max(found, key=lambda pair: found[pair]) if found else None


def _share_seen(people: Array, on: Array, pair: list[int]) -> float:
    """By Lincoln-Petersen, between the pair as one list and the rest as another."""
    either, others = on[:, pair].any(axis=1), np.delete(on, pair, axis=1).any(axis=1)
    both, first, second = (float(people @ x) for x in (either & others, either, others))
    return float(people.sum()) * both / max(first * second, 1)


def regrouped(counts: Counts, groups: Groups) -> Counts:
    """The same people on the lists of `groups`, with a note that says what was done."""
    if not groups:
        return counts
    names = ["+".join(counts.lists[j] for j in group) for group in groups]
    sentences = [
        f"{' and '.join(counts.lists[j] for j in group)} share next to nobody, where many would be "
        f"expected. They are taken to exclude each other, and were fitted as one list, {name}."
        for name, group in zip(names, groups, strict=True)
        if len(group) > 1
    ]
    if empty := [x for j, x in enumerate(counts.lists) if all(j not in group for group in groups)]:
        sentences.append(f"Left out of the fit for holding nobody: {', '.join(empty)}.")
    lists, note = dict(zip(names, groups, strict=True)), " ".join(sentences)
    if isinstance(counts, Versions):
        each = {name: joined(table, lists, note) for name, table in counts.versions.items()}
        return Versions(each, (*counts.notes, note))
    return joined(counts, lists, note)
