"""The digital loop's guarantee: its targets, its limit, and runs that try to break it."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.digital import paper_designs, satellite_designs
from benchmarks.hostile_loops import attack, random_loop, shares_used
from designers import certify, design_vsc, uvc_lmi, vsc_lmi
from diagrams.plants import SERVO
from smc_blocks import (
    UVC,
    VSC,
    Ball,
    Box,
    Certificate,
    CertificateError,
    Hull,
    Polytope,
    Ranges,
    SampledCertificate,
    load,
)
from smc_blocks._certificates.proofs.rows import Rows
from smc_blocks._certificates.sampled.ages import Ages

PAPER = ["servo VSC", "servo UVC", "ROV VSC", "ROV UVC"]
KINDS = ["faces", "norm", "last arrival", "ellipsoid", "rows", "theorem 1", "theorem 2"]


@pytest.fixture(scope="module")
def paper():
    return paper_designs()


@pytest.fixture(scope="module")
def by_kind(paper):
    rows = design_vsc([[[2]], [[5]]], Ball(3), u_max=4, disturbance=Ball(2))
    designs = [*paper.values(), rows, vsc_lmi(SERVO, 0.1, 0.25), uvc_lmi(SERVO, 1000, 0.1, 0.5)]
    return {design.certificate.kind: design for design in designs}


@pytest.fixture(scope="module", params=["servo VSC", "servo UVC"])
def full(request, paper):
    """A certificate with all that one can cover."""
    return paper[request.param].digital(1e-3, 1, Ball(2e-3), 1e-3).certificate


def assert_unbroken(certificate, seed=0):
    used = shares_used(certificate, seed)
    assert max(used.values()) <= 1, used
    return used


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPER)
def test_the_targets_at_1_khz(paper, name):
    certificate = paper[name].digital(1e-3, delay=1).certificate
    assert certificate.settling_time(0.1) <= 1.5 * certificate.design.reaching_time
    assert certificate.error.max() <= 0.04
    # The runs are hostile enough to come near the claims.
    assert assert_unbroken(certificate)["settling"] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_claims_tend_to_the_ideal_ones(by_kind, kind):
    ideal = by_kind[kind].certificate
    size, time = ideal.start.extent(ideal.B.n).max(), ideal.reaching_time
    fine = by_kind[kind].digital(1e-7 * time, 1, 1e-7 * size, 1e-7 * time).certificate
    assert max(fine.settling_time(1e-3 * size), fine.reaching_time) <= 1.02 * time
    assert fine.error.max() <= 1e-4 * size


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_with_a_layer_they_tend_to_the_layer_s(by_kind, kind):
    layered = by_kind[kind].with_layer(0.2)
    ideal, proved = layered.certificate, layered.digital(1e-7, 1, 1e-7, 1e-7).certificate
    target = 1.001 * ideal.target.extent(ideal.B.n)
    assert (proved.widths == 0.2).all()
    assert (proved.error < target).all()
    assert max(proved.settling_time(target), proved.reaching_time) <= 1.01 * ideal.reaching_time


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a period of")
@pytest.mark.parametrize("seed", (1, 3, 6, 8))
def test_no_hostile_run_breaks_a_claim(seed):
    assert_unbroken(random_loop(seed, most_states=2), seed)


@pytest.mark.slow
def test_noise_and_lag_are_covered(full):
    assert_unbroken(full)


def test_the_runs_do_catch_a_loop_that_is_worse_than_claimed(paper):
    certificate = paper["servo UVC"].digital(1e-3).certificate
    runs = attack(replace(certificate, delay=3), 1.5 * certificate.settling_time(0.05), 0)
    assert runs.settling_time(0.05) > certificate.settling_time(0.05)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [None, Box(0.002), Box(0.05)])
def test_rows_alone_need_no_lyapunov_matrix(noise):
    """Any one channel may push the other two. The widths are the least that the proof allows."""
    B = [np.eye(3) + 0.8 * np.outer(1 - axis, axis) for axis in np.eye(3)]
    ideal = Certificate(VSC(-np.eye(3)).law, Polytope(B), Box(1), Rows(), 6.7, Box(0.05))
    certificate = SampledCertificate(ideal, 0.04, 1, 0.248, None, noise, 0.01)
    assert ("if there is no disturbance" in str(certificate)) == (certificate.error > 0.248).all()
    assert_unbroken(certificate)
    with pytest.raises(CertificateError):
        replace(certificate, widths=0.247).verify()


def test_the_error_of_one_channel_is_near_its_closed_form():
    """A constant d and a constant bias n leave sigma at n + w d / (least gain)."""
    relay = design_vsc([[[2]], [[5]]], Ball(3), u_max=4, disturbance=Ball(2))
    certificate = relay.digital(1e-3, noise=0.01).certificate
    reached = 0.01 + certificate.widths[0] * 2 / np.abs(2 * relay.K[0, 0])
    assert reached <= certificate.error[0] <= 2 * reached


@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (0.5, 0), (2, 0), (0, 0.3), (1.3, 4)])
def test_the_gain_of_old_samples_bounds_that_of_every_sine(delay, lag):
    t, late = (np.arange(2000) + 0.5) / 100, -lag * np.log(np.linspace(0.005, 0.995, 100))
    sampled = np.floor(t - delay - late[:, None])
    gains = [
        np.mean(np.abs(np.exp(1j * w * t) - np.exp(1j * w * sampled)) ** 2) / w**2
        for w in (0.01, 0.3, 1, 3)
    ]
    assert max(gains) <= Ages(delay, lag).gain_squared(0) <= 1.6 * max(gains)


@pytest.mark.slow
def test_a_slow_plant_gets_a_useful_bound():
    for controller in satellite_designs().values():
        certificate = controller.digital(0.1, delay=1).certificate
        assert certificate.settling_time(1e-4) <= 1.2 * certificate.design.reaching_time
        assert certificate.error.max() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("law", [VSC, UVC])
def test_a_set_with_no_list_of_vertices(law):
    nominal = np.eye(5) + 0.3 * np.random.default_rng(0).normal(size=(5, 5))
    B = Polytope.from_bounds(nominal - 0.05 * abs(nominal), nominal + 0.05 * abs(nominal))
    controller = certify(law(-np.linalg.inv(nominal)), B, Ball(1), disturbance=Ball(0.2))
    certificate = controller.digital(controller.certificate.reaching_time / 150, 1).certificate
    assert not B.listed
    assert certificate.settling_time(0.1) <= 1.5 * certificate.design.reaching_time
    assert_unbroken(certificate)


def test_settling_time(full):
    error = full.error
    assert full.settling_time(0) == full.settling_time(0.999 * error) == np.inf
    assert full.settling_time([1, 0.999 * error[1]]) == np.inf
    times = [full.settling_time(error * factor) for factor in (1 + 1e-6, 1.1, 3, 30, 1e300)]
    assert np.inf > times[0] > times[1] > times[2] > times[3] > times[4] == 0
    assert full.settling_time([[0.5], [0.5]]) == full.settling_time(0.5, constant=True)
    for tol in (-1, [1, 1, 1], np.nan, "1"):
        with pytest.raises(ValueError, match="tol"):
            full.settling_time(tol)


def test_with_nothing_to_disturb_it_the_loop_tends_to_zero(designed):
    certificate = designed.digital(1e-3, delay=2, lag=1e-3).certificate
    assert not certificate.error.any()
    early, middle, late = (certificate.settling_time(tol) for tol in (1e-4, 1e-8, 1e-12))
    assert late - middle == pytest.approx(middle - early, rel=0.2)
    assert "tend to zero" in str(certificate)


def test_the_table_says_what_is_covered(full):
    rows = dict(full.table())
    assert full.verify() is True
    assert "tend to zero" not in str(full)
    assert "first entry" in rows["reaches"]
    assert repr(full.noise) in rows["noise"]
    assert repr(full.design.disturbance) in rows["disturbance"]
    assert "up to 0.001 s" in rows["lag"]
    assert "sliding surface" in rows["not covered"]


def test_a_claim_that_was_changed_does_not_verify(full):
    proof = full.proof
    for changes in (
        {"period": 0.01},
        {"delay": 20},
        {"lag": 0.1},
        {"widths": full.widths / 10},
        {"proof": None},
        {"proof": replace(proof, alpha=100 * proof.alpha)},
        {"proof": replace(proof, P=-proof.P)},
        {"proof": replace(proof, P=np.eye(3))},
        {"widths": full.widths * 1e-300},
    ):
        changed = replace(full, **changes)
        with pytest.raises(CertificateError, match="does not hold"):
            changed.verify()
        assert "not valid" in str(changed)


@pytest.mark.parametrize(("length", "time"), [(1e-170, 1), (1e170, 1), (1, 1e-100), (1e-90, 1e90)])
def test_the_claims_do_not_depend_on_the_units(full, length, time):
    ideal, speed = full.design, length / time
    proof = ideal.proof
    if ideal.kind == "faces":
        proof = replace(proof, epsilon=proof.epsilon / speed)
    design = replace(
        ideal,
        B=Polytope(ideal.B.vertices * speed, axis=0),
        start=Ball(ideal.start.radius * length),
        disturbance=Ball(ideal.disturbance.radius * speed),
        reaching_time=ideal.reaching_time * time,
        proof=proof,
    )
    epsilon = None if full.proof.epsilon is None else full.proof.epsilon * length
    other = replace(
        full,
        design=design,
        proof=replace(full.proof, P=full.proof.P * length, epsilon=epsilon),
        period=full.period * time,
        lag=full.lag * time,
        widths=full.widths * length,
        noise=Ball(full.noise.radius * length),
    )
    assert_allclose(other.error / length, full.error, rtol=1e-6)
    assert_allclose(other.settling_time(0.2 * length) / time, full.settling_time(0.2), rtol=1e-6)


@pytest.mark.slow
def test_the_forms_of_noise(paper):
    def covered(noise):
        return paper["servo UVC"].digital(1e-3, noise=noise).certificate.noise

    for noise in (0.01, Ranges([(0, 0.01), (-0.01, 0)]), Hull([[0.01, -0.01]])):
        assert_array_equal(covered(noise).bounds(2), [[-0.01, -0.01], [0.01, 0.01]])
    assert covered(0) is None
    for noise in (-0.1, [1, 2, 3], Box([1, 2, 3]), "0.1", np.nan):
        with pytest.raises(ValueError, match="noise"):
            covered(noise)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "blamed"),
    [
        ("servo VSC", {"dt": 1}, {"dt"}),
        ("servo UVC", {"dt": 0.01, "delay": 100}, {"dt"}),
        ("servo VSC", {"dt": 0.1, "lag": 1}, {"dt", "lag"}),
        ("servo UVC", {"dt": 1e-4, "noise": 10}, {"noise"}),
    ],
)
def test_a_loop_that_is_too_coarse_is_told_what_would_do(paper, name, options, blamed):
    with pytest.warns(UserWarning, match="too l(ong|arge)") as caught:
        assert paper[name].digital(**options).certificate.verify()
    cause, _, remedy = str(caught[0].message).lower().partition("still holds")
    assert "settles" not in cause
    assert caught[0].filename == __file__
    forms = {"dt": r"period of (\S+) s", "lag": r"lag of (\S+) s", "noise": r"box\(\[(\S+)]"}
    found = {key: re.search(form, remedy) for key, form in forms.items()}
    advised = {key: float(match[1]) for key, match in found.items() if match}
    assert set(advised) == blamed
    with warnings.catch_warnings(action="error"):
        paper[name].digital(**options | advised)


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0.5, (1.25, 1.5)])
def test_a_delay_need_not_be_whole(paper, delay):
    low, high = np.floor(np.max(delay)), np.ceil(np.max(delay))
    less, between, more = (
        paper["servo UVC"].digital(2e-3, each, lag=(5e-4, 1e-3)).certificate
        for each in (low, delay, high)
    )
    assert less.error[0] < between.error[0] < more.error[0]
    assert (between.timing.delay, between.timing.lag) == ((0, np.max(delay)), (0, 1e-3))
    assert "whole or not" in str(between)
    assert_unbroken(between)


def spectral_radius(a, delay, lag):
    """Of x' = a z, lag z' = x(k) - z, with x(k) ``delay`` periods old. a may be complex."""
    whole, part = int(delay), delay % 1
    x, z, *line = np.eye(whole + 3)
    held = [x, *line]
    for time, command in ((part, held[-1]), (1 - part, held[-2])):
        kept = np.exp(-time / lag) if lag else 0
        x = x + a * (command * time + (z - command) * lag * (1 - kept))
        z = command + (z - command) * kept
    return np.abs(np.linalg.eigvals(np.array([x, z, *held[:-1]]))).max()


@pytest.mark.slow
@pytest.mark.parametrize(("angle", "delay", "lag"), [(0, 0.5, 0), (1.2, 1.7, 0), (0.8, 0.3, 2)])
def test_the_narrowest_proved_layer_is_stable_at_every_delay_and_lag(angle, delay, lag):
    B = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    design = certify(UVC(-np.eye(2)), B, Ball(100)).certificate
    width = next(
        w
        for w in 1.15 ** np.arange(30)
        if "not valid" not in str(SampledCertificate(design, 1, delay, w, np.eye(2), None, lag))
    )
    timings = [(d, tau) for d in np.linspace(0, delay, 18) for tau in np.linspace(0, lag, 4)]
    a = -np.exp(1j * angle) / width
    assert max(spectral_radius(a, *timing) for timing in timings) < 1
    assert spectral_radius(3 * a, delay, lag) > 1


@pytest.mark.slow
def test_a_lyapunov_matrix_certifies_given_widths():
    given = certify(UVC(-np.eye(2)), np.eye(2), Ball(1)).certificate, 1e-3, 0
    by_position = SampledCertificate(*given, np.full(2, 0.01), np.eye(2))
    assert (
        by_position.reaching_time
        == SampledCertificate(*given, 0.01, P=[[1, 0], [0, 1]]).reaching_time
    )
    assert 0.99 < by_position.reaching_time < 1.2
    for widths, P in ((4e-4, np.eye(2)), (0.01, -np.eye(2))):  # The first loop is unstable.
        assert "not valid" in str(SampledCertificate(*given, widths, P))


def test_a_certificate_is_rebuilt_from_its_widths_and_its_matrix(full):
    given = full.design, full.period, full.delay, full.widths, full.P
    assert (SampledCertificate(*given, full.noise, full.lag).error < 1.2 * full.error).all()


def test_a_file_keeps_the_claims(paper, tmp_path):
    digital = paper["servo VSC"].digital(1e-3, 1, lag=1e-3)
    digital.save(tmp_path / "digital.json")
    assert str(load(tmp_path / "digital.json").certificate) == str(digital.certificate)
