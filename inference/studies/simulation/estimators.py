"""The estimators of a simulation, as users name them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from undercount.data.counts import Counts
from undercount.errors import UndercountError
from undercount.inference.results.settings import Settings, resolve
from undercount.models import registry
from undercount.models.blocks.covariates import FORMS
from undercount.models.blocks.inputs import METHODS
from undercount.models.blocks.model import Model
from undercount.models.blocks.scope import require
from undercount.models.mh import MIXINGS

Estimator = str | Model | tuple[str | Model, Mapping[str, Any]]
Estimators = Sequence[Estimator] | Mapping[str, Estimator]


def by_label(
    estimators: Estimators, like: Counts, usual: str, shared: dict[str, Any]
) -> dict[str, tuple[Model, Settings]]:
    """Each one's model and settings. `usual` is the method for a model that needs no priors."""
    estimators = [estimators] if isinstance(estimators, str | Model) else estimators
    named = estimators.items() if isinstance(estimators, Mapping) else [("", e) for e in estimators]
    found = {}
    for label, estimator in named:
        given, extra = estimator if isinstance(estimator, tuple) else (estimator, {})
        options = dict(extra)
        if isinstance(given, str):
            given, *words = given.split(":")
            options |= {_option_for(word): word for word in words}
        model = registry.get(given)
        if usual in model.methods and not (model.priors or model.regularised):
            options.setdefault("method", usual)
        model, settings = resolve(model, len(like.lists), **(shared | options))
        require("simulate", linkage=settings.linkage)
        label = label or f"{model.label}, {settings.method}"
        if label in found:
            raise UndercountError(f"Two estimators are both {label}. Give a mapping of labels.")
        found[label] = model, settings
    if not found:
        raise UndercountError("Name at least one estimator.")
    return found


def _option_for(word: str) -> str:
    if word in METHODS:
        return "method"
    if word in FORMS:
        return "slopes"
    return "mixing" if word in MIXINGS else "direction"
