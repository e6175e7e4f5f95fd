"""Compiled programs against PyTensor's own evaluation, and the cache."""

import os
import subprocess
import sys

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytest import approx
from scipy.special import gammaln

import undercount as uc
from tests.helpers import MALARIA, MALES, VOLES
from undercount.inference import programs
from undercount.inference.engine.lower import lower
from undercount.models.blocks.graph import posterior
from undercount.models.blocks.inputs import posterior_data, prepare
from undercount.models.blocks.multinomial import log_arrangements

INTERPRETED = pytensor.compile.Mode(linker="py", optimizer=None)


@pytest.mark.parametrize(
    "model, counts",
    [
        (uc.TBM1(), MALARIA),
        (uc.LLM1(priors={"N": "Uniform(0, 3000)"}), MALARIA),
        (uc.Mtb(priors={"phi": "Gamma(20, 16)", "N": "LogNormal(4.5, 0.3)"}), MALES),
        (uc.BBM2(ratio=1.15), VOLES),
        (uc.Mt(pooling="partial"), VOLES),
    ],
    ids=lambda x: getattr(x, "label", ""),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_programs_equal_the_pymc_graph(model, counts):
    design = prepare(model, counts, "nuts")
    graph, program = posterior(design).model, programs.log_posterior(design, 2)
    logp = pytensor.function(graph.value_vars, graph.logp(), mode=INTERPRETED)
    shapes = [x.type.shape for x in graph.value_vars]
    cuts = np.cumsum([int(np.prod(shape)) for shape in shapes])
    z = np.random.default_rng(0).normal(0, 0.5, cuts[-1])
    steps = 1e-5 * np.eye(len(z))
    out = program(1 + 2 * len(z), z=np.vstack([z, z + steps, z - steps]), **posterior_data(design))
    parts = [x.reshape(shape) for x, shape in zip(np.split(z, cuts[:-1]), shapes, strict=True)]
    assert out["value"][0] == approx(logp(*parts), rel=1e-10)
    for name, below in (("gradient", "value"), ("hessian", "gradient")):
        up, down = np.split(out[below][1:], 2)
        assert out[name][0] == approx((up - down) / 2e-5, rel=1e-4, abs=1e-4)


def test_log_arrangements_neither_jumps_nor_cancels():
    n, m = pt.dscalar(), pt.dscalar()
    program = lower({"m": [m], "n": [n]}, {"value": log_arrangements(n, m)})
    unseen = np.array([0, 0.5, 999.9, 1000, 5000])
    assert program(5, m=unseen, n=665)["value"] == approx(
        gammaln(unseen + 666) - gammaln(unseen + 1), abs=1e-9
    )
    assert program(1, m=1e14, n=20)["value"][0] == approx(
        np.log(1e14 + np.arange(1, 21)).sum(), abs=1e-9
    )


def test_an_operation_that_cannot_be_compiled_is_named():
    x = pt.dscalar()
    with pytest.raises(uc.UndercountError, match="ArcTan"):
        lower({"x": [x]}, {"value": pt.arctan(x)})


def test_one_program_serves_every_table_name_and_prior_value():
    first = prepare(uc.Mtb(priors={"phi": "Uniform(1, 2)"}), MALES, "nuts")
    other = uc.Counts.from_cells({"11": 5, "10": 9}, ["x", "y"])
    second = prepare(uc.Mtb(priors={"phi": "Uniform(0.3, 5)"}), other, "nuts")
    assert programs.log_posterior(first) is programs.log_posterior(second)


SCRIPT = """
import sys, undercount as uc
fit = uc.fit(uc.datasets.load("malaria"), "tbm1", method="mle")
print(round(fit.estimate, 2), "pytensor" in sys.modules)
"""


def start(folder, **more):
    environment = os.environ | {"UNDERCOUNT_CACHE": str(folder), **more}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE, text=True
    )


def test_the_cache_is_reused_and_survives_races_and_damage(tmp_path):
    racing = [start(tmp_path), start(tmp_path)]
    assert [run.communicate()[0].split()[0] for run in racing] == ["774.63"] * 2
    assert start(tmp_path).communicate()[0] == "774.63 False\n"
    files = [path for path in tmp_path.rglob("*") if path.suffix in (".npz", ".nbc")]
    assert {path.suffix for path in files} == {".npz", ".nbc"}
    for path in files:
        content = bytearray(path.read_bytes())
        content[len(content) // 3 : len(content) // 2] = b"\xff" * (
            len(content) // 2 - len(content) // 3
        )
        path.write_bytes(content)
    assert start(tmp_path).communicate()[0] == "774.63 True\n"
    assert start(tmp_path).communicate()[0] == "774.63 False\n"


def test_a_home_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    home = tmp_path / "file" / "home"
    assert start(home / "cache", HOME=str(home)).communicate()[0] == "774.63 True\n"


def test_commands_that_need_no_pymc_do_not_import_it():
    script = """
import sys
from undercount.cli import app
for words in (["--help"], ["models", "tbm1"], ["datasets"], ["fit", "voles", "-m", "chapman"]):
    app(words, standalone_mode=False)
assert not {"pymc", "pytensor", "numba", "nutpie", "pandas"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
