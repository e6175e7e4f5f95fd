"""The bundled models' programs against PyTensor's own evaluation."""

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


def test_one_program_serves_every_table_name_and_prior_value():
    first = prepare(uc.Mtb(priors={"phi": "Uniform(1, 2)"}), MALES, "nuts")
    other = uc.Counts.from_cells({"11": 5, "10": 9}, ["x", "y"])
    second = prepare(uc.Mtb(priors={"phi": "Uniform(0.3, 5)"}), other, "nuts")
    assert programs.log_posterior(first) is programs.log_posterior(second)
