"""The wheel, the folders, and every example in the docstrings."""

import ast
import doctest
import importlib
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FLOORS = {
    "models": "undercount/models",
    "inference": "undercount/inference",
    "undercount": "undercount",
}
SOURCES = {
    f"{installed}/{path.relative_to(ROOT / floor).as_posix()}": path
    for floor, installed in FLOORS.items()
    for path in (ROOT / floor).rglob("*")
    if path.is_file()
    and "__pycache__" not in path.parts
    and path.resolve().is_relative_to((ROOT / floor).resolve())
}


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    for path in [
        *SOURCES.values(),
        *(ROOT / x for x in ("pyproject.toml", "README.md", "LICENSE")),
    ]:
        (source / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, source / path.relative_to(ROOT))
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == set(SOURCES)
        wheel.extractall(tmp_path / "site")
    script = (
        "import undercount as uc; fit = uc.fit(uc.datasets.load('voles'), 'petersen');"
        "print(fit.estimate, uc.models.__file__)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path / "site", capture_output=True, text=True
    )
    assert done.stdout.startswith("154.9") and str(tmp_path) in done.stdout


@pytest.mark.parametrize(
    "name",
    sorted(x for x, path in SOURCES.items() if x.endswith(".py") and ">>> " in path.read_text()),
)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(
        name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    )
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


@pytest.mark.parametrize(
    "folder", sorted({path.parent for path in SOURCES.values()}), ids=lambda x: x.name
)
def test_each_folder_says_what_belongs_there(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text()))
