"""What is designed for a nonlinear plant keeps its claims, and is near the best that can be."""

import numpy as np
import pytest
from scipy.integrate import quad

from designers import design_controller
from smc_blocks import load

from .plants import PENDULUM, TANK, assert_claims_hold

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
