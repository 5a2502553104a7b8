"""What works with the hosts' own solvers and systems works with ours."""

import gc
import pickle
import weakref

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from smc_blocks import VSC, ControlSystem, FilippovSolver
from smc_blocks._hosts import from_control, io_system
from smc_blocks.testing import run_diagram


@pytest.mark.parametrize("form", [lambda u: u[0], lambda u: float(u[0]), lambda u: u[:, None]])
def test_the_forms_of_a_rate(form):
    relay = VSC(-2)
    run = solve_ivp(lambda t, x: form(relay(x, t)), (0, 0.25), [1.0], FilippovSolver)
    assert_allclose(run.y[:, -1], [0.5])


def test_a_rate_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="gives 2 rates.*3 states"):
        solve_ivp(lambda t, x: x[:2], (0, 1), [1.0, 2, 3], FilippovSolver)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["RK45", "DOP853", "LSODA"])
def test_dense_output_pickles(method):
    relay, t = VSC(-2), np.linspace(0, 2, 57)

    def rates(t, x):
        return [relay(x[:1], t)[0] + np.sin(3 * t), x[0] - x[1]]

    run = solve_ivp(rates, (0, 2), [1, 0], FilippovSolver, dense_output=True, smooth_method=method)
    assert_allclose(pickle.loads(pickle.dumps(run)).sol(t), run.sol(t), atol=1e-7)


@pytest.mark.parametrize(
    "make",
    [
        lambda bd: VSC(-3).sampled(bd.clock(0.01), explicit=True, bd=bd),
        lambda bd: ControlSystem(ct.tf(-1, [1, 0], 0.01), bd=bd),
        lambda bd: bd.ZOH(bd.clock(0.01)),
    ],
)
def test_a_sampled_diagram_is_freed(make):
    watched = []

    def build(bd):
        plant, relay = bd.INTEGRATOR(1.0), VSC(-1, bd=bd)
        (plant >> make(bd)) + (plant >> relay) >> plant
        watched.append(weakref.ref(relay))

    run_diagram(build, 0.03)
    gc.collect()
    assert watched[0]() is None


@pytest.mark.parametrize(("layer", "y"), [(1, 0.5 * 0.8 ** np.arange(3)), (None, [0.5, 0.3, 0.1])])
def test_a_static_law_fits_a_discrete_loop(layer, y):
    plant = ct.ss(1, 0.1, 1, 0, dt=0.1, inputs="u", outputs="y")
    law = VSC(-2, layer).to_control(inputs="y", outputs="u")
    loop = ct.interconnect([plant, law], inplist=[], outlist=["y"])
    assert_allclose(ct.input_output_response(loop, np.arange(3) / 10, 0, [0.5]).y[0], y)


def test_two_signals_of_one_name_are_refused():
    with pytest.raises(ValueError, match=r"two inputs would both be named 'r\[0\]'"):
        io_system(None, lambda *_: 0, inputs=["r[0]", "r[0]"], outputs=["u"])


def test_a_state_is_not_taken_for_the_signal_whose_base_name_it_has():
    plant = ct.ss(-1, 1, 1, 0, inputs="r[0]", outputs="r")
    response = ct.input_output_response(plant, [0, 1], 3)
    assert_allclose(from_control(response, "r", None, ["r[0]"]), 3)
    assert_allclose(from_control(response, "r", None, ["demand"], taken=["r"]), 3)
