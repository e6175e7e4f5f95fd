"""Which analyses suit a table, and running them. Sizes decide, never the clock, so it repeats."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from undercount.data.counts import Counts
from undercount.errors import UndercountError, unknown
from undercount.inference.results.fit import Fit
from undercount.inference.results.rows import codes
from undercount.inference.results.settings import resolve
from undercount.inference.studies.comparison.compare import Comparison
from undercount.models import registry
from undercount.models.blocks.binding import bind
from undercount.models.blocks.model import Model
from undercount.models.robust import Robust, looks_robust
from undercount.reporting.steps import Steps

_OF_MAIN = ("priors", "fixed", "method")
_OF_DATA = ("ratio", "independent", "pooling")
_OPTIONS = (*_OF_MAIN, *_OF_DATA, "direction", "terms")
_APART = 8  # more strata than this are merged for comparing models
_SEARCHED = 8  # more lists than this make repeating the search too slow
_POOLED = 20  # more strata than this are not pooled unless the user asks
_SAMPLED = 40  # more strata than this are not sampled unless the user asks


@dataclass(frozen=True)
class Analysis:
    """The steps, and whether the user `named` the model of the step `fit`.

    The steps are `counts`, `comparison`, `fit`, `by_stratum`, `search`, `sweep`, `priors` and
    `check`. One that does not suit the table is absent.
    """

    counts: Counts
    steps: Steps
    named: bool
    level: float
    seed: int

    @property
    def fit(self) -> Fit | None:
        """The main model's fit, or else the one that is examined as an example."""
        fit: Fit | None = self.steps["fit"]
        return fit

    @property
    def comparison(self) -> Comparison | None:
        comparison: Comparison | None = self.steps["comparison"]
        return comparison

    @cached_property
    def plausible(self) -> list[Fit]:
        """The compared fits that the counts do not reject, or failing that the least bad.

        Beyond two lists the data can speak, so a model that only its priors identify is left out.
        """
        if self.comparison is None:
            return []
        two, close = len(self.counts.lists) == 2, self.comparison.contenders
        fits = self.comparison.fits
        kept = [f for f in fits if "poor_fit" not in codes(f) and (two or f.aic is not None)]
        return [f for f in fits if f in kept or (f in close and not two)] or list(fits)

    @property
    def robust(self) -> bool:
        return self.fit is not None and isinstance(self.fit.model, Robust)


def is_open(fit: Fit) -> bool:
    """Whether the fit has no estimate, or one that no upper limit makes worth quoting."""
    return fit.estimate is None or "unbounded" in codes(fit)


def analyse(
    counts: Counts, model: str | Model | None, level: float, seed: int, options: dict[str, Any]
) -> Analysis:
    for name in options.keys() - set(_OPTIONS):
        raise unknown("option of report:", name, _OPTIONS)
    options = {name: x for name, x in options.items() if x is not None and x != {}}
    steps, shared = Steps(counts), {"level": level, "seed": seed}
    analysis = Analysis(counts, steps, model is not None, level, seed)
    if model is None:
        if given := [name for name in _OF_MAIN if name in options]:
            raise UndercountError(
                f"A report takes {' and '.join(given)} only for a main model. Name one with "
                "--model, or model= in Python."
            )
        _validate(counts, options, level)
        _compare(analysis, options, shared)
        _example(analysis, shared)
    else:
        method = options.pop("method", None)
        main = registry.get(model, **options)
        steps.run("fit", "fit", counts, main, method=method or _method(counts, main), **shared)
        known = {name: main.option(name) for name in _OF_DATA if main.option(name)}
        _compare(analysis, known, shared)
    _strata(analysis, main.pooling if model is not None else options.get("pooling"), shared)
    _sensitivity(analysis, shared)
    _check(analysis)
    return analysis


def _validate(counts: Counts, options: dict[str, Any], level: float) -> None:
    """Refuse a mistyped option, which `compare` would only list as a reason to leave models out."""
    resolve("mt", len(counts.lists), level=level, pooling=options.get("pooling"))
    registry.get("mtb", direction=options.get("direction"))
    if options.get("terms"):
        bind(registry.get("loglinear", terms=options["terms"]), counts)
    if pair := {name: options[name] for name in ("ratio", "independent") if name in options}:
        bind(registry.get("bbm1", **pair), counts)


def _method(counts: Counts, model: Model) -> str:
    many = len(counts.strata) > _SAMPLED and model.pooling == "none"
    plain = "conditional" in model.methods and not (model.priors or model.option("direction"))
    return "conditional" if many and plain and bind(model, counts).identified else model.methods[0]


