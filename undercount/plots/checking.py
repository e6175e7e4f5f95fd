"""Whether a fit can be trusted: its counts against the data, and its sampler."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from undercount.inference.results.fit import Fit
from undercount.inference.results.warnings import has_not_converged
from undercount.inference.studies.checks.check import Check
from undercount.inference.studies.checks.holdout import Holdout, Trial
from undercount.plots import canvas as c
from undercount.plots.distributions import tree_of
from undercount.plots.lettering import short
from undercount.text import people

_MOST_CELLS = 16


def check(result: Check, *, ax: Axes | None = None) -> Figure:
    """Observed against fitted counts, with predictive intervals.

    A large table shows the 16 cells with the largest residuals.

    Args:
        result: That of `uc.check`.
        ax: Axes to draw on, in place of a new figure.

    Returns:
        The matplotlib `Figure`.

    Example:
        >>> import undercount as uc
        >>> fit = uc.fit(uc.datasets.load("malaria"), "tbm1", method="mle")
        >>> uc.plots.check(uc.check(fit)).savefig("check.png")
    """
    c.require(result, Check, "the result of check")
    table = result.table.loc[result.table["residual"].abs().nlargest(_MOST_CELLS).index]
    table = table.sort_index()
    y, observed = np.arange(len(table)), table["observed"].to_numpy()
    inside = table["observed"].between(table["lower"], table["upper"]).to_numpy()
    names = [
        f"{short(s, 18)} {p}".strip()
        for s, p in zip(table["stratum"], table["pattern"], strict=True)
    ]
    with c.canvas(ax, 1.3 + 0.23 * len(table)) as ax:
        level = f"{100 * result.fit.settings.level:g}% predictive interval"
        ax.hlines(y, table["lower"], table["upper"], c.PALE, linewidth=8, label=level)
        ax.plot(table["fitted"], y, "|", color=c.BLUE, markersize=12, mew=2, label="fitted")
        ax.plot(observed[inside], y[inside], "o", color=c.INK, markersize=4, label="observed")
        if not inside.all():
            ax.plot(observed[~inside], y[~inside], "X", color=c.RED, label="observed, outside")
        c.name_ticks(ax.yaxis, y.tolist(), names)
        label = "People with each pattern"
        if len(table) < len(result.table):
            label += f"\n(the {len(table)} worst of {len(result.table):,})"
        ax.set_xlabel(label)
        ax.set_ylim(len(table) - 0.5, -0.5)
        c.plain_numbers(ax.xaxis)
        c.legend(ax, 2)
    return c.figure_of(ax)


def holdout(result: Holdout, *, ax: Axes | None = None) -> Figure:
    """Each hidden list's estimate and interval, as multiples of its true size.

    Args:
        result: That of `uc.holdout`.
        ax: Axes to draw on, in place of a new figure.

    Returns:
        The matplotlib `Figure`.

    Example:
        >>> import undercount as uc
        >>> result = uc.holdout(uc.datasets.load("malaria"), "petersen")
        >>> uc.plots.holdout(result).savefig("holdout.png")
    """
    c.require(result, Holdout, "the result of holdout")
    trials = [x for x in result.trials if x.N.lower is not None or x.N.estimate is not None]
    ratios = [v / x.truth for x in trials for v in (x.N.lower, x.N.estimate, x.N.upper) if v]
    left, right = min([*ratios, 0.8]) / 1.1, max([*ratios, 1.25]) * 1.15
    with c.canvas(ax, 1.3 + 0.38 * len(trials)) as ax:
        ax.set(xscale="log", xlim=(left, right), ylim=(len(trials) - 0.5, -0.5))
        ax.axvline(1, color=c.INK, linestyle="--", linewidth=1, label="true size")
        for y, trial in enumerate(trials):
            _draw_trial(ax, y, trial, right)
        names = [f"{short(x.list, 18)}\n({people(x.truth)})" for x in trials]
        c.name_ticks(ax.yaxis, range(len(trials)), names)
        ax.spines["left"].set_visible(False)
        ax.set_xlabel(f"Estimate over true size,\nwith {100 * result.settings.level:g}% intervals")
        c.plain_numbers(ax.xaxis)
        c.legend(ax)
    return c.figure_of(ax)


def _draw_trial(ax: Axes, y: int, trial: Trial, right: float) -> None:
    N, missed = trial.N, trial.held is False
    colour = c.RED if missed else c.BLUE
    if N.lower is not None:
        end = right if N.upper is None else N.upper / trial.truth
        ax.plot([N.lower / trial.truth, end], [y, y], color=colour, linewidth=1.6)
        if N.upper is None:
            c.open_arrow(ax, right, y, colour, label="no upper limit")
    if N.estimate is not None:
        marker, label = ("X", "missed it") if missed else ("o", "estimate")
        ax.plot(N.estimate / trial.truth, y, marker, color=colour, label=label, gid="estimate")


def diagnostics(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """The draws of N, chain after chain, with divergences, R-hat and the effective sample.

    Healthy chains look alike and do not drift. ArviZ draws more from `fit.datatree`.

    Args:
        fit: A Bayesian fit.
        ax: Axes to draw on, in place of a new figure.

    Returns:
        The matplotlib `Figure`.

    Example:
        >>> import undercount as uc
        >>> fit = uc.fit(uc.datasets.load("malaria"), "tbm1", seed=1)
        >>> uc.plots.diagnostics(fit).savefig("diagnostics.png")
    """
    tree, d = tree_of(fit), fit.diagnostics
    draws = np.asarray(tree["posterior"].dataset["N"].values)
    diverging = np.ravel(tree["sample_stats"].dataset["diverging"].values).astype(bool)
    chains, length = draws.shape
    with c.canvas(ax, 2.8) as ax:
        for i, chain in enumerate(draws):
            colour = c.GREY if i % 2 else c.BLUE
            ax.plot(i * length + np.arange(length), chain, color=colour, linewidth=0.4)
        if diverging.any():
            where = np.flatnonzero(diverging)
            ax.plot(where, draws.ravel()[where], "X", color=c.RED, markersize=5, gid="divergence")
        log, bottom, top = c.span([draws.min(), draws.max()])
        ax.set(yscale="log" if log else "linear", ylim=(bottom, top), xlim=(0, draws.size))
        c.plain_numbers(ax.yaxis)
        middles = ((np.arange(chains) + 0.5) * length).tolist()
        word = "chain " if chains < 7 else ""
        c.name_ticks(ax.xaxis, middles, [f"{word}{i + 1}" for i in range(chains)])
        ax.set_ylabel("Draws of N")
        title = (
            f"R-hat {d['rhat']:.3f}, effective sample {people(d['ess'])},\n"
            f"{d['divergences']} divergences"
        )
        if has_not_converged(fit.warnings):
            title += "\nNo estimate: the chains do not agree"
        elif fit.estimate is None:
            title += "\nNo estimate: only the priors hold these down"
        ax.set_title(title, fontsize=9)
    return c.figure_of(ax)
