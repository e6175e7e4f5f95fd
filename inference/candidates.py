"""Which models `compare` tries on a table."""

from __future__ import annotations

from collections.abc import Iterator
from os.path import commonprefix
from typing import Any

from undercount.inference.search import best_terms
from undercount.models import registry
from undercount.models.base import Model
from undercount.models.counts import Counts
from undercount.models.errors import NotApplicable
from undercount.models.loglinear import LLM2, LogLinear


def looks_robust(counts: Counts) -> bool:
    """Whether four lists are named like two lists in two periods, such as a1, a2, b1, b2."""
    if len(counts.lists) != 4:
        return False
    stems = [commonprefix(counts.lists[i : i + 2]) for i in (0, 2)]  # noqa: RUF071
    periods = [
        [name[len(stem) :] for name in counts.lists[i : i + 2]]
        for i, stem in zip((0, 2), stems, strict=True)
    ]
    return all(stems) and stems[0] != stems[1] and periods[0] == periods[1]


def candidates(
    counts: Counts, options: dict[str, Any], left_out: dict[str, str]
) -> Iterator[Model]:
    """The registry's models, with those that need a choice given a sensible one."""
    k = len(counts.lists)
    for name, cls in registry.MODELS.items():
        (fewest, most), model = cls.lists, cls()
        if not fewest <= k <= most:
            left_out[name] = f"for {most if fewest == most else f'at most {most}'} lists."
        elif cls.strata > 1 and len(counts.strata) != 2:
            left_out[name] = "for exactly two strata."
        elif name == "robust" and not looks_robust(counts):
            left_out[name] = "for two lists in two periods. If these are that, name it in --models."
        elif name in ("loglinear", "mbm") and not options.get("terms"):
            yield from _with_terms(model, counts, left_out)
        elif k == 2 and name in ("mtb", "lee", "semwig") and not options.get("direction"):
            yield from (
                model.replace(direction=d)
                for d in (["unknown"] if name == "mtb" else ["prone", "averse"])
            )
        else:
            yield model


def _with_terms(model: Model, counts: Counts, left_out: dict[str, str]) -> Iterator[Model]:
    k = len(counts.lists)
    if k == 2 or (k == 3 and model.name == "mbm"):
        left_out[model.name] = f"with {k} lists the models above cover it."
    elif model.name == "mbm":
        yield model.replace(
            terms=[f"{a}:{b}" for a, b in zip(counts.lists, counts.lists[1:], strict=False)]
        )
    else:
        try:
            sets = [best_terms(counts, criterion) for criterion in ("aic", "bic")]
        except NotApplicable as refusal:
            left_out[model.name] = str(refusal)
            return
        covered = [[], LLM2().interactions(counts) if k == 3 else []]
        best = [LogLinear(terms=terms) for terms in dict.fromkeys(map(tuple, sets))]
        every = k * (k - 1) // 2
        fresh = [m for m in best if m.interactions(counts) not in covered and len(m.terms) < every]
        fresh += [LogLinear(terms="pairs")] * (3 < k <= 6)
        if not fresh:
            left_out[model.name] = "its best terms by AIC give one of the models above."
        yield from fresh
