"""Execute the notebooks in place, each in a clean kernel of this interpreter.

python notebooks/run.py [NOTEBOOK ...]
"""

from __future__ import annotations

import re
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

HERE = Path(__file__).resolve().parent
# What a notebook needs beyond undercount and its development tools. Without it, it is passed over.
NEEDS = {"10-linking-two-registers.ipynb": "splink"}
_LOCAL_PATH = re.compile(r"(?<![\w/:.<])/(home|Users|root|tmp|var|work|opt|usr)/|\b[A-Z]:\\\w")


def execute(notebook: Any) -> None:
    """Run every cell in an empty folder. An error in one is raised."""
    # With no kernel folders to search, `python3` can only be this interpreter's ipykernel.
    specs = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
    client = NotebookClient(notebook, manager, timeout=600, record_timing=False)
    with tempfile.TemporaryDirectory() as folder:
        if sys.platform != "win32":  # sockets in a private folder, in place of open ports
            manager.transport, manager.ip = "ipc", str(Path(folder) / "kernel")
        client.execute(cwd=folder, cleanup_kc=True)
    for cell in notebook.cells:  # progress leaves an empty line behind
        if "outputs" in cell:
            cell.outputs = [x for x in cell.outputs if x.get("data") != {"text/plain": ""}]
    notebook.metadata.pop("widgets", None)
    notebook.metadata["language_info"] = {"name": "python"}


def problems(notebook: Any) -> list[str]:
    """What must not be in a published notebook: errors, standard error, and local paths."""
    found = []
    for number, cell in enumerate(notebook.cells, 1):
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            text = output.get("text", "") + data.get("text/plain", "") + data.get("text/html", "")
            if output.output_type == "error":
                found.append(f"cell {number} raised {output.ename}")
            elif output.get("name") == "stderr":
                found.append(f"cell {number} wrote to standard error: {text.strip()}")
            elif _LOCAL_PATH.search(text) or str(HERE.parent) in text:
                found.append(f"cell {number} shows a local path")
    return found


def main(names: list[str]) -> int:
    failed = False
    for path in [Path(name) for name in names] or sorted(HERE.glob("*.ipynb")):
        if (package := NEEDS.get(path.name)) and not find_spec(package):
            print(f"{path.name}: not run, since it needs `pip install {package}`", flush=True)
            continue
        notebook = nbformat.read(path, as_version=4)
        execute(notebook)
        if found := problems(notebook):
            failed = True
            print(*(f"{path.name}: {problem}" for problem in found), sep="\n", file=sys.stderr)
        else:
            nbformat.write(notebook, path)
            print(f"{path.name}: ran", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
