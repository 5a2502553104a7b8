"""The blocks as a bdsim plugin, beside bdsim's own."""

import os
import subprocess
import sys

import control as ct
import numpy as np
import pytest
from bdsim import BDSim
from numpy.testing import assert_allclose

from diagrams.plants import SERVO, SERVO_START
from smc_blocks import UVC, VSC, ControlSystem, PolytopicPlant, WiringError, simulate
from smc_blocks.testing import assert_reaches, assert_stays, run_diagram

from ..loops import fine_euler
from .paths import exact_path, stepped_path


@pytest.fixture
def sim():
    return BDSim(banner=False, packages="smc_blocks", sysargs=False, graphics=False, quiet=True)


def servo(**options):
    return PolytopicPlant(SERVO, [0, 0, 1, 0], SERVO_START, **options)


def close_loop(bd, controller, plant):
    bd.add_block(controller)
    bd.add_block(plant)
    bd.connect(plant, controller)
    bd.connect(controller, plant)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["packages", "BDSIMPATH"])
def test_the_loader_finds_our_blocks(how, tmp_path):
    script = f"""
import bdsim
sim = bdsim.BDSim(sysargs=False, graphics=False, {"packages='smc_blocks'" * (how == "packages")})
bd = sim.blockdiagram()
ours = {{k: v for k, v in sim._blocklibrary.items() if "smc_blocks" in str(v["module"])}}
names = "CONTROLSYSTEM DIFFERENTIATOR POLYTOPICPLANT SAVEDCONTROLLER SLIDINGCONTROLLER "
names += "SLIDINGOBSERVER SUPERTWISTING UVC VSC"
assert sorted(ours) == names.split(), sorted(ours)
assert list(ours["VSC"]["params"]) == ["K", "layer"]
assert list(ours["POLYTOPICPLANT"]["params"]) == ["B", "alpha", "x0", "disturbance_input"]
plant, relay = bd.POLYTOPICPLANT(2, x0=1), bd.VSC(-1)
plant >> relay >> plant
bd.compile()
assert abs(sim.run(bd, 1).x[-1, 0]) < 1e-14
"""
    environment = os.environ | ({"BDSIMPATH": "smc_blocks"} if how == "BDSIMPATH" else {})
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_second_run_repeats_the_first(sim, designed):
    bd = sim.blockdiagram()
    close_loop(bd, designed, servo())
    bd.compile()
    options = {"rtol": 1e-7}
    first, second = sim.run(bd, 1, solver_args=options), sim.run(bd, 1, solver_args=options)
    assert options == {"rtol": 1e-7}
    assert np.array_equal(first.x, second.x)
    exact = simulate(designed, servo(), 1).reaching_time
    assert assert_reaches(first, designed) == pytest.approx(exact, rel=1e-4)
    assert_stays(first, designed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"dt": 0.01}, {"solver": "Radau"}, {"solver": "LSODA"}, {"max_step": 0.2}]
)
def test_run_options(designed, options):
    out = run_diagram(lambda bd: close_loop(bd, designed, servo()), 1, **options)
    assert_allclose(out.x.T, exact_path(designed, servo(), out.t), atol=1e-4)
    assert_allclose(out.y[out.t > 0.3], 0, atol=1e-9)


def test_the_users_solver_does_the_smooth_work():
    def build(bd):
        close_loop(bd, VSC(-1), PolytopicPlant(1, x0=0.5))
        bd.connect(bd.CONSTANT(1), ControlSystem(ct.tf(1, [1e-7, 1]), bd=bd))

    out = run_diagram(build, 1, solver="Radau")
    assert len(out.t) < 500
    assert out.x[-1, 0] == pytest.approx(0, abs=1e-12)


def test_a_changed_gain_loses_its_certificate(sim, designed):
    bd = sim.blockdiagram()
    close_loop(bd, designed, servo())
    bd.compile()
    before = assert_reaches(sim.run(bd, 1), designed)
    designed.set_param("K", designed.K / 2)
    assert designed.certificate is None
    assert assert_reaches(sim.run(bd, 1), by=1) == pytest.approx(2 * before, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True])
def test_a_subsystem_used_twice(sim, designed, sampled):
    inner = sim.blockdiagram()
    block = designed.sampled(inner.clock(0.002), bd=inner) if sampled else designed.copy(bd=inner)
    inner.connect(inner.INPORT(1), block)
    inner.connect(block, inner.OUTPORT(1))
    bd = sim.blockdiagram()
    plants = [servo(bd=bd), PolytopicPlant(SERVO, [1, 0, 0, 0], [-2, 5], bd=bd)]
    for plant in plants:
        part = bd.SUBSYSTEM(inner)
        bd.connect(plant, part)
        bd.connect(part, plant)
    bd.compile()
    out = sim.run(bd, 0.6)
    for states, plant in zip(np.split(out.x.T, 2), plants, strict=True):
        if sampled:
            assert_allclose(states, stepped_path(block.digital, plant, out.t), atol=1e-9)
        else:
            assert_allclose(states, exact_path(designed, plant, out.t), atol=1e-4)
            assert_allclose(states[:, -1], 0, atol=1e-9)


