"""`dependence_test`: likelihood-ratio tests that shares of dependent people are zero."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from undercount import progress
from undercount.data.counts import Counts
from undercount.errors import FitWarning, NotApplicable
from undercount.inference.frequentist import likelihood
from undercount.inference.results.rows import records
from undercount.inference.results.settings import Settings, resolve
from undercount.inference.studies.checks import words
from undercount.inference.studies.checks.check import tail_share
from undercount.inference.tables import Tables, like_fitted
from undercount.models.blocks.binding import bind
from undercount.models.blocks.design import Design
from undercount.models.blocks.inputs import one_table, refuse_by_person
from undercount.models.blocks.model import Model
from undercount.text import Page, Printable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class DependenceTest(Printable):
    """The outcome of `dependence_test`. `table` has each `null`, its `statistic` and `p_value`."""

    model: Model
    table: pd.DataFrame
    replicates: int
    seed: int
    warnings: tuple[FitWarning, ...] = ()  # of the reader

    def to_dict(self) -> dict[str, Any]:
        fields = {"model": self.model.name, "replicates": self.replicates, "seed": self.seed}
        return fields | {
            "rows": records(self.table),
            "warnings": [asdict(w) for w in self.warnings],
        }

    def _page(self) -> Page:
        return words.dependence_page(self)


def dependence_test(
    counts: Counts,
    model: str | Model,
    *,
    replicates: int = 999,
    seed: int | None = None,
    **options: Any,
) -> DependenceTest:
    """Test that each `alpha` of a BBM, TBM or MBM is zero, and that all are.

    The null lies on the boundary, so the conditional likelihood ratio is calibrated by drawing
    tables from the fitted null.

    >>> import undercount as uc
    >>> uc.dependence_test(uc.datasets.load("census_r2"), "tbm1", replicates=99).table.p_value[3]
    np.float64(0.01)
    """
    import pandas as pd

    asked = {"method": "conditional", "interval": None, "replicates": replicates, "seed": seed}
    model, settings = resolve(model, len(one_table(counts, "dependence").lists), **options | asked)
    settings.refuse_linkage("dependence")
    merged = counts if model.strata > 1 else counts.collapse()
    design = bind(model, counts)
    refuse_by_person(design, "dependence")
    shares = [p for p in design.free if p.group == "alpha"]
    if not shares or not design.identified:
        raise NotApplicable(
            f"{model.name} has no alpha that these data can estimate. Use bbm1 or bbm2 for two "
            "lists in two strata, tbm1 or tbm2 for three lists, or mbm."
        )
    tables = Tables.each(counts) if design.alone else Tables.of(merged)
    nulls = {f"{p.name} = 0": [p] for p in shares}
    if len(shares) > 1:
        nulls["every alpha = 0"] = shares
    design = design.on(merged)
    rows = []
    for label in progress.track(list(nulls), "Testing dependence"):
        null = bind(model.replace(fixed={p.symbol: 0.0 for p in nulls[label]}), merged)
        rows.append((label, *likelihood_ratio(null, design, tables, settings)))
    table = pd.DataFrame(rows, columns=["null", "statistic", "p_value"])
    return DependenceTest(model, table, settings.replicates, settings.seed, counts.warnings)


def likelihood_ratio(
    null: Design, full: Design, tables: Tables, settings: Settings
) -> tuple[float, float]:
    """The statistic, summed over the tables, and its bootstrap p-value."""

    def statistic(x: Tables, tries: int) -> Any:
        return np.maximum(
            likelihood.deviance(null, x, tries) - likelihood.deviance(full, x, tries), 0
        )

    observed = float(statistic(tables, 24).sum())
    values = likelihood.estimate(null, tables, settings, True).values
    assert values is not None
    simulated = np.zeros(settings.replicates)
    for row, seen in enumerate(tables.observed):
        again = like_fitted(null, values[row], seen, settings.replicates, settings.rng(10, row))
        simulated += statistic(again, 2)
    return observed, tail_share(simulated, observed)
