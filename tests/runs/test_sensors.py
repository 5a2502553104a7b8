"""Plants that are seen through sensors, against loops that python-control or SciPy closes."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from smc_blocks import Case, SlidingController, UncertainSystem, simulate
from smc_blocks._laws import Steps
from tests.by_hand import pi_controller

H = 0.05
PI = SlidingController(pi_controller(0.3, 0.4, 100, period=H))
SAMPLED_PI = 0.3 + ct.tf(0.4 * H, [1, -1], H)


def at_samples(run, signal):
    return signal[:, np.isclose(run.t / H, np.round(run.t / H))]


@pytest.mark.parametrize(
    ("plant", "delay"),
    [
        (ct.tf(1, [1, 2, 1]), 0),
        (ct.tf([-1, 2], [1, 1]), 1),
        (ct.tf(0.1, [1, 1]), 200),
        (ct.ss(ct.tf(1, [1, 1]) * ct.tf(1, [1e-7, 1])), 3),
    ],
    ids=["transfer function", "feedthrough", "dead time", "stiff"],
)
def test_a_linear_loop(plant, delay):
    late = ct.ss(np.eye(delay, k=-1), np.eye(delay, 1), np.eye(1, delay, delay - 1), 0, H)
    opened = ct.ss(plant).sample(H) * ct.ss(SAMPLED_PI) * (late if delay else 1)
    expected = ct.forced_response(ct.feedback(opened), H * np.arange(501), 1).outputs
    run = simulate(PI, plant, 25, reference=1, delay=delay)
    assert_allclose(at_samples(run, run.y)[0], expected, atol=1e-8)
    assert_allclose(run.sigma, run.u, atol=1e-12)


@pytest.mark.parametrize("stiffness", [10, 1e6])
def test_a_nonlinear_plant_is_run_as_it_is(stiffness):
    def rate(t, x, u, params=None):
        return [x[1] - np.sin(x[0]) + u[1], stiffness * (u[0] - x[1])]

    plant = ct.nlsys(rate, lambda t, x, u, p: x[0] ** 3 + x[0], states=2, inputs=2, outputs="y")
    digital, x, path = PI.digital(), np.array([0.5, 0]), []
    for k in range(11):
        path.append(x)
        u = digital.step(x[0] ** 3 + x[0] + 0.01, 1)[0]
        options = {"args": ([u, 0.2 * (k >= 5)],), "rtol": 1e-10, "atol": 1e-12}
        x = solve_ivp(rate, (0, H), x, "LSODA", **options).y[:, -1]
    load = Steps([5 * H], [0, 0.2])
    run = simulate(PI, plant, 0.5, load, start=[0.5, 0], reference=1, noise=lambda t: 0.01)
    assert_allclose(at_samples(run, run.x).T, path, atol=1e-8)
    assert_allclose(run.y[0], run.x[0] ** 3 + run.x[0])


@pytest.mark.filterwarnings("ignore:lsoda")
def test_dry_friction_sticks_and_does_not_hang():
    plant = ct.nlsys(lambda t, x, u, p: u - 0.5 * np.sign(x), states=1, inputs=1)
    with pytest.warns(UserWarning, match="dry friction"):
        run = simulate(PI, plant, 1, reference=1)
    # u rises by 0.02 at each sample from 0.3, and so passes the friction after 0.5 s.
    assert np.abs(run.x[0, run.t < 0.5]).max() < 2e-3
    assert run.x[0, -1] == pytest.approx(0.02 * H * sum(range(10)), abs=3e-3)


def test_a_state_that_leaves_the_domain_is_reported():
    plant = ct.nlsys(lambda t, x, u, p: u - 5 + 0 * np.sqrt(x), states=1, inputs=1)
    with np.errstate(all="ignore"), pytest.raises(RuntimeError, match="left the domain"):
        simulate(PI, plant, 1, start=[1], reference=1)


@pytest.mark.parametrize("noise", [[0.1], [[0.1, -0.1, 0.2]]])
def test_a_case_holds_its_own_noise(noise):
    case = Case(UncertainSystem(ct.ss(-1, 0, 1, 0)), [1], [0], None, [0], noise)
    run = simulate(PI, case, 4 * H)
    read = np.r_[np.ravel(noise), [np.ravel(noise)[-1]] * 5][:5]
    assert_allclose(at_samples(run, run.u)[0], -0.3 * read - 0.4 * H * (np.cumsum(read) - read))


@pytest.mark.slow
@pytest.mark.parametrize("plant", [ct.tf(1, [1e-5, 1, 1]), ct.tf([1, 2], [1, 1])])
def test_a_continuous_controller_within_its_layer(plant):
    run = simulate(SlidingController(pi_controller(0.3, 0.4, 100)), plant, 5, reference=1)
    expected = ct.step_response(ct.feedback(plant * ct.tf([0.3, 0.4], [1, 0])), np.arange(6))
    assert_allclose(np.interp(expected.t, run.t, run.y[0]), expected.outputs, atol=1e-4)
    assert run.reaching_time == 0


def test_an_ideal_controller_slides_exactly_on_a_sensor():
    ideal = SlidingController(pi_controller(5, 4, 3, ideal=True))
    run = simulate(ideal, ct.tf([1, 3], [1, 3, 2]), 3, reference=1)
    t, error = (values[run.t >= run.reaching_time] for values in (run.t, run.y[0] - 1))
    assert_allclose(error, error[0] * np.exp(-0.8 * (t - t[0])), atol=1e-8)
    with pytest.raises(ValueError, match="no solution"):
        simulate(ideal, ct.tf([1, 2], [1, 1]), 1, reference=1)
