"""Compiles the machine once, and keeps it in the user's cache folder."""

from __future__ import annotations

import contextlib
import hashlib
import platform
import shutil
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from undercount import progress
from undercount.inference.engine.cache import fingerprint, folder

if TYPE_CHECKING:
    from undercount.inference.engine.machine import Machine

_LOCK = threading.Lock()


def machine() -> Machine:
    with _LOCK:
        return _machine()


@cache
def _machine() -> Machine:
    """Numba trusts its cache, so a folder is published whole and checked before it is used."""
    import llvmlite.binding
    import numba

    from undercount.inference.engine import machine as source

    # Numba ties its entries to the source file's place and time, and to the processor.
    identity = (source.__file__, Path(source.__file__).stat().st_mtime, sys.version)
    processor = (platform.machine(), llvmlite.binding.get_host_cpu_features().flatten())
    home = folder() / f"machine-{fingerprint((identity, processor, numba.__version__))}"
    with contextlib.suppress(Exception):
        if (home / "checksum").read_text() == _checksum(home):
            return _load(home)
    with progress.task("Compiling the numerical engine (first use only)"):
        try:
            home.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=home.parent, ignore_cleanup_errors=True) as work:
                built = Path(work, "machine")
                compiled = _load(built)
                (built / "checksum").write_text(_checksum(built))
                shutil.rmtree(home, ignore_errors=True)
                with contextlib.suppress(OSError):
                    built.rename(home)
                return compiled
        except (OSError, RuntimeError):
            return source.Machine(cache=False)


def _load(home: Path) -> Machine:
    from numba import config

    from undercount.inference.engine.machine import Machine

    previous, config.CACHE_DIR = config.CACHE_DIR, str(home)
    try:
        return Machine(cache=True)
    finally:
        config.CACHE_DIR = previous


def _checksum(home: Path) -> str:
    files = sorted(home.rglob("*.nb?"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
