"""The commands that fit, and those that list what there is."""

from pathlib import Path
from typing import Annotated

import typer

import undercount as uc
from undercount.cli import options as o
from undercount.cli import reading
from undercount.cli.each import print_each
from undercount.cli.output import emit, print_json
from undercount.inference.each import each_fit
from undercount.models import registry
from undercount.models.blocks.options import pairs
from undercount.text import Page


@o.grouped(
    counts=reading.counts,
    structure=o.structure,
    fitting=o.fitting,
    linkage=o.linkage,
    figures=o.figures,
)
def fit(
    figures: o.Options,
    counts: uc.Counts,
    structure: o.Options,
    linkage: o.Options,
    fitting: o.Options,
    model: o.ModelOrDefault = "flexible",
    each: Annotated[bool, o.option("Fit every stratum alone, with no total.", "--each")] = False,
    save: Annotated[Path | None, o.option("Save the fit as netCDF.", metavar="FILE")] = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
) -> None:
    """Estimate the total, and how many every list missed."""
    where, fitting = o.executor(workers, scheduler), fitting | linkage | figures
    if each:
        if save:
            raise uc.UndercountError(
                "--save keeps one fit. Drop --each, which adds the total, or use --csv."
            )
        fits = each_fit(counts, model, where, checkpoint, **structure, **fitting)
        print_each(fits, counts, as_json, csv)
        return
    result = uc.fit(counts, model, executor=where, checkpoint=checkpoint, **structure, **fitting)
    emit(result, as_json, csv)
    if save:
        uc.save(result, save)


def show(
    file: Annotated[Path, typer.Argument(help="A fit saved with --save.")],
    csv: o.Csv = None,
    as_json: o.Json = False,
) -> None:
    """Print a saved fit."""
    if csv and csv.resolve() == file.resolve():
        raise uc.UndercountError("--csv would overwrite the saved fit. Name another file.")
    emit(uc.load(file), as_json, csv)


@o.grouped(counts=reading.counts, structure=o.structure, linkage=o.linkage, figures=o.figures)
def report(
    figures: o.Options,
    counts: uc.Counts,
    structure: o.Options,
    linkage: o.Options,
    output: Annotated[
        Path,
        o.option("A .html page, .docx file or .ipynb notebook.", "--output", "-o", metavar="FILE"),
    ],
    model: Annotated[
        str | None, o.option("The main model. Default flexible.", "--model", "-m", metavar="NAME")
    ] = None,
    prior: o.Prior = None,
    fix: o.Fix = None,
    method: Annotated[str | None, o.option("Of the main model.", metavar="M")] = None,
    reference: o.Reference = None,
    title: Annotated[str | None, o.option("The report's heading.", metavar="TEXT")] = None,
    hide_cells: Annotated[
        bool, o.option("Only rounded totals, and nothing that shows small counts.", "--hide-cells")
    ] = False,
    level: o.Level = 0.95,
    seed: o.Seed = None,
) -> None:
    """Write the whole analysis as one page, a Word file, or a notebook to carry on from."""
    given = {"priors": pairs(prior, "--prior"), "fixed": o.fixed(fix), "method": method}
    given["reference"] = reference
    chosen = structure | linkage | figures | {name: value for name, value in given.items() if value}
    uc.report(
        counts,
        output,
        model=model,
        title=title,
        level=level,
        seed=seed,
        hide_cells=hide_cells,
        **chosen,
    )
    print(f"Wrote {output}")


def models(
    name: Annotated[str | None, typer.Argument(help="Show this model's priors.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the models, or describe one."""
    chosen = [registry.get(x) for x in ([name] if name else registry.MODELS)]
    if as_json:
        fields = ("name", "title", "lists", "strata", "methods")
        print_json({"models": [{key: getattr(m, key) for key in fields} for m in chosen]})
    elif name:
        print(chosen[0])
    else:
        page = Page()
        for heading, members in registry.by_assumption(chosen).items():
            rows = [(heading, "lists", "strata", "")]
            for m in members:
                fewest, most = m.lists
                lists = str(most) if fewest == most else f"{fewest}-{most}"
                rows.append((f"  {m.name:<32}", lists, "2" if m.strata > 1 else "any", m.title))
            page.table(rows, "<<<<")
        print(
            page.say("'undercount models NAME' shows its assumptions, priors and methods.").text()
        )


def datasets(
    name: Annotated[str | None, typer.Argument(help="Show this table and its source.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the bundled data sets, or show one."""
    tables = {x: uc.datasets.load(x) for x in ([name] if name else uc.datasets.names())}
    if as_json:
        fields = ("lists", "strata", "observed", "notes")
        found = [{"name": x, **{key: getattr(c, key) for key in fields}} for x, c in tables.items()]
        print_json({"datasets": found})
    elif name:
        print(tables[name])
    else:
        page = Page()
        for x, c in tables.items():
            strata = f", strata {' and '.join(c.strata)}" if c.strata else ""
            page.say(
                f"{c.notes[0]} {len(c.lists)} lists{strata}; {c.observed} seen.",
                *c.notes[1:],
                label=x,
            )
        print(page.text())
