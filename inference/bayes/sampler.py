"""Runs nutpie's NUTS on a log-density.

The quick route hands the machine's C callbacks to nutpie's compiled core, through classes that
nutpie keeps private. The public route calls back into Python, and imports ArviZ. It serves programs
that run on PyTensor's backend, and all others if the private classes are not as expected.
"""

from __future__ import annotations

import sys
import threading
import warnings
from functools import partial
from importlib import machinery, util
from importlib.metadata import version
from typing import Any

import numpy as np

from undercount import progress
from undercount.cores import usable_cores
from undercount.data.counts import Array
from undercount.inference.bayes.density import Callback, Density
from undercount.inference.engine.native import machine

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
}


def sample(
    density: Density,
    starts: Array,
    rng: np.random.Generator,
    chains: int,
    draws: int,
    tune: int,
    **options: Any,
) -> tuple[Array, dict[str, Array]]:
    """Points `[chain, draw, coordinate]` and the sampler's statistics `[chain, draw]`."""
    with progress.task("Sampling", chains * (tune + draws)) as report:
        options |= {
            "draws": draws,
            "tune": tune,
            "chains": chains,
            "seed": int(rng.integers(2**62)),
            "progress_bar": False,
            "progress_callback": lambda states: report(sum(s.finished_draws for s in states)),
        }
        if callback := density.callback():
            try:
                return _by_callbacks(callback, starts, options)
            except (AttributeError, ImportError, KeyError, NotImplementedError, TypeError):
                warnings.warn(
                    f"nutpie {version('nutpie')} is not laid out as undercount expects, so "
                    "sampling takes its public route, which is slower.",
                    stacklevel=1,
                )
        return _by_python(density, starts, options)


def _start(starts: Array, seed: int) -> Array:
    return np.array(starts[seed % len(starts)])


_LOADING = threading.Lock()


def _core() -> Any:
    """nutpie's compiled core alone. Its package imports ArviZ, which takes ten times a fit."""
    name = "nutpie._lib"
    with _LOADING:
        if name not in sys.modules:
            package = util.find_spec("nutpie")
            spec = package and machinery.PathFinder.find_spec(
                name, package.submodule_search_locations
            )
            if spec is None or spec.loader is None:
                raise ImportError(name)
            core = util.module_from_spec(spec)
            spec.loader.exec_module(core)
            sys.modules[name] = core
    return sys.modules[name]


def _by_callbacks(
    callback: Callback, starts: Array, options: dict[str, Any]
) -> tuple[Array, dict[str, Array]]:
    """As `nutpie.sample` with these options, without ever entering Python."""
    core, rest = _core(), dict(options)
    kinds = {"low_rank": core.PyNutsSettings.LowRank, "diag": core.PyNutsSettings.Diag}
    settings = kinds[rest.pop("adaptation", "diag")](rest.pop("seed"))
    tune, draws, chains = (rest.pop(name) for name in ("tune", "draws", "chains"))
    cores = rest.pop("cores", None) or min(chains, usable_cores())
    report, _ = rest.pop("progress_callback", None), rest.pop("progress_bar")
    settings.update(rest | {"num_tune": tune, "num_draws": draws, "num_chains": chains})
    running = core.PySampler.from_pymc(
        settings,
        cores,
        _model(callback, starts),
        core.ProgressType.none(),
        report,
        100,  # milliseconds between reports
        core.PyStorage.arrow(),
    )
    try:
        running.wait(None)
    except BaseException:
        running.abort()
        raise
    points, statistics = running.take_results().get_arrow_trace()
    z = [_numbers(chain["z"]).reshape(-1, starts.shape[1])[tune:] for chain in points]
    return np.stack(z), {
        name: np.stack([chain[key].to_numpy()[tune:] for chain in statistics])
        for name, key in _STATISTICS.items()
    }


def _numbers(lists: Any) -> Array:
    from arro3.core import list_flatten  # nutpie's own arrays: pyarrow would import pandas

    return np.asarray(list_flatten(lists).to_numpy())


def _model(callback: Callback, starts: Array) -> Any:
    core, d, header = _core(), starts.shape[1], callback.header.ctypes.data
    sizes = {"coordinate": d}
    return core.PyMcModel(
        core.LogpFunc(callback.address, header, callback),
        core.ExpandFunc(d, d, machine().expand.address, header, callback),
        core.PyVariable.new_variables(["z"], ["float64"], [(d,)], sizes, {"z": ["coordinate"]}),
        d,
        sizes,
        {},
        partial(_start, starts),
        None,
    )


def _by_python(
    density: Density, starts: Array, options: dict[str, Any]
) -> tuple[Array, dict[str, Array]]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    def at(w: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, gradient = density.at(w)
        return value if np.isfinite(gradient).all() else -np.inf, gradient

    def stored(w: Array) -> dict[str, Array]:
        return {"z": np.array(w)}

    d = starts.shape[1]
    model = from_pyfunc(
        d,
        lambda: at,
        lambda *seeds: stored,
        [np.dtype(float)],
        [(d,)],
        ["z"],
        make_initial_point_fn=partial(_start, starts),
    )
    # Chains that call Python would only wait for each other.
    running = nutpie.sample(model, **options | {"cores": 1}, save_warmup=False, blocking=False)
    try:
        tree = running.wait()
    except BaseException:
        running.cancel()
        raise
    statistics = {name: tree["sample_stats"][key].to_numpy() for name, key in _STATISTICS.items()}
    return tree["posterior"]["z"].to_numpy(), statistics
