"""Keeps compiled programs in memory and in the user's cache folder."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import platformdirs

from undercount import progress
from undercount.inference.engine.program import Program
from undercount.lazy import Tensor, Values, allow_read_only_home
from undercount.models import registry
from undercount.models.blocks.design import Design

Inputs = dict[str, list[Tensor]]
Lowerable = tuple[Inputs, Values]

_MEMORY: dict[object, Program] = {}
_LOCK = threading.RLock()


def folder() -> Path:
    return Path(os.environ.get("UNDERCOUNT_CACHE") or platformdirs.user_cache_dir("undercount"))


def program_for(
    design: Design, key: object, graph: Callable[[], Lowerable], order: int = 0
) -> Program:
    """The program of `graph`, with derivatives up to `order`. `key` is all that it depends on."""

    def build() -> Program:
        allow_read_only_home()
        from undercount.inference.engine.lower import lower

        return lower(*graph(), order)

    return compiled(design, key, build)


def compiled(design: Design, key: object, build: Callable[[], Program]) -> Program:
    """The program for `key`, built only if no process has built it before.

    Users' own models are kept in memory only, since their code can change under the same name.
    """
    model = design.model
    bundled = type(model) is registry.MODELS.get(model.name)
    if not bundled:
        options = {k: x for k, x in model.to_dict().items() if k not in ("priors", "fixed")}
        key = (key, repr(options), design.counts.lists)
    with _LOCK:
        if key not in _MEMORY:
            path = folder() / f"{model.name}-{fingerprint(key)}.npz"
            program = _read(path) if bundled else None
            if program is None:
                with progress.task(f"Compiling {model.name} (first use only)"):
                    program = build()
                if bundled:
                    _write(path, program)
            _MEMORY[key] = program
        return _MEMORY[key]


def fingerprint(key: object) -> str:
    """A name for `key` that changes whenever the code that gives it meaning does."""
    return hashlib.sha256(f"{_code_version()}{key!r}".encode()).hexdigest()[:24]


@cache
def _code_version() -> str:
    engine = Path(__file__).parent
    sources = [*Path(registry.__file__).parent.rglob("*.py"), *engine.glob("*.py")]
    sources.append(engine.parent / "programs.py")
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources)))
    return f"{digest.hexdigest()} {version('pymc')} {version('pytensor')}"


def _read(path: Path) -> Program | None:
    try:
        # The archive's own checksums catch damage.
        with path.open("rb") as file, np.load(file) as stored:
            setup, *shapes = json.loads(str(stored["layout"]))
            inputs, outputs = ({k: tuple(x) for k, x in side.items()} for side in shapes)
            arrays = stored["code"], stored["registers"], stored["results"]
            return Program(*arrays, setup, inputs, outputs)
    except Exception:
        return None


def _write(path: Path, program: Program) -> None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as work:
            np.savez(
                Path(work, path.name),
                code=program.code,
                registers=program.registers,
                results=program.results,
                layout=json.dumps([program.setup, program.inputs, program.outputs]),
            )
            Path(work, path.name).replace(path)
