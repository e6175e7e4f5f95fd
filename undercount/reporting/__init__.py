"""`report`: the whole analysis as one page, a Word file, or a notebook to carry on from."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from undercount import progress
from undercount.data.counts import Counts
from undercount.errors import UndercountError
from undercount.files import check_destination, write_atomically
from undercount.inference.results.settings import fresh_seed
from undercount.models import registry
from undercount.models.blocks.inputs import as_stated
from undercount.models.blocks.model import Model
from undercount.reporting import shareable
from undercount.reporting.analysis import MOST_STEPS, analyse
from undercount.reporting.sections import sections
from undercount.reporting.steps import is_built_in

__all__ = ["report"]

# The module that writes each kind of file. Each needs a library that is slow to import.
_WRITERS = {".html": "page", ".docx": "word", ".ipynb": "notebook"}


def report(
    counts: Counts | Sequence[Counts],
    path: str | os.PathLike[str],
    *,
    model: str | Model | None = None,
    title: str | None = None,
    level: float = 0.95,
    seed: int | None = None,
    hide_cells: bool = False,
    **options: Any,
) -> Path:
    """Write the whole analysis: the answer, the data, the checks, the methods and an appendix.

    Args:
        counts: The table.
        path: A `.html` page that needs no other file, a `.docx` file for Word, or a `.ipynb`
            notebook that reruns it all.
        model: The main model. The default is `flexible`.
        title: The heading.
        level: The coverage of every interval.
        seed: Makes the report repeatable. Without it one is chosen and recorded.
        hide_cells: Write a short report of rounded totals, without the table of cells or anything
            else that shows small counts.
        **options: For the main model: `priors`, `fixed`, `method`, `direction`, `ratio`,
            `independent`, `terms` and `pooling`. If no model is named, `direction`, `ratio`,
            `independent` and `terms` go to the models compared. `missed_links` and `false_links`
            go to every fit. `population`, `per` and `above` are as in `fit`, and `reference` as in
            `contrast`.

    Returns:
        The path.

    Example:
        >>> import undercount as uc
        >>> males = uc.datasets.load("voles").stratum("male")
        >>> uc.report(males, "voles.docx", model="petersen", hide_cells=True, seed=1).name
        'voles.docx'
    """
    counts = as_stated(counts, options)
    kind = Path(path).suffix.lower()
    if kind not in _WRITERS:
        raise UndercountError(
            f"Cannot write {path}: a report's name ends in .docx, .html or .ipynb."
        )
    check_destination(path)
    if kind == ".ipynb" and model is not None and not is_built_in(registry.get(model)):
        raise UndercountError(
            "A notebook cannot carry the code of your own model class. Write a .html report."
        )
    if hide_cells:
        _check_hiding(counts, kind)
    with progress.task("Making the report", MOST_STEPS) as done:
        analysis = analyse(counts, model, level, fresh_seed(seed), options, hide_cells, done)
        parts = shareable.sections(analysis) if hide_cells else sections(analysis)
        writer = import_module(f"undercount.reporting.{_WRITERS[kind]}")
        content = writer.render(analysis, parts, title or "How many did every list miss?")
    write_atomically(path, content)
    return Path(path)


def _check_hiding(counts: Counts, kind: str) -> None:
    if kind == ".ipynb":
        raise UndercountError(
            "A notebook needs every cell to rerun the analysis. To hide the cells, write a Word "
            "file (.docx) or a web page (.html)."
        )
    if counts.observed < shareable.FEWEST_SEEN:
        raise UndercountError(
            f"Fewer than {shareable.FEWEST_SEEN} people were seen, so even the totals are small "
            "counts, and no report can hide them."
        )
