"""How often each kind of 95% interval holds the true N."""

from collections.abc import Iterator
from typing import Any

import undercount as uc
from benchmarks.validation.tables import table

_LIKELIHOOD = {
    "profile": {"method": "mle"},
    "conditional profile": {"method": "conditional"},
    "wald": {"method": "mle", "interval": "wald"},
    "log-wald": {"method": "mle", "interval": "log-wald"},
    "bootstrap": {"method": "mle", "interval": "bootstrap", "replicates": 200},
    "credible": {"method": "nuts", "draws": 500, "chains": 2},
}
_INDEPENDENT = uc.Mt(fixed={"p1": 0.4, "p2": 0.3})
_TWO_STRATA = uc.BBM1(fixed={"p1": 0.6, "p2_1": 0.4, "p2_2": 0.7, "alpha": 0})
_RIGHT_MODEL: list[tuple[str, Any, Any, str]] = [
    ("two independent lists, N = 60", _INDEPENDENT, 60, "mt"),
    ("two independent lists, N = 1000", _INDEPENDENT, 1000, "mt"),
    ("tbm-P1, N = 400", "tbm-P1", 400, "tbm1"),
    ("tbm-P4, N = 1000", "tbm-P4", 1000, "tbm1"),
    ("tbm-P6, N = 400", "tbm-P6", 400, "tbm2"),
    ("bbm1-P1-0.4", "bbm1-P1-0.4", None, "bbm1"),
    ("robust-II-4", "robust-II-4", None, "robust"),
]
_BOOTSTRAP = {"interval": "bootstrap", "replicates": 200}
_OTHERS: list[tuple[str, Any, Any, str, dict[str, Any]]] = [
    ("two independent lists, N = 60", _INDEPENDENT, 60, "petersen", {}),
    ("two independent lists, N = 60", _INDEPENDENT, 60, "chapman", {}),
    ("two independent lists, N = 60", _INDEPENDENT, 60, "chapman", {"interval": "wald"}),
    ("two independent lists, N = 60", _INDEPENDENT, 60, "chapman", _BOOTSTRAP),
    ("two independent lists, N = 60", _INDEPENDENT, 60, "mt:integrated", {}),
    ("bbm1-P1-0.4", "bbm1-P1-0.4", None, "bbm1:moments", {}),
    ("bbm1-P1-0.4", "bbm1-P1-0.4", None, "wolter2", {"ratio": 1.2}),
    ("two strata of independent lists", _TWO_STRATA, (1200, 1000), "wolter1", {"ratio": 1.2}),
    ("bbm2-P1-0.4 (not identified)", "bbm2-P1-0.4", None, "bbm2", {}),
    ("robust-II-4", "robust-II-4", None, "robust:moments", {}),
    ("robust-II-13 (trap-shy)", "robust-II-13", None, "robust", {}),
    ("tbm-P1, N = 400", "tbm-P1", 400, "tbm2", {}),
    ("tbm-P1, N = 400", "tbm-P1", 400, "llm1", {}),
    ("tbm-P1, N = 400", "tbm-P1", 400, "mt", {}),
    *(
        ("mtb-P1-1.5", "mtb-P1-1.5", None, estimator, options)
        for estimator, options in (
            ("petersen", {}),
            ("nour", {}),
            ("mtb:integrated:prone", _BOOTSTRAP),
            ("semwig:sem", {"replicates": 100}),
            ("lee", {"draws": 500, "chains": 2}),
        )
    ),
]


def _coverage(truth: Any, size: Any, model: str, options: dict[str, Any]) -> str:
    slow = options.get("method") == "nuts" or "replicates" in options or "integrated" in model
    slow |= model == "lee"
    replicates = 300 if slow else 2000
    study = uc.simulate(truth, size, [(model, options)], replicates=replicates, seed=1)
    row = study.table.iloc[0]
    failed = f" ({row['failed']:.0%} gave no estimate)" if row["failed"] >= 0.02 else ""
    return f"{row['coverage']:.1%}{failed}"


def _right() -> Iterator[list[str]]:
    for label, truth, size, model in _RIGHT_MODEL:
        yield [label, model, *(_coverage(truth, size, model, x) for x in _LIKELIHOOD.values())]


def _others() -> Iterator[list[str]]:
    for label, truth, size, model, options in _OTHERS:
        kind = options.get("interval", "default")
        yield [label, model, kind, _coverage(truth, size, model, options)]


def main() -> None:
    table("When the model is right", ["truth", "model", *_LIKELIHOOD], _right())
    table(
        "Other estimators, and wrong models",
        ["truth", "estimator", "interval", "covers"],
        _others(),
    )
