"""Compiles the machine once, and keeps it in the user's cache folder."""

from __future__ import annotations

import contextlib
import hashlib
import shutil
import sys
import threading
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from undercount import progress
from undercount.inference.engine import store

if TYPE_CHECKING:
    from undercount.inference.engine.machine import Machine

_LOCK = threading.Lock()


def machine() -> Machine:
    with _LOCK:
        return _machine()


@cache
def _machine() -> Machine:
    """Numba trusts its cache, so a folder is published whole and checked before it is used."""
    from undercount.inference.engine.machine import Machine

    home = _home()
    with contextlib.suppress(Exception):
        if (home / "checksum").read_text() == _checksum(home):
            store.mark_used(home)
            return _load(home)
    with progress.task("Compiling the numerical engine (first use only)"):
        try:
            with store.workshop() as work:
                built = work / "machine"
                compiled = _load(built)
                (built / "checksum").write_text(_checksum(built))
                shutil.rmtree(home, ignore_errors=True)
                with contextlib.suppress(OSError):
                    built.rename(home)
                return compiled
        except (OSError, RuntimeError):
            return Machine(cache=False)


def _home() -> Path:
    """A folder for each case that Numba tells apart: the source's place and time, the versions,
    and the processor's name and features. Computers that share a home then keep one each."""
    import numba
    from numba.core.registry import cpu_target

    sources = [Path(__file__).with_name(name) for name in ("machine.py", "instructions.py")]
    code = [(str(path), path.stat().st_mtime, path.read_bytes()) for path in sources]
    processor = cpu_target.target_context.codegen().magic_tuple()
    return store.entry("machine", (code, sys.version, numba.__version__, processor))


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
