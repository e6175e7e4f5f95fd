"""Plots of counts and results.

Each function returns its matplotlib `Figure`, and draws on `ax` if given one. A figure made here is
not registered with pyplot and no global style changes.

>>> import undercount as uc
>>> figure = uc.plots.overlap(uc.datasets.load("malaria"))
>>> len(figure.axes)
1
"""

from undercount.plots.checking import check, diagnostics, holdout
from undercount.plots.contrasts import contrast
from undercount.plots.curves import likelihood, robust_bias, sensitivity
from undercount.plots.distributions import posterior, prior_posterior
from undercount.plots.frequencies import frequencies
from undercount.plots.intervals import forest, simulation, versions
from undercount.plots.levels import completeness
from undercount.plots.sets import overlap

__all__ = [
    "check", "completeness", "contrast", "diagnostics", "forest", "frequencies", "holdout",
    "likelihood", "overlap", "posterior", "prior_posterior", "robust_bias", "sensitivity",
    "simulation", "versions",
]  # fmt: skip
