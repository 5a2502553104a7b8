"""What design_controller takes, gives and refuses."""

import re

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from designers import InfeasibleError, design_controller
from smc_blocks import UVC, Ball, Box, Polytope, UncertainSystem, simulate

from .jobs import assert_unbroken, cart

CART = {"start": Box(1), "u_max": 15, "disturbance": Box(1), "disturbance_indices": [1]}
PLACED = CART | {"poles": [-2]}


def test_one_state_has_a_closed_form():
    """x' = a x - b u at full input, on the worst plant."""
    plant = [ct.ss(a, b, 1, 0) for a in (0.5, 1) for b in (2, 3)]
    certificate = design_controller(plant, [4], u_max=5).certificate
    assert np.log(10 / 6) <= certificate.reaching_time <= 1.03 * np.log(10 / 6)
    (low,), (high,) = certificate.states
    assert -0.04 < low <= 0 and 4 <= high < 4.001


def test_a_mismatched_disturbance_leaves_the_offset_that_theory_gives():
    """On x2 = -2 x1, x1' = -2 x1 + w."""
    plant = ct.ss([[0, 1], [0, 0]], [[0, 1], [1, 0]], [[1, 0]], 0)
    certificate = design_controller(plant, **PLACED).certificate
    assert 0.5 <= certificate.error[0] <= 0.505
    assert certificate.settling_time(0.49) == np.inf
    assert certificate.settling_time(certificate.error) < np.inf
    assert certificate.time_varying


@pytest.mark.parametrize("start", [[0.3, 0.1], [0.1, -0.3], Box(1e-9)])
def test_a_start_on_or_next_to_the_surface(start):
    job = CART | {"start": start, "reference": [1], "poles": [-2.3, -3.1], "u_max": 40}
    assert design_controller(cart(), **job).certificate.reaching_time < 1e-6


@pytest.mark.slow
def test_units_do_not_matter():
    x, u, second = np.array([1e-5, 1e4]), np.array([1e6, 1e-3]), 1e-3
    plant = cart()
    scaled = [
        ct.ss(A * x[:, None] / x / second, B * x[:, None] / u / second, C / x, 0)
        for A, B, C in zip(plant.A, plant.B, plant.C, strict=True)
    ]
    plain = design_controller(plant, **CART, reference=[0.5]).certificate
    job = {"start": Box(x), "u_max": 15 * u[0], "disturbance": Box(u[1]), "reference": [0.5]}
    other = design_controller(scaled, **CART | job).certificate
    assert_allclose(other.settling_time(0.01, True), second * plain.settling_time(0.01, True), 0.02)
    assert_allclose(other.states[1], x * plain.states[1], 0.02)


@pytest.mark.slow
def test_a_plant_that_rotates_its_inputs_gets_the_unit_vector():
    plant = [ct.ss(0.1 * np.eye(2), B, np.eye(2), 0) for B in Polytope.rotation(0.5, 0.9).vertices]
    certificate = design_controller(plant, Ball(1), 5).certificate
    assert certificate.law.switching.name == "UVC"
    assert design_controller(plant, Ball(1), 5, law=UVC).certificate.reaching_time < 0.5
    assert_unbroken(certificate, 2 * certificate.reaching_time)


@pytest.mark.slow
def test_a_crane_whose_regular_form_is_full_of_cancellations():
    def crane(M):
        A = [
            [0, 1, 1e-17, 0],
            [0, -1 / M, 19.6 / M, 0],
            [0, 0, 0, 1],
            [0, 1 / M, -9.8 - 19.6 / M, 0],
        ]
        return ct.ss(A, [[0], [1 / M], [0], [-1 / M]], [[1, 0, 0, 0]], 0)

    plant = UncertainSystem.from_parameters(crane, {"M": (9, 11)})
    certificate = design_controller(plant, [0, 0, 0, 0], 100, reference=[2]).certificate
    assert certificate.settling_time(0.04) < 6
    assert_unbroken(certificate, 6)


def test_a_stable_mode_that_no_input_reaches():
    plant = ct.ss([[0, 1, 0], [0, 0, 1], [0, 0, -3]], [[0], [1], [0]], [[1, 0, 0]], 0)
    first = design_controller(plant, Box(1), 10, poles=[-2]).certificate
    assert (
        design_controller(plant, Box(1), 10, poles=[-3, -2]).law.S.tolist() == first.law.S.tolist()
    )
    assert_unbroken(first, 3)
    with pytest.raises(ValueError, match="cannot move the mode at -3"):
        design_controller(plant, Box(1), 10, poles=[-1, -2])


@pytest.mark.slow
def test_x_max_is_kept_and_binds():
    job = CART | {"start": Box([1, 0])}
    free = design_controller(cart(), **job).certificate
    limit = 0.6 * free.states[1][1]
    held = design_controller(cart(), **job, x_max=[np.inf, limit]).certificate
    assert 0.8 * limit < held.states[1][1] <= limit
    assert_unbroken(held, 4)


@pytest.mark.slow
def test_the_integrators_do_not_wind_up():
    """From 40 times as far as is certified, a winding integrator would overshoot by most of it."""
    tanks = [ct.ss(-0.01, gain, 1, 0) for gain in (0.8, 1.2)]
    controller = design_controller(tanks, [0], u_max=1, reference=Box(1))
    for one in (controller, controller.digital(0.02, 1)):
        run = simulate(one, tanks[0], 120, start=[-40], reference=[1])
        assert run.y.max() < 1.3
        assert abs(run.y[0, -1] - 1) < 1e-4


