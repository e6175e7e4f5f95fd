"""PyTensor and PyMC, imported at first use, so that declaring or printing a model is instant."""

import atexit
import os
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

Tensor = Any
Values = dict[str, Tensor]


class _Lazy:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


pt: Any = _Lazy("pytensor.tensor")
pm: Any = _Lazy("pymc")


def allow_read_only_home() -> None:
    """PyTensor will not import without a folder of its own, so lend it one if it can have none."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" in sys.modules or "compiledir" in flags:
        return
    usual = _pytensor_folder()
    # Unlike `Path.exists`, this does not fail within a folder that cannot be entered.
    nearest = next(folder for folder in (usual, *usual.parents) if os.access(folder, os.F_OK))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        folder = tempfile.mkdtemp(prefix="undercount-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        # PyTensor reads its flags as a shell would, in which a backslash escapes.
        flag = f"base_compiledir={Path(folder).as_posix()}"
        os.environ["PYTENSOR_FLAGS"] = f"{flag},{flags}".rstrip(",")


def _pytensor_folder() -> Path:
    """Where PyTensor would put it."""
    local = os.environ.get("LOCALAPPDATA")
    if local and sys.platform == "win32":
        return Path(local, "PyTensor")
    return Path(os.environ.get("HOME") or "~", ".pytensor").expanduser()
