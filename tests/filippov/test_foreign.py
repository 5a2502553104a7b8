"""Switches that are not ours: exact on a flat surface, and otherwise honest about their error."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from smc_blocks import ChatteringError

from ..loops import HOSTS, in_scipy, of_relays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def first(t, x):
    return x[0]


@pytest.mark.slow
@pytest.mark.parametrize("host", HOSTS)
def test_friction_sticks_while_the_relay_slides(host):
    loop = of_relays(lambda t, x, s: [-3 * s[0], -2 * np.sign(x[1])], first)
    run = host(**loop, x0=[1, 1], T=2)
    assert_allclose(run.x, np.maximum([1 - 3 * run.t, 1 - 2 * run.t], 0), atol=1e-6)
    assert np.abs(run.x[:, -1]).max() < 1e-12


def test_a_spring_with_friction_loses_twice_the_friction_in_each_swing():
    loop = of_relays(lambda t, x, s: [x[1], -x[0] - 0.3 * np.sign(x[1])], lambda t, x: 1)
    assert_allclose(in_scipy(**loop, x0=[2, 0], T=12).x[:, -1], [-0.2, 0], atol=1e-5)


def test_a_jump_that_is_only_crossed_is_crossed_exactly():
    """The position falls from 2 to zero in 2 s, and does so again every 8 s."""
    loop = of_relays(lambda t, x, s: [x[1], -np.sign(x[0])], lambda t, x: 1)
    assert_allclose(in_scipy(**loop, x0=[2, 0], T=24).x[:, -1], [2, 0], atol=1e-9)


def test_an_oblique_surface_that_is_met_while_another_is_held():
    def f(t, x, s):
        slip = np.sign(x[0] - 2 * x[1])
        return [0.2 - slip, slip / 2 - 0.8 * np.sign(x[1]) + 0.3 * np.sin(t)]

    assert_allclose(
        in_scipy(**of_relays(f, lambda t, x: 1), x0=[1, -1], T=3).x[:, -1], 0, atol=1e-9
    )


def servo(t, x):
    return x[1] + 8 * (x[0] - 0.3)


@pytest.mark.slow
@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("limit", [np.inf, 6])
def test_a_servo_comes_to_rest_against_friction_with_no_warning(host, limit):
    """Both surfaces end at zero. They share one input, so the motion is not open."""

    def f(t, x, s):
        return [x[1], (np.clip(-10 * s[0], -limit, limit) - 1.5 * np.sign(x[1]) + 0.7) / 2]

    run = host(**of_relays(f, servo), x0=[0, 0], T=10)
    assert_allclose(run.x[:, -1], [0.3, 0], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("host", HOSTS)
def test_super_twisting_holds_the_friction_of_a_velocity_that_dies_away(host):
    def f(t, x, s):
        force = x[2] - 12 * abs(servo(t, x)) ** 0.5 * s[0]
        return [x[1], (force - 1.5 * np.sign(x[1]) - x[1] / 2) / 2, -40 * s[0]]

    run = host(**of_relays(f, servo), x0=[0, 0, 0], T=6)
    assert np.abs(run.x[:, run.t > 3] - [[0.3], [0], [1.5]]).max() < 1e-5


def test_plain_rest_is_not_warned_of():
    def f(t, x, s):
        return [x[1], x[2] - 1.5 * np.sign(x[1]), 50 * (-10 * s[0] - x[2])]

    run = in_scipy(**of_relays(f, lambda t, x: x[1] + 8 * x[0]), x0=[0, 0, 0], T=1)
    assert np.abs(run.x).max() < 1e-9


def test_the_integrator_keeps_still_while_friction_holds_the_load():
    def f(t, x, s):
        force = x[2] - 12 * abs(x[1] + 8 * x[0]) ** 0.5 * s[0]
        return [x[1], (force - 1.5 * np.sign(x[1]) + 0.7) / 2, -40 * s[0]]

    with pytest.warns(UserWarning, match="do not fix the motion"):
        run = in_scipy(**of_relays(f, lambda t, x: x[1] + 8 * x[0]), x0=[0, 0, 0], T=8)
    assert np.abs(run.x).max() < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("host", HOSTS)
def test_an_integral_terminal_surface_comes_to_rest_on_its_cusp(host):
    """Sliding from the start, x' = -2 sqrt(x), so x = (1 - t)^2 until it is zero."""

    def f(t, x, s):
        root = np.sign(x[0]) * abs(x[0]) ** 0.5
        return [np.sin(t) - 2 * root - 2 * s[0], root]

    run = host(**of_relays(f, lambda t, x: x[0] + 2 * x[1]), x0=[1, -0.5], T=3)
    assert_allclose(run.x[0], np.maximum(1 - run.t, 0) ** 2, atol=2e-6)


