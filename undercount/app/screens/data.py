"""Screen 1: where the data come from, and how they were read."""

from __future__ import annotations

import itertools
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

import undercount as uc
from undercount.app import jobs
from undercount.app import widgets as w
from undercount.app.choices import Source
from undercount.app.guard import MOST_BYTES, MOST_MEGABYTES
from undercount.app.screens import corrections
from undercount.app.visit import Visit, status

_LETTERS = "ABCD"
_WAYS = {"file": "From a file", "typed": "Type a small table", "example": "Try an example"}
_MERGING = (
    "Such as two clinics with separate catchments, or a list that takes its people from another. "
    "Write east+west, with ; before any further group, and press Enter."
)
_TOO_LARGE = (
    f"That is more than the page’s limit of {MOST_MEGABYTES} MB. Keep only the columns that you "
    "need, or use the command line, which reads larger files."
)


def layout() -> TagList:
    return TagList(
        tags.h2("Who is on which list?"),
        tags.p(
            "You need two or more lists of the same population, matched so that you know who is "
            "on more than one."
        ),
        ui.input_radio_buttons("way", "Your data", _WAYS, inline=True, width="100%"),
        w.shown_if("way", "file", _file_field()),
        w.shown_if("way", "typed", _typed_table()),
        w.shown_if("way", "example", _examples()),
        status("reading"),
        ui.output_ui("as_read"),
        corrections.layout(),
        tags.details(
            tags.summary("Lists that are really one"),
            w.text("merge_lists", "Lists to read as one", _MERGING),
        ),
        ui.output_ui("to_answer"),
    )


def _file_field() -> Tag:
    field = ui.input_file(
        "files",
        "Choose a file, or drop it here",
        multiple=True,
        width="100%",
        button_label="Choose…",
        placeholder="No file yet",
    )
    hint = (
        "Excel, CSV, Stata, SPSS, SAS or R, with a row for each person or a table of counts. Or "
        f"choose several files together, each with one list’s IDs. At most {MOST_MEGABYTES} MB. "
        "undercount’s copy is deleted when you close this tab."
    )
    return tags.div(w.helped(field, hint), data_most_bytes=str(MOST_BYTES))


def _cells(k: int) -> dict[str, str]:
    """The pattern and label of each cell, those on one list first."""
    cells = {}
    for size in range(1, k + 1):
        for letters in itertools.combinations(_LETTERS[:k], size):
            pattern = "".join("1" if x in letters else "0" for x in _LETTERS[:k])
            names = " and ".join(letters)
            cells[pattern] = f"On {names}" if size == k else f"On {names} only"
    return cells


def _typed_table() -> TagList:
    parts = TagList(ui.input_radio_buttons("k", "How many lists?", ["2", "3", "4"], inline=True))
    for k in (2, 3, 4):
        names = [w.text(f"name_{k}{x}", f"Name of list {x}", value=x) for x in _LETTERS[:k]]
        cells = [w.text(f"cell_{pattern}", label) for pattern, label in _cells(k).items()]
        grids = tags.div(names, class_="grid small"), tags.div(cells, class_="grid small")
        parts.append(w.shown_if("k", str(k), *grids))
    parts.append(w.note("Count each person once, and write 0 where there is nobody."))
    parts.append(w.button("Use this table", "use_typed", main=True))
    return parts


def _examples() -> Tag:
    buttons = []
    for name in uc.datasets.names():
        counts = uc.datasets.load(name)
        label = f"{counts.notes[0].rstrip('.')} ({len(counts.lists)} lists)"
        buttons.append(w.button(label, "example", name))
    return tags.div(buttons, class_="examples")


def _typed(visit: Visit) -> Source:
    k = int(visit.input.k())
    names = [visit.input[f"name_{k}{x}"]().strip() for x in _LETTERS[:k]]
    if any("," in name for name in names):
        raise uc.UndercountError("A list’s name cannot have a comma in it.")
    cells = {
        pattern: w.whole_number(visit.input[f"cell_{pattern}"](), label)
        for pattern, label in _cells(k).items()
    }
    return Source(cells=cells, options={"lists": names})


def _kept(uploads: Sequence[dict[str, Any]], folder: Path) -> tuple[Path, ...]:
    """Move uploads into the visit's folder, under their own names, in place of any earlier."""
    paths = [Path(upload["datapath"]).resolve() for upload in uploads]
    temporary = Path(tempfile.gettempdir()).resolve()
    # The browser can say anything here, so only files that Shiny itself stored are taken.
    if not all(x.parent.parent in temporary.glob("fileupload-*") for x in paths):
        raise uc.UndercountError("The upload did not arrive. Choose the file again.")
    shutil.rmtree(folder / "data", ignore_errors=True)
    kept = []
    for i, (upload, path) in enumerate(zip(uploads, paths, strict=True)):
        place = folder / "data" / str(i)
        place.mkdir(parents=True)
        name = Path(upload["name"]).name
        kept.append(path.rename(place / (name if name.strip(".") else "data")))
    if sum(path.stat().st_size for path in kept) > MOST_BYTES:
        shutil.rmtree(folder / "data")
        raise uc.UndercountError(_TOO_LARGE)
    return tuple(kept)


def serve(visit: Visit) -> None:
    input = visit.input
    corrections.serve(visit)

    def refuse(message: str) -> None:
        visit.source.set(None)
        visit.reading.refuse(message)

    @reactive.effect
    @reactive.event(input.files)
    def _files() -> None:
        corrections.reset()
        try:
            visit.source.set(Source(files=_kept(input.files(), visit.folder)))
        except uc.UndercountError as error:
            refuse(error.message)
        except OSError as error:
            refuse(f"The file could not be stored: {error.strerror}.")

    @reactive.effect
    @reactive.event(input.way)
    def _another_way() -> None:
        if visit.reading.state().problem:
            visit.reading.clear()

    @reactive.effect
    @reactive.event(input.too_large)
    def _too_large() -> None:
        refuse(_TOO_LARGE)

    @reactive.effect
    @reactive.event(input.use_typed)
    def _use_typed() -> None:
        try:
            visit.source.set(_typed(visit))
        except uc.UndercountError as error:
            refuse(error.message)

    @reactive.effect
    @reactive.event(input.example)
    def _example() -> None:
        visit.source.set(Source(example=input.example()))

    @reactive.effect
    @reactive.event(input.merge_lists)
    def _merge() -> None:
        groups = tuple(filter(None, map(str.strip, input.merge_lists().split(";"))))
        if (source := visit.source()) and source.merge_lists != groups:
            visit.source.set(replace(source, merge_lists=groups))

    @reactive.effect
    def _read() -> None:
        if source := visit.source():
            if not source.merge_lists:  # what was stated about other data does not pass to these
                ui.update_text("merge_lists", value="")
            visit.reading.start(jobs.read, source)

    @render.ui
    def as_read() -> TagChild:
        read = visit.reading.result()
        if read is None:
            return None
        roles = corrections.offers_roles(read)
        if read.refusal:
            return TagList(tags.h2("This cannot be read yet"), w.problem(read.refusal, roles))
        return TagList(tags.h2("How it was read"), w.show(read.shown, roles))

    @render.ui
    def to_answer() -> TagChild:
        return w.onward("Next: the answer", "answer") if visit.counts() else None
