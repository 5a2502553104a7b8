"""What a design does in ordinary use, and what it says when it is of little use or impossible."""

import re
from dataclasses import replace

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from designers import InfeasibleError, design_controller
from smc_blocks import Box, CertificateError, Ranges, simulate

from .jobs import assert_unbroken, cart

TANKS = [ct.ss(-0.1 / area, [[1 / area, -1 / area]], 1, 0) for area in (0.8, 1.3)]
DRAW = {"disturbance": Box(0.05), "disturbance_indices": [1]}


@pytest.mark.slow
@pytest.mark.parametrize("level", [0, 3])
def test_a_start_at_the_only_set_point_gets_poles_like_the_plants(level):
    controller = design_controller(TANKS, [level], 1, reference=[level], **DRAW)
    assert 0.1 < controller.law.S[0, 1] / controller.law.S[0, 0] < 30
    assert_allclose(controller.certificate.error, 0, atol=1e-9)


@pytest.mark.slow
def test_switching_on_at_any_set_point_makes_no_bump():
    levels = Ranges([(1, 4)])
    controller = design_controller(TANKS, levels, 1, reference=levels, **DRAW)
    for level in (1, 4):
        run = simulate(controller, TANKS[0], 20, start=[level], reference=level)
        assert_allclose(run.y, level, atol=0.02)
    assert_unbroken(controller.certificate, 5 * controller.certificate.reaching_time)
    assert_unbroken(controller.certificate, 30, steps=3000)
    assert_unbroken(controller.digital(0.02, 1).certificate, 30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "reference"), [([0, 0], Box(1)), ([0, 0], [-1]), (Ranges([(0, 3), (0, 0)]), [1])]
)
def test_overshoot_is_that_of_the_poles(start, reference):
    job = {"disturbance": [0], "disturbance_indices": [1], "poles": [-1 + 2j, -1 - 2j]}
    controller = design_controller(cart(1, 1.2), start, 60, reference=reference, **job)
    for certificate in (controller.certificate, controller.digital(0.01, 1).certificate):
        errors = assert_unbroken(certificate, 4, steps=600).error[:, ::3, 0]
        covered = np.abs(errors[0]) >= certificate.least_step
        seen = (-errors[:, covered] / errors[0, covered]).max()
        assert seen <= certificate.overshoot
        if not isinstance(start, Ranges):
            assert np.exp(-np.pi / 2) <= certificate.overshoot <= 1.05 * seen
            assert "overshoot" in str(certificate)


@pytest.fixture(scope="module")
def servo():
    job = {"disturbance": Box(0.2), "disturbance_indices": [1], "poles": [-1, -8]}
    controller = design_controller(cart(1, 1.2), Box([0.01, 0]), 100, reference=Box(1), **job)
    return controller.digital(0.02, 1)


def positions(step, target, stalled=0, load=0.0):
    """Of a cart that is held still for some samples."""
    h, x, memory, path = step.period, np.zeros(2), np.zeros(step.states), []
    for k in range(stalled + 400):
        (u,), memory = step.advance(memory, np.r_[x, target])
        x = (x + [h * x[1], 0] + (u + load) * np.array([h**2 / 2, h])) * (k >= stalled)
        path.append(x[0])
    return np.array(path)


@pytest.mark.slow
def test_a_stall_winds_nothing_up(servo):
    step = servo.algorithm
    assert positions(replace(step, release=None), 0.2, stalled=300).max() > 0.35
    freed = positions(step, 0.2, stalled=300)
    assert freed.max() < 0.26
    assert freed[-1] == pytest.approx(0.2, abs=0.005)


def test_a_load_near_the_limit_is_not_taken_for_a_stall(servo):
    step = servo.algorithm
    plain = positions(replace(step, release=None), 0.2, load=-97)
    assert_allclose(positions(step, 0.2, load=-97), plain)
    assert plain[-1] == pytest.approx(0.2, abs=0.005)


@pytest.mark.slow
def test_the_rule_for_a_stall_must_wait_for_the_reaching_phase():
    controller = design_controller(TANKS, Ranges([(-30, -20)]), 1, reference=[1], **DRAW)
    good = controller.digital(0.05).certificate
    step = good.sampling.step
    assert step.release.after * 0.05 >= good.reaching_time > 0
    early = replace(step, release=replace(step.release, after=0))
    with pytest.raises(CertificateError, match="reaching phase"):
        replace(good, sampling=replace(good.sampling, step=early)).verify()


def test_the_signed_band_is_one_sided_for_a_step():
    certificate = design_controller(TANKS, [0], 1, reference=[2], **DRAW).certificate
    _, low, high = certificate.signed_band(True)
    assert low.min() == pytest.approx(-2, rel=0.01)
    assert high.max() < 1e-6
    assert certificate.recovery_time(0.1) == certificate.settling_time(0.1)


def test_a_design_slower_than_the_plant_left_alone_is_warned_of():
    plant = ct.ss([[0, 1], [-100, -20]], [[0], [1]], [[1, 0]], 0)
    with pytest.warns(UserWarning, match="the plant left alone settles sooner"):
        design_controller(plant, Box(1), 500, poles=[-0.5])


@pytest.mark.slow
def test_an_absurdly_fast_surface_is_warned_of():
    with pytest.warns(UserWarning, match="a pole at .* the task is tiny"):
        design_controller(cart(1).systems[0][:, 0], Box(1e-13), 10)


@pytest.mark.slow
def test_a_pole_too_fast_to_count_its_periods_is_refused():
    with pytest.raises(InfeasibleError, match="leave them out"):
        design_controller(cart(1).systems[0][:, 0], Box(1), 10, poles=[-1e8])


def test_a_plant_needs_an_output():
    plant = ct.ss([[0, 1], [-1, -1]], [[0], [1]], np.zeros((0, 2)), np.zeros((0, 1)))
    with pytest.raises(ValueError, match="output"):
        design_controller(plant, Box(1), 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "job", "cause"),
    [
        (TANKS, {"start": [0], "reference": [12]} | DRAW, r"must range over \[1.15, 1.25\]"),
        (ct.ss(2, 1, 1, 0), {"start": Box(0.6)}, "mode at 2 run away"),
    ],
)
def test_a_hopeless_request_gets_its_cause_and_advice_that_works(plant, job, cause):
    with pytest.raises(InfeasibleError, match=cause) as caught:
        design_controller(plant, u_max=1, law="vsc", **job)
    assert design_controller(plant, u_max=caught.value.needed_limit, **job).certificate.verify()
    smaller = re.findall(r"a smaller (\w+), Ranges\(\[\((\S+), (\S+)\)\]\)", str(caught.value))
    assert smaller
    for name, *ends in smaller:
        assert design_controller(plant, u_max=1, **job | {name: Ranges([[*map(float, ends)]])})
