"""From draws to estimates, for one sample or for an equal mixture of several."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from undercount.data.counts import Array, Counts
from undercount.inference.bayes.draws import Draws
from undercount.inference.bayes.non_identified import split_interval
from undercount.inference.results.answer import Answer
from undercount.inference.results.estimate import Estimate
from undercount.inference.results.rows import qualified
from undercount.inference.results.settings import Settings
from undercount.models.blocks.design import Design
from undercount.models.blocks.overlap import FAR

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Sample:
    """Draws, and what it takes to summarise them. `seen` and `doubt` are shaped like the sizes."""

    draws: Draws
    counts: Counts
    seen: Array
    withheld: Array  # for each stratum
    unconverged: Array  # likewise
    doubt: Array | None
    bounded: bool  # whether the model's priors are fit to stand in for a tiny stratum
    unknown: frozenset[str] = frozenset()  # levels without an estimate, and slopes without data

    @classmethod
    def of(
        cls,
        design: Design,
        draws: Draws,
        counts: Counts,
        doubt: Array | None,
        withheld: Sequence[bool],
        unconverged: Sequence[bool],
        unknown: frozenset[str],
    ) -> Sample:
        seen = np.broadcast_to(counts.table.sum(1), draws.sizes.shape)
        if not design.identified:  # drift is then not the only doubt
            doubt = None
        bounded = design.hierarchical or design.model.regularised
        flags = np.array(withheld), np.array(unconverged)
        return cls(draws, counts, seen, *flags, doubt, bounded, unknown)

    @property
    def tree(self) -> Callable[[], xr.DataTree]:
        """What builds the `DataTree`, which is slow and which many fits never need."""
        return partial(_tree, self.draws, self.counts)

    @property
    def total_withheld(self) -> bool:
        """One stratum without an estimate leaves the total without, unless it is negligible."""
        if not (self.bounded and self.withheld.any()):
            return bool(self.withheld.any())
        median, upper = np.quantile(self.draws.sizes[..., ~self.withheld].sum(-1), [0.5, 0.975])
        return bool(FAR * self.seen[..., self.withheld].sum(-1).max() > upper - median)


def _tree(draws: Draws, counts: Counts) -> xr.DataTree:
    from undercount.inference.bayes.datatree import to_datatree  # slow to import

    return to_datatree(draws, counts)


def summarise(sample: Sample, settings: Settings) -> Answer:
    """Draws that have not converged give no number, and neither does any sum that holds them."""
    draws, withheld, unconverged = sample.draws, sample.withheld, sample.unconverged
    any_unconverged = bool(unconverged.any())

    def estimate(x: Array, withheld: bool = False, unconverged: bool = False) -> Estimate:
        if unconverged:
            return Estimate.of(None, None, None, settings)
        low, high = settings.tails
        with np.errstate(invalid="ignore"):
            lower, median, upper = np.quantile(x, [low, 0.5, high])
        if withheld:
            median, upper = np.nan, np.inf
        return Estimate.of(median, lower, upper, settings)

    empty = ~sample.counts.table.any(1)
    names = sample.counts.strata if len(withheld) > 1 else ()
    strata = {
        name: estimate(draws.sizes[..., s], withheld[s], unconverged[s] or empty[s])
        for s, name in enumerate(names)
    }
    parameters = {}
    for p, x in draws.parameters.items():
        for s in range(x.shape[2]):
            name = qualified(p.name, names[s] if x.shape[2] > 1 else None)
            unsettled = unconverged[s] if x.shape[2] > 1 else any_unconverged
            if not (withheld[s] or unsettled or name in sample.unknown):
                parameters[name] = estimate(x[..., s])
    if not any_unconverged:
        parameters |= {f"spread[{p.name}]": estimate(x) for p, x in draws.spreads.items()}
    total, doubt = estimate(draws.sizes.sum(-1), sample.total_withheld, any_unconverged), None
    if sample.doubt is not None and total.upper is not None:
        doubt = split_interval(draws.sizes, sample.doubt, sample.seen, settings)
    levels = {k: estimate(x, k in sample.unknown, any_unconverged) for k, x in draws.levels.items()}
    return Answer(total, strata, parameters, doubt=doubt, sample=sample, levels=levels)


def mix(
    answers: Sequence[Answer], counts: Counts, settings: Settings
) -> tuple[Answer, float | None]:
    """The answer from equally many draws of each, and the share of its variance between them."""
    samples: list[Sample] = [answer.sample for answer in answers]
    length = min(x.seen.shape[1] for x in samples)

    def interleaved(arrays: Iterable[Any]) -> Array:
        """So that any stretch of a chain holds every part."""
        stacked = np.stack([x[:, :length] for x in arrays], axis=2)
        return stacked.reshape(len(stacked), -1, *stacked.shape[3:])

    def each(field: str) -> dict[Any, Array]:
        groups = [getattr(x.draws, field) for x in samples]
        columns = zip(*(group.values() for group in groups), strict=True)
        return dict(zip(groups[0], map(interleaved, columns), strict=True))

    draws = Draws(
        interleaved(x.draws.sizes for x in samples),
        each("parameters"),
        each("statistics"),
        interleaved(x.draws.log_likelihood for x in samples),
        each("log_prior"),
        each("spreads"),
        each("centres"),
        levels=each("levels"),
    )
    doubt = None if samples[0].doubt is None else interleaved(x.doubt for x in samples)
    seen, withheld = interleaved(x.seen for x in samples), np.any([x.withheld for x in samples], 0)
    unknown = frozenset[str]().union(*(x.unknown for x in samples))
    unconverged = np.any([x.unconverged for x in samples], 0)
    mixed = Sample(draws, counts, seen, withheld, unconverged, doubt, samples[0].bounded, unknown)
    answer = summarise(mixed, settings)
    logs = np.log(draws.sizes.sum(-1) - seen.sum(-1).min() + 0.5).reshape(-1, len(samples))
    # The parts' means differ by Monte Carlo error too.
    between = max(logs.mean(0).var() - logs.var(0).mean() / len(logs), 0)
    share = None if unconverged.any() else float(between / max(logs.var(), 1e-300))
    return replace(answer, diagnostics=draws.diagnostics()), share
