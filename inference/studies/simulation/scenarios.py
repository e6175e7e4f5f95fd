"""The populations that the papers simulate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

from undercount.models.bbm import BBM1, BBM2
from undercount.models.blocks.model import Model
from undercount.models.mtb import Mtb
from undercount.models.robust import Robust
from undercount.models.tbm import TBM1, TBM2


@dataclass(frozen=True)
class Scenario:
    """A model with every parameter fixed, the paper's smaller size, and what the paper fits."""

    truth: Model
    size: tuple[int, ...]
    estimators: tuple[str, ...]


# (p1, p2, p3), then alpha1, alpha2 and the last share: alpha4 in P1 to P5, alpha3 in P6 to P10.
_TBM = (
    (0.4, 0.5, 0.6, 0.6, 0.1, 0.2),
    (0.4, 0.5, 0.6, 0.2, 0.6, 0.1),
    (0.6, 0.7, 0.6, 0.4, 0.1, 0.4),
    (0.6, 0.4, 0.5, 0.5, 0.3, 0.1),
    (0.6, 0.4, 0.5, 0.3, 0.3, 0.3),
)
_BBM = ((0.6, 0.8), (0.6, 0.7), (0.8, 0.55), (0.8, 0.7), (0.5, 0.75), (0.5, 0.6))  # p1, p2
_MTB = ((0.5, 0.65), (0.6, 0.7), (0.8, 0.7), (0.7, 0.55), (0.55, 0.75), (0.7, 0.5))  # both margins
_COVERAGE = ((1800, 1600), (1100, 200), (1800, 900), (1800, 200))  # N1 and N11, of 2,000
_CASES = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII")
_SCRIPTS = (
    *((0.5, 0.5), (0.5, 0.3), (0.5, 0.1), (0.3, 0.3), (0.3, 0.1)),
    *((0.1, 0.1), (0.3, 0.5), (0.1, 0.5), (0.1, 0.3)),
)
FAMILIES = {
    "tbm-P1 … tbm-P10": "three lists: TBM-1 (P1 to P5) and TBM-2 (P6 to P10)",
    "bbm1-P1-0.4 … bbm2-P6-0.8": "two strata: model, population, and alpha of 0.4 or 0.8",
    "mtb-P1-1.25 … mtb-P6-1.5": "two lists, recapture prone: phi of 1.25 or 1.5",
    "mtb-A1-0.6 … mtb-A6-0.8": "two lists, recapture averse: phi of 0.6 or 0.8",
    "robust-I-1 … robust-VIII-18": "case (V on: dependent lists) and script (10 on: trap-shy)",
}


@cache
def scenarios() -> dict[str, Scenario]:
    """Every scenario by name."""
    found = {}
    for i, row in enumerate(_TBM * 2):
        cls, last = (TBM1, "alpha4") if i < 5 else (TBM2, "alpha3")
        fixed = dict(zip(("p1", "p2", "p3", "alpha1", "alpha2", last), row, strict=True))
        fitted = ("tbm1", "tbm2", "llm1:conditional", "llm2:conditional", "mtb")
        found[f"tbm-P{i + 1}"] = Scenario(cls(fixed=fixed), (400,), fitted)
    for i, (p1, p2) in enumerate(_BBM):
        for model in (BBM1(), BBM2()):
            for alpha in (0.4, 0.8):
                truth = model.replace(fixed={"p1": p1, "p2_1": p2, "p2_2": p2, "alpha": alpha})
                found[f"{model.name}-P{i + 1}-{alpha}"] = Scenario(
                    truth, (240, 200), (model.name, f"{model.name}:moments", "nour")
                )
    for i, (p1, margin) in enumerate(_MTB):
        for phi in (1.25, 1.5, 0.6, 0.8):
            p = margin / (1 - p1 + phi * p1)
            letter, direction = ("P", "prone") if phi > 1 else ("A", "averse")
            if p <= 1:  # A3 at phi = 0.6 would need p = 1.03
                found[f"mtb-{letter}{i + 1}-{phi}"] = Scenario(
                    Mtb(fixed={"p1": p1, "p2": p, "phi": phi}),
                    (200,),
                    ("petersen", f"mtb:integrated:{direction}"),
                )
    for i, case in enumerate(_CASES):
        first, both = _COVERAGE[i % 4]
        for j, (p1, p2) in enumerate(_SCRIPTS * 2):
            fixed = {"p1": p1, "p2": p1, "p3": p2, "p4": p2}
            fixed |= {"cover1": both / 2000, "cover2": (first - both) / 2000}
            fixed |= {"upsilon": 1 if j < 9 else 0.8, "delta": 1 if i < 4 else 0.8}
            found[f"robust-{case}-{j + 1}"] = Scenario(
                Robust(fixed=fixed), (2000,), ("robust:moments", "robust")
            )
    return found
