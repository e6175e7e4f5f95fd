"""The notebooks that ship, and the one that `report` writes."""

import ast
import runpy
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

import undercount as uc

FOLDER = Path(__file__).parents[2] / "notebooks"
RUNNER = runpy.run_path(str(FOLDER / "run.py"))
execute, problems = RUNNER["execute"], RUNNER["problems"]


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def shown(notebook, kind):
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)
def test_committed_with_the_outputs_of_one_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    order = [cell.execution_count for cell in code_cells(notebook)]
    assert order == list(range(1, len(order) + 1))
    assert shown(notebook, "text/html") and not problems(notebook)
    assert path.stat().st_size < 500_000


def test_the_first_notebook_runs():
    notebook = nbformat.read(FOLDER / "1-first-analysis.ipynb", as_version=4)
    execute(notebook)
    assert not problems(notebook)
    assert len(shown(notebook, "image/png")) == sum(
        "uc.plots" in c.source for c in code_cells(notebook)
    )


def test_the_notebook_on_linkage_ends_on_an_interval_that_holds_the_truth():
    notebook = nbformat.read(FOLDER / "10-linking-two-registers.ipynb", as_version=4)
    assert code_cells(notebook)[-1].outputs[0].text.endswith("5,000: True\n")
    assert all((FOLDER / name).exists() for name in RUNNER["NEEDS"])


@pytest.mark.parametrize(
    ("stream", "text", "bad"),
    [
        ("stderr", "careful", True),
        ("stdout", "read /home/me/cases.csv", True),
        ("stdout", r"read C:\Users\me", True),
        ("stdout", "N ~ 1/N", False),
    ],
)
def test_the_runner_finds_stray_output(stream, text, bad):
    cell = new_code_cell(outputs=[new_output("stream", name=stream, text=text)])
    assert bool(problems(new_notebook(cells=[cell]))) == bad


def test_a_report_notebook_reruns_to_the_same_results_with_names_as_text(tmp_path):
    names = ["<script>alert(1)</script>", "$x^$", '"; import os', "'\n\n# import os\\("]
    cells = {names[2]: {"11": 46, "10": 20, "01": 11}, names[3]: {"11": 54, "10": 5, "01": 13}}
    counts = uc.Counts.from_cells(cells, lists=names[:2])
    options = {"model": "bbm1", "method": "mle", "independent": names[2], "title": names[0]}
    notebook = nbformat.read(uc.report(counts, tmp_path / "r.ipynb", seed=1, **options), 4)
    nbformat.validate(notebook)

    tree = ast.parse("\n".join(cell.source for cell in code_cells(notebook)))
    assert [ast.unparse(x) for x in ast.walk(tree) if isinstance(x, ast.Import)] == [
        "import undercount as uc"
    ]
    assert set(names) <= {x.value for x in ast.walk(tree) if isinstance(x, ast.Constant)}
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert not any(text in prose for text in ("<script", "$x^$", "\n# import", "\\("))

    tables, pictures = shown(notebook, "text/html"), shown(notebook, "image/png")
    execute(notebook)
    assert not problems(notebook)
    assert shown(notebook, "text/html")[1:] == tables[1:]
    assert len(shown(notebook, "image/png")) == len(pictures) >= 5
