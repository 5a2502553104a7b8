"""The unit vector's runs, against quadrature and SciPy, and alone against together."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

from designers import certify
from smc_blocks import UVC, ChatteringError, Polytope, PolytopicPlant, simulate, sweep
from smc_blocks._runs.exact import unit, unit_runs

WEAK = Polytope.from_bounds(
    [[1, -0.2, 0], [0, 1, -0.3], [0.1, 0, 0.01]], [[2, 0.2, 0], [0, 1, 0.3], [0.1, 0, 0.02]]
)
WEAK_GAIN = [[-3.2975, 0.0666, 0.3723], [-0.0778, -49.999, 0.0281], [-33.6039, 0.0681, -21.5893]]


def alone(A, x0, T, d=None):
    return simulate(UVC(A), PolytopicPlant(np.eye(len(A)), x0=x0), T, d)


@pytest.mark.slow
def test_a_sweep_of_a_stiff_loop_fails_no_run():
    block = certify(UVC(WEAK_GAIN), WEAK, [-1, -2, -3])
    result = sweep(block, runs=16, seed=0)
    assert not result.failures
    assert result.worst_time > 45.8
    again = simulate(block, result.worst, 100)
    assert again.reaching_time == pytest.approx(result.worst_time, rel=1e-9)


@pytest.mark.parametrize(
    ("A", "x0"),
    [
        (-np.diag([1, 2, 1e3]), [1, 1, 1]),
        (-np.diag([1e-5, 1.5e-5, 1e4]), [1e-9, 2e-9, 1]),
        ([[-1, -5000], [0, -1]], [0, 1]),
        ([[-1, 3, 0], [-3, -1, 1], [0, 0, -1e7]], [1, 0, 5]),
        ([[-1, 1, 0], [0, -1, 1], [0, 0, -1]], [0, 0, 1]),
    ],
)
def test_rates_far_apart_or_equal(A, x0):
    A = np.array(A, dtype=float)
    edges = np.r_[0, np.geomspace(0.1 / np.abs(A).max(), 50 / np.abs(A.diagonal()).min(), 30)]
    exact = sum(
        quad(lambda tau: np.linalg.norm(expm(A * tau) @ x0), a, b, epsabs=0, epsrel=1e-10)[0]
        for a, b in pairwise(edges)
    )
    assert alone(A, x0, 2 * exact).reaching_time == pytest.approx(exact, rel=2e-9)


@pytest.mark.slow
@pytest.mark.parametrize("stiffness", [1, 300])
def test_the_path_under_a_disturbance(stiffness):
    A, d, x0 = (
        np.array([[-2, 3, 0], [-3, -2, 1], [0, 1, -stiffness - 1]]),
        [1, 0.5, -0.3],
        [1, 2, 1],
    )
    T = 0.9 * alone(A, x0, 100, d).reaching_time
    run = alone(A, x0, T, d)
    assert (run.reaching_time, run.t[-1]) == (None, T)
    reference = solve_ivp(
        lambda t, x: A @ x / np.linalg.norm(x) + d,
        (0, T),
        x0,
        "LSODA",
        run.t,
        rtol=1e-12,
        atol=1e-13,
    )
    assert_allclose(run.sigma, reference.y, atol=1e-9)


@pytest.mark.slow
def test_a_run_does_not_depend_on_its_company():
    rng = np.random.default_rng(0)
    skew = rng.normal(size=(12, 3, 3))
    A = skew - skew.transpose(0, 2, 1) - np.eye(3) * 10 ** rng.uniform(-1, 5, (12, 1, 3))
    A *= 10 ** rng.uniform(-6, 6, (12, 1, 1))
    A[0], A[1] = np.eye(3), np.diag([-1, -2, 0])
    d = np.einsum("rij,rj->ri", A, rng.uniform(-0.02, 0.02, (12, 3))) / 1e5
    x0 = rng.normal(size=(12, 3))
    x0[2] = 0
    together = unit_runs(A, d, x0, 1e12).times
    assert list(together[:3]) == [np.inf, np.inf, 0]
    assert np.isfinite(together[2:]).all()
    singly = [unit_runs(A[[k]], d[[k]], x0[[k]], 1e12).times[0] for k in range(12)]
    assert_allclose(together, singly, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("push", [0, 0.2])
def test_the_short_cuts_of_a_sweep_agree_with_single_runs(push):
    """Some runs turn, and one starts all but on a fast mode, which it does not stay on."""
    rng = np.random.default_rng(1)
    skew = rng.normal(size=(8, 3, 3)) * np.linspace(0, 4, 8)[:, None, None]
    A, x0 = skew - skew.transpose(0, 2, 1) - np.diag([1, 10, 100]), rng.normal(size=(8, 3))
    d, x0[0] = push * rng.uniform(-1, 1, (8, 3)), [1e-7, 1, 1]
    singly = [unit_runs(A[[k]], d[[k]], x0[[k]], 100).times[0] for k in range(8)]
    assert_allclose(unit_runs(A, d, x0, 100).times, singly, rtol=1e-10)


def test_endless_circling_is_refused(monkeypatch):
    monkeypatch.setitem(unit._MOST_STEPS, unit.taylor_step, 200)
    with pytest.raises(ChatteringError, match="circles"):
        alone([[-1e-6, 1], [-1, -1e-6]], [1, 0], 1e7)
