"""A general controller as a block, in both hosts, against loops written out by hand."""

import copy
import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from smc_blocks import ControlSystem, FilippovSolver, PolytopicPlant, SlidingController
from smc_blocks.testing import run_diagram
from tests.by_hand import pi_controller

LAG = ct.ss(-1, 1, 1, 0, inputs="u", outputs="y")


def in_bdsim(law, T):
    def build(bd):
        controller, plant = SlidingController(law, bd=bd), ControlSystem(LAG, bd=bd)
        bd.connect(plant, controller[0])
        bd.connect(bd.CONSTANT(1.0), controller[1])
        bd.connect(controller, plant)
        return [plant]

    out = run_diagram(build, T, solver_args={"rtol": 1e-9, "atol": 1e-11})
    return out.t[-1], out.y[-1, 0]


def in_control(law, T):
    plant = LAG if law.period is None else ct.sample_system(LAG, law.period)
    loop = ct.interconnect([plant, SlidingController(law).to_control()], inputs="r", outputs="y")
    if law.period is not None:
        return T, ct.input_output_response(loop, np.arange(0, T + 1e-9, law.period), 1).outputs[-1]
    tight = {"solve_ivp_method": FilippovSolver, "solve_ivp_kwargs": {"rtol": 1e-9, "atol": 1e-11}}
    return T, ct.input_output_response(loop, [0, T], 1, **tight).outputs[-1]


@pytest.mark.parametrize("host", [in_bdsim, in_control])
class TestInEachHost:
    def test_a_boundary_layer_with_anti_windup(self, host):
        def rate(t, z):
            wanted = 5 * (1 - z[0]) + z[1]
            u = np.clip(wanted, -2, 2)
            return u - z[0], 4 * (1 - z[0]) + u - wanted

        t, y = host(pi_controller(5, 4, 2), 1.5)
        assert_allclose(y, solve_ivp(rate, (0, t), [0, 0], rtol=1e-11, atol=1e-12).y[0, -1], 1e-6)

    def test_ideal_sliding(self, host):
        # Once it slides, the error decays as exp(-ki t / kp), whatever the plant.
        (t1, y1), (t2, y2) = (host(pi_controller(5, 4, 3, ideal=True), T) for T in (1, 2))
        assert_allclose((1 - y2) / (1 - y1), np.exp(-0.8 * (t2 - t1)), 1e-6)

    def test_a_digital_controller_needs_no_clock(self, host):
        y, integral, a = 0.0, 0.0, np.exp(-0.1)
        for _ in range(10):
            wanted = 5 * (1 - y) + integral
            u = np.clip(wanted, -2, 2)
            y, integral = a * y + (1 - a) * u, integral + 0.1 * (4 * (1 - y) + u - wanted)
        assert_allclose(host(pi_controller(5, 4, 2, period=0.1), 1), (1, y), 1e-6)


def test_a_digital_controller_is_its_own_digital_form():
    block = SlidingController(pi_controller(5, 4, 2, period=0.1))
    for twin in (block, block.copy(), copy.copy(block), pickle.loads(pickle.dumps(block))):
        assert (
            twin.digital().step(0.9, 1) == twin.digital(0.1).step(y=0.9, r=1) == pytest.approx(0.5)
        )
    with pytest.raises(ValueError, match="no certificate"):
        block.digital(0.05)


def test_a_certified_controller_refuses_a_clock_that_starts_late(designed):
    def build(bd):
        plant = PolytopicPlant(designed.certificate.B, bd=bd)
        plant >> designed.sampled(bd.clock(0.001, offset=0.1), bd=bd) >> plant

    with pytest.raises(ValueError, match=r"offset of 0\.1 s"):
        run_diagram(build, 0.2)
