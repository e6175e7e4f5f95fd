"""Runs nutpie's NUTS on a compiled log-density. Importing this imports nutpie and ArviZ.

The quick route hands nutpie the machine's C callbacks, through classes that nutpie keeps private.
The public route calls back into Python. It serves programs that run on PyTensor's backend, and
all others if nutpie's private classes are not as expected.
"""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
import nutpie
import pyarrow

from undercount import progress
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
                    f"nutpie {nutpie.__version__} is not laid out as undercount expects, so "
                    "sampling takes its public route, which is slower.",
                    stacklevel=1,
                )
        return _by_python(density, starts, options)


def _start(starts: Array, seed: int) -> Array:
    return np.array(starts[seed % len(starts)])


def _by_callbacks(
    callback: Callback, starts: Array, options: dict[str, Any]
) -> tuple[Array, dict[str, Array]]:
    trace = nutpie.sample(_callback_model(callback, starts), return_raw_trace=True, **options)
    points, statistics = (
        [pyarrow.record_batch(x) for x in part] for part in trace.get_arrow_trace()
    )
    tune, d = options["tune"], starts.shape[1]
    length = tune + options["draws"]
    if len(points) < options["chains"] or any(chain.num_rows < length for chain in points):
        raise KeyboardInterrupt  # nutpie swallows it and returns what it has
    z = [chain["z"].flatten().to_numpy().reshape(-1, d)[tune:] for chain in points]
    return np.stack(z), {
        name: np.stack([chain[key].to_numpy(zero_copy_only=False)[tune:] for chain in statistics])
        for name, key in _STATISTICS.items()
    }


def _callback_model(callback: Callback, starts: Array) -> Any:
    """A nutpie model whose sampling never enters Python."""
    from nutpie import _lib
    from nutpie.sample import CompiledModel

    d, header = starts.shape[1], callback.header.ctypes.data
    sizes = {"coordinate": d}
    model = _lib.PyMcModel(
        _lib.LogpFunc(callback.address, header, callback),
        _lib.ExpandFunc(d, d, machine().expand.address, header, callback),
        _lib.PyVariable.new_variables(["z"], ["float64"], [(d,)], sizes, {"z": ["coordinate"]}),
        d,
        sizes,
        {},
        partial(_start, starts),
        None,
    )

    class Target(CompiledModel):  # type: ignore[misc]
        n_dim = d

        def _make_sampler(self, settings: Any, mean: Any, cores: int, *reporting: Any) -> Any:
            return _lib.PySampler.from_pymc(settings, cores, model, *reporting)

    return Target(None)


def _by_python(
    density: Density, starts: Array, options: dict[str, Any]
) -> tuple[Array, dict[str, Array]]:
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
