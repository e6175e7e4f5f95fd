"""Runs nutpie's NUTS on a compiled log-density. Importing this imports nutpie and ArviZ."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie import _lib
from nutpie.sample import CompiledModel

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
class _Target(CompiledModel):  # type: ignore[misc]
    """Hands nutpie the machine's C callbacks, so that sampling never enters Python."""

    dims: None
    arrays: tuple[Array, Array, Array]
    starts: Array
    ridge: Straightened | None

    @property
    def n_dim(self) -> int:
        return int(self.starts.shape[1])

    def _make_sampler(self, settings: Any, mean: Any, cores: int, *reporting: Any) -> Any:
        (code, registers, results), d = self.arrays, self.n_dim
        table = np.zeros(1) if self.ridge is None else self.ridge.table()
        knots = 0 if self.ridge is None else len(self.ridge.spline.x) - 1
        where = [x.ctypes.data for x in (code, registers, results, table)]
        header = np.array([where[0], len(code), where[1], len(registers), *where[2:], knots])
        keep, sizes = (self, header, table), {"coordinate": d}
        model = _lib.PyMcModel(
            _lib.LogpFunc(machine().logp.address, header.ctypes.data, keep),
            _lib.ExpandFunc(d, d, machine().expand.address, header.ctypes.data, keep),
            _lib.PyVariable.new_variables(["z"], ["float64"], [(d,)], sizes, {"z": ["coordinate"]}),
            d,
            sizes,
            {},
            lambda seed: self.starts[seed % len(self.starts)].copy(),
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *reporting)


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
    (d,) = program.inputs["z"]
    registers, every = np.empty((1, len(program.registers))), np.arange(len(program.registers))
    setup, code = program.code[: program.setup], program.code[program.setup :]
    machine().run(setup, program.registers, every.astype(np.uint32), packed, registers)
    starts = starts if ridge is None else ridge.coordinates(starts)
    target = _Target(None, (code, registers[0], program.results), starts, ridge)
    with progress.task("Sampling", chains * (tune + draws)) as report:
        trace = nutpie.sample(
            target,
            draws=draws,
            tune=tune,
            chains=chains,
            seed=int(rng.integers(2**62)),
            progress_bar=False,
            progress_callback=lambda states: report(sum(s.finished_draws for s in states)),
            return_raw_trace=True,
            **options,
        )
    points, statistics = (
        [pyarrow.record_batch(x) for x in part] for part in trace.get_arrow_trace()
    )
    if len(points) < chains or any(chain.num_rows < tune + draws for chain in points):
        raise KeyboardInterrupt  # nutpie swallows it and returns what it has
    z = [chain["z"].flatten().to_numpy().reshape(-1, d)[tune:] for chain in points]
    return np.stack(z) if ridge is None else ridge.point(np.stack(z)), {
        name: np.stack([chain[key].to_numpy(zero_copy_only=False)[tune:] for chain in statistics])
        for name, key in _STATISTICS.items()
    }
