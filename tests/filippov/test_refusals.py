"""Loops that cannot be simulated rightly end in a clear error, never in a hang."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from smc_blocks import VSC, ChatteringError, FilippovSolver, PolytopicPlant, WiringError, simulate

from ..loops import HOSTS, LAWS, in_scipy

every_host = pytest.mark.parametrize("host", HOSTS)
both_laws = pytest.mark.parametrize("law", LAWS.values())


@both_laws
@pytest.mark.parametrize("method", ["RK45", "LSODA", "Radau"])
def test_an_ordinary_solver_is_told_the_option(law, method):
    parts = [PolytopicPlant([[1, 0.2], [0, 1]]).to_control(), law(-5 * np.eye(2)).to_control()]
    loop = ct.interconnect(parts, inplist=[], outlist=["sigma"])
    with pytest.raises(ChatteringError, match="solve_ivp_method=smc_blocks.FilippovSolver"):
        ct.input_output_response(loop, np.linspace(0, 1), 0, [1, 0.5], solve_ivp_method=method)


@pytest.mark.slow
@every_host
def test_a_fast_limit_cycle(host):
    def two_lags(t, x, u):
        return np.array([x[1], 1e5 * (x[2] - x[1]), 1e5 * (u[0] - x[2])])

    with pytest.raises(ChatteringError, match="limit cycle"):
        host(VSC(-1), two_lags, [1e-4, 0, 0], 10, lambda t, x: x[:1])


@both_laws
def test_noise_drawn_at_every_evaluation(law):
    rng = np.random.default_rng(0)

    def noisy(t, x):
        return x + 1e-3 * rng.normal(size=2)

    with pytest.raises(ChatteringError, match="noise"):
        in_scipy(law(-np.eye(2)), lambda t, x, u: u, [0.1, 0.1], 1, noisy)


@pytest.mark.slow
def test_a_relay_that_circles_for_ever():
    plant = PolytopicPlant(np.eye(2), x0=[1e-6, 0])
    with pytest.raises(ChatteringError, match="circles the origin"):
        simulate(VSC([[0, 1], [-1, 0]]), plant, 10)


@every_host
def test_a_saturation_that_is_never_met_is_harmless(host):
    run = host(VSC(-1), lambda t, x, u: u.clip(-1, 1) + 0.5, [0.25], 1)
    assert_allclose(run.x[0], np.maximum(0.25 - run.t / 2, 0), atol=1e-12)


def test_one_controller_in_two_places():
    relay = VSC(-1)
    with pytest.raises(WiringError, match="two places"):
        solve_ivp(lambda t, x: np.r_[relay(x[:1]), relay(x[1:])], (0, 1), [1, 2], FilippovSolver)


@pytest.mark.slow
@every_host
@both_laws
def test_a_model_that_turns_nan(host, law):
    with pytest.raises((ValueError, RuntimeError), match="NaN|not finite"):
        host(law(-np.eye(2)), lambda t, x, u: u + (np.nan if t > 0.5 else 0), [0.1, 0.2], 1)


def test_backward_time():
    with pytest.raises(ValueError, match="backward"):
        in_scipy(VSC(-1), lambda t, x, u: u, [1], -1)


def test_an_input_that_is_too_fast_for_the_run():
    with pytest.raises(ChatteringError, match="moves so fast"):
        in_scipy(VSC(-1), lambda t, x, u: u + 1e4 * np.sin(1e7 * t), [1], 100)


def test_u_that_reaches_sigma_directly():
    one, other = VSC(-1), VSC(-1)

    def rates(t, x):
        u = one(x[:1], t)
        return np.r_[u, other(x[1:] + u, t)]

    with pytest.raises(WiringError, match="no dynamics between"):
        solve_ivp(rates, (0, 2), [1, 3], FilippovSolver)
