"""Both estimators in both hosts, in files and in C."""

import control as ct
import numpy as np
import pytest

from designers import design_differentiator
from smc_blocks import FilippovSolver, WiringError, load
from smc_blocks.testing import run_diagram

from ..export.firmware import Firmware, needs_c
from .plants import MOTOR, cart, cart_observer, motor, motor_observer, motors

SPRING = ct.ss([[0, 1], [-1, 0]], [[0], [0]], [[1, 0]], 0, inputs="none", outputs="y")
TIGHT = {"solve_ivp_method": FilippovSolver, "solve_ivp_kwargs": {"rtol": 1e-8, "atol": 1e-10}}


def sine_and_derivatives(t, order):
    return np.array([np.sin(t + j * np.pi / 2) for j in range(order + 1)]).T


def check(certificate, t, errors, floor=0.0):
    tol = certificate.error + floor
    settled = np.abs(errors[t >= certificate.settling_time(tol)])
    assert len(settled)
    assert (settled <= tol).all()


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_continuous_differentiator_is_exact_in_python_control(order):
    block = design_differentiator(order, 2)
    loop = ct.interconnect(
        [SPRING, block.to_control()], inputs="none", outputs=[*block.law.outputs]
    )
    t = np.linspace(0, 12, 121)
    run = ct.input_output_response(loop, t, 0, [0, 1, *[0] * (order + 1)], **TIGHT)
    assert run.outputs.T[-20:] == pytest.approx(sine_and_derivatives(t, order)[-20:], abs=1e-5)
    assert run.states[0] == pytest.approx(np.sin(t), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_differentiator_in_bdsim(order, dt):
    block = design_differentiator(order, 2, dt)

    def build(bd):
        bd.TIME() >> bd.FUNCTION(lambda t: np.sin(t)) >> bd.DIFFERENTIATOR(block) >> bd.NULL()

    out = run_diagram(build, 12)
    late = out.t > 10
    held = 1e-3 if dt is None else block.certificate.error.max() + 1.01 * dt
    assert out.y[late, 1:] == pytest.approx(sine_and_derivatives(out.t[late], order), abs=held)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [None, 1e-3])
def test_a_continuous_observer_in_python_control(noise):
    block = cart_observer(noise=noise)
    assert block.law.ideal == (noise is None)
    plant = ct.ss(cart(), outputs="speed")
    outputs = ["speed", *block.law.outputs]
    loop = ct.interconnect([plant, block.to_control()], inputs=["force", "drag"], outputs=outputs)
    t = np.linspace(0, 3, 31)
    drag = np.abs(t - 2) + 1
    speed, *estimates = ct.input_output_response(loop, t, [np.sin(t), drag], [2, 0, 0], **TIGHT).y
    errors = np.transpose(estimates - np.array([speed, drag]))
    check(block.certificate, t, errors, 1e-7)
    assert np.abs(errors[-1, 1]) > (0.4 if noise else 0.99) * block.certificate.error[1]


@pytest.mark.parametrize("sensors", [None, ["angle"]])
@pytest.mark.slow
def test_a_continuous_observer_finds_the_load_in_bdsim(sensors):
    block, plant = motor_observer(sensors), motor(**MOTOR)

    def build(bd):
        inputs = bd.TIME() >> bd.FUNCTION(lambda t: np.array([12, 0.05 * np.sin(10 * t)]))
        states = inputs >> bd.CONTROLSYSTEM(ct.ss(plant.A, plant.B, np.eye(3), 0), x0=[0.5, 5, 0])
        observer = bd.SLIDINGOBSERVER(block)
        bd.connect(states >> bd.INDEX([0] if sensors else [0, 1, 2]), observer[0])
        bd.connect(bd.CONSTANT(12.0), observer[1])
        observer >> bd.NULL()

    out = run_diagram(build, 0.1)
    assert np.abs(out.y[:, -1] - 0.05 * np.sin(10 * out.t))[out.t > 0.05].max() < 0.01 * 0.05


