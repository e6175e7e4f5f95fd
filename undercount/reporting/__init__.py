"""`report`: the whole analysis as one page, or as a notebook to carry on from."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from undercount import progress
from undercount.data.counts import Counts
from undercount.errors import UndercountError
from undercount.files import check_destination, write_atomically
from undercount.inference.results.settings import fresh_seed
from undercount.models import registry
from undercount.models.blocks.inputs import counts_or_versions
from undercount.models.blocks.model import Model
from undercount.reporting.analysis import analyse
from undercount.reporting.steps import is_built_in

__all__ = ["report"]


def report(
    counts: Counts | Sequence[Counts],
    path: str | os.PathLike[str],
    *,
    model: str | Model | None = None,
    title: str | None = None,
    level: float = 0.95,
    seed: int | None = None,
    **options: Any,
) -> Path:
    """Analyse `counts` and write the result to `path`, which is returned.

    Args:
        path: A `.html` page that needs no other file, or a `.ipynb` notebook that reruns it all.
        model: The main model. The default is `flexible`.
        title: The heading.
        level: The coverage of every interval.
        seed: Makes the report repeatable. Without it one is chosen and recorded.
        **options: For the main model: `priors`, `fixed`, `method`, `direction`, `ratio`,
            `independent`, `terms` and `pooling`. If no model is named, `direction`, `ratio`,
            `independent` and `terms` go to the models compared. `missed_links` and `false_links`
            go to every fit.
    """
    counts = counts_or_versions(counts)
    kind = Path(path).suffix.lower()
    if kind not in (".html", ".ipynb"):
        raise UndercountError(f"Cannot write {path}: a report's name ends in .html or .ipynb.")
    check_destination(path)
    if kind == ".ipynb" and model is not None and not is_built_in(registry.get(model)):
        raise UndercountError(
            "A notebook cannot carry the code of your own model class. Write a .html report."
        )
    with progress.task("Making the report"):
        analysis = analyse(counts, model, level, fresh_seed(seed), options)
        if kind == ".html":
            from undercount.reporting.page import render
        else:
            from undercount.reporting.notebook import render
        content = render(analysis, title or "How many did every list miss?")
    write_atomically(path, content.encode("utf-8", "backslashreplace"))
    return Path(path)
