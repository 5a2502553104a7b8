"""A whole plant's digital loop, for every delay and lag in a range, and at extreme periods."""

import re
from dataclasses import replace
from pathlib import Path

import control as ct
import numpy as np
import pytest

from designers import design_controller
from smc_blocks import Box, CertificateError, PlantCertificate, load
from smc_blocks._certificates.plant import Actuator

from .jobs import assert_unbroken, cart

SAVED = Path(__file__).parents[2] / "saved"


@pytest.fixture(scope="module")
def relay():
    job = {"disturbance": [0], "disturbance_indices": [1], "poles": [-2]}
    return design_controller(cart(), Box(1), 10, **job)


@pytest.mark.slow
@pytest.mark.parametrize("delay", [(0, 0), (0.3, 0.3), (1.2, 1.7), (2.5, 3)])
@pytest.mark.parametrize("lag", [(0, 0), (0, 0.05), (0.4, 2), (2, 6), (30, 40), (5, 5)])
def test_each_actuator_in_a_cell_is_its_centre_with_a_bounded_perturbation(delay, lag):
    """Against the true response in closed form, at 400 points in each period."""
    cell, rng = Actuator.of(delay, lag), np.random.default_rng(0)
    dv = np.r_[rng.normal(size=12), np.ones(8), np.zeros(20)]
    since = (np.arange(400 * len(dv)) + 0.5)[:, None] / 400 - np.arange(len(dv))

    def late(signal, j):
        return np.r_[np.zeros(cell.D + j), signal][: len(dv)]

    def taps(weights):
        return sum((w * np.abs(late(dv, j)) for j, w in enumerate(weights)), 0 * dv)

    def remembered(sizes):
        held, fading = [0.0], np.exp(-1 / cell.lag) if cell.has_tail else 0
        for size in sizes:
            held.append(size + max(held[-1] - size, 0) * fading)
        return np.maximum(held[1:], held[:-1] if cell.has_tail else 0)

    centre = late(dv.cumsum(), len(cell.c)) + sum(c * late(dv, j) for j, c in enumerate(cell.c))
    g = np.convolve(late(dv, 0), cell.a ** np.arange(len(dv)))[: len(dv)]
    allowed = taps(cell.r_mean) + remembered(taps(cell.r_tail) + cell.r_lag * np.abs(g))
    for d, tau in [(d, tau) for d in np.linspace(*delay, 3) for tau in np.linspace(*lag, 3)]:
        # The command that makes the centre's lag give the true u is u + tau_0 u'.
        fading = (cell.tau_0 / tau - 1) * np.exp(-np.maximum(since - d, 0) / tau) if tau else 0
        command = (((1 + fading) * (since > d)) @ dv).reshape(len(dv), -1)
        assert (np.abs(command.mean(axis=1) - centre) <= allowed + 1e-4).all()
        assert (np.ptp(command, axis=1) / 2 <= remembered(taps(cell.r_ripple)) + 1e-9).all()


@pytest.mark.slow
def test_a_loop_that_is_unstable_only_between_whole_delays_is_not_certified():
    """A resonance near half the sampling rate."""
    w = 2600
    plant = ct.ss([[-5, 0, 0], [0, 0, w], [0, -w, -0.006 * w]], [[100], [0], [100]], [[1, 0, 1]], 0)
    controller = design_controller(plant, Box([1, 0.01, 0.01]), u_max=5, dt=1e-3, delay=1)
    runs = assert_unbroken(controller.certificate.digital, 1.5)
    assert np.abs(runs.error[-1]).max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delay", "lag"), [((0.4, 0.4), 0), ((1.7, 1.8), 0), (0.5, 0.02), (0, (0.05, 0.15))]
)
def test_the_bounds_are_true_and_close_where_a_mode_is_as_fast_as_the_period(delay, lag):
    plant = ct.ss([[0, 1], [0, -60]], [[0], [60]], [[1, 0]], 0)
    controller = design_controller(plant, [1, 0], 30, poles=[-4])
    certificate = controller.digital(0.02, delay, lag=lag).certificate
    runs = assert_unbroken(certificate, 1.2 * certificate.settling_time(0.05))
    slowest = runs.t[np.flatnonzero(np.abs(runs.error).max(axis=(1, 2)) > 0.05)[-1]]
    assert certificate.settling_time(0.05) <= 1.5 * slowest


@pytest.mark.slow
def test_one_number_means_anything_up_to_it_and_a_pair_narrows(relay):
    wide, narrow = (
        relay.digital(0.01, d, lag=lag) for d, lag in ((2, 0.03), ((1.5, 2), (0.02, 0.03)))
    )
    assert (wide.certificate.timing.delay, wide.certificate.timing.lag) == ((0, 2), (0, 0.03))
    assert (narrow.certificate.delay, narrow.certificate.lag) == (2, 0.03)
    assert "0 to 2 samples, whole or not, a lag of 0 to 0.03 s" in str(wide)
    assert "1.5 to 2 samples, whole or not, a lag of 0.02 to 0.03 s" in str(narrow)
    assert_unbroken(wide.certificate, 4)


@pytest.mark.slow
def test_the_actuators_start_at_the_limit_nearest_to_zero():
    controller = design_controller(ct.ss(-1, 1, 1, 0), [3], u_min=2, u_max=4, reference=[3])
    certificate = controller.digital(0.05, delay=4).certificate
    runs = assert_unbroken(certificate, 5)
    assert "the actuators start at 2" in str(certificate)
    assert 2 + np.exp(-0.2) >= runs.x.min() >= certificate.states[0][0] > 2.5


def test_an_old_file_keeps_its_claim_and_says_what_that_leaves_out():
    old = load(SAVED / "v2-plant-digital.json").certificate
    assert old.whole_samples
    assert "a delay between two of them is not covered" in str(old)
    sampling = replace(old.sampling, whole_samples=False)
    new = PlantCertificate.of(old.law, old.task, old.cover, sampling)
    assert "whole or not" in str(new)
    assert new.final_error(True) > old.final_error(True)


@pytest.mark.slow
@pytest.mark.parametrize("lag", [1e-9, 1e-200, (1e-9, 1e-9)])
def test_a_tiny_lag_costs_next_to_nothing(relay, lag):
    none, tiny = (relay.digital(0.01, lag=one).certificate for one in (0, lag))
    assert tiny.settling_time(0.05) <= 1.03 * none.settling_time(0.05)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [1e-6, 1e-7, 1e-8, 1e-9])
def test_any_short_period(relay, dt):
    proved = relay.digital(dt).certificate.settling_time(0.05)
    assert proved <= 1.06 * relay.certificate.settling_time(0.05)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1e6, 1e9])
def test_a_mode_far_faster_than_the_period(rate):
    plant = ct.ss([[0, 1], [0, -rate]], [[0], [rate]], [[1, 0]], 0)
    certificate = design_controller(plant, Box(1), 10, poles=[-5]).digital(0.01).certificate
    assert certificate.verify()
    assert_unbroken(certificate, 2)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [1e-12, 3.0])
def test_the_period_that_a_refusal_offers_is_accepted(relay, dt):
    with pytest.raises(CertificateError, match="would do") as caught:
        relay.digital(dt, 1)
    assert relay.digital(float(re.search(r"of (\S+) s would", str(caught.value))[1]), 1)
