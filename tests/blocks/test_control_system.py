"""python-control systems inside bdsim, and ours inside python-control."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from diagrams.plants import SERVO, SERVO_START
from smc_blocks import VSC, ControlSystem, FilippovSolver, PolytopicPlant
from smc_blocks.testing import run_diagram

from .paths import exact_path

TIGHT = {"rtol": 1e-9, "atol": 1e-11}


def step_response(system, T, **options):
    def build(bd):
        block = ControlSystem(system, bd=bd, **options)
        bd.connect(bd.CONSTANT(np.ones(system.ninputs)), block)
        return [block]

    return run_diagram(build, T, solver_args=dict(TIGHT))


@pytest.mark.parametrize(
    ("system", "exact", "feedthrough"),
    [
        (ct.ss(-2, 2, 1, 0), lambda t: [1 - np.exp(-2 * t)], False),
        (ct.tf([1, 0], [1, 1]), lambda t: [np.exp(-t)], True),
        (
            ct.tf([[[1], [2]], [[1], [0]]], [[[1, 1], [1]], [[1, 0], [1]]]),
            lambda t: [3 - np.exp(-t), t],
            True,
        ),
        (
            ct.nlsys(lambda t, x, u, p: u - x**2, None, inputs=1, outputs=1, states=1),
            lambda t: [np.tanh(t)],
            False,
        ),
        (
            ct.nlsys(lambda t, x, u, p: u, lambda t, x, u, p: x * u, inputs=1, outputs=1, states=1),
            lambda t: [t],
            True,
        ),
        (ct.nlsys(None, lambda t, x, u, p: u * t, inputs=1, outputs=1), lambda t: [t], True),
        (ct.feedback(ct.nlsys(ct.ss(0, 1, 1, 0)), 1), lambda t: [1 - np.exp(-t)], False),
    ],
)
def test_continuous_systems(system, exact, feedthrough):
    assert ControlSystem(system).feedthrough is feedthrough
    out = step_response(system, 2)
    assert_allclose(out.y.T, exact(out.t), atol=1e-7)


@pytest.mark.parametrize("numerator", [[0.5], [1, 0.2]])
def test_discrete_systems_match_python_control(numerator):
    system = ct.tf(numerator, [1, -0.5], 0.1)
    out = step_response(system, 1)
    expected = ct.step_response(system, np.arange(11) / 10).outputs
    # At a tick, bdsim logs the value from just before it.
    assert_allclose(out.y[:, 0], expected[np.maximum(out.t * 10 - 1e-6, 0).astype(int)], atol=1e-12)


def test_names_are_kept():
    system = ct.ss(-1, 1, 1, 0, name="motor", inputs="volts", outputs="speed", states="flux")
    block = ControlSystem(system)
    assert (block.name, block.input_labels, block.output_labels) == ("motor", ["volts"], ["speed"])
    assert "flux" in step_response(system, 1).xnames[0]


def test_feedthrough_that_trials_miss_is_caught():
    def output(t, x, u, params):
        return x + u * (17.0 < x[0] < 19)

    system = ct.nlsys(lambda t, x, u, params: 20 * u, output, inputs=1, outputs=1, states=1)
    with pytest.raises(RuntimeError, match="feedthrough=True"):
        step_response(system, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ControlSystem(np.eye(2)), "StateSpace"),
        (lambda: ControlSystem(ct.tf([1, 0], 1)), "proper"),
        (lambda: ControlSystem(ct.ss(-1, 1, 1, 0), x0=[1, 2]), "x0"),
        (lambda: ControlSystem(ct.ss(0.5, 1, 1, 0, True)), "clock"),
    ],
)
def test_bad_systems(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.slow
def test_ours_nest_and_take_other_names(designed):
    plant = PolytopicPlant(SERVO, [0, 0, 1, 0], SERVO_START)
    inner = ct.interconnect(
        [designed.to_control("law", inputs="e", outputs=["left", "right"])],
        inplist=["e"],
        outlist=["left", "right"],
        inputs=["e[0]", "e[1]"],
        outputs=["left", "right"],
    )
    parts = [plant.to_control("camera", inputs=["left", "right"], outputs="e"), inner]
    loop = ct.interconnect(parts, inplist=[], outlist=["e", "left", "right"])
    response = ct.input_output_response(
        loop, np.linspace(0, 1, 51), 0, SERVO_START, solve_ivp_method=FilippovSolver
    )
    assert_allclose(response.y[:2], exact_path(designed, plant, response.t), atol=1e-4)
    assert_allclose(response.y[:, 20:], 0, atol=1e-9)


def test_a_whole_sliding_loop_as_one_block():
    parts = [PolytopicPlant(1, disturbance_input=True).to_control(), VSC(-3).to_control()]
    out = step_response(ct.interconnect(parts, inplist=["d"], outlist=["sigma", "u"]), 1, x0=1)
    assert_allclose(out.y[:, 0], np.maximum(1 - 2 * out.t, 0), atol=1e-12)
    assert_allclose(out.y[out.t > 0.51, 1], -1, atol=1e-9)
