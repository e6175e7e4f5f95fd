"""How many lists people are on, which is where differences between them show."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from undercount.data.counts import Array, Counts
from undercount.errors import NotApplicable
from undercount.inference.fit import fit
from undercount.plots import canvas as c


def frequencies(counts: Counts, *, ax: Axes | None = None) -> Figure:
    """The number of people on exactly 1, 2, … lists, against what independent lists would give.

    Where people differ, both ends lie above the line. Strata are merged.
    """
    c.require(counts, Counts, "counts")
    merged = counts.collapse()
    observed = np.bincount(merged.patterns.sum(1), merged.table[0], len(counts.lists) + 1)[1:]
    expected = _if_independent(merged)
    shown = np.flatnonzero((observed > 0) | (expected > 0.5))[-1] + 1
    times, top = np.arange(1, shown + 1), max(observed.max(), expected.max())
    with c.canvas(ax, 3.0) as ax:
        ax.bar(times, observed[:shown], 0.7, color=c.PALE, edgecolor=c.BLUE, label="observed")
        ax.plot(
            times,
            expected[:shown],
            "o--",
            color=c.RED,
            markersize=4,
            label="if lists were independent",
        )
        ax.set(yscale="log", ylim=(0.5, 1.6 * top), xlabel="On exactly this many lists")
        ax.set(xticks=times[:: 1 + shown // 16], ylabel="People (log scale)")
        c.plain_numbers(ax.yaxis)
        c.legend(ax, 2)
    return c.figure_of(ax)


def _if_independent(counts: Counts) -> Array:
    size = fit(counts, "mt", method="conditional", interval=None).estimate
    if size is None:
        raise NotApplicable("Nobody is on more than one list, so there is nothing to compare.")
    chances = np.ones(1)
    for listed in counts.list_sizes.values():
        chances = np.convolve(chances, [1 - listed / size, listed / size])
    return size * chances[1:]
