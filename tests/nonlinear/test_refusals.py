"""What cannot be done on a nonlinear plant is refused at once, with the remedy."""

import re

import control as ct
import numpy as np
import pytest

from designers import InfeasibleError, design_controller
from smc_blocks import Ranges, UncertainSystem

from .plants import PENDULUM, TANK


def test_a_set_point_that_cannot_be_held_gets_the_range_that_can():
    with pytest.raises(InfeasibleError, match="can be held is level from") as caught:
        design_controller(**TANK.arguments(u_max=1.5))
    highest = float(re.search(r"from \S+ to ([\d.]+\d)", str(caught.value))[1])
    assert 0.98 < highest / ((1.5 - 0.1) / 1.1) ** 2 <= 1


def test_a_set_point_between_two_that_can_be_held():
    with pytest.raises(InfeasibleError, match="can be held is angle from"):
        design_controller(**PENDULUM.arguments(u_max=15, reference=Ranges([(0, 3)])))


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"dt": None, "delay": 0, "noise": None}, "needs dt"),
        ({"delay": 30}, "limits for a nonlinear plant"),
        ({"start": Ranges([(-0.1, 1)])}, r"domain of sqrt at .*plants\.py"),
    ],
)
def test_bad_arguments(changed, words):
    with pytest.raises(ValueError, match=words):
        design_controller(**TANK.arguments(**changed))


def test_sensors_that_miss_the_position():
    system = ct.nlsys(
        lambda t, x, u, p: [x[1], u[0] - x[1] ** 3],
        lambda t, x, u, p: x[:1],
        states=2,
        inputs=1,
        outputs=1,
    )
    plant = UncertainSystem.from_nlsys(system, {})
    with pytest.raises(InfeasibleError, match="cannot see"):
        design_controller(plant, [0, 0], 1, reference=[1], tol=0.1, dt=0.1, sensors=["x[1]"])


def test_an_output_that_reads_the_input():
    system = ct.nlsys(
        lambda t, x, u, p: u - np.sin(x), lambda t, x, u, p: x + u, states=1, inputs=1, outputs=1
    )
    with pytest.raises(ValueError, match="depends directly"):
        design_controller(UncertainSystem.from_nlsys(system, {}), [0], 1, tol=0.1, dt=0.1)
