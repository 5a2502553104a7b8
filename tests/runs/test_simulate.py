"""The bare loop, against published figures and independent solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import expm

from diagrams.plants import ROV_GAINS, ROV_START, SERVO, SERVO_GAINS, SERVO_START, rov_matrix
from smc_blocks import UVC, VSC, PolytopicPlant, simulate

from ..blocks.paths import exact_path
from ..loops import LAWS, fine_euler


@pytest.mark.parametrize(
    ("law", "servo", "rov", "digits"),
    [("VSC", 0.12578407453, 0.25302622019, 1e-11), ("UVC", 0.1098262, 0.2850553, 5e-8)],
)
def test_reaching_times_with_the_printed_gains(law, servo, rov, digits):
    run = simulate(LAWS[law](SERVO_GAINS[law]), PolytopicPlant(SERVO, [0, 0, 1, 0], SERVO_START), 1)
    assert run.reaching_time == pytest.approx(servo, abs=digits)
    run = simulate(LAWS[law](ROV_GAINS[law]), PolytopicPlant(rov_matrix(0.5, 0.5), x0=ROV_START), 1)
    assert run.reaching_time == pytest.approx(rov, abs=digits)
    assert run.sigma.shape == (3, len(run.t))
    assert run.u.shape == (4, len(run.t))
    assert (run.t[0], run.t[-1]) == (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_gains(seed):
    rng = np.random.default_rng(seed)
    n = 1 + seed % 5
    skew, x0 = 2 * rng.normal(size=(n, n)), rng.normal(size=n)
    A, plant = skew - skew.T - np.diag(rng.uniform(1, 4, n)), PolytopicPlant(np.eye(n), x0=x0)
    exact = quad(lambda tau: np.linalg.norm(expm(A * tau) @ x0), 0, 40, epsabs=1e-11, limit=200)[0]
    assert simulate(UVC(A), plant, 10).reaching_time == pytest.approx(exact, rel=1e-8)
    d = rng.normal(size=n) / 2
    run = simulate(VSC(A), plant, 1, d)
    reference = fine_euler(VSC(A), lambda t, x, u: u + d, x0, run.t, step=8e-6)
    assert_allclose(run.sigma, reference, atol=3e-3)


@pytest.mark.parametrize("law", LAWS.values())
def test_edges_of_the_run(law):
    plant = PolytopicPlant(np.eye(2), x0=[3, 0])
    short = simulate(law(-np.eye(2)), plant, 1)
    assert short.reaching_time is None
    assert_allclose(short.sigma[:, -1], [2, 0], atol=1e-8)
    away = simulate(law(np.eye(2)), plant, 100)
    assert away.reaching_time is None
    assert_allclose(away.sigma[:, -1], [103, 0], atol=1e-6)
    still = simulate(law(-np.eye(2)), PolytopicPlant(np.eye(2)), 1, [0.3, 0.4])
    assert still.reaching_time == 0
    assert_allclose(still.u.T, np.tile([-0.3, -0.4], (len(still.t), 1)))
    overpowered = simulate(law(-np.eye(2)), PolytopicPlant(np.eye(2)), 1, [3, 0])
    assert overpowered.reaching_time is None
    assert_allclose(overpowered.sigma[:, -1], [2, 0], atol=1e-8)


def test_a_spiral_has_its_exact_time():
    run = simulate(VSC([[-1, 20], [-20, -1]]), PolytopicPlant(np.eye(2), x0=[1, 1]), 2)
    assert run.reaching_time == pytest.approx(1, rel=1e-12)


def test_a_unit_vectors_samples_are_close_enough_to_interpolate():
    controller = UVC(SERVO_GAINS["UVC"])
    plant = PolytopicPlant(SERVO, [0, 0, 1, 0], SERVO_START)
    run, t = simulate(controller, plant, 0.5), np.linspace(0, 0.5, 101)
    assert_allclose(
        [np.interp(t, run.t, x) for x in run.sigma], exact_path(controller, plant, t), atol=2e-3
    )