def _compare(a: Analysis, options: dict[str, Any], shared: dict[str, Any]) -> None:
    options = dict(options)
    pooling = options.pop("pooling", "none")
    if a.counts.strata and (pooling != "none" or len(a.counts.strata) > _APART):
        options["pooling"] = "complete"  # partial pooling has no AIC to compare by
    a.steps.attempt("comparison", "compare", a.counts, **options, **shared)


def _example(a: Analysis, shared: dict[str, Any]) -> None:
    """The fit to examine when the user names none."""
    sized = [f for f in a.plausible if not is_open(f)]
    fits = a.comparison.fits if a.comparison else ()
    if len(a.counts.lists) == 2:
        usual = [f for f in fits if f.model.name == "mt"]
    else:
        usual = [f for f in fits if f.model.name == "robust" and looks_robust(a.counts)]
    scored = sorted((f for f in sized if f.aic is not None), key=lambda f: round(f.aic or 0, 3))
    if choices := [*usual, *scored, *sized, *a.plausible]:
        a.steps.attempt(
            "fit", "fit", a.counts, choices[0].model, method=choices[0].method, **shared
        )
    else:
        a.steps.skip("fit", "No model could be fitted.")


def _strata(a: Analysis, pooling: str | None, shared: dict[str, Any]) -> None:
    """Another fit for the strata, where the first merged them or left some with no estimate."""
    fit, count = a.fit, len(a.counts.strata)
    if fit is None or count < 2 or fit.model.strata > 1:
        return
    if pooling == "complete" or fit.model.pooling == "partial":
        return
    if fit.strata and all(x.estimate is not None for x in fit.strata.values()):
        return
    design = fit._design  # pooled shares of dependent people are slow to sample
    quick = 2 < count <= _POOLED and len(design.free) <= 8 and not design.simplex
    if "nuts" in fit.model.methods and (pooling == "partial" or (quick and design.identified)):
        model = fit.model.replace(pooling="partial")
        a.steps.attempt("by_stratum", "fit", a.counts, model, method="nuts", draws=1000, **shared)
    elif not fit.strata:
        model = fit.model.replace(pooling="none")
        a.steps.attempt("by_stratum", "fit", a.counts, model, method=fit.method, **shared)


def _sensitivity(a: Analysis, shared: dict[str, Any]) -> None:
    fit, k, strata = a.fit, len(a.counts.lists), len(a.counts.strata)
    if 3 < k <= _SEARCHED and not a.robust:
        replicates = 200 if k <= 6 else 100
        a.steps.attempt("search", "search", a.counts, replicates=replicates, **shared)
    _sweep(a, shared)
    if fit is None or fit.method != "nuts":
        return
    if strata > 4 or k > 6 or fit.model.pooling == "partial":
        a.steps.skip(
            "priors",
            "Refitting a model of this size under other priors is slow. 'undercount sensitivity' "
            "does it.",
        )
    else:
        a.steps.attempt("priors", "sensitivity", a.counts, fit.model, method="nuts", **shared)


def _sweep(a: Analysis, shared: dict[str, Any]) -> None:
    """Vary the assumption that the counts can check least."""
    own, k = a.fit.model if a.fit else None, len(a.counts.lists)
    vary: Any
    if own and own.dial in ("phi", "upsilon") and (a.named or a.robust):
        model, vary = (own if a.robust else registry.get("mtb")), own.dial
        model = type(model)(fixed={n: x for n, x in model.fixed.items() if n == "delta"})
    elif k <= 3:
        model = registry.get("mt" if k == 2 else "llm1")
        vary = {"odds_ratio": [0.5, 0.67, 0.8, 1, 1.25, 1.5, 2]}
    elif k > _SEARCHED:
        model, vary = registry.get("mtb"), "phi"
    else:
        return
    # Small strata seldom carry a model with every interaction on their own.
    merged = own is not None and own.pooling != "none"
    if a.counts.strata and (merged or len(a.counts.strata) > (_APART if k == 2 else 2)):
        model = model.replace(pooling="complete")
    if vary == "phi" and k > 2:  # the data then bear on phi, and often reject the usual values
        vary = {"phi": [0.5, 1, 1.5, 2, 3, 5, 10, 20]}
    a.steps.attempt(
        "sweep", "sensitivity", a.counts, model, vary=vary, method="conditional", **shared
    )


def _check(a: Analysis) -> None:
    if a.fit is None:
        return
    tables = max(len(a.fit.strata), 1)
    if tables > _SAMPLED:
        a.steps.skip("check", "Checking this many strata is slow. uc.check(fit) does it.")
    else:
        small = tables <= 4 and len(a.counts.lists) <= 5
        a.steps.attempt("check", "check", a.fit, replicates=1000 if small else 200)
