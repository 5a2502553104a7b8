"""The forms that a job with real sensors may take, and what each refusal says."""

import control as ct
import numpy as np
import pytest

from designers import InfeasibleError, certify_controller, design_controller
from smc_blocks import Box, simulate

DT = 0.05
NAMES = {"states": ["place", "speed"], "inputs": ["force", "load"], "outputs": ["y"]}
CART = ct.ss([[0, 1], [0, -1]], [[0, 0], [1, 1]], [[1, 0]], 0, **NAMES)
LOAD = {"disturbance": Box(0.1), "disturbance_indices": ["load"]}
JOB = {"start": [0, 0], "u_max": 20, "sensors": ["place"], "reference": Box(1), "tol": 0.05} | LOAD
LAG = ct.tf(1, [1, 1], inputs="u", outputs="y")
STEP = {"start": 0, "reference": Box(1), "tol": 0.05}


def lead(gain=4.0):
    """From y and r: a gain on the error, less twice the difference quotient of y."""
    return ct.ss(0, [[1, 0]], 2 / DT, [[-gain - 2 / DT, gain]], DT)


def proportional_integral(gain=3.0, period=DT):
    return ct.ss(1, [[-period, period]], gain, [[-gain, gain]], period)


@pytest.fixture(scope="module")
def plain():
    return certify_controller(CART, lead(), **JOB)


@pytest.mark.slow
@pytest.mark.parametrize(
    "form",
    [
        {"start": 0},
        {"sensors": "place"},
        {"sensors": ["y"]},
        {"sensors": [[1, 0]]},
        {"sensors": np.array([[1], [0]])},
        {"u_max": {"force": 20}, "u_min": {"force": -20}, "tol": {"y": 0.05}},
        {"x_max": {"speed": 50}},
        {"disturbance_indices": [1], "dt": DT, "delay": (0, 0)},
    ],
    ids=str,
)
def test_each_form_gives_the_same_claims(form, plain):
    certificate = certify_controller(CART, lead(), **JOB | form)
    assert certificate.settling_time() == plain.settling_time() < np.inf
    np.testing.assert_allclose(certificate.inputs, plain.inputs, rtol=1e-6)


def test_transfer_functions_give_the_time_of_a_plain_recurrence():
    z = ct.tf([1, 0], 1, DT)
    on_error = 3 + 3 * DT / (z - 1)
    certificate = certify_controller(LAG, ct.combine_tf([[-on_error, on_error]]), u_max=9, **STEP)
    y, total, samples = 0.0, 0.0, 0
    while 1 - y > 0.05:
        u, total = 3 * (1 - y + total), total + DT * (1 - y)
        y, samples = u + (y - u) * np.exp(-DT), samples + 1
    assert (samples - 1) * DT < certificate.settling_time() <= 1.25 * samples * DT
    assert certificate.law.sensor_labels == ("y",)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sensors": ["plaec"]}, "sensors names 'plaec'.*place"),
        ({"sensors": []}, "sensors is empty"),
        ({"sensors": ["place", "place"]}, "each name once"),
        ({"sensors": [[1, 0, 0]]}, "matrix with 2 columns"),
        ({"u_max": {"load": 1}}, "u_max names 'load'"),
        ({"tol": None, "deadline": 2}, "deadline and overshoot need tol"),
        ({"tol": None, "overshoot": 0.1}, "deadline and overshoot need tol"),
        ({"overshoot": -0.1}, "share of the step"),
        ({"reference": None, "reference_rate": Box(1)}, "reference_rate needs a reference"),
        ({"delay": 1}, "give dt too"),
        ({"dt": DT, "delay": (3, 2)}, "low <= high"),
        ({"poles": [-1]}, "leave them out"),
    ],
    ids=str,
)
def test_a_malformed_argument_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        design_controller(CART, **JOB | change)


@pytest.mark.parametrize("change", [{"x_max": 1}, {"sensors": ["x[0]"]}], ids=str)
def test_a_transfer_function_has_no_states_to_name(change):
    with pytest.raises(ValueError, match="plant is a transfer function"):
        design_controller(LAG, u_max=3, **STEP | change)