@pytest.mark.slow
def test_ordinary_forms_of_input():
    clean = design_controller(cart(), **PLACED, x_max=[5, np.inf]).certificate.reaching_time
    for changes in (
        {"u_max": np.array([[15]]), "u_min": [-15], "poles": -2, "disturbance_indices": 1},
        {"disturbance_indices": "u[1]", "law": "VSC", "x_max": np.array([[5], [np.inf]])},
        {"disturbance_indices": np.array([-1]), "x_max": (5, None), "dt": 0},
    ):
        found = design_controller(cart().systems, **PLACED | {"x_max": [5, np.inf]} | changes)
        assert found.certificate.reaching_time == clean


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"u_max": -1}, "u_max is .*more than u_min"),
        ({"u_max": [1, 2]}, "u_max has 2 entries"),
        ({"u_max": np.nan}, "u_max holds NaN"),
        ({"start": [1, 2, 3]}, "start has 3"),
        ({"x_max": 0}, "x_max must be positive"),
        ({"x_max": [1, np.nan]}, "x_max holds NaN"),
        ({"x_max": 0.5}, "start already passes"),
        ({"disturbance_indices": None}, "needs disturbance_indices"),
        ({"disturbance": None}, "needs a disturbance"),
        ({"disturbance_indices": [0, 1]}, "leave at least one"),
        ({"disturbance_indices": [2]}, "disturbance_indices is 2"),
        ({"disturbance_indices": ["load"]}, "not among the plant's inputs"),
        ({"poles": [1]}, "stable"),
        ({"poles": [-1, -2]}, "poles has 2 entries: give 1"),
        ({"law": "pid"}, "law is 'pid'"),
        ({"delay": 1}, "give dt too"),
        ({"dt": 1e-3, "delay": 100}, "delay .* is 100"),
        ({"dt": -1}, r"\(dt\) must be positive"),
        ({"refrence": [1]}, "Did you mean 'reference'"),
        ({"plant": ct.ss(-1, [[1, 1]], 1, [[1, 0]]), "poles": [-1], "reference": [1]}, "D is not"),
        ({"plant": ct.ss(np.eye(17), np.ones((17, 2)), np.ones(17), 0)}, "the limit is 16"),
        ({"plant": ct.ss(np.eye(2), [[0, 0], [1, 1]], [[1, 0]], 0)}, "no input reaches"),
        ({"plant": ct.ss(-np.eye(2), [[0, 1], [0, 1]], [[1, 0]], 0)}, "no input acts"),
        (
            {"plant": ct.ss(cart().A[0], cart().B[0], [[0, 1]], 0), "reference": [1]},
            "cannot all be held",
        ),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        design_controller(**{"plant": cart()} | PLACED | changes)


def test_a_number_alone_counts_the_last_inputs_whatever_its_type():
    plant, job = ct.ss(-1, [[1, 1, 1]], 1, 0), {"disturbance": Box(1)}
    for one in (1, np.int64(1), np.array(1)):
        found = design_controller(plant, Box(1), 10, disturbance_indices=one, **job)
        assert found.certificate.disturbance_indices == (2,)


@pytest.mark.slow
def test_too_little_input_says_how_much_would_do():
    with pytest.raises(InfeasibleError, match="too weak .* wider input limits") as caught:
        design_controller(cart(), **PLACED | {"u_max": 2})
    assert caught.value.needed_limit <= 20
    assert design_controller(cart(), **PLACED | {"u_max": caught.value.needed_limit}).certificate


@pytest.mark.slow
def test_only_the_state_limit_that_stands_in_the_way_is_widened():
    with pytest.raises(InfeasibleError, match=r"may pass x_max.*a wider x_max, \[5.0, [234]\."):
        design_controller(cart(), **PLACED, x_max=[5, 1.5])


@pytest.mark.slow
def test_the_parameter_that_stands_in_the_way_is_named():
    def lag(gain, pole):
        return ct.ss(pole, gain, 1, 0)

    plant = UncertainSystem.from_parameters(lag, {"gain": (-0.2, 2), "pole": (-1.1, -0.9)})
    with pytest.raises(InfeasibleError, match="knowing gain to lie between") as caught:
        design_controller(plant, Box(1), 5, law="vsc")
    assert "knowing pole" not in str(caught.value)


@pytest.mark.slow
def test_the_digital_loop_that_was_designed_for_is_the_one_given():
    controller = design_controller(cart(), **PLACED, dt=0.01, delay=1, noise=[1e-3, 1e-2])
    planned = controller.certificate.digital
    assert controller.digital(0.01, 1, Box([1e-3, 1e-2])).certificate is planned
    assert controller.digital(0.01, delay=1).certificate is planned
    assert "digital loop" in str(controller.certificate)


@pytest.mark.slow
def test_too_long_a_period_says_which_would_do():
    unstable = ct.ss(10, 1, 1, 0)
    with pytest.raises(InfeasibleError, match="a shorter period") as caught:
        design_controller(unstable, Box(1), 40, dt=0.2, delay=1, law="vsc")
    dt = float(re.search(r"dt=([\d.e-]+)", str(caught.value))[1])
    assert design_controller(unstable, Box(1), 40, dt=dt, delay=1).certificate.digital.verify()
