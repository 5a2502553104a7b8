"""What is designed for a nonlinear plant keeps its claims, and is near the best that can be."""

import numpy as np
import pytest
from scipy.integrate import quad

from designers import design_controller
from smc_blocks import load, simulate

from ..export.firmware import Firmware, needs_c
from .plants import PENDULUM, TANK, assert_claims_hold, run

pytestmark = pytest.mark.slow


def test_the_tank_is_proved_to_fill_nearly_as_fast_as_at_full_flow(tank):
    fastest = quad(lambda level: 1 / (3 - 0.1 - 1.1 * np.sqrt(level)), 0.9, 2 - 0.04)[0]
    seen = assert_claims_hold(TANK, tank.digital())
    assert fastest < seen <= tank.certificate.settling_time() < 1.6 * fastest


def test_an_unstable_plant_with_an_encoder_alone():
    digital = design_controller(**PENDULUM.arguments()).digital()
    assert digital.certificate.settling_time() < 1.5 * assert_claims_hold(PENDULUM, digital)


def test_a_saved_design_is_proved_again_from_its_data(tank, tmp_path):
    tank.digital().save(tmp_path / "tank.json")
    opened = load(tmp_path / "tank.json")
    assert opened.certificate is not tank.certificate
    for ours, theirs in zip(opened.certificate.band(), tank.certificate.band(), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    np.testing.assert_array_equal(opened.step(1, 2), tank.digital().step(1, 2))


def run_one(digital, reference, samples, outlet=1.1):
    """The level at each sample, from 1, with a leak and a sample of delay."""
    plant = {"outlet": np.array([outlet])}, np.ones((1, 1)), reference, np.full((1, 1), 0.1)
    return run(TANK, digital, *plant, np.ones(1), np.zeros((samples, 1, 1)))[1][::4, 0, 0]


@pytest.mark.parametrize("change", [0.3, 3.0])
def test_a_later_set_point_is_reached_with_no_overshoot_to_speak_of(tank, change):
    level = run_one(tank.digital(), lambda t: [[2.0 if t < change else 0.6]], 160)
    assert level.min() > 0.6 - 0.1 * 1.4
    assert np.abs(level[-30:] - 0.6).max() < 0.04


def test_a_set_point_out_of_reach_winds_nothing_up(tank):
    level = run_one(tank.digital(), lambda t: [[8.0 if t < 15 else 1.0]], 500)
    assert level[290] > 6
    assert level[300:].min() > 0.8
    assert np.abs(level[-30:] - 1).max() < 0.04


def test_it_takes_over_with_no_bump(tank):
    digital = tank.digital()
    digital.reset(1.7, 1.4)
    np.testing.assert_allclose([digital.step(1.7, 1.7) for _ in range(20)], 1.4, atol=1e-6)


@needs_c
def test_the_c_gives_the_same_steps(tank, tmp_path):
    assert Firmware(tank.digital(), tmp_path).self_test() == 0


def test_what_is_not_proved_is_returned_with_a_warning():
    with pytest.warns(UserWarning, match="NOT PROVED, and only simulated: the settling time"):
        controller = design_controller(**TANK.arguments(lag=0.02))
    certificate = controller.certificate
    assert certificate.verify()
    assert certificate.settling_time() == certificate.states[1][0] == np.inf
    assert "the proof takes no lag" in str(certificate)
    slowest = simulate(controller, certificate.worst_case(), 3)
    last = slowest.t[np.abs(slowest.y - slowest.r)[0] > 0.04].max()
    assert last == pytest.approx(certificate.simulated.settling_time, abs=0.06)
