"""Boundary layers and sampled controllers keep what their certificates say."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.random_plants import random_plant
from designers import design_uvc, design_vsc, uvc_lmi, vsc_lmi
from diagrams.plants import ROV, ROV_START, SERVO, SERVO_START
from smc_blocks import VSC, Ball, CertificateError, Polytope, PolytopicPlant, simulate, sweep
from smc_blocks.testing import assert_no_chatter, assert_reaches, assert_stays, run_diagram

both_designers = pytest.mark.parametrize("design", [design_vsc, design_uvc])


def check_settles(controller, x0, dt, steps, delay=0):
    """On every vertex, and on a plant that jumps between them at every sample."""
    digital, B = controller.digital(dt, delay=delay), controller.certificate.B.vertices
    proved, rng = digital.certificate, np.random.default_rng(0)
    for picks in [*np.tile(np.arange(len(B)), (steps, 1)).T, rng.integers(len(B), size=steps)]:
        sigma, queue, entered = np.array(x0, float), [np.zeros(B.shape[2])] * delay, np.inf
        for k, i in enumerate(picks):
            if (np.abs(sigma) <= proved.widths).all():
                entered = min(entered, k * dt)
            queue = [*queue, digital.step(sigma)]
            assert (np.abs(queue[-1]) <= proved.peak * (1 + 1e-12)).all()
            sigma = sigma + dt * B[i] @ queue.pop(0)
        assert entered <= proved.reaching_time
        assert (np.abs(digital.step(sigma)) < 1e-6 * np.minimum(proved.peak, 1)).all()


@both_designers
@pytest.mark.parametrize(("degrees", "delay"), [(45, 0), (75, 0), (45, 2)])
@pytest.mark.slow
def test_settles_on_the_servo(design, degrees, delay):
    controller = design(Polytope.rotation(0.5, np.radians(degrees)), Ball(7), u_max=50)
    check_settles(controller, SERVO_START, 0.002, 1500, delay)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.slow
def test_settles_under_the_other_proofs(delay):
    for controller in (
        design_vsc(ROV, ROV_START, 1000),
        vsc_lmi(ROV, 0.1, 0.3),
        uvc_lmi(ROV, 50, 0.4),
    ):
        check_settles(controller, ROV_START, 0.0005, 3000, delay)


@both_designers
@pytest.mark.parametrize("seed", [1, 2, 7])
@pytest.mark.slow
def test_settles_on_random_plants(design, seed):
    B, u_max, x0 = random_plant(seed)
    controller = design(B, x0, u_max)
    check_settles(controller, x0, controller.certificate.reaching_time / 200, 1500)


def test_both_hosts_give_the_same_samples(designed):
    plant = PolytopicPlant(SERVO, [0, 0, 1, 0], SERVO_START)
    loop = ct.interconnect(
        [plant.to_control(dt=0.01), designed.to_control(dt=0.01)],
        inplist=[],
        outlist=["sigma", "u"],
    )
    response = ct.input_output_response(loop, np.arange(101) / 100, 0, SERVO_START)

    def build(bd):
        bd.add_block(plant)
        plant >> designed.sampled(bd.clock(0.01), bd=bd) >> plant

    out = run_diagram(build, 1)
    assert_allclose([np.interp(response.t, out.t, x) for x in out.x.T], response.x, atol=1e-9)
    assert_reaches(out)
    assert_no_chatter(out)
    assert np.abs(out.y[-1, 2:]).max() < 1e-6


def test_a_block_designed_into_a_diagram_gives_way_to_its_sampled_form(designed):
    def build(bd):
        plant = PolytopicPlant(SERVO, x0=SERVO_START, bd=bd)
        plant >> designed.copy(bd=bd).sampled(bd.clock(100, "Hz")) >> plant

    assert_reaches(run_diagram(build, 1))


def test_the_explicit_law_switches_for_ever(designed):
    digital, sigma = designed.digital(0.01, explicit=True), np.array(SERVO_START)
    for _ in range(1000):
        sigma = sigma + 0.01 * SERVO.vertices[2] @ digital.step(sigma)
    assert digital.certificate is None
    assert np.abs(digital.step(sigma)).max() > 30


def test_a_period_or_a_delay_that_is_too_long_is_reported(designed):
    for options in ({"dt": 1.0}, {"dt": 0.01, "delay": 100}):
        with pytest.warns(UserWarning, match="too long"):
            designed.digital(**options)
    with pytest.raises(CertificateError, match="too long"):
        replace(designed.digital(0.01).certificate, period=0.05).verify()


def test_a_bare_gain_needs_a_certificate():
    with pytest.raises(ValueError, match="certify"):
        VSC(-1).digital(0.01)


@both_designers
@pytest.mark.slow
def test_a_layer_keeps_sigma_in_the_stated_set(design):
    controller = design(SERVO, Ball(7), u_max=50, disturbance=Ball(8)).with_layer(0.2)
    assert "layer" in str(controller.certificate)
    assert sweep(controller, 12, seed=0).violations == 0
    for alpha in np.eye(4):
        plant = PolytopicPlant(SERVO, alpha, SERVO_START)
        run = simulate(controller, plant, 1, lambda t: 8 * np.array([np.cos(9 * t), np.sin(9 * t)]))
        assert run.reaching_time <= controller.certificate.reaching_time
        assert_stays(run, after=run.reaching_time)
