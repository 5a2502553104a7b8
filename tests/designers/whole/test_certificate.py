"""A whole controller's certificate, ideal and digital, and its block."""

import re
from dataclasses import replace

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from designers import design_controller
from smc_blocks import Box, CertificateError, ControlSystem, FilippovSolver, SlidingController
from smc_blocks._tuning import cover_of
from smc_blocks.testing import assert_settles, assert_within_range, run_diagram

from .jobs import assert_unbroken, cart, designed, plant_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def regulator():
    job = {"disturbance": Box(1), "disturbance_indices": [1], "poles": [-2]}
    return design_controller(cart(), Box(1), 20, u_min=-15, **job)


def test_the_cells_hold_every_mixture_of_the_vertices():
    plant, rng = plant_of("servo"), np.random.default_rng(0)
    vertices = np.concatenate([plant.A, plant.B], axis=2)
    cells = replace(cover_of(vertices, 4), pieces=(1, 4, 1, 1, 3, 2)).cells(vertices)
    terms = (cells.L[:, :, None] * cells.R[:, None]).reshape(len(cells.L), -1)
    for weights in np.r_[np.eye(32), rng.dirichlet(np.full(32, 0.05), 200)]:
        offsets = (np.tensordot(weights, vertices, 1) - cells.centres).reshape(
            len(cells.radius), -1
        )
        delta = np.linalg.lstsq(terms.T, offsets.T)[0].T
        assert_allclose(delta @ terms, offsets, atol=1e-6)
        assert (np.abs(delta) <= cells.radius + 1e-7).all(axis=1).any()


def test_what_is_changed_does_not_verify(regulator):
    good, law = regulator.certificate, regulator.law
    stronger = replace(law, switching=replace(law.switching, K=2 * law.K))
    for changes, message in (
        ({"reaching_time": 0.9 * good.reaching_time}, "claims"),
        ({"law": stronger}, "passes its input limits"),
        ({"law": replace(law, S=law.S * [-1, 1])}, "unstable"),
        ({"law": replace(law, S=-law.S)}, "no hold"),
        ({"task": replace(good.task, disturbance=Box(14))}, "too weak"),
        ({"task": replace(good.task, x_max=np.ones(2))}, "x_max"),
        ({"task": replace(good.task, reference=Box(1))}, "not for this plant"),
        ({"cover": replace(good.cover, R=good.cover.R[:, ::-1])}, "do not span"),
    ):
        with pytest.raises(CertificateError, match=message):
            replace(good, **changes).verify()
        assert "not valid" in str(replace(good, **changes))


def test_it_prints_in_the_plants_own_names():
    text = str(designed("buck").certificate)
    for part in ("voltage within", "duty in [0, 1]", "current in [", "constant in time"):
        assert part in text


def test_a_claim_that_needs_a_constant_plant_says_so():
    plant = [
        ct.ss([[0, 1, 0], [-4, 0, 1], [0, 0, 0]], [[0, 0], [0, g], [1, 0]], [[1, 0, 0]], 0)
        for g in (0.9, 1.1)
    ]
    job = {"disturbance": Box(1), "disturbance_indices": [1], "poles": [-0.2 + 2j, -0.2 - 2j]}
    text = str(design_controller(plant, [0, 0, 0], 20, **job).certificate)
    assert "varying in time" in text
    assert "with the plant and the disturbance constant" in text


def test_the_digital_claims_tend_to_the_ideal_ones(regulator):
    ideal = regulator.certificate
    coarse, fine = (regulator.digital(dt, 1, Box(dt), dt).certificate for dt in (1e-2, 1e-5))
    assert 0 < fine.error[0] < 2e-3 * coarse.error[0]
    assert_allclose(fine.reaching_time, ideal.reaching_time, 0.06)
    assert_allclose(fine.settling_time(0.05), ideal.settling_time(0.05), 0.06)
    assert_allclose(fine.states, ideal.states, 0.06)
    assert not coarse.time_varying
    assert_unbroken(coarse, 4)


def test_the_digital_error_is_near_the_exact_worst_case(regulator):
    """In the linear zone the worst error is the sum of the impulse response's magnitude."""
    h, noise = 0.01, np.array([0.002, 0.05])
    digital = regulator.digital(h, noise=Box(noise))
    rest = digital.step([0, 0])
    gain = np.array([(digital.step(1e-3 * x) - rest) / 1e-3 for x in np.eye(2)]).T
    worst = 0
    for system in cart().systems:
        A, B, _, _ = ct.ssdata(ct.sample_system(system, h))
        response, inputs = 0, np.c_[B[:, :1] @ gain * noise, B[:, 1]]
        for _ in range(2000):
            response, inputs = response + np.abs(inputs[0]).sum(), (A + B[:, :1] @ gain) @ inputs
        worst = max(worst, response)
    assert_allclose(rest, 0, atol=1e-12)
    assert worst <= digital.certificate.error[0] <= 1.3 * worst


def test_too_long_a_period_says_which_would_do(regulator):
    with pytest.raises(CertificateError, match="would do") as caught:
        regulator.digital(1.0, delay=1)
    assert regulator.digital(float(re.search(r"of (\S+) s would", str(caught.value))[1]), delay=1)


def test_a_much_slower_digital_loop_is_warned_of():
    controller = design_controller(ct.ss(-1e-3, 1, 1, 0), [1], u_max=10)
    with pytest.warns(UserWarning, match="give dt, delay and noise"):
        controller.digital(0.2, delay=1)


def test_both_hosts_run_the_block_to_the_same_end():
    buck, plant = designed("buck"), plant_of("buck").systems[0]
    states = ct.ss(plant.A, plant.B, np.eye(2), 0, inputs="duty", outputs=plant.state_labels)

    def build(bd):
        controller, converter = bd.SLIDINGCONTROLLER(buck), ControlSystem(states, [1, 11], bd=bd)
        bd.connect(converter, controller[0])
        bd.connect(bd.CONSTANT(12.0), controller[1])
        bd.connect(controller, converter)
        return [converter]

    out = run_diagram(build, 0.005)
    assert_settles(out, tol=0.12, constant=True)
    assert_within_range(out)
    system = buck.to_control()
    assert (system.input_labels, system.output_labels) == (["current", "voltage", "r[0]"], ["duty"])
    loop = ct.interconnect([states, system], inplist=["r[0]"], outlist=["current", "voltage"])
    response = ct.input_output_response(
        loop, [0, 0.005], 12, [1, 11, 0], solve_ivp_method=FilippovSolver
    )
    assert_allclose([out.y[-1, :2], response.outputs[:, -1]], [[12 / 8, 12]] * 2, 1e-3)


def test_a_block_needs_a_design():
    with pytest.raises(TypeError, match="a designer returned"):
        SlidingController([[1.0]])
