"""`compare`: every model that applies, side by side."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from undercount import progress
from undercount.data.counts import Counts
from undercount.errors import NotApplicable, UndercountError, unknown
from undercount.inference.fit import run
from undercount.inference.results.fit import Fit, codes, sizes_row
from undercount.inference.results.settings import fresh_seed, resolve
from undercount.inference.results.words import limits, model_names
from undercount.inference.studies.comparison.candidates import candidates, with_options
from undercount.models import registry
from undercount.models.bbm import independent_stratum
from undercount.models.blocks import terms
from undercount.models.blocks.design import bind
from undercount.models.blocks.inputs import require_counts
from undercount.models.blocks.model import Model
from undercount.models.loglinear import LogLinear
from undercount.text import Page, Printable, number, people

if TYPE_CHECKING:
    import pandas as pd

CLOSE = 2.0  # AIC differences below this do not separate models
_GLOSSARY = {
    "boundary": "a parameter is at the edge of its range",
    "unbounded": "the data give no upper limit",
    "not_identified": "the data do not determine the model",
    "prior_driven": "the prior, not the data, sets the answer",
    "poor_fit": "the model does not reproduce the counts",
    "convergence": "the computation had trouble",
    "assumption": "the data strain an assumption of the method",
}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Printable):
    """The outcome of `compare`: its `fits`, and the models `left_out` with the reasons."""

    fits: tuple[Fit, ...]
    left_out: Mapping[str, str]
    searched: bool = False  # whether any model's terms were chosen on these data

    @property
    def table(self) -> pd.DataFrame:
        """A row per fit. Every `aic` is from the same kind of likelihood, so they compare."""
        import pandas as pd

        table = pd.DataFrame(
            {"model": f.model.label, "method": f.method, **sizes_row(f)}
            | {"deviance": f.deviance, "df": f.df, "aic": f.aic, "warnings": codes(f)}
            for f in self.fits
        )
        return table.astype(dict.fromkeys(("deviance", "df", "aic"), float))

    @property
    def contenders(self) -> list[Fit]:
        """The fits that the data cannot tell from the best: close in AIC, or exact."""
        scores = [f.aic for f in self.fits if f.aic is not None]
        return [
            f
            for f in self.fits
            if f.aic is not None and (f.aic <= min(scores) + CLOSE or _exact(f))
        ]

    @property
    def findings(self) -> list[str]:
        """What the data can and cannot decide, in sentences."""
        found = [f.estimate for f in self.fits if f.estimate is not None]
        if found and len(self.fits[0].counts.lists) == 2:
            return [
                "Two lists cannot show how dependent they are, so the data cannot choose between "
                f"assumptions about it. These give {_span(found)}. Choose by what you know of how "
                "the lists were made."
            ]
        close, lines = self.contenders, []
        sized = sorted((f for f in close if f.estimate is not None), key=lambda f: f.estimate or 0)
        if len(sized) > 1 and _disagree(sized[0], sized[-1]):
            exact = all(map(_exact, sized))
            lines.append(
                f"The data cannot choose between {_listed([self._name(f) for f in sized])}. They "
                f"fit {'the counts exactly' if exact else 'about equally well by AIC'}, yet give "
                f"{_listed([people(f.estimate) for f in sized])}. They differ in what they assume "
                "about the people on no list, so only knowledge of how the lists were made can "
                "decide. Report the range."
            )
        elif sized:
            lines.append(
                f"{'Of the models with an estimate, ' * (len(sized) < len(close))}"
                f"{_listed([self._name(f) for f in sized])} fit{'s' * (len(sized) == 1)} best, at "
                f"{_span([f.estimate or 0 for f in sized])}. A good fit to the people seen does "
                "not prove a model right about the people unseen."
            )
        rest = [f for f in self.fits if f.aic is not None and f.estimate and f not in close]
        if rest := [f for f in rest if "poor_fit" not in codes(f) and "unbounded" not in codes(f)]:
            lines.append(
                f"The counts do not reject {_listed([self._name(f) for f in rest])} either, at "
                f"{_span([f.estimate or 0 for f in rest])}."
            )
        if endless := [self._name(f) for f in close if f.estimate is None]:
            lines.append(
                f"{_listed(endless)} fit{'s' * (len(endless) == 1)} as well as any model, with no "
                "finite estimate: the data alone cannot rule out a much larger population."
            )
        if close and all("poor_fit" in codes(f) for f in close):
            lines.append("Even the best model fits poorly, so every estimate here is in doubt.")
        if self.searched:
            lines.append(
                "The terms of loglinear are the best by AIC, then by BIC, on these same data, so "
                "its intervals are too narrow. 'undercount search' allows for that choice."
            )
        return lines

    def _name(self, fit: Fit) -> str:
        return model_names(self.fits)[self.fits.index(fit)]

    def to_dict(self) -> dict[str, Any]:
        return {
            "fits": [fit.to_dict() for fit in self.fits],
            "left_out": [{"model": name, "reason": why} for name, why in self.left_out.items()],
            "findings": self.findings,
        }

    def _page(self) -> Page:
        page = Page().say(*self.findings, strong=True)
        names = model_names(self.fits)
        rows = [("model", "method", "estimate", "interval", "deviance", "df", "AIC", "warnings")]
        for name, f in zip(names, self.fits, strict=True):
            fit = (
                ("-", "-", "-")
                if f.aic is None
                else (f"{f.deviance:.2f}", number(f.df), f"{f.aic:.1f}")
            )
            rows.append((name, f.method, people(f.estimate), limits(f.N), *fit, codes(f)))
        page.table(rows, "<<><>>><")
        page.say(
            *(
                f"{name.partition(' ')[2]} {f.model.label}"
                for name, f in zip(names, self.fits, strict=True)
                if name.endswith("]")
            )
        )
        used = {w.code for f in self.fits for w in f.warnings}
        page.say(
            *(f"{code}: {text}." for code, text in _GLOSSARY.items() if code in used),
            label="Warnings",
        )
        grouped: dict[str, list[str]] = {}
        for name, why in self.left_out.items():
            grouped.setdefault(why, []).append(name)
        page.say(
            *(f"{', '.join(names)}: {why}" for why, names in grouped.items()), label="Left out"
        )
        counts = self.fits[0].counts
        seen = f"{people(counts.observed)} seen on the lists {', '.join(counts.lists)}."
        if any(f.method == "nuts" for f in self.fits):
            seen += f" Seed {self.fits[0].settings.seed}."
        return page.say(seen, *counts.notes, label="Data")


def _exact(fit: Fit) -> bool:
    return fit.deviance is not None and fit.deviance < 0.05


def _disagree(low: Fit, high: Fit) -> bool:
    """By a tenth of the total, or by a quarter of the unseen if that is more than a trifle."""
    gap = (high.estimate or 0) - (low.estimate or 0)
    return gap > 0.1 * (low.estimate or 0) or gap > max(0.25 * (low.unseen.estimate or 0), 5)


def _span(sizes: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys([people(min(sizes)), people(max(sizes))]))


def _listed(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def compare(
    counts: Counts,
    models: Sequence[str | Model] | None = None,
    *,
    method: str = "conditional",
    level: float = 0.95,
    seed: int | None = None,
    **options: Any,
) -> Comparison:
    """Fit `models`, by default every one that applies. One failure never stops the rest.

    `method` is `conditional`, `mle` or `nuts`. A model that lacks it, has priors or is not
    identified is fitted by its own default. `options` such as `ratio`, `direction` or `pooling` go
    to the models that take them.

    >>> import undercount as uc
    >>> uc.compare(uc.datasets.load("census_r2"), ["tbm1", "llm1"]).table.estimate.round().tolist()
    [473.0, 650.0]
    """
    if method not in ("conditional", "mle", "nuts"):
        raise unknown("method for compare:", method, ("conditional", "mle", "nuts"))
    k, seed = len(require_counts(counts).lists), fresh_seed(seed)
    resolve("mt", k, level=level)
    known = {f.name for cls in registry.MODELS.values() for f in dataclasses.fields(cls)}
    for name in options.keys() - (known - {"priors", "fixed"}):
        raise unknown("option of compare:", name, sorted(known - {"priors", "fixed"}))
    _check_options(counts, options)
    models = terms.split(models) if isinstance(models, str) else models
    chosen, left_out = ([*map(registry.get, models)], {}) if models else candidates(counts, options)
    fits = []
    for model in progress.track(chosen, "Comparing models"):
        try:
            model = with_options(model, options)
            plain = method in model.methods and not model.priors and model.pooling != "partial"
            how = method if plain and bind(model, counts).identified else None
            fits.append(run(counts, *resolve(model, k, method=how, level=level, seed=seed)))
        except Exception as error:  # a fault in one model must not cost the user the others
            kind = (
                ""
                if isinstance(error, UndercountError)
                else f"It failed ({type(error).__name__}): "
            )
            left_out[model.label] = f"{kind}{error}"
    if not fits:
        raise NotApplicable(" ".join(f"{name}: {why}" for name, why in left_out.items()))
    picked = any(type(m) is LogLinear and m.terms not in ((), ("pairs",)) for m in chosen)
    return Comparison(tuple(fits), left_out, picked and not models)


def _check_options(counts: Counts, options: dict[str, Any]) -> None:
    """A mistyped option is an error, not a reason to leave models out."""
    registry.get("mtb", direction=options.get("direction"), pooling=options.get("pooling"))
    registry.get("bbm2", ratio=options.get("ratio"))
    terms.resolve(terms.split(options.get("terms") or ()), counts.lists, ordered=True)
    independent_stratum(options.get("independent"), counts)