def test_an_unobservable_mode_is_named():
    with pytest.raises(InfeasibleError, match="cannot observe the mode at s = 0, mainly in place"):
        design_controller(CART, **JOB | {"sensors": ["speed"]})


def test_a_mode_that_no_input_reaches_is_named():
    plant = ct.ss(np.diag([-1, 2]), [[1], [0]], [[1, 1]], 0, states=["tame", "wild"])
    with pytest.raises(InfeasibleError, match=r"s = 2, mainly in wild.*no driven input"):
        design_controller(plant, u_max=3, **STEP)


def test_a_zero_at_the_origin_is_named():
    with pytest.raises(InfeasibleError, match="a zero at s = 0"):
        design_controller(ct.tf([1, 0], [1, 3, 2]), u_max=3, **STEP)


def test_a_set_point_that_cannot_be_held_gives_the_input_that_it_needs():
    with pytest.raises(InfeasibleError, match=r"no room at the set point.*\[-4, 4\]"):
        design_controller(ct.tf(0.25, [1, 1]), u_max=3, **STEP)


@pytest.mark.parametrize(
    ("controller", "dt", "message"),
    [
        (ct.tf([3, 3], [1, 0]), None, r"1 inputs and 1 outputs.*\['y', 'r\[0\]'\]"),
        (proportional_integral(), 0.1, "dt is 0.1, but the controller is discrete"),
        (ct.ss(1, [[-1, 1]], 1, [[-1, 1]], True), None, "give its period"),
        (ct.tf([[[-1, -1], [1]]], [[[1], [1]]]), None, "not proper"),
        ("pid", None, "give a python-control StateSpace"),
    ],
    ids=["shape", "period", "no period", "improper", "no system"],
)
def test_a_controller_that_does_not_fit_is_refused(controller, dt, message):
    with pytest.raises(ValueError, match=message):
        certify_controller(LAG, controller, u_max=9, dt=dt, **STEP)


def test_a_continuous_controller_is_sampled_with_a_warning():
    continuous = ct.ss(0, [[-1, 1]], 3, [[-3, 3]])
    with pytest.warns(UserWarning, match="Tustin"):
        certificate = certify_controller(LAG, continuous, u_max=9, dt=DT, **STEP)
    assert certificate.period == DT


@pytest.mark.slow
def test_the_share_of_a_saturating_loop_is_proved():
    with pytest.raises(InfeasibleError, match="does not saturate") as caught:
        certify_controller(LAG, proportional_integral(), u_max=2, **STEP)
    share = caught.value.share
    assert caught.value.counterexample is None
    assert 0.5 < share < 2 / 3  # The first command is 3 r.
    smaller = STEP | {"reference": Box(share)}
    assert certify_controller(LAG, proportional_integral(), u_max=2, **smaller).inputs[1] <= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gain", "change", "message", "fails"),
    [
        (60, {}, "unstable", lambda run: np.abs(run.y - run.r)[0, -5:].max() > 0.05),
        (3, {"deadline": 0.3}, "after 0.3 s", lambda run: abs(run.y - run.r)[0, 7] > 0.05),
    ],
    ids=["unstable", "late"],
)
def test_a_counterexample_really_fails(gain, change, message, fails):
    with pytest.raises(InfeasibleError, match=message) as caught:
        certify_controller(LAG, proportional_integral(gain), u_max=9, **STEP | change)
    assert fails(simulate(caught.value.controller, caught.value.counterexample, 5))


@pytest.mark.slow
def test_a_transfer_function_is_designed_for_from_its_output():
    controller = design_controller(LAG, u_max=3, dt=DT, **STEP)
    assert controller.to_control().input_labels == ["y", "r[0]"]
    run = simulate(controller, LAG, 2, reference=-1)
    assert np.abs(run.y[0, run.t >= controller.certificate.settling_time()] + 1).max() <= 0.05


@pytest.mark.slow
def test_a_deadline_that_is_too_soon_gives_the_best_time():
    with pytest.raises(InfeasibleError, match=r"deadline is 0\.2 s") as caught:
        design_controller(LAG, u_max=3, dt=DT, deadline=0.2, **STEP)
    assert -np.log(1 - 0.95 / 3) <= caught.value.best_time < 1  # The first is at full input.