def test_friction_on_the_relays_own_surface_is_one_switch_with_it():
    """It arrives at t = 1/3, and then s is 1.2 / 1.5."""
    loop = of_relays(lambda t, x, s: [1.2 - s[0] - np.sign(x[0]) / 2, s[0]], first)
    assert_allclose(in_scipy(**loop, x0=[0.1, 0], T=2).x[:, -1], [0, 1 / 3 + 4 / 3], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sigma", "edge"),
    [
        (lambda x: x - np.clip(x, -0.1, 0.1), 0.1),
        (lambda x: np.round(100 * x) / 100, 0.005),
        (np.sign, 0),
    ],
)
@pytest.mark.parametrize("start", [1, 0])
def test_a_dead_band_or_a_quantiser_before_the_relay(sigma, edge, start):
    loop = of_relays(lambda t, x, s: [0.3 - 2 * s[0]], lambda t, x: sigma(x[0]))
    assert in_scipy(**loop, x0=[start], T=2).x[0, -1] == pytest.approx(edge, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "belt", [np.sin, lambda t: t / 3, lambda t: np.interp(t, [0, 1.3, 5], [0, 1, -1])]
)
def test_a_plane_that_moves_is_followed_exactly(belt):
    loop = of_relays(lambda t, x, s: [-2 * np.sign(x[0] - belt(t))], lambda t, x: 1)
    run = in_scipy(**loop, x0=[0.5], T=5)
    assert_allclose(run.x[0], np.maximum(0.5 - 2 * run.t, belt(run.t)), atol=1e-9)


def on_a_curve(x):
    """The rate of x[0], which slides on the sine of the clock x[1]."""
    return -2 * np.sign(x[0] - np.sin(x[1]))


def test_a_curved_surface_gets_fixed_steps_and_an_estimate_that_holds():
    loop = of_relays(lambda t, x, s: [on_a_curve(x) * (t < 1), 1], lambda t, x: 1)
    with pytest.warns(UserWarning, match="state 0 has a jump") as caught:
        run = in_scipy(**loop, x0=[0, 0], T=5)
    said = float(re.search(r"about (\S+)\. ", str(caught[-1].message))[1])
    assert np.abs(run.x[0] - np.sin(np.minimum(run.t, 1))).max() < said < 0.01
    assert np.diff(run.t)[-5] > 0.049, "long steps again"


@pytest.mark.slow
def test_the_estimate_includes_what_a_layer_would_change():
    """Chattering makes the product of two switches 1, where a layer makes it 0."""

    def f(t, x, s):
        return [-s[0], -s[1], s[0] * s[1], on_a_curve(x[3:]), 1]

    with pytest.warns(UserWarning, match="largest in state 2") as caught:
        run = in_scipy(**of_relays(f, lambda t, x: x[:2], 2), x0=np.zeros(5), T=1)
    said = float(re.search(r"about (\S+)\. ", str(caught[-1].message))[1])
    assert 0.1 < abs(run.x[2, -1]) < 2 * said


def test_a_curved_surface_in_a_stiff_model_is_refused():
    loop = of_relays(lambda t, x, s: [on_a_curve(x), 1, 1e6 * (x[0] - x[2])], first)
    with pytest.raises(ChatteringError, match="has a jump.*too stiff"):
        in_scipy(**loop, x0=[1, 0, 0], T=5)
