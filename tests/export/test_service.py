"""A controller in service: it takes over with no bump, and its sums do not stall in float."""

from dataclasses import replace
from pathlib import Path

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from designers import design_controller
from smc_blocks import VSC, Box, DigitalController, SuperTwisting, load
from smc_blocks._export.c.trace import IN_MATH_H, Tracer
from smc_blocks._export.c.vectors import step_vectors
from smc_blocks._export.c.words import REALS

from ..by_hand import pi_controller
from .firmware import Firmware, needs_c
from .steps import Watching, WatchingStep, digital_of, observer, planned

SAVED = Path(__file__).parents[1] / "saved"
RUNNING = {
    "pi": (lambda: digital_of(pi_controller(2.0, 3.0, 10.0, 0.01)), [0.7], [0.7], [4.0]),
    "planner": (planned, [5.0], [5.0], [-3.0]),
    "super-twisting": (
        lambda: load(SAVED / "v2-super-twisting-digital.json"),
        [1e-3, -2e-3],
        [],
        [1.0, 2.0],
    ),
    "state feedback": (lambda: load(SAVED / "v2-plant-digital.json"), [1.1, 1.2], [1.1], [1.2]),
}
"""Each controller, with a y, the r at which that is at rest, and a u."""


@pytest.mark.parametrize("kind", RUNNING)
def test_taking_over_makes_no_bump(kind):
    make, y, r, u = RUNNING[kind]
    digital, signals = make(), [y, r] if r else [y]
    digital.step(*(np.add(one, 1) for one in signals))
    digital.reset(y, u)
    for _ in range(50 if r else 1):
        assert_allclose(digital.step(*signals), u, rtol=1e-9)
    digital.reset(y)
    assert not digital.state.any()


@pytest.mark.slow
@needs_c
@pytest.mark.parametrize("real", REALS)
@pytest.mark.parametrize("kind", RUNNING)
def test_the_c_takes_over_too(kind, real, tmp_path):
    make, y, r, u = RUNNING[kind]
    firmware = Firmware(make(), tmp_path, real)
    assert firmware.reset(y, u) == 0
    before = firmware.state.copy()
    assert firmware.reset(y, np.multiply(u, np.nan)) == 1
    assert_array_equal(firmware.state, before)
    assert_allclose(firmware.step(y + r)[1], u, rtol=1e-5)
    assert firmware.reset(y) == 0
    assert not firmware.state.any()


def test_a_law_s_own_balance_is_used():
    law = replace(pi_controller(2.0, 3.0, 10.0, 0.01), balance=[[1, 0, 0], [0, 2, 0.5]])
    digital = digital_of(law)
    digital.reset(1, u=99)
    assert digital.state == [2 * 10 + 0.5]


def test_after_taking_over_a_new_set_point_starts_a_later_move():
    digital = planned()
    digital.reset(5, -3)
    digital.step(5, 9)
    memory = digital.algorithm.split(digital.state)
    assert (memory["target"], memory["moves"][0], memory["clock"]) == (7, 2, 30)


def test_bad_arguments_to_reset_lose_nothing():
    digital = planned()
    digital.step(1, 1)
    before = digital.state
    for given, message in [
        ({"u": 1}, "without y"),
        ({"y": [1, 2]}, "y has 2 entries"),
        ({"y": 1, "u": np.nan}, "u holds NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            digital.reset(**given)
    assert_array_equal(digital.state, before)


def test_a_step_with_no_state_is_unchanged():
    digital = VSC(-2).digital(0.01, explicit=True)
    digital.reset(1, 0.5)
    assert digital.step(1) == [-2]


def test_the_test_vectors_meet_each_phase_of_a_move():
    step = planned().algorithm
    memory = step.split(step_vectors(Tracer.of_step(step, False), REALS["double"]).state)
    clock, moves = memory["clock"], memory["moves"]
    assert ((clock > 5) & (clock < 30)).any()
    assert (clock == 30).any()
    assert moves.any(axis=1).all()
    assert len(np.unique(memory["phase"])) > 3


@needs_c
def test_the_test_vectors_catch_a_fault_in_the_reset(tmp_path):
    def edit(code):
        return code.replace("servo_over = 30.0", "servo_over = 29.0")

    assert Firmware(planned(), tmp_path, edit=edit).self_test() > 32


@pytest.mark.slow
@needs_c
def test_an_integrator_reaches_a_large_set_point_in_float(tmp_path):
    """A plain sum would lose each increment once the error is under 0.15."""
    firmware, y = Firmware(digital_of(pi_controller(1, 0.2, 3000, 1e-3)), tmp_path, "float"), 999.9
    firmware.reset(y, y)
    for _ in range(40_000):
        y += 1e-3 * 0.2 * (float(firmware.step([y, 1000])[1][0]) - y)
    assert abs(y - 1000) < 4 * np.spacing(np.float32(1000))


@needs_c
@pytest.mark.slow
def test_rounded_coefficients_leave_no_offset(tmp_path):
    """Two masses on a spring. With each coefficient rounded by itself, it ends 500 spacings off."""
    A = [[0, 1, 0, 0], [-40, -0.5, 40, 0.2], [0, 0, 0, 1], [40, 0.2, -40, -0.5]]
    plant = ct.ss(A, [[0], [1], [0], [0]], [[0, 0, 1, 0]], 0, outputs="far")
    digital = design_controller(
        plant, [0] * 4, 50, sensors=["far"], reference=Box(3), tol=0.06, dt=5e-3
    ).digital()
    held, ends = plant.sample(digital.period), []
    for real in REALS:
        firmware, x = Firmware(digital, tmp_path / real, real), np.zeros(4)
        for _ in range(6000):
            x = held.A @ x + held.B @ firmware.step([x[2], 3])[1]
        ends.append(x[2])
    assert np.ptp(ends) < 10 * np.spacing(np.float32(3))


@needs_c
def test_an_estimate_reaches_a_large_value_in_float(tmp_path):
    firmware = Firmware(observer(), tmp_path, "float")
    firmware.reset(999.99)
    estimates = [firmware.step([1000, 0])[1] for _ in range(7000)]
    assert_array_equal(estimates[-1], [1000, 1])
    assert "servo_real *estimate" in firmware.header.read_text()


@needs_c
def test_super_twisting_s_integral_keeps_moving_in_float(tmp_path):
    firmware = Firmware(SuperTwisting(-1, -1).digital(1e-5, explicit=True), tmp_path, "float")
    firmware.state[:] = 1000
    for _ in range(1000):
        firmware.step([1])
    assert firmware.state[0] == pytest.approx(1000.01, abs=1e-4)


@needs_c
@pytest.mark.parametrize("real", REALS)
def test_the_elementary_functions(real, tmp_path):
    functions = [getattr(np, name) for name in IN_MATH_H]

    class Elementary(WatchingStep):
        def compute(self, scope, y, u, z):
            x = 0.5 + np.tanh(y) / 4
            values = [f(x + (f is np.arccosh), *[0.3] * (f.nin - 1)) for f in functions]
            weights = scope.constant("weights", np.random.default_rng(0).random((2, len(values))))
            return weights @ scope.stack(values), {"z": 2.0**z - u**3 * 0 - 1}

    digital = DigitalController(Elementary(Watching(), 1.0))
    firmware = Firmware(digital, tmp_path, real)
    assert firmware.self_test() == 0
    assert_allclose(firmware.step([0.4, 1])[1], digital.step(0.4, 1), rtol=1e-6)
