"""The lower part of screen 1: each column's role, and the other options for reading a file."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, replace

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

from undercount.app import widgets as w
from undercount.app.choices import Options, from_roles
from undercount.app.jobs import Read
from undercount.app.visit import Visit
from undercount.app.words import FIELDS, ROLES
from undercount.errors import UndercountError
from undercount.reporting.blocks import Table
from undercount.text import printable

_MOST_COLUMNS = 100
_TEXTS = {
    "present": "Such as: yes, x. Write filled for any cell that is not empty.",
    "absent": "Such as: no, 0. Write blank for empty cells.",
    "where": "Such as: year=2024, site!=Total or age>=15. Put ; between conditions.",
    "sheet": "One sheet, or several with ; between them if each holds one list’s IDs.",
    "lists": "In order, with commas, or a range such as y01..y19. It overrides the roles.",
    "id": "For files or sheets that each hold one list.",
    "list_size": "If the file is a survey alone, or scored pairs. Such as: census=95000.",
    "random_sample": "Its name. The other lists may then depend on each other in any way.",
    "design_effect": "Of that sample, if it has no column of sampling units.",
    "occasions": "For times seen: the most that are possible, if there is a limit.",
    "cutoff": "For dated records in two periods, such as 2024-07-01.",
    "encoding": "If letters look wrong, such as cp1251.",
    "thousands": "If 1.234 means 1234, write a point.",
}
_CHOICES = {
    "missing": {"drop": "Drop them", "keep": "Keep them as a stratum", "impute": "Impute it"},
    "id_match": {"exact": "Exact", "loose": "Loose: overlook case, spaces and leading zeros"},
    "dayfirst": {"day": "Day first: 31/01/2024", "month": "Month first: 01/31/2024"},
}
_SWITCHES = ("drop_unseen", "merge_repeats", "transpose")


@dataclass
class _Roles:
    """The columns on the screen, each with its field's name, and the roles that the user stated."""

    fields: list[tuple[str, str]] = field(default_factory=list)
    stated: dict[str, str] = field(default_factory=dict)
    options: Options = field(default_factory=dict)


def layout() -> Tag:
    fields = [w.text(f"read_{name}", FIELDS[name], hint) for name, hint in _TEXTS.items()]
    for name, choices in _CHOICES.items():
        fields.append(w.select(f"read_{name}", FIELDS[name], {"": "Not stated", **choices}))
    switches = [ui.input_checkbox(f"read_{x}", FIELDS[x], width="100%") for x in _SWITCHES]
    more = tags.details(
        tags.summary("More ways to correct the reading"),
        tags.div(fields, class_="grid"),
        switches,
        w.button("Read again", "read_again", main=True),
        id="more",
    )
    return tags.div(
        ui.output_ui("role_fields"), ui.output_ui("roles_problem"), more, id="corrections"
    )


def reset() -> None:
    """What was stated about one file must not pass to the next."""
    for name in _TEXTS:
        ui.update_text(f"read_{name}", value="")
    for name in _CHOICES:
        ui.update_select(f"read_{name}", selected="")
    for name in _SWITCHES:
        ui.update_checkbox(f"read_{name}", value=False)


def offers_roles(read: Read) -> bool:
    """Not for a file or sheet per list, whose columns are named `list: column`."""
    if read.counts and read.roles and read.roles[0][0].startswith(f"{read.counts.lists[0]}: "):
        return False
    return 0 < len(read.roles) <= _MOST_COLUMNS


def _options(visit: Visit) -> Options:
    options: Options = {}
    for name in (*_TEXTS, *_CHOICES, *_SWITCHES):
        value = visit.input[f"read_{name}"]()
        if name in _TEXTS and name != "thousands":  # which may be a space
            value = value.strip()
        if not value:
            continue
        if name in ("where", "sheet"):
            value = [part.strip() for part in value.split(";") if part.strip()] or None
        elif name == "design_effect":
            value = w.number(value, FIELDS[name], 0.1, 1000)
        elif name == "occasions":
            value = w.whole_number(value, FIELDS[name])
        elif name == "dayfirst":
            value = value == "day"
        if value is not None:
            options[name] = value
    return options


def serve(visit: Visit) -> None:
    input, roles, numbers = visit.input, _Roles(), itertools.count()
    problem = reactive.Value("")

    @reactive.effect(priority=1)
    @reactive.event(input.files)
    def _forget() -> None:
        roles.fields, roles.stated, roles.options = [], {}, {}
        problem.set("")

    def read_again(confirmed: bool) -> None:
        """Roles count as stated once the user changes one or confirms them all."""
        source, read = visit.source(), visit.reading.result()
        chosen = {column: input[name]() for column, name in roles.fields if name in input}
        other_columns = not roles.stated.keys() <= chosen.keys()  # as on another sheet
        if (
            read
            and chosen
            and (confirmed or other_columns or chosen != _preset(read, roles.stated))
        ):
            try:
                roles.options, roles.stated = from_roles(list(chosen.items())), chosen
            except UndercountError as error:
                problem.set(error.message)
                return
        try:
            options = _options(visit)
        except UndercountError as error:
            problem.set(error.message)
            return
        problem.set("")
        # Roles are for a single table, and for the columns that it had when they were stated.
        turned = source and options.get("transpose") != source.options.get("transpose")
        if turned:
            roles.stated, roles.options = {}, {}
        if len(options.get("sheet", ())) < 2:
            options = roles.options | options
        if source and source.files:
            visit.source.set(replace(source, options=options))

    reactive.effect(reactive.event(input.use_roles)(lambda: read_again(True)))
    reactive.effect(reactive.event(input.read_again)(lambda: read_again(False)))

    @render.ui
    def roles_problem() -> TagChild:
        return w.problem(problem()) if problem() else None

    @render.ui
    def role_fields() -> TagChild:
        read, source = visit.reading.result(), visit.source()
        roles.fields = []
        if not (read and source and source.files):
            return None
        # page.js shows the other options beside this mark, and opens them if a message names one.
        mark = tags.span(id="from_file")
        if not offers_roles(read):
            listed = [Table([("column", "role"), *read.roles[:200]], "<<")] if read.roles else []
            return TagList(mark, w.show(listed))
        found, selects = dict(read.roles), []
        for column, role in _preset(read, roles.stated).items():
            name = f"role_{next(numbers)}"  # a new name, so that no earlier value lingers
            roles.fields.append((column, name))
            other = found[column] if found[column] not in ROLES else ""
            choices = {"": f"As read: {other}" if other else "Not stated", **ROLES}
            label = printable(column)
            selects.append(ui.input_select(name, label, choices, selected=role, width="100%"))
        return TagList(
            mark,
            tags.h3("What each column is"),
            w.note("If you give any column the role “A list”, give it to all that are lists."),
            tags.div(selects, class_="grid"),
            tags.p(w.button("Use these roles", "use_roles", main=bool(read.refusal))),
        )


def _preset(read: Read, stated: dict[str, str]) -> dict[str, str]:
    """Each column's role as read, or after a refusal as the user last stated it."""
    if read.refusal:
        return {column: stated.get(column, "") for column, _ in read.roles}
    return {column: role if role in ROLES else "" for column, role in read.roles}
