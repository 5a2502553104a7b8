"""An input given as samples loses no pulse, wherever it falls."""

import control as ct
import numpy as np
import pytest

from smc_blocks import VSC, FilippovSolver, PolytopicPlant
from smc_blocks._hosts.samples import corners
from smc_blocks.testing import run_diagram

T = np.linspace(0, 10, 1001)


def in_control(d):
    parts = [PolytopicPlant(1.0, disturbance_input=True).to_control(), VSC(-1).to_control()]
    loop = ct.interconnect(parts, inplist=["d"], outlist=["sigma"])
    return ct.input_output_response(loop, T, d, 0, solve_ivp_method=FilippovSolver).outputs


def in_bdsim(d, kind="linear"):
    def build(bd):
        plant, table = bd.INTEGRATOR(0.0), bd.TIME() >> bd.INTERPOLATE(x=T, y=d, kind=kind)
        ((plant >> VSC(-1, bd=bd)) + table) >> plant

    return run_diagram(build, 10, dt=0.01).x


def pulse(first):
    return 10.0 * (np.abs(np.arange(len(T)) - first - 1) <= 1)


@pytest.mark.parametrize("host", [in_control, in_bdsim])
@pytest.mark.parametrize("first", [501, 506])
def test_a_pulse_of_three_samples(host, first):
    """Its area is 0.3. The relay has taken 0.0395 off that by the end of its fall."""
    assert host(pulse(first)).max() == pytest.approx(0.2605, abs=1e-5)


def test_a_pulse_that_is_held():
    assert in_bdsim(pulse(503), "previous").max() == pytest.approx(0.27, abs=1e-5)


def test_only_changes_of_slope_are_corners():
    ramps = [1e6 + 0.1 * T, np.maximum(T - 4, 0) / 3, np.zeros_like(T)]
    assert corners(T, ramps).tolist() == [4]
    assert corners([0, 1, 1, 2], [0, 0, 5, 5]).tolist() == [1]
    assert corners([0, 1], np.zeros((0, 2))).size == 0


@pytest.mark.parametrize("clock", [lambda t: 2 * t + 1, lambda t: 20 - t, lambda t: t + t * t])
def test_a_table_of_any_function_of_time(clock):
    """The pulse exceeds the relay's 1 by an area of 0.171."""
    x, y = clock(np.r_[0, 5.03 + 0.01 * np.arange(4), 11]), np.array([0, 0, 10, 10, 0, 0.0])

    def build(bd):
        table = bd.TIME() >> bd.FUNCTION(clock) >> bd.INTERPOLATE(x=np.sort(x), y=y[np.argsort(x)])
        plant = bd.INTEGRATOR(0.0)
        ((plant >> VSC(-1, bd=bd)) + table) >> plant

    assert run_diagram(build, 10).x.max() == pytest.approx(0.171, abs=1e-3)
