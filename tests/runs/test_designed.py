"""A design from real sensors, through simulate, sweep, the assertions, the plots and both hosts."""

import control as ct
import numpy as np
import pytest

from designers import design_controller
from smc_blocks import Box, ControlSystem, UncertainSystem, load, plot_run, simulate, sweep
from smc_blocks.testing import (
    assert_no_chatter,
    assert_reaches,
    assert_settles,
    assert_stays,
    assert_within_limits,
    assert_within_range,
    run_diagram,
)

from .test_plots import check_legends

H, T = 0.1, 6


def oven(gain):
    names = {"states": ["element", "air"], "inputs": ["power", "draught"], "outputs": "air"}
    return ct.ss([[-2, 0], [1, -1]], [[2 * gain, 0], [0, -1]], [[0, 1]], 0, **names)


def design(plant=None, **keywords):
    job = {"sensors": ["air"], "reference": Box(1), "tol": 0.05, "dt": H, "delay": 1}
    job |= {"disturbance": Box(0.1), "disturbance_indices": ["draught"], "noise": Box(1e-3)}
    plant = plant or UncertainSystem([oven(0.9), oven(1.1)])
    return design_controller(plant, [0, 0], 5, **job | keywords)


@pytest.fixture(scope="module")
def controller():
    return design()


def by_simulate(controller):
    return simulate(controller, oven(0.9), T, 0.1, reference=1, delay=0)


def by_bdsim(controller):
    def build(bd):
        block, plant, inputs = controller.copy(bd=bd), ControlSystem(oven(0.9), bd=bd), bd.MUX(2)
        bd.connect(plant, block[0])
        bd.connect(bd.CONSTANT(1.0), block[1])
        bd.connect(block, inputs[0])
        bd.connect(bd.CONSTANT(0.1), inputs[1])
        bd.connect(inputs, plant)

    return run_diagram(build, T)


def by_control(controller):
    parts = [oven(0.9).sample(H), controller.to_control()]
    loop = ct.interconnect(parts, inputs=["r[0]", "draught"], outputs=["air", "power"])
    return ct.input_output_response(loop, H * np.arange(T / H + 1), [1, 0.1])


@pytest.mark.parametrize("host", [by_simulate, by_bdsim, by_control])
def test_a_run_keeps_every_claim_and_is_drawn_in_its_band(controller, host):
    run, expected = host(controller), by_simulate(controller).reaching_time
    assert assert_settles(run, controller) == pytest.approx(expected, abs=0.02)
    assert assert_reaches(run, controller) <= controller.certificate.settling_time(0.05)
    for assertion in (assert_stays, assert_within_limits, assert_within_range, assert_no_chatter):
        assertion(run, controller)
    figure = plot_run(run, controller)
    figure.canvas.draw()
    check_legends(figure)
    band, line = figure.axes[0].collections[0].get_paths()[0], figure.axes[0].lines[0]
    assert band.contains_points(line.get_xydata()[1:-1]).mean() > 0.95


def test_the_worst_case_replays(controller):
    proved = controller.certificate
    took = assert_settles(simulate(controller, proved.worst_case(0.05), T))
    assert 0.5 * proved.settling_time(0.05) < took <= proved.settling_time(0.05)


def test_its_digital_forms(controller, tmp_path):
    for timing in ({}, {"dt": H}, {"dt": H, "delay": 1}, {"dt": H, "delay": (0.2, 0.5)}):
        assert controller.digital(**timing).certificate is controller.certificate
    with pytest.raises(ValueError, match=r"period|dt"):
        controller.digital(10 * H)
    controller.save(tmp_path / "oven.json")
    assert np.array_equal(by_simulate(load(tmp_path / "oven.json")).u, by_simulate(controller).u)


@pytest.mark.slow
def test_a_sweep_breaks_nothing_and_comes_near(controller):
    result = sweep(controller, 20, seed=0)
    assert (result.violations, result.failures) == (0, ())
    assert {"recovery time", "overshoot", "states", "inputs"} < set(result.checks)
    assert result.worst_time > 0.7 * result.guarantee


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [
        {"reference_rate": Box(0.05), "disturbance_rate": Box(0.01), "tol": None},
        {"dt": None, "delay": 0, "noise": None},
    ],
    ids=["rates", "continuous"],
)
def test_a_sweep_of_other_jobs(keywords):
    result = sweep(design(**keywords), 3, seed=0)
    assert (result.violations, result.failures) == (0, ())


@pytest.mark.slow
def test_a_transfer_function_with_feedthrough():
    plant = ct.tf([0.2, 1], [1, 1])
    controller = design_controller(plant, 0, 3, reference=Box(1), tol=0.05, dt=H, delay=1)
    assert sweep(controller, 6, seed=0).violations == 0
    run = simulate(controller, plant, T, reference=1)
    assert_settles(run)
    with pytest.raises(ValueError, match="no range for the states"):
        assert_within_range(run)


@pytest.mark.slow
def test_a_nonlinear_plant():
    car = ct.nlsys(
        lambda t, x, u, p: u - p["drag"] * x**2, states=1, inputs=1, params={"drag": 1.1}
    )
    plant = UncertainSystem.from_nlsys(car, {"drag": (0.9, 1.1)})
    controller = design_controller(plant, [0], u_max=3, reference=[1], tol=0.02, dt=0.05)
    result = sweep(controller, 6, seed=0)
    assert (result.violations, result.failures) == (0, ())
    run = simulate(controller, car, 2, reference=1)
    assert run.u[0, -1] == pytest.approx(1.1, abs=0.02)  # The drag at a speed of 1.
    assert assert_settles(run) <= result.worst_time + 1e-6
    assert_within_range(run)
    assert_settles(simulate(controller, controller.certificate.worst_case(0.02), 2))
    assert len(run.plot().axes[0].collections) == 1
