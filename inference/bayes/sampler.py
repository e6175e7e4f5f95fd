"""Runs nutpie's NUTS on a compiled log-density. Importing this imports nutpie and ArviZ.

The quick route hands nutpie the machine's C callbacks, through classes that nutpie keeps private.
The public route calls back into Python. It serves programs that run on PyTensor's backend, and
all others if nutpie's private classes are not as expected.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pyarrow

from undercount import progress
from undercount.data.counts import Array
from undercount.inference.bayes.straighten import Straightened
from undercount.inference.engine.native import machine
from undercount.inference.engine.program import Program

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
}


@dataclass(frozen=True)
class _Density:
    """What is sampled. The `starts` are in the ridge's coordinates, if there is a ridge."""

    program: Program
    packed: Array  # one row of the program's inputs
    starts: Array
    ridge: Straightened | None

    def start(self, seed: int) -> Array:
        return np.array(self.starts[seed % len(self.starts)])

    def at(self, w: Array) -> tuple[float, Array]:
        """The log-density and its gradient, as the machine's callback gives them."""
        d, row = len(w), self.packed.copy()
        row[0, :d] = w if self.ridge is None else self.ridge.point(w)
        out = self.program.run(row)
        value, gradient = float(out["value"][0]), np.array(out["gradient"][0])
        if self.ridge is None:
            return value, gradient
        frame, slope = self.ridge.spline(w[0]), self.ridge.spline(w[0], 1)
        pull, turn = (x[: d * d].reshape(d, d) @ gradient for x in (frame, slope))
        log_scale, widening = frame[d * d :], slope[d * d :]
        scale = np.exp(log_scale)
        along = turn[0] + ((turn[1:] + pull[1:] * widening) * scale * w[1:] + widening).sum()
        return value + log_scale.sum(), np.append(along, pull[1:] * scale)


def sample(
    program: Program,
    data: dict[str, Array],
    starts: Array,
    rng: np.random.Generator,
    chains: int,
    draws: int,
    tune: int,
    ridge: Straightened | None = None,
    **options: Any,
) -> tuple[Array, dict[str, Array]]:
    """Points `[chain, draw, coordinate]` and the sampler's statistics `[chain, draw]`."""
    packed = program.pack(data | {"z": starts[0]}, 1)
    density = _Density(
        program, packed, starts if ridge is None else ridge.coordinates(starts), ridge
    )
    with progress.task("Sampling", chains * (tune + draws)) as report:
        options |= {
            "draws": draws,
            "tune": tune,
            "chains": chains,
            "seed": int(rng.integers(2**62)),
            "progress_bar": False,
            "progress_callback": lambda states: report(sum(s.finished_draws for s in states)),
        }
        z, statistics = _by_either_route(density, options)
    return z if ridge is None else ridge.point(z), statistics


def _by_either_route(density: _Density, options: dict[str, Any]) -> tuple[Array, dict[str, Array]]:
    if density.program.on_machine:
        try:
            return _by_callbacks(density, options)
        except (AttributeError, ImportError, KeyError, NotImplementedError, TypeError):
            warnings.warn(
                f"nutpie {nutpie.__version__} is not laid out as undercount expects, so sampling "
                "takes its public route, which is slower.",
                stacklevel=1,
            )
    return _by_python(density, options)


def _by_callbacks(density: _Density, options: dict[str, Any]) -> tuple[Array, dict[str, Array]]:
    trace = nutpie.sample(_callback_model(density), return_raw_trace=True, **options)
    points, statistics = (
        [pyarrow.record_batch(x) for x in part] for part in trace.get_arrow_trace()
    )
    tune, d = options["tune"], density.starts.shape[1]
    length = tune + options["draws"]
    if len(points) < options["chains"] or any(chain.num_rows < length for chain in points):
        raise KeyboardInterrupt  # nutpie swallows it and returns what it has
    z = [chain["z"].flatten().to_numpy().reshape(-1, d)[tune:] for chain in points]
    return np.stack(z), {
        name: np.stack([chain[key].to_numpy(zero_copy_only=False)[tune:] for chain in statistics])
        for name, key in _STATISTICS.items()
    }


def _callback_model(density: _Density) -> Any:
    """A nutpie model whose sampling never enters Python."""
    from nutpie import _lib
    from nutpie.sample import CompiledModel

    program, ridge, d = density.program, density.ridge, density.starts.shape[1]
    setup, code = program.code[: program.setup], program.code[program.setup :]
    every = np.arange(len(program.registers), dtype=np.uint32)
    registers = np.empty((1, len(every)))
    machine().run(setup, program.registers, every, density.packed, registers)
    table = np.zeros(1) if ridge is None else ridge.table()
    knots = 0 if ridge is None else len(ridge.spline.x) - 1
    where = [x.ctypes.data for x in (code, registers, program.results, table)]
    header = np.array([where[0], len(code), where[1], len(every), *where[2:], knots])
    keep, sizes = (program, registers, header, table), {"coordinate": d}
    model = _lib.PyMcModel(
        _lib.LogpFunc(machine().logp.address, header.ctypes.data, keep),
        _lib.ExpandFunc(d, d, machine().expand.address, header.ctypes.data, keep),
        _lib.PyVariable.new_variables(["z"], ["float64"], [(d,)], sizes, {"z": ["coordinate"]}),
        d,
        sizes,
        {},
        density.start,
        None,
    )

    class Target(CompiledModel):  # type: ignore[misc]
        n_dim = d

        def _make_sampler(self, settings: Any, mean: Any, cores: int, *reporting: Any) -> Any:
            return _lib.PySampler.from_pymc(settings, cores, model, *reporting)

    return Target(None)


def _by_python(density: _Density, options: dict[str, Any]) -> tuple[Array, dict[str, Array]]:
    from nutpie.compiled_pyfunc import from_pyfunc

    def at(w: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, gradient = density.at(w)
        return value if np.isfinite(gradient).all() else -np.inf, gradient

    def stored(w: Array) -> dict[str, Array]:
        return {"z": np.array(w)}

    d = density.starts.shape[1]
    model = from_pyfunc(
        d,
        lambda: at,
        lambda *seeds: stored,
        [np.dtype(float)],
        [(d,)],
        ["z"],
        make_initial_point_fn=density.start,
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
