"""Does the reader get a known population right or say so, and do scored pairs carry their doubt?"""

from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import undercount as uc
from benchmarks.validation.tables import expect, table
from tests.data.random_files import LAYOUTS, outcome

SEEDS = range(10_000, 10_200)  # not those of the tests
STUDIES = 300
TOTAL = 1000


def files() -> None:
    found = {traps: Counter[str]() for traps in (False, True)}
    for layout in LAYOUTS:
        for traps, outcomes in found.items():
            for seed in SEEDS:
                result = outcome(layout, seed, traps)
                outcomes[result] += 1
                expect(result != "silently wrong", f"{layout.__name__} {seed} is silently wrong")
    plain = found[False]
    expect(plain["right"] > 0.98 * plain.total(), "over 2% of plain files are not read quietly")
    kinds = ["right", "right, with a warning", "flagged", "refused", "silently wrong"]
    table(
        f"Known populations in {len(LAYOUTS)} layouts",
        ["files", "number", *kinds],
        (
            ["with traps" if traps else "plain", f"{x.total():,}", *(f"{x[k]:,}" for k in kinds)]
            for traps, x in found.items()
        ),
    )


def scored_pairs(
    rng: np.random.Generator, separation: float
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Two independent lists, with every pair scored and the share of matches estimated by EM.

    The scores of matches and of other pairs are normal, `separation` standard deviations apart.
    """
    first, second = (np.flatnonzero(rng.random(TOTAL) < p) for p in (0.4, 0.3))
    same = first[:, None] == second
    log_ratio = separation * (rng.normal(size=same.shape) + separation * (same - 0.5))
    share = 1 / max(same.shape)
    for _ in range(30):
        probability = expit(log_ratio + logit(share))
        share = probability.mean()
    left, right = np.nonzero(probability > 1e-4)
    pairs = pd.DataFrame({"id_l": left, "id_r": right, "probability": probability[left, right]})
    return pairs, {"first": len(first), "second": len(second)}


def linkage() -> None:
    rows = []
    for separation in (6, 5, 4):
        rng, held = np.random.default_rng(separation), Counter[str]()
        for _ in range(STUDIES):
            pairs, sizes = scored_pairs(rng, separation)
            cut = pairs[pairs.probability > 0.5].assign(probability=1)
            for way, frame in {"cut": cut, "drawn": pairs}.items():
                fit = uc.fit(uc.read_counts(frame, list_size=sizes), "mt", method="mle")
                held[way] += fit.N.lower <= TOTAL <= (fit.N.upper or np.inf)
        expect(
            held["drawn"] >= 0.9 * STUDIES, f"scored pairs at separation {separation} undercover"
        )
        rows.append([separation, *(f"{held[way] / STUDIES:.0%}" for way in ("cut", "drawn"))])
    table(
        f"Intervals from scored pairs that hold the total, in {STUDIES} studies",
        ["separation", "cut at 0.5", "matchings drawn"],
        rows,
    )


def main() -> None:
    files()
    linkage()
