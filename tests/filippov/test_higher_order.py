"""Super-twisting, terminal surfaces and their kin: they arrive, stay, and hold the exact value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from smc_blocks import UVC

from ..loops import HOSTS, counted, fine_euler, in_scipy, of_relays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
every_host = pytest.mark.parametrize("host", HOSTS)


def first(t, x):
    return x[0]


def power(x, p):
    return np.sign(x) * abs(x) ** p


def twisting(d, k1=1.5):
    return of_relays(
        lambda t, x, s: [x[1] - k1 * abs(x[0]) ** 0.5 * s[0] + d(t), -1.1 * s[0]], first
    )


@pytest.mark.slow
@every_host
def test_super_twisting_by_hand(host):
    def sigma(t, x):
        return x[1] - 2 * np.cos(2 * t) + x[0] - np.sin(2 * t)

    def f(t, x, s):
        force = x[2] - np.sqrt(50 * abs(sigma(t, x))) * s[0] + 2 + 2 * np.sin(3 * t) + np.sin(5 * t)
        return [x[1], (force - 5 * x[1] - 2 * x[0]) / 2, -55 * s[0]]

    run = host(**of_relays(f, sigma), x0=[-1, 0, 0], T=10)
    assert_allclose(run.x[:, -1], [0.912903, 0.816206, -1.15837], atol=2e-5)


@pytest.mark.parametrize(("k1", "start"), [(1.5, 1), (8, 1), (1.5, 0)])
def test_the_integrator_holds_the_disturbance(k1, start):
    loop = twisting(lambda t: np.sin(t) / 2, k1)
    loop["f"] = counted(loop["f"])
    run = in_scipy(**loop, x0=[start, 0], T=10)
    late = run.t > 4
    assert np.abs(run.x[0, late]).max() < 1e-13
    assert_allclose(run.x[1, late], -np.sin(run.t[late]) / 2, atol=1e-6)
    assert_allclose(run.u[0, late], np.cos(run.t[late]) / 2.2, atol=1e-3)
    assert loop["f"].calls < 3500


@pytest.mark.slow
@every_host
def test_super_twisting_winds_up_from_the_moment_that_its_input_saturates(host):
    def f(t, x, s):
        return [t / 2 + np.clip(x[1] - 1.5 * abs(x[0]) ** 0.5 * s[0], -1, 1), -1.1 * s[0]]

    run = host(**of_relays(f, first), x0=[0, 0], T=4)
    late = np.maximum(run.t - 2, 0)
    assert_allclose(run.x, [late**2 / 4, -run.t / 2 - 0.6 * late], atol=1e-4)


@pytest.mark.slow
@every_host
@pytest.mark.parametrize("p", [0.6, 7 / 9])
def test_two_terminal_surfaces_rest_at_their_set_points(host, p):
    def f(t, x, s):
        return np.r_[x[2:], 0.7 - np.sin(x[:2]) - [[30, 4], [-5, 20]] @ s]

    loop = of_relays(f, lambda t, x: x[2:] + 2.5 * power(x[:2] - [1, -0.5], p), 2)
    run = host(**loop, x0=[0.5, 0.2, 0, 0], T=6)
    assert np.abs(run.x[:, run.t > 2.5].T - [1, -0.5, 0, 0]).max() < 1e-6


@pytest.mark.slow
@every_host
def test_coupled_super_twisting_laws_arrive_together(host):
    B = np.array([[1, 0.4], [-0.3, 1]])

    def f(t, x, s):
        u = x[2:] - [3, 4] * np.abs(x[:2]) ** 0.5 * s
        return np.r_[B @ u + [np.sin(t), np.cos(2 * t)], [-5, -6] * s]

    run = host(**of_relays(f, lambda t, x: x[:2], 2), x0=[1, -1, 0, 0], T=8)
    t, x = run.t[run.t > 1], run.x[:, run.t > 1]
    assert np.abs(x[:2]).max() < 1e-13
    assert_allclose(B @ x[2:], [-np.sin(t), -np.cos(2 * t)], atol=1e-5)


@pytest.mark.slow
@every_host
def test_super_twisting_holds_while_another_relay_is_driven_off_and_returns(host):
    def f(t, x, s):
        twist = x[1] - 1.5 * abs(x[0]) ** 0.5 * s[0]
        return [twist + np.sin(t) / 2, -1.1 * s[0], 1.5 * np.sin(t) - s[1]]

    run = host(**of_relays(f, lambda t, x: x[::2], 2), x0=[0, 0, 0], T=7)
    assert run.x[2].max() > 0.5 > -0.5 > run.x[2].min()
    assert_allclose(run.x[:2], [0 * run.t, -np.sin(run.t) / 2], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "d", [lambda t: 0.5 * (t > 1.03), lambda t: np.tanh(2 * t - 3) + np.tanh(3)]
)
def test_super_twisting_is_pushed_off_and_comes_back(d):
    loop = twisting(d)
    run = in_scipy(**loop, x0=[0, 0], T=4)
    assert run.x[0].max() > 0.02
    assert_allclose(run.x, fine_euler(**loop, x0=[0, 0], times=run.t, step=1e-4), atol=1e-3)
    assert abs(run.x[0, -1]) < 1e-13


def test_super_twisting_beside_a_relay_that_it_is_coupled_to():
    def f(t, x, s):
        relay, smooth = -2 * s[0], x[2] - 3 * abs(x[1]) ** 0.5 * s[1]
        return [relay + smooth / 2, smooth + relay / 3 + np.sin(t), -4 * s[1]]

    run = in_scipy(**of_relays(f, lambda t, x: x[:2], 2), x0=[0.5, -0.3, 0], T=3)
    assert_allclose(run.x[:, -1], [0, 0, -1.2 * np.sin(3)], atol=1e-6)


def test_super_twisting_with_a_unit_vector():
    B = np.array([[0.8, 0.6], [-0.6, 0.8]])

    def f(t, x, s):
        u = -3 * np.hypot(*x[:2]) ** 0.5 * s - 2 * x[2:]
        return np.r_[B @ u + [np.sin(t) / 2, 0.3], s]

    run = in_scipy(UVC(np.eye(2)), f, [1, -0.5, 0, 0], 8, lambda t, x: x[:2])
    assert_allclose(run.x[:, -1], [0, 0, *B.T @ [np.sin(8) / 4, 0.15]], atol=1e-6)


@pytest.mark.slow
@every_host
def test_the_minimum_time_curve(host):
    loop = of_relays(lambda t, x, s: [x[1], -s[0]], lambda t, x: x[0] + x[1] * abs(x[1]) / 2)
    run = host(**loop, x0=[1, 0], T=5)
    assert_allclose(run.x[1], np.minimum(np.abs(run.t - 1) - 1, 0), atol=1e-4)
    assert np.abs(run.x[:, -1]).max() < 1e-9


TERMINAL = {
    "singular": (lambda e, v: v + power(e, 1 / 2), 0),
    "fast": (lambda e, v: v + e + power(e, 0.6), 0),
    "non-singular": (lambda e, v: e + power(v, 5 / 3), 0.6),
    "braking curve": (lambda e, v: e + power(v, 2) / 2, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TERMINAL)
@pytest.mark.parametrize("amplitude", [0, 1])
def test_terminal_surfaces(name, amplitude):
    surface, cancelled = TERMINAL[name]

    def errors(t, x):
        return x[0] - amplitude * np.sin(t), x[1] - amplitude * np.cos(t)

    def f(t, x, s):
        return [x[1], np.sin(2 * t) / 2 - cancelled * power(errors(t, x)[1], 1 / 3) - 4 * s[0]]

    run = in_scipy(**of_relays(f, lambda t, x: surface(*errors(t, x))), x0=[1, 0], T=6)
    assert_allclose(errors(6, run.x[:, -1]), 0, atol=1e-6)
    assert 4 * run.u[0, -1] == pytest.approx(np.sin(12) / 2 + amplitude * np.sin(6), abs=2e-3)


@pytest.mark.parametrize(
    ("law", "sigma"),
    [
        (lambda s: 3 * s[0] + 1.5 * s[1], lambda t, x: x),
        (lambda s: 3 * s[1], lambda t, x: [x[0], x[1] + power(x[0], 1 / 2)]),
    ],
)
def test_laws_with_two_relays(law, sigma):
    loop = of_relays(lambda t, x, s: [x[1], np.sin(t) / 2 - law(s)], sigma, 2)
    assert np.abs(in_scipy(**loop, x0=[1, 0], T=8).x[:, -1]).max() < 1e-9


def test_a_ripple_that_lasts_is_warned_of_and_one_that_dies_is_not():
    def lags(t, x, s):
        return [x[1], 1e5 * (x[2] - x[1]), 1e5 * (-s[0] - x[2])]

    with pytest.warns(UserWarning, match="ripple of .* in state 2"):
        in_scipy(**of_relays(lags, first), x0=[3, 0, 0], T=10)
    loop = of_relays(lambda t, x, s: [x[1] + np.sin(t) / 3, 1e6 * (-s[0] - x[1])], first)
    assert_allclose(in_scipy(**loop, x0=[1, 0], T=5).x[:, -1], [0, -np.sin(5) / 3], atol=1e-6)
