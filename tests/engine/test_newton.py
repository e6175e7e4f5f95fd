"""Newton's method on any program, and the threads that share its rows."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from pytest import approx

import undercount as uc
from undercount.inference.engine import native
from undercount.inference.engine.native import machine
from undercount.inference.engine.newton import maximise


class Bowl:
    """−(x − a)² − (y − x)² for the inputs x, y and a, with no more than `maximise` needs."""

    on_machine = False

    def __init__(self):
        self.inputs = {"z": (2,)}

    def run(self, packed):
        x, y, a = packed.T
        return {
            "value": -((x - a) ** 2) - (y - x) ** 2,
            "gradient": np.column_stack([2 * (a + y - 2 * x), 2 * (x - y)]),
            "hessian": np.broadcast_to([[-4.0, 2], [2, -2]], (len(x), 2, 2)),
        }


def test_rows_climb_alone_and_an_impossible_one_stays():
    packed = np.array([[0, 0, 0.5], [1, 2, np.nan], [0, 0, 9]])
    found = maximise(Bowl(), packed, np.ones(3), np.full(3, np.inf))
    assert found.z == approx(np.array([[0.5, 0.5], [1, 2], [9, 9]]), abs=1e-3)
    assert found.converged.tolist() == [True, False, True] and found.value[1] == -np.inf


def test_a_held_coordinate_stays_and_keeps_its_curvature():
    found = maximise(Bowl(), np.array([[0.0, 1, 3]]), np.ones(1), np.full(1, np.inf), held=[1])
    assert found.z[0] == approx([2, 1], abs=1e-3) and found.hessian[0, 1, 1] == -2


def test_damping_rises_until_each_step_solves_a_definite_system():
    rng = np.random.default_rng(1)
    hessian, gradient = rng.normal(size=(150, 4, 4)), rng.normal(size=(150, 4))
    hessian = hessian + hessian.transpose(0, 2, 1) - 4 * np.eye(4)
    hessian[7, 1, 0] = np.nan
    damping, steps = np.full(150, 0.01), np.empty((150, 4))
    machine().damped_steps(hessian, gradient, damping, steps)
    damped = damping[:, None, None] * np.eye(4) * np.abs(hessian) - hessian
    sound = np.arange(150) != 7
    assert (np.linalg.eigvalsh(damped[sound]) > 0).all() and not steps[7].any()
    assert np.einsum("rij,rj->ri", damped, steps)[sound] == approx(gradient[sound], abs=1e-4)


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    counts, frames = uc.draw("tbm-P1", 300, tables=700, seed=1), []
    for cores in (1, 3):
        monkeypatch.setattr(native, "cores", lambda cores=cores: cores)
        frames.append(uc.fit_each(counts, "tbm1", method="mle", interval=None))
    assert frames[0].equals(frames[1])


def test_a_worker_starts_no_threads(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 5)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(native.cores).result() == 1
    monkeypatch.setattr(multiprocessing, "parent_process", object)
    assert native.cores() == 1
