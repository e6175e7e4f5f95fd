"""Runs nutpie's NUTS on a compiled log-density. Importing this imports nutpie and ArviZ."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie import _lib
from nutpie.sample import CompiledModel

from undercount.inference import progress
from undercount.inference.engine.native import machine
from undercount.inference.engine.program import Program
from undercount.models.counts import Array
from undercount.models.errors import NotApplicable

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

    @property
    def n_dim(self) -> int:
        return int(self.starts.shape[1])

    def _make_sampler(self, settings: Any, mean: Any, cores: int, *reporting: Any) -> Any:
        (code, registers, results), d = self.arrays, self.n_dim
        header = np.array(
            [
                code.ctypes.data,
                len(code),
                registers.ctypes.data,
                len(registers),
                results.ctypes.data,
            ]
        )
        keep, sizes = (self, header), {"coordinate": d}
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
    rng: np.random.Generator,
    chains: int,
    draws: int,
    tune: int,
    **options: Any,
) -> tuple[Array, dict[str, Array]]:
    """Points `[chain, draw, coordinate]` and the sampler's statistics `[chain, draw]`."""
    packed = _starts(program, data, rng)
    (d,) = program.inputs["z"]
    registers, every = np.empty((1, len(program.registers))), np.arange(len(program.registers))
    setup, code = program.code[: program.setup], program.code[program.setup :]
    machine().run(setup, program.registers, every.astype(np.uint32), packed[:1], registers)
    target = _Target(None, (code, registers[0], program.results), packed[:, :d])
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
    return np.stack(z), {
        name: np.stack([chain[key].to_numpy(zero_copy_only=False)[tune:] for chain in statistics])
        for name, key in _STATISTICS.items()
    }


def _starts(program: Program, data: dict[str, Array], rng: np.random.Generator) -> Array:
    """Inputs at dispersed points of finite density: the best of each of 16 random groups."""
    (d,) = program.inputs["z"]
    for spread in (1.0, 2.0, 4.0, 8.0):
        count = 16 * int(4 * spread**3)
        packed = program.pack(data | {"z": rng.uniform(-spread, spread, (count, d))}, count)
        out = program.run(packed)
        usable = np.isfinite(out["value"]) & np.isfinite(out["gradient"]).all(1)
        best = np.where(usable, out["value"], -np.inf).reshape(16, -1).argmax(1)
        best += np.arange(16) * (count // 16)
        if usable[best].any():
            return packed[best[usable[best]]]
    raise NotApplicable(
        "These counts are impossible, or all but impossible, under the model's priors and fixed "
        "values. Widen or drop them."
    )
