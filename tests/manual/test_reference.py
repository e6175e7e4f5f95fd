"""What is looked up is complete: docstrings, `--help`, the bibliography and the version."""

import inspect
import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer.main

import undercount as uc
from undercount.bibliography import SOURCES, Citation, software
from undercount.cli import app
from undercount.cli.help import EXAMPLES
from undercount.models.registry import MODELS

ROOT = Path(__file__).parents[2]
PUBLIC = {name: getattr(uc, name) for name in uc.__all__ if name not in ("plots", "datasets")}
PUBLIC |= {f"plots.{name}": getattr(uc.plots, name) for name in uc.plots.__all__}
PUBLIC |= {"datasets.load": uc.datasets.load, "datasets.names": uc.datasets.names}
COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_arguments_its_result_and_an_example(name):
    value = PUBLIC[name]
    text, signature = inspect.cleandoc(value.__doc__), inspect.signature(value)
    arguments = {x for x in signature.parameters if not x.startswith("_")}
    if value in MODELS.values():
        arguments -= inspect.signature(uc.Model).parameters.keys()
    assert set(re.findall(r"^    \**(\w+): ", text, re.M)) == arguments
    if inspect.isfunction(value):
        assert ("Returns:" in text) == (signature.return_annotation not in (None, "None"))
    assert ">>> " in text


@pytest.mark.parametrize("model", MODELS.values())
def test_a_model_has_its_equation_and_the_sources_that_the_report_cites(model):
    text = " ".join(model.__doc__.split())
    assert ".. math::" in text and isinstance(model.citation, Citation) and model.citation.sources
    assert [x.short for x in model.citation.sources if x.short not in text] == []


def test_whatever_is_cited_is_in_the_bibliography():
    """A work is cited as "Name (year)" or "(Name, year)". Tables of data credit theirs in place."""
    files = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]
    files += [x for folder in ("models", "inference") for x in (ROOT / folder).rglob("*.py")]
    credits = r"### Where the cases are published.*?\n## |## The tables\n.*"
    text = " ".join(re.sub(credits, "", x.read_text(encoding="utf-8"), flags=re.S) for x in files)
    text = re.sub(r"\(([A-Za-z ]+), (\d{4})\)", r"\1 (\2)", " ".join(text.split()))
    for source in SOURCES.values():
        text = text.replace(source.short, "")
    assert set(re.findall(r"\w+ \((?:19|20)\d\d\)", text)) == {"project (2026)"}


def test_one_version():
    assert (
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == uc.__version__
    )
    cited, cff = software(uc.__version__), (ROOT / "CITATION.cff").read_text()
    assert f"version: {uc.__version__}\n" in cff and f"date-released: {cited.year}" in cff
    assert cited.title in cff and cited.authors in cff
    assert cited.full in (ROOT / "docs" / "citing.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_flag_and_no_type(name, cli):
    done = cli(name, "--help")
    flags = {x for p in COMMANDS[name].params for x in p.opts if x.startswith("--")}
    assert done.code == 0 and flags <= set(re.findall(r"--[\w-]+", done.out))
    assert not re.search(r"<\w+(\[\w+\])?>", done.out)
    first = done.out.partition("Start with these:")[2].partition("\n\n")[0]
    assert len(re.findall(r"^  -", first, re.M)) <= 14


def test_the_first_help_lists_every_command(cli):
    assert set(re.findall(r"^  ([a-z]+)  ", cli("--help").out, re.M)) == set(COMMANDS)
    assert cli().out == cli("--help").out and cli().code == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_in_the_help_runs(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(EXAMPLES[name])).code == 0
