"""How many did every list miss? Capture-recapture for dependent lists.

>>> import undercount as uc
>>> fit = uc.fit(uc.datasets.load("malaria"), uc.TBM1(), method="mle")
>>> round(fit.estimate)
775
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from undercount import datasets
from undercount.inference.each import fit_each
from undercount.inference.fitting import fit
from undercount.inference.results import Estimate, Fit
from undercount.models.base import Model
from undercount.models.bbm import BBM, BBM1, BBM2, phi_from_alpha
from undercount.models.classic import Chapman, Nour, Petersen, Wolter1, Wolter2
from undercount.models.counts import Counts
from undercount.models.errors import NotApplicable, UndercountError
from undercount.models.loglinear import LLM1, LLM2, LogLinear
from undercount.models.mbm import MBM
from undercount.models.mt import Mt
from undercount.models.mtb import Lee, Mtb, SEMWiG, alpha_from_phi
from undercount.models.parameters import Parameter
from undercount.models.priors import Prior
from undercount.models.robust import Robust, robust_bias
from undercount.models.tbm import TBM, TBM1, TBM2

if TYPE_CHECKING:
    from undercount import plots
    from undercount.exporting import export
    from undercount.inference.checks import check
    from undercount.inference.comparison import compare
    from undercount.inference.curves import likelihood_curve
    from undercount.inference.dependence import dependence_test
    from undercount.inference.search import search
    from undercount.inference.sensitivity import sensitivity
    from undercount.inference.simulation import draw, simulate
    from undercount.models.blocks import unknown_n_multinomial
    from undercount.readers import read_counts
    from undercount.reporting import report
    from undercount.storage import load, save

__version__ = "0.1.0"

# These pull in SciPy, pandas, matplotlib or PyMC, so each is imported at first use.
_LAZY = {
    "check": "inference.checks",
    "compare": "inference.comparison",
    "dependence_test": "inference.dependence",
    "draw": "inference.simulation",
    "export": "exporting",
    "likelihood_curve": "inference.curves",
    "load": "storage",
    "read_counts": "readers",
    "report": "reporting",
    "save": "storage",
    "search": "inference.search",
    "sensitivity": "inference.sensitivity",
    "simulate": "inference.simulation",
    "unknown_n_multinomial": "models.blocks",
}

__all__ = [
    "BBM", "BBM1", "BBM2", "LLM1", "LLM2", "MBM", "TBM", "TBM1", "TBM2", "Chapman", "Counts",
    "Estimate", "Fit", "Lee", "LogLinear", "Model", "Mt", "Mtb", "NotApplicable", "Nour",
    "Parameter", "Petersen", "Prior", "Robust", "SEMWiG", "UndercountError", "Wolter1", "Wolter2",
    "alpha_from_phi", "check", "compare", "datasets", "dependence_test", "draw", "export", "fit",
    "fit_each", "likelihood_curve", "load", "phi_from_alpha", "plots", "read_counts", "report",
    "robust_bias", "save", "search", "sensitivity", "simulate", "unknown_n_multinomial",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("undercount.plots")
    if name not in _LAZY:
        raise AttributeError(f"module 'undercount' has no attribute {name!r}")
    return getattr(import_module(f"undercount.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
