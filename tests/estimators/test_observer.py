"""The observer's accuracy, its certificate under attack, and the plants that it refuses."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest

from designers import InfeasibleError, design_observer
from smc_blocks import Box, CertificateError, Ranges, UncertainSystem
from smc_blocks._certificates import ErrorSystem

from .plants import (
    MOTOR,
    attack,
    cart,
    cart_observer,
    check_claims,
    errors_of,
    motor,
    motor_observer,
    motors,
)

ANGLE, STATES = np.eye(1, 5), np.eye(3, 5)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [Box(0.5), None])
@pytest.mark.parametrize(("sensors", "sensing"), [(None, STATES), (["angle"], ANGLE)])
def test_finds_the_load_of_a_motor_within_one_percent(sensors, sensing, rate):
    digital = motor_observer(sensors, dt=1e-4, disturbance_rate=rate).digital()
    t = 1e-4 * np.arange(4000)[:, None, None]
    u, d, x = 12 * np.sign(np.sin(30 * t)), 0.05 * np.sin(10 * t), np.array([[1.0], [-10], [1]])
    errors = errors_of(digital, motor(**MOTOR), sensing, x, u, d, 0 * t)
    assert errors[500:, 3].max() < 0.01 * 0.05
    check_claims(digital.certificate, errors[..., 0])
    assert digital.certificate.error[3] < 0.01 * 0.05 or rate is None


@pytest.mark.slow
@pytest.mark.parametrize("rate", [Box(0.5), None])
def test_the_bound_under_noise_holds_and_is_near_the_truth(rate):
    digital = motor_observer(["angle"], dt=1e-3, noise=8e-4, disturbance_rate=rate).digital()
    errors = attack(digital, motor(**MOTOR), ANGLE, 1000, np.random.default_rng(0))
    assert (check_claims(digital.certificate, errors) > 0.7 * digital.certificate.error).all()


@pytest.mark.slow
def test_the_bound_includes_the_effect_of_uncertain_parameters():
    plant, rng = motors(0.005), np.random.default_rng(1)
    digital = motor_observer(None, plant, dt=1e-3, noise=[8e-4, 0.1, 0.02]).digital()
    assert "includes their effect" in str(digital.certificate)
    seen = [
        check_claims(digital.certificate, attack(digital, one, STATES, 500, rng, 50))[3]
        for one in plant.systems[::5]
    ]
    assert max(seen) > 0.4 * digital.certificate.error[3]


@pytest.mark.slow
def test_the_states_of_an_uncertain_plant_keep_within_their_bounds():
    plant = motors(0.3)
    with pytest.warns(UserWarning, match="load is no less than that of guessing"):
        certificate = motor_observer(["angle"], plant, dt=1e-3).certificate
    assert "its whole range" in str(certificate)
    t = np.linspace(0, 2, 2001)
    inputs = np.outer([24, -0.05], np.sign(1 - t))
    runs = [ct.forced_response(one, t, inputs).states for one in plant.systems[::3]]
    seen, bounds = np.abs(runs).max(axis=(0, 2))[1:], certificate.task.magnitudes[1:3]
    assert (seen <= bounds).all()
    assert (seen > 0.4 * bounds).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_random_plants_with_feedthrough_keep_the_claims(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(3, 3))
    A -= (np.linalg.eigvals(A).real.max() + 1) * np.eye(3)
    matrices = [A, *(rng.normal(size=(3, 3)) for _ in "BCD")]
    pair = [ct.ss(*(M + 0.0005 * rng.normal(size=M.shape) for M in matrices)) for _ in range(2)]
    digital = design_observer(
        pair, pair[0].output_labels, Box(1), 1, disturbance=Ranges([(0, 2), (-1, 1)]),
        disturbance_indices=[1, 2], disturbance_rate=Box(0.5), dt=0.02, noise=1e-3,
    ).digital()  # fmt: skip
    samples = int(digital.certificate.settling_time(digital.certificate.error) / 0.02) + 300
    for one in pair:
        check_claims(
            digital.certificate, attack(digital, one, np.c_[one.C, one.D], samples, rng, 50)
        )


@pytest.mark.slow
@pytest.mark.parametrize("rate", [Box(1), None])
def test_recovers_from_a_step(rate):
    digital = cart_observer(dt=0.01, noise=1e-3, disturbance_rate=rate).digital()
    certificate, k = digital.certificate, np.arange(600)[:, None, None]
    tol = 2 * certificate.final_error(constant=rate is None)
    d = np.where(k > 300, 3.0, -3.0)
    errors = errors_of(digital, cart(), np.eye(1, 3), np.ones((1, 1)), 0 * d, d, 0 * d)[..., 0]
    late = 0.01 * (np.flatnonzero((errors > tol).any(axis=1))[-1] - 301)
    assert 0 < late <= certificate.recovery_time(tol) < 10 * late


@pytest.mark.slow
def test_an_unstable_plant_needs_x_max_only_if_it_is_uncertain():
    def pendulum(pull):
        names = {"states": ["angle", "rate"], "inputs": ["torque", "push"]}
        return ct.ss([[0, 1], [pull, 0]], [[0, 0], [1, 1]], [[1, 0]], 0, **names)

    def design(plant, **options):
        push = {"disturbance": Box(1), "disturbance_indices": [1], "disturbance_rate": Box(1)}
        return design_observer(plant, ["angle"], Box(0.1), 5, **push, **options).certificate

    assert design(pendulum(10)).error[2] < 0.01
    uncertain = UncertainSystem.from_parameters(pendulum, {"pull": (9, 11)})
    with pytest.raises(InfeasibleError, match=r"\['angle', 'rate'\].*not stable. Give x_max"):
        design(uncertain)
    certificate = design(uncertain, x_max={"angle": 0.2})
    assert 0.2 < certificate.error[2] < 0.3
    assert "not proved" in str(certificate)


def from_d(numerator, denominator):
    one = ct.ss(ct.tf(numerator, denominator))
    return ct.ss(one.A, np.c_[one.B, one.B], one.C, 0, inputs=["u", "load"], outputs="y")


TWO_LOADS = ct.ss(-np.eye(2), [[1, 1, 2], [0, 1, 2]], np.eye(2), 0, inputs=["u", "a", "b"])


@pytest.mark.parametrize(
    ("plant", "sensors", "indices", "words"),
    [
        (motor(**MOTOR), ["speed"], [1], r"not detectable.* mode at 0,.*one of \['angle'\]"),
        (from_d([1, -2], [1, 3, 2]), ["y"], [1], "zeros must be stable.* zero at 2:"),
        (from_d([1, 0], [1, 3, 2]), ["y"], [1], "zero at 0: a constant disturbance"),
        (from_d([1, 0, 4], [1, 3, 3, 1]), ["y"], [1], r"zero at 0 \+/- 2j"),
        (ct.ss(-np.eye(2), np.eye(2), [[1, 0]], 0), ["x[0]"], [1], r"u\[1\] has no effect"),
        (TWO_LOADS, None, [1, 2], r"rank condition.*cannot tell \['a', 'b'\] apart"),
    ],
)
def test_says_which_condition_fails(plant, sensors, indices, words):
    with pytest.raises(InfeasibleError, match=words):
        design_observer(plant, sensors, Box(1), 1, disturbance=Box(1), disturbance_indices=indices)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"disturbance": [0.5]}, "no width of zero"),
        ({"disturbance": None, "disturbance_indices": None}, "disturbance must give"),
        ({"disturbance_indices": ["dreg"]}, "drag"),
        ({"dt": -1}, "dt"),
        ({"noise": -1}, "noise"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        cart_observer(**options)


def test_a_changed_observer_does_not_verify():
    certificate = cart_observer(dt=0.01, noise=1e-3).certificate
    law = certificate.law
    for change, words in [
        ({"L": 0 * law.L}, "does not fall"),
        ({"T": 4 * law.T, "L": law.L / 4, "K": law.K / 4}, "too weak"),
        ({"dynamics": 1.01 * law.dynamics}, "model"),
        ({"d_max": law.d_max / 2}, "clips"),
    ]:
        with pytest.raises(CertificateError, match=words):
            replace(certificate, law=replace(law, **change)).verify()


@pytest.mark.parametrize("period", [None, 1e-5])
def test_peaks_are_just_above_the_norm_of_the_impulse_response(period):
    # 1 / ((s + 0.01)(s + 1000)) never changes sign, so its L1 norm is its static gain.
    system = ErrorSystem(np.array([[-0.01, 1], [0, -1000]]), np.eye(1, 2), np.eye(2), period)
    peaks = system.in_layer(np.zeros((2, 1)), np.eye(1), np.array([[0.0], [1]]), np.zeros((1, 1)))
    assert (peaks[0] >= [0.1, 1e-3]).all()
    assert peaks[0] == pytest.approx([0.1, 1e-3], rel=0.01)


@pytest.mark.slow
def test_a_noisy_sensor_does_not_spoil_a_clean_one():
    both = motor_observer(["angle", "speed"], dt=1e-3, noise=[0, 1]).certificate
    assert both.error[3] < 1.5 * motor_observer(["angle"], dt=1e-3).certificate.error[3]


@pytest.mark.slow
def test_an_uncertain_gain_keeps_its_direction():
    def plant(gain):
        return ct.ss(-np.eye(2), [[gain, 1], [gain, -1]], np.eye(2), 0)

    plants, rng = [plant(0.5), plant(1.5)], np.random.default_rng(0)
    digital = design_observer(
        plants, None, Box(1), 1, disturbance=Box(1), disturbance_indices=[1],
        disturbance_rate=Box(1), dt=0.01,
    ).digital()  # fmt: skip
    # The gain's error of 0.5 moves both states alike, so it does not look like the disturbance.
    assert digital.certificate.error[2] < 0.02
    for one in plants:
        check_claims(digital.certificate, attack(digital, one, np.eye(2, 4), 2500, rng, 20))
