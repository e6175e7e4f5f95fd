"""The page's calls to undercount. Each runs in a worker, and returns what a screen will show."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import undercount as uc
from undercount.app import words
from undercount.app.choices import Options, Source
from undercount.data.cells.options import Options as ReadingOptions
from undercount.data.formats.sources import fetch, read_table
from undercount.errors import explain
from undercount.inference.results.warnings import has_not_converged
from undercount.reporting.blocks import Image, Text
from undercount.reporting.pictures import drawn


@dataclass(frozen=True)
class Read:
    """The `counts`, or else the `refusal`. `roles` has an empty role where none was found."""

    counts: uc.Counts | None
    roles: tuple[tuple[str, str], ...]
    shown: words.Shown
    refusal: str = ""


@dataclass(frozen=True)
class Fitted:
    """A fit without its draws: what to show, and its `summary` as a frame and as a CSV file."""

    headline: words.Shown
    shown: words.Shown
    summary: Any
    csv: bytes


def warm_up() -> None:
    counts = read(Source(example="malaria")).counts
    assert counts is not None
    uc.read_counts(counts.to_frame())
    _picture("posterior", uc.fit(counts, seed=1, draws=100), "")


def read(source: Source) -> Read:
    try:
        if source.files:
            counts = uc.read_counts(list(source.files), **source.options)
        elif source.example:
            counts = uc.datasets.load(source.example)
        else:
            counts = uc.Counts.from_cells(source.cells, **source.options)
    except uc.UndercountError as error:
        return Read(None, tuple((name, "") for name in _column_names(source)), [], error.message)
    roles = dict(counts.roles)
    try:
        counts = counts.merge_lists(source.merge_lists)
    except uc.UndercountError as error:
        return Read(None, tuple(roles.items()), [], error.message)
    picture = _picture("overlap", counts, "How many people are on which lists.")
    if "versions" in source.options:  # the reader sets this column aside before it gives roles
        roles[source.options["versions"]] = "version"
    return Read(counts, tuple(roles.items()), words.of_counts(counts, picture))


def _column_names(source: Source) -> list[str]:
    """Of a file that was refused, so that the user can give them roles."""
    sheets, encoding = source.options.get("sheet", [None]), source.options.get("encoding")
    if len(source.files) != 1 or len(sheets) > 1:
        return []
    try:
        table = read_table(fetch(source.files[0]), ReadingOptions(), sheets[0], encoding)
    except uc.UndercountError:
        return []
    return [column.name for column in table.columns if column.name]


def answer(
    counts: uc.Counts, options: Options, folder: Path, reference: str | None = None
) -> Fitted:
    fit = uc.fit(counts, **options)
    caption = "How probable each total is. The bar is the interval."
    if has_not_converged(fit.warnings):
        caption = "The sampler’s draws, which did not converge and support no total."
    elif fit.estimate is None:
        caption = "All that the data show about the total."
    total = _picture("posterior", fit, caption)
    strata: words.Shown = []
    if len(fit.strata) > 1 or fit.levels:
        compared = uc.contrast(fit, reference=reference)
        picture = _picture("contrast", compared, "What the lists recorded, and what is estimated.")
        strata = words.of_contrast(compared, picture)
    return _fitted(fit, words.of_fit(fit, total, strata), folder)


def believe(counts: uc.Counts, options: Options, folder: Path, default: Any) -> Fitted:
    """The fit under the user's beliefs, beside the summary of the `default` one."""
    import pandas as pd

    fit = uc.fit(counts, **options)
    both = pd.DataFrame([default.loc["N"], fit.summary().loc["N"]], ["default", "your beliefs"])
    picture = _picture("forest", both, "The total and its interval, without and with your beliefs.")
    return _fitted(fit, words.of_belief(fit, picture), folder)


def compare(counts: uc.Counts, options: Options) -> words.Shown:
    comparison = uc.compare(counts, **options)
    caption = "The total under each model. An open arrow means that the data give no upper limit."
    return words.of_comparison(comparison, _picture("forest", comparison, caption))


def report(counts: uc.Counts, name: str, options: Options, folder: Path) -> tuple[str, bytes]:
    with tempfile.TemporaryDirectory(dir=folder) as place:
        return name, uc.report(counts, Path(place, name), **options).read_bytes()


def plan(options: Mapping[str, Any]) -> words.Shown:
    return words.of_plan(uc.plan(**options))


def _fitted(fit: uc.Fit, shown: words.Shown, folder: Path) -> Fitted:
    with tempfile.TemporaryDirectory(dir=folder) as place:
        uc.export(fit, Path(place, "estimate.csv"))
        csv = Path(place, "estimate.csv").read_bytes()
    return Fitted(words.headline(fit), shown, fit.summary(), csv)


def _picture(function: str, result: object, caption: str) -> Image | Text:
    try:
        return Image(drawn(function, result, "svg"), caption)
    except Exception as error:  # one plot must not cost the user the answer
        return Text(explain(error), "note", "No plot")