def test_coupled_controllers_of_both_laws():
    B = np.array([[1, 0.3, 0.2], [0.3, 1, -0.4], [-0.2, 0.1, 1]])

    def build(bd):
        plant = bd.POLYTOPICPLANT(B, x0=[0.2, 1, -1], disturbance_input=True)
        relay, unit = bd.VSC(-1), bd.UVC(-2 * np.eye(2))
        bd.connect(plant >> bd.FUNCTION(lambda x: x[0]), relay)
        bd.connect(plant >> bd.FUNCTION(lambda x: x[1:]), unit)
        joined = bd.FUNCTION(lambda a, b: np.r_[a, b], nin=2)
        bd.connect(relay, joined[0])
        bd.connect(unit, joined[1])
        bd.connect(joined, plant[0])
        bd.connect(bd.CONSTANT(np.array([0.1, 0.2, -0.3])), plant[1])
        return [joined]

    out = run_diagram(build, 2)
    assert_allclose(out.x[-1], 0, atol=1e-12)
    assert_allclose(out.y[-1, :3], -np.linalg.solve(B, [0.1, 0.2, -0.3]), atol=1e-8)


def test_beside_step_clip_scope_and_stop():
    def build(bd):
        relay, plant, error = bd.VSC(-2), bd.INTEGRATOR(x0=0.5), bd.SUM("+-")
        bd.connect(plant, error[0], bd.SCOPE(), bd.STOP(lambda x: x > 2.5))
        bd.connect(bd.STEP(T=1, on=3), error[1])
        error >> relay >> bd.CLIP(-2, 2) >> plant

    out = run_diagram(build, 5)
    assert out.t[-1] == pytest.approx(2.25, abs=0.06)
    expected = np.maximum(0.5 - 2 * out.t, 0) + 2 * np.maximum(out.t - 1, 0)
    assert_allclose(out.x[:, 0], expected, atol=1e-7)


@pytest.mark.parametrize(("limits", "speed"), [((-1, 1), 0.6), ((0.0, 2.0), 1.6)])
def test_a_clip_that_cuts_the_relay(limits, speed):
    def build(bd):
        plant = bd.INTEGRATOR(x0=-0.5)
        ((plant >> bd.VSC(-2) >> bd.CLIP(*limits)) - 0.4) >> plant

    out = run_diagram(build, 1)
    assert_allclose(out.x[:, 0], np.minimum(speed * out.t - 0.5, 0), atol=1e-12)
    assert out.y[-1, 1] == pytest.approx(0.4)


def test_follows_a_square_wave():
    def build(bd):
        plant, error = bd.INTEGRATOR(x0=0.0), bd.SUM("+-")
        wave = bd.WAVEFORM("square", freq=1, unit="Hz")
        bd.connect(plant, error[0])
        bd.connect(wave, error[1])
        error >> bd.VSC(-10) >> plant

    out = run_diagram(build, 2)
    settled = out.t % 0.5 > 0.21
    assert_allclose(np.abs(out.x[settled & (out.t % 0.5 < 0.499)]), 1, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("law", [VSC, UVC])
def test_a_sampled_noisy_sensor(law):
    noise, h, controller = (
        np.random.default_rng(0).normal(size=(101, 2)) / 100,
        0.01,
        law(-np.eye(2)),
    )

    def build(bd):
        plant, hold = bd.POLYTOPICPLANT(np.eye(2), x0=[0.3, -0.2]), bd.ZOH(bd.clock(h), x0=[0, 0])
        sensor = bd.FUNCTION(lambda x, t: x + noise[round(t / h)], nin=2)
        bd.connect(plant, sensor[0])
        bd.connect(bd.TIME(), sensor[1])
        sensor >> hold >> controller.copy(bd=bd) >> plant

    out = run_diagram(build, 1)
    path = [np.array([0.3, -0.2])] * 2
    for k in range(1, 100):
        seen = path[-1] + noise[k]
        path.append(path[-1] - h * (np.sign(seen) if law is VSC else seen / np.linalg.norm(seen)))
    expected = [np.interp(out.t, np.arange(101) * h, x) for x in np.transpose(path)]
    assert_allclose(out.x.T, expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("law", [VSC, UVC])
def test_held_noise_on_a_continuous_sensor(law):
    noise, h, controller = (
        np.random.default_rng(1).normal(size=(60, 2)) / 100,
        0.02,
        law(-np.eye(2)),
    )
    noise[0] = 0

    def build(bd):
        plant, total = bd.POLYTOPICPLANT(np.eye(2), x0=[0.3, -0.2]), bd.SUM("++")
        source = bd.TIME() >> bd.FUNCTION(lambda t: noise[round(t / h)])
        bd.connect(plant, total[0])
        bd.connect(source >> bd.ZOH(bd.clock(h), x0=[0, 0]), total[1])
        total >> controller.copy(bd=bd) >> plant

    out = run_diagram(build, 1)
    reference = fine_euler(
        controller, lambda t, x, u: u, [0.3, -0.2], out.t, lambda t, x: x + noise[int(t / h)]
    )
    assert_allclose(out.x.T, reference, atol=1e-4)


@pytest.mark.slow
def test_time_varying_weights(designed):
    def alpha(t):
        return np.array([1 + np.sin(40 * t), 1 - np.sin(40 * t), 1, 1]) / 4

    plant = PolytopicPlant(SERVO, alpha, SERVO_START)
    exact = simulate(designed, plant, 0.5).reaching_time
    out = run_diagram(lambda bd: close_loop(bd, designed, plant), 0.5)
    assert assert_reaches(out) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("wrong", ["controller", "plant", "disturbance"])
def test_a_wire_of_the_wrong_width_fails_to_compile(sim, wrong):
    bd = sim.blockdiagram()
    relay = bd.VSC(np.ones((2 + (wrong == "plant"), 2 + (wrong == "controller"))))
    plant = bd.POLYTOPICPLANT(np.eye(2), disturbance_input=True)
    bd.connect(plant, relay)
    bd.connect(relay, plant[0])
    bd.connect(bd.CONSTANT(np.zeros(2 + (wrong == "disturbance"))), plant[1])
    with pytest.raises(WiringError, match="width"):
        bd.compile()
