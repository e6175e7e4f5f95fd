"""What `fit --each` prints."""

from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

import undercount as uc
from undercount.cli.output import say, to_json
from undercount.errors import FitWarning
from undercount.inference.results.phrases import limits
from undercount.inference.results.rows import codes, sizes_row
from undercount.inference.results.warnings import in_strata
from undercount.inference.results.words import say_data, say_warnings
from undercount.text import Page, number, people


def print_each(
    fits: Generator[tuple[str, uc.Fit]], counts: uc.Counts, as_json: bool, csv: Path | None
) -> None:
    """There may be 100,000 fits, so only what is printed of each is kept."""
    first, objects, rows, warnings, table = None, [], [], [], []
    with closing(fits):
        for name, fit in fits:
            first = first or fit
            if as_json:
                objects.append(to_json({"stratum": name, **fit.to_dict()}))
            else:
                seen = people(fit.counts.observed)
                rates = [number(fit.rate.estimate), limits(fit.rate, number)] if fit.rate else []
                rows.append((name, seen, people(fit.estimate), limits(fit.N), codes(fit), *rates))
                warnings.append(fit.warnings)
            if csv:
                rest = {"log_likelihood": fit.log_likelihood, "warnings": codes(fit)}
                if x := fit.rate:
                    rest |= {"rate": x.estimate, "rate_lower": x.lower, "rate_upper": x.upper}
                table.append({"stratum": name, **sizes_row(fit), **rest})
    assert first is not None
    if as_json:
        say('{"fits": [' + ", ".join(objects) + "]}")
    else:
        say(_page(first, counts, rows, warnings))
    if csv:
        import pandas as pd

        uc.export(pd.DataFrame(table), csv)


def _page(
    first: uc.Fit,
    counts: uc.Counts,
    rows: Sequence[tuple[str, ...]],
    warnings: list[tuple[FitWarning, ...]],
) -> Page:
    header = ("stratum", "seen", "estimate", "interval", "warnings", "rate", "its interval")
    width = max(map(len, rows))
    table = [header[:width], *((*row, "-", "-")[:width] for row in rows)]
    page = Page().table(table, "<>><<><"[:width])
    page.say(first.assumption, label="Assumes")
    say_warnings(page, in_strata(counts, warnings) if counts.strata else first.warnings)
    page.say(f"{first.model.label}, {first.method}.", label="Model")
    return say_data(page, counts)