@pytest.mark.slow
@pytest.mark.parametrize("dt", [None, 0.01])
def test_a_controller_can_cancel_the_estimated_load(dt):
    def build(bd):
        observer = bd.SLIDINGOBSERVER(cart_observer(dt=dt))
        force = observer >> bd.FUNCTION(lambda estimates: estimates[1] - 8 * estimates[0])
        if dt is not None:
            force = force >> bd.ZOH(bd.clock(dt))
        speed = force >> bd.FUNCTION(lambda force: (force - 2) / 2) >> bd.INTEGRATOR(1.0)
        bd.connect(speed, observer[0])
        bd.connect(force, observer[1])
        return [speed]

    out = run_diagram(build, 2.5)
    assert out.y[-1, [0, -1]] == pytest.approx([0, 2], abs=1e-3)


def test_a_block_that_is_wired_wrongly_says_so():
    def build(bd):
        bd.CONSTANT([1.0, 2.0]) >> design_differentiator(1, 1).copy(bd=bd) >> bd.NULL()

    with pytest.raises(WiringError, match="width 1"):
        run_diagram(build, 1)


@pytest.mark.slow
def test_a_sampled_observer_in_both_hosts():
    block = cart_observer()
    digital = block.digital(0.01)

    def build(bd):
        observer = block.sampled(bd.clock(0.01), bd=bd)
        bd.connect(bd.CONSTANT((4 - 1) / 2) >> bd.INTEGRATOR(2.0), observer[0])
        bd.connect(bd.CONSTANT(4.0), observer[1])
        observer >> bd.NULL()

    assert run_diagram(build, 0.5).y[-1, -1] == pytest.approx(1, abs=1e-6)
    t = 0.01 * np.arange(300)
    run = ct.input_output_response(block.to_control(dt=0.01), t, [2 + 1.5 * t, 4 + 0 * t])
    assert pytest.approx(np.array([digital.step(y, 4) for y in 2 + 1.5 * t])) == run.outputs.T
    check(digital.certificate, t, run.outputs.T - np.c_[2 + 1.5 * t, 1 + 0 * t])


def test_reset_starts_an_observer_at_rest():
    digital = cart_observer(dt=0.01, noise=0.01).digital()
    digital.reset(100.0, 2.0)
    assert digital.step(100.0, 2.0) == pytest.approx([100, 2])


DESIGNS = {
    **{f"order{m}": lambda m=m: design_differentiator(m, 50, noise=1e-4) for m in (1, 2, 3)},
    "ideal": cart_observer,
    "uncertain": lambda: motor_observer(["angle", "current"], motors(0.005), noise=1e-3),
}


@pytest.fixture(scope="module", params=DESIGNS)
def design(request):
    block = DESIGNS[request.param]()
    return block, block.digital(0.05)


@pytest.mark.slow
def test_saves_and_loads(design, tmp_path):
    for one in design:
        one.save(tmp_path / "estimator.json")
        loaded = load(tmp_path / "estimator.json")
        assert type(loaded) is type(one)
        assert str(loaded.certificate) == str(one.certificate)
        assert "not valid" not in str(loaded.certificate)


@pytest.mark.slow
@needs_c
@pytest.mark.parametrize(("real", "accuracy"), [("double", 1e-9), ("float", 1e-2)])
def test_the_c_follows_the_step(design, real, accuracy, tmp_path):
    digital = design[1].copy()
    firmware, widths = Firmware(digital, tmp_path, real), digital.algorithm.signals.widths
    assert firmware.self_test() == 0
    inputs = np.sin(np.outer(0.05 * np.arange(300), 1 + np.arange(sum(widths))))
    expected = np.array([digital.step(*np.split(one, np.cumsum(widths)[:-1])) for one in inputs])
    errors = np.array([firmware.step(one)[1] for one in inputs]) - expected
    assert (np.abs(errors) <= accuracy * np.abs(expected).max(axis=0)).all()
