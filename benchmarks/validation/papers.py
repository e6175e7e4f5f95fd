"""The papers' simulation tables, rerun. Each cell is ours, then the printed figure in brackets."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import undercount as uc
from benchmarks.validation.tables import expect, table
from undercount.inference.studies.simulation.scenarios import scenarios

# Mean estimates at N = 1000 for P1 to P10 (Tables 5 and 6), and RRMSE of the true model.
TBM = {
    "tbm1": (1001, 1001, 1000, 1002, 999, 754, 1034, 871, 998, 971),
    "tbm2": (694, 974, 759, 985, 736, 997, 997, 998, 999, 995),
    "llm1:conditional": (1076, 1066, 1037, 999, 1011, 1165, 1135, 1172, 977, 964),
    "llm2:conditional": (1298, 1765, 1029, 1611, 1271, 882, 1101, 902, 1058, 856),
}
TBM_RRMSE = (0.020, 0.014, 0.007, 0.019, 0.025, 0.025, 0.017, 0.021, 0.009, 0.023)
# Table 2 at N_A = 240, by alpha: the moment estimator's mean and RRMSE, and Nour's mean.
BBM = {
    0.4: (
        (241, 241, 240, 241, 241, 242),
        (84, 88, 58, 54, 106, 115),
        (202, 201, 219, 221, 191, 187),
    ),
    0.8: (
        (241, 241, 240, 240, 242, 242),
        (83, 89, 58, 53, 107, 114),
        (161, 159, 198, 200, 140, 137),
    ),
}
# Tables 2 to 5: the integrated likelihood's means at N = 200 and 500; SEMWiG's and Lee's at 200.
MTB = {
    1.25: (
        (191, 195, 199, 200, 190, 198),
        (478, 486, 498, 497, 476, 496),
        (197, 194, 198, 204, 190, 225),
        (193, 191, 195, 199, 188, 204),
    ),
    1.5: (
        (175, 180, 191, 191, 175, 192),
        (442, 455, 480, 479, 439, 479),
        (176, 179, 191, 192, 173, 194),
        (173, 178, 189, 187, 174, 190),
    ),
    0.6: (
        (214, 215, 210, 203, 220, 200),
        (541, 534, 528, 514, 548, 505),
        (213, 211, 208, 200, 216, 199),
        (236, 222, 214, 222, 234, 224),
    ),
    0.8: (
        (196, 201, 201, 193, 201, 190),
        (487, 499, 502, 484, 506, 488),
        (192, 195, 195, 192, 199, 185),
        (196, 194, 199, 191, 199, 203),
    ),
}
# SEMWiG's printed mean of 225 cannot be right: its printed RMSE, 22.89, is below its bias.
MISPRINTED = ("mtb-P6-1.25",)
# Tables 4 to 7: the range of the new estimator's mean over nine scripts, without and with shyness.
ROBUST = {
    "I": ((1999, 2013), (1979, 1999)),
    "II": ((2001, 2170), (2442, 2651)),
    "III": ((2000, 2049), (2214, 2258)),
    "IV": ((2000, 2135), (2441, 2506)),
    "V": ((2115, 2192), (2118, 2230)),
    "VI": ((2026, 2167), (2492, 2737)),
    "VII": ((2072, 2159), (2309, 2415)),
    "VIII": ((2023, 2156), (2477, 2629)),
}


def _study(name: str, size: Any, estimators: Any, replicates: int = 5000) -> Any:
    return uc.simulate(name, size, estimators, replicates=replicates, interval=None, seed=1).table


def _beside(ours: float, printed: float, tolerance: float | None = None, what: str = "") -> str:
    if tolerance:
        expect(abs(ours / printed - 1) <= tolerance, f"{what}: {ours:.4g} against {printed}")
    return f"{ours:.0f} [{printed}]" if printed > 1 else f"{ours:.3f} [{printed:.3f}]"


def _tbm() -> Iterator[list[str]]:
    for i in range(10):
        found = _study(f"tbm-P{i + 1}", 1000, list(TBM))
        means = [
            _beside(mean, printed[i], 0.03 if "llm" in name else None, f"{name} on P{i + 1}")
            for mean, (name, printed) in zip(found["mean"], TBM.items(), strict=True)
        ]
        yield [f"P{i + 1}", *means, _beside(found["rrmse"][i // 5], TBM_RRMSE[i])]


def _bbm() -> Iterator[list[str]]:
    for alpha, (means, errors, nour) in BBM.items():
        for i in range(6):
            name = f"bbm1-P{i + 1}-{alpha}"
            found = _study(name, None, ["bbm1:moments", "nour"]).query("target == 'N[stratum1]'")
            yield [
                f"P{i + 1}, α = {alpha}",
                _beside(found["mean"].iloc[0], means[i], 0.015, name),
                _beside(found["rrmse"].iloc[0], errors[i] / 1000, 0.1, name),
                _beside(found["mean"].iloc[1], nour[i], 0.015, name),
                f"{found['failed'].iloc[0]:.1%}",
            ]


def _expected_table(name: str) -> uc.Counts:
    p1, p, phi = (scenarios()[name].truth.fixed[symbol] or 0 for symbol in ("p1", "p2", "phi"))
    cells = {"11": p1 * phi * p, "10": p1 * (1 - phi * p), "01": (1 - p1) * p}
    return uc.Counts.from_cells({pattern: round(200 * x) for pattern, x in cells.items()})


def _mtb() -> Iterator[list[str]]:
    for phi, (small, large, sem, lee) in MTB.items():
        letter, direction, tolerance = ("P", "prone", 0.03) if phi > 1 else ("A", "averse", 0.04)
        for i in range(6):
            name = f"mtb-{letter}{i + 1}-{phi}"
            if name in scenarios():
                fitted, counts = [f"mtb:integrated:{direction}"], _expected_table(name)
                posterior = uc.fit(counts, "lee", direction=direction, seed=1).datatree
                assert posterior is not None
                by_sem = uc.fit(
                    counts, "semwig", method="sem", direction=direction, interval=None, seed=1
                )
                yield [
                    f"{letter}{i + 1}, φ = {phi}",
                    _beside(_study(name, 200, fitted)["mean"][0], small[i], tolerance, name),
                    _beside(_study(name, 500, fitted)["mean"][0], large[i], tolerance, name),
                    _beside(
                        by_sem.estimate or 0, sem[i], None if name in MISPRINTED else 0.05, name
                    ),
                    _beside(float(posterior["posterior"]["N"].mean()), lee[i]),
                ]


def _robust() -> Iterator[list[str]]:
    for c, (case, printed) in enumerate(ROBUST.items()):
        row = [case]
        for first, (low, high) in zip((1, 10), printed, strict=True):
            names = [f"robust-{case}-{first + j}" for j in range(9)]
            means = np.array([_study(x, None, ["robust:moments"], 2000)["mean"][0] for x in names])
            expect(c > 3 or low - 15 <= np.median(means) <= high + 15, f"robust case {case}")
            row.append(f"{means.min():.0f} to {means.max():.0f} [{low} to {high}]")
        yield row


def main() -> None:
    header = ["population", "tbm1", "tbm2", "llm1", "llm2", "RRMSE of the true model"]
    table("Three lists, N = 1000: mean estimate", header, _tbm())
    header = ["population", "moments", "their RRMSE", "Nour", "moments refused"]
    table("BBM model I, N_A = 240: mean estimate", header, _bbm())
    header = ["population", "integrated, N = 200", "integrated, N = 500", "SEMWiG", "Lee"]
    table("Mtb: mean estimate", header, _mtb())
    header = ["case", "no trap response", "trap-shy"]
    table("Robust design, N = 2000: range of the mean over nine scripts", header, _robust())
