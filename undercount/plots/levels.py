"""Completeness against a covariate."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from undercount.errors import NotApplicable, unknown
from undercount.inference.results.fit import Fit
from undercount.inference.results.levels import Level
from undercount.plots import canvas as c
from undercount.plots.lettering import short

_MOST_PANELS = 4
_FEW_LEVELS, _MOST_LEVELS = 8, 20
_LISTS = ((c.BLUE, "o"), (c.RED, "s"), ("#009E73", "^"), ("#CC79A7", "v"), (c.GREY, "P"))


def completeness(fit: Fit, covariate: str | None = None, *, ax: Axes | None = None) -> Figure:
    """The share of each level of a covariate that is on any list, and on each, with intervals.

    Without a `covariate`, the first four get a panel each. The five largest lists are shown,
    but none beyond eight levels, and at most the twenty levels in which most were seen.

    Args:
        fit: A fit with covariates.
        covariate: The one to show.
        ax: Axes to draw on, in place of a new figure.

    Returns:
        The matplotlib `Figure`.

    Example:
        >>> import undercount as uc
        >>> import pandas as pd
        >>> table = pd.DataFrame({"a": [1, 1, 0] * 2, "b": [1, 0, 1] * 2, "sex": [*"mmmfff"]})
        >>> counts = uc.read_counts(table.assign(count=[46, 20, 11, 54, 5, 13]), covariates="sex")
        >>> fit = uc.fit(counts, "mt", method="conditional")
        >>> uc.plots.completeness(fit, "sex").savefig("completeness.png")
    """
    c.require(fit, Fit, "a fit")
    names = list(dict.fromkeys(x.covariate for x in fit.levels.values()))
    if not names:
        raise NotApplicable(
            "This plot needs a fit with covariates: read the data with covariates=."
        )
    if covariate is not None and covariate not in names:
        raise unknown("covariate", covariate, names)
    names = [covariate] if covariate else names[: 1 if ax else _MOST_PANELS]
    figure = (
        c.figure_of(ax)
        if ax
        else c.new_figure(0.7 + (2.5 if len(fit.levels) <= 4 * len(names) else 3.2) * len(names))
    )
    sizes = fit.counts.list_sizes
    largest = sorted(sizes, key=lambda name: -sizes[name])[: len(_LISTS)]
    for i, name in enumerate(names):
        with c.canvas(ax or figure.add_subplot(len(names), 1, i + 1)) as panel:
            levels = [x for x in fit.levels.values() if x.covariate == name]
            ordered = next(x.numeric for x in fit.counts.covariates if x.name == name)
            kept = sorted(levels, key=lambda x: -x.observed)[:_MOST_LEVELS]
            lists = [x for x in sizes if x in largest and len(levels) <= _FEW_LEVELS]
            _panel(panel, [x for x in levels if x in kept], lists, ordered)
            if len(kept) < len(levels):
                panel.set_xlabel(f"{short(name, 24)} (the {len(kept)} largest of {len(levels)})")
            if i == 0:
                c.legend(panel)
    return figure


def _panel(ax: Axes, levels: list[Level], lists: list[str], ordered: bool) -> None:
    series = [("any list", [x.N.share(x.observed) for x in levels], c.INK, "D")]
    for name, (colour, marker) in zip(lists, _LISTS, strict=False):
        series.append((short(name, 16), [x.completeness[name] for x in levels], colour, marker))
    places = np.arange(len(levels))
    for j, (label, shares, colour, marker) in enumerate(series):
        x = places + 0.1 * (j - len(lists) / 2)
        y, lower, upper = np.array([(s.estimate, s.lower, s.upper) for s in shares], float).T
        # A total without an upper limit leaves a share without a lower one.
        ax.vlines(x, np.nan_to_num(lower), upper, colour, linewidth=1.2, clip_on=False)
        dashes = "-" if ordered else ""
        style: dict[str, Any] = {"linewidth": 0.6, "markersize": 4.5, "clip_on": False}
        ax.plot(x, y, marker=marker, color=colour, linestyle=dashes, label=label, **style)
    names = [short(x.level, 18).replace(" to under", " to\nunder") for x in levels]
    crowded = len(names) * max(len(line) for name in names for line in name.split("\n")) > 44
    slant = (
        {
            "rotation": 45 if len(levels) <= _FEW_LEVELS else 90,
            "ha": "right",
            "rotation_mode": "anchor",
        }
        if crowded
        else {}
    )
    c.name_ticks(
        ax.xaxis, places.tolist(), [x.replace("\n", " ") if crowded else x for x in names], **slant
    )
    ax.set(xlim=(-0.5, len(levels) - 0.5), ylim=(0, 1))
    ax.set(xlabel=short(levels[0].covariate, 40), ylabel="Completeness")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.yaxis.set_tick_params(labelsize=9)
