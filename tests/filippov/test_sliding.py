"""Filippov solutions against closed forms and fine fixed-step runs, in every host."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from diagrams.plants import ROV_GAINS, ROV_START, rov_matrix
from smc_blocks import UVC, VSC, PolytopicPlant, simulate

from ..loops import HOSTS, LAWS, fine_euler, in_bdsim, in_control, in_scipy

every_host = pytest.mark.parametrize("host", HOSTS)
both_laws = pytest.mark.parametrize("law", LAWS.values())
ROV_ARRIVALS = [0.06459640209, 0.16573091087, 0.25302622019]


def integrator(t, x, u):
    return u


def rov(t, x, u):
    return rov_matrix(0.5, 0.5) @ u


@pytest.mark.parametrize("host", [in_scipy, in_bdsim])
def test_relay_arrivals_are_exact(host):
    run = host(VSC(ROV_GAINS["VSC"]), rov, ROV_START, 1)
    arrivals = sorted(run.t[np.argmax(np.abs(channel) < 1e-13)] for channel in run.x)
    assert_allclose(arrivals, ROV_ARRIVALS, rtol=0, atol=1e-10)


def test_relay_path_is_exact_in_python_control():
    relay = VSC(ROV_GAINS["VSC"])
    run = in_control(relay, rov, ROV_START, 1)
    exact = simulate(relay, PolytopicPlant(rov_matrix(0.5, 0.5), x0=ROV_START), 1)
    assert_allclose(run.x, [np.interp(run.t, exact.t, x) for x in exact.sigma], atol=1e-11)


@pytest.mark.parametrize("rtol", [1e-5, 1e-9])
def test_unit_vector_follows_the_tolerance(rtol):
    unit = UVC(ROV_GAINS["UVC"])
    run = in_scipy(unit, rov, ROV_START, 1, rtol=rtol, atol=rtol / 1000)
    exact = simulate(unit, PolytopicPlant(rov_matrix(0.5, 0.5), x0=ROV_START), 1).reaching_time
    assert run.t[np.argmax(np.abs(run.x).max(axis=0) < 1e-14)] == pytest.approx(
        exact, rel=10 * rtol
    )


@pytest.mark.slow
@every_host
@both_laws
def test_logged_input_is_the_equivalent_control(host, law):
    def d(t):
        return np.array([0.6 * np.sin(3 * t), 0.3 + 0 * t])

    run = host(law(-np.eye(2)), lambda t, x, u: u + d(t), [0.2, -0.1], 2)
    late = run.t > 1
    assert np.abs(run.x[:, late]).max() < 1e-9
    assert_allclose(run.u[:, late], -d(run.t[late]), atol=1e-6)


@pytest.mark.slow
@every_host
@both_laws
def test_pushed_off_the_surface_and_caught_again(host, law):
    # d = 2 sin t passes the gain at pi / 6. Then x = 2 (cos(pi / 6) - cos t) - (t - pi / 6).
    axis = np.array([1.0, 0.0]) if law is VSC else np.array([0.6, 0.8])
    run = host(law(-np.eye(2)), lambda t, x, u: u + axis * 2 * max(np.sin(t), 0), [0, 0], 5)
    t = np.maximum(run.t, np.pi / 6)
    exact = np.maximum(2 * (np.cos(np.pi / 6) - np.cos(np.minimum(t, np.pi))) - t + np.pi / 6, 0)
    assert_allclose(run.x, np.outer(axis, exact), atol=3e-5)
    assert np.abs(run.x[:, -1]).max() < 1e-12


@pytest.mark.slow
@every_host
def test_unit_vector_leaves_under_a_turning_disturbance(host):
    unit = UVC([[-2, 1], [-0.5, -1]])

    def f(t, x, u):
        return u + 3 * np.sin(2 * t) ** 2 * np.array([np.cos(3 * t), np.sin(3 * t)])

    run = host(unit, f, [0.05, 0], 1.6)
    assert np.abs(run.x).max() > 0.2
    assert_allclose(run.x, fine_euler(unit, f, [0.05, 0], run.t), atol=3e-4)


@every_host
def test_crosses_without_sliding(host):
    run = host(VSC(-1), lambda t, x, u: u + 3, [-2], 1)
    assert_allclose(run.x[0], np.where(run.t < 0.5, 4 * run.t - 2, 2 * run.t - 1), atol=1e-12)


@every_host
def test_starts_on_one_surface(host):
    run = host(VSC([[-1, 0.5], [0, -1]]), integrator, [0, 1], 2)
    assert_allclose(run.x, [0 * run.t, np.maximum(1 - run.t, 0)], atol=1e-12)
    assert_allclose(run.u[0], 0, atol=1e-9)


@pytest.mark.slow
@every_host
@both_laws
def test_tracks_a_reference_with_a_step(host, law):
    def r(t):
        return np.array([0.2 * np.sin(2 * t) + 0.5 * (t > 1.003), 0.1 * t])

    controller = law(-2 * np.eye(2))
    arguments = dict(f=integrator, x0=[0.3, 0.2], h=lambda t, x: x - r(t))  # noqa: C408
    run = host(controller, T=2, **arguments)
    assert_allclose(run.x, fine_euler(controller, times=run.t, step=5e-5, **arguments), atol=4e-4)
    late = run.t > 1.5
    assert_allclose(run.x[:, late], r(run.t[late]), atol=1e-7)
    assert_allclose(run.u[0, late], 0.4 * np.cos(2 * run.t[late]), atol=1e-5)


@pytest.mark.slow
@every_host
def test_spiral_ends_in_finite_time(host):
    # Filippov's example: |x|_1 falls at rate 2, through infinitely many switches.
    run = host(VSC([[-1, 2], [-2, -1]]), integrator, [1, 1], 2)
    assert_allclose(np.abs(run.x).sum(axis=0), np.maximum(2 - 2 * run.t, 0), atol=1e-9)


@pytest.mark.slow
@every_host
def test_unit_vector_spirals_in(host):
    run = host(UVC([[-1, 8], [-8, -1]]), integrator, [0.6, 0.8], 2)
    assert_allclose(np.linalg.norm(run.x, axis=0), np.maximum(1 - run.t, 0), atol=1e-4)
    assert np.abs(run.x[:, -1]).max() < 1e-12


@pytest.mark.slow
@every_host
def test_pendulum_on_a_curved_surface(host):
    def f(t, x, u):
        return np.array([x[1], np.sin(x[0]) + (2 + np.cos(x[0])) * u[0]])

    def h(t, x):
        return np.array([x[1] + np.tanh(2 * x[0])])

    run = host(VSC(-2), f, [1, 0.5], 2, h)
    assert_allclose(run.x, fine_euler(VSC(-2), f, [1, 0.5], run.t, h, 5e-5), atol=4e-4)
    assert abs(h(2, run.x[:, -1])[0]) < 1e-9


@pytest.mark.slow
@both_laws
@pytest.mark.parametrize("seed", range(6))
def test_random_loops_with_drift_match_fixed_steps(law, seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 3
    skew, A, w = rng.normal(size=(n, n)), rng.normal(size=(n, n)), rng.uniform(2, 8, n)
    controller, x0 = law(skew - skew.T - np.diag(rng.uniform(1, 3, n))), rng.normal(size=n) / 3

    def f(t, x, u):
        return A @ x + u + 2.5 * np.sin(w * t)

    run = in_scipy(controller, f, x0, 1)
    assert_allclose(run.x, fine_euler(controller, f, x0, run.t, step=4e-5), atol=2e-3)


@both_laws
def test_thirty_channels(law):
    rng = np.random.default_rng(0)
    controller, x0 = law(rng.normal(size=(30, 30)) / 10 - 2 * np.eye(30)), rng.normal(size=30)
    run = in_scipy(controller, integrator, x0, 5)
    exact = simulate(controller, PolytopicPlant(np.eye(30), x0=x0), 5).reaching_time
    assert run.t[np.argmax(np.abs(run.x).max(axis=0) < 1e-12)] == pytest.approx(exact, rel=1e-5)


@pytest.mark.slow
@both_laws
@pytest.mark.parametrize(("lag", "hosts"), [(0.05, [in_scipy]), (0.002, [in_control, in_bdsim])])
def test_behind_an_actuator_lag(law, lag, hosts):
    def f(t, x, u):
        return np.concatenate([x[2:] + np.array([0.3, -0.2]), (u - x[2:]) / lag])

    def h(t, x):
        return x[:2]

    controller, x0, grid = law(-2 * np.eye(2)), [0.5, -0.3, 0, 0], np.linspace(0, 0.8, 8001)
    reference = fine_euler(controller, f, x0, grid, h, step=5e-6)
    for host in hosts:
        run = host(controller, f, x0, 2, h)
        early = run.t <= grid[-1]
        expected = [np.interp(run.t[early], grid, channel) for channel in reference[:2]]
        assert_allclose(run.x[:2, early], expected, atol=5e-4)
        assert np.abs(run.x[:2, -1]).max() < 1e-6


@pytest.mark.slow
def test_a_limit_cycle_behind_a_lag_is_not_averaged_away():
    def f(t, x, u):
        return np.concatenate([x[2:], (u - x[2:]) / 0.004])

    # One channel settles long before the other arrives; together they are unstable.
    relay, x0, grid = VSC([[-33, 19], [-19, -33]]), [6, -1, 0, 0], np.linspace(0.4, 0.5, 2000)
    run = in_scipy(relay, f, x0, 0.5, lambda t, x: x[:2])
    reference = fine_euler(relay, f, x0, grid, lambda t, x: x[:2], step=4e-6)
    amplitude = np.abs(reference[:2]).max()
    assert np.abs(run.x[:2, run.t > 0.4]).max() == pytest.approx(amplitude, rel=0.05)


@pytest.mark.slow
@both_laws
@pytest.mark.parametrize("even", [True, False])
def test_interpolated_noise(law, even):
    rng = np.random.default_rng(0)
    grid = np.linspace(0, 0.3, 151) if even else np.cumsum(rng.uniform(1e-3, 3e-3, 200))
    noise, controller, calls = (
        rng.normal(size=(2, len(grid))) / 50,
        law([[-27, 27], [-27, -27]]),
        [],
    )

    def h(t, x):
        calls.append(t)
        return x + np.array([np.interp(t, grid, channel) for channel in noise])

    run = in_scipy(controller, integrator, [2, -1], 0.3, h)
    assert len(calls) < 300 * 150
    assert run.t[-1] == 0.3
    assert_allclose(run.x, fine_euler(controller, integrator, [2, -1], run.t, h, 2.5e-6), atol=2e-3)


@pytest.mark.slow
@every_host
@both_laws
@pytest.mark.parametrize("layer", [0.1, 1e-7])
def test_boundary_layer(host, law, layer):
    run = host(law(-np.eye(2), layer), integrator, [1, 0], 2)
    inside = layer * np.exp(np.minimum(1 - layer - run.t, 0) / layer)
    assert_allclose(run.x[0], np.where(run.t < 1 - layer, 1 - run.t, inside), atol=2e-5)


@pytest.mark.slow
@every_host
@both_laws
def test_divergence_is_shown(host, law):
    run = host(law(-np.eye(2)), lambda t, x, u: x + u, [2, 0], 5)
    assert_allclose(run.x[0], 1 + np.exp(run.t), rtol=1e-5)


@pytest.mark.slow
@both_laws
@pytest.mark.parametrize("size", [1e-8, 1e8])
@pytest.mark.parametrize("duration", [1e-5, 1e5])
def test_units_of_state_and_time_do_not_matter(law, size, duration):
    K, x0 = np.array([[-2, 1], [-0.5, -1]]), np.array([1, 0.5])
    exact = simulate(law(K), PolytopicPlant(np.eye(2), x0=x0), 3).reaching_time
    run = in_scipy(law(K * size / duration), integrator, x0 * size, 3 * duration)
    arrival = run.t[np.argmax(np.abs(run.x).max(axis=0) < 1e-13 * size)]
    assert arrival == pytest.approx(exact * duration, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["RK23", "DOP853", "Radau", "BDF", "LSODA"])
@both_laws
def test_any_smooth_method(law, method):
    run = in_scipy(law(-np.eye(2)), lambda t, x, u: u - x, [1, 0], 2, smooth_method=method)
    assert_allclose(run.x[0], np.maximum(2 * np.exp(-run.t) - 1, 0), atol=2e-5)
