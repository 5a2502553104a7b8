"""Square waves and pulse trains that are written as functions of time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from smc_blocks import VSC, FilippovSolver

from ..loops import HOSTS, in_scipy, of_relays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def pulsed(period, duty, phase, height):
    """A relay that never arrives, under pulses and a wave; and its exact motion from 5."""

    def f(t, x, s):
        return np.cos(3 * t) + height * ((t + phase) % period < duty * period) - s

    def area(t):
        whole, part = np.divmod(t + phase, period)
        return whole * duty * period + np.minimum(part, duty * period)

    def x(t):
        return 5 - t + np.sin(3 * t) / 3 + height * (area(t) - area(0))

    return of_relays(f, lambda t, x: x), x


@pytest.mark.parametrize(
    "train", [(0.1, 0.5, 0, 0.5), (0.1, 0.05, 0.03, 1), (0.25, 0.2, 0.1, 0.01), (0.5, 0.002, 0, 10)]
)
def test_every_edge_is_met(train):
    loop, x = pulsed(*train)
    run = in_scipy(**loop, x0=[5], T=4)
    assert_allclose(run.x[0], x(run.t), atol=1e-9)


@pytest.mark.parametrize("host", HOSTS[1:])
def test_in_each_host(host):
    loop, x = pulsed(0.4, 0.1, 0.13, 2)
    run = host(**loop, x0=[5], T=4)
    assert_allclose(run.x[0], x(run.t), atol=1e-6)


def test_each_pulse_pushes_a_relay_off_its_surface():
    """It rises by 0.02 in a pulse and takes 0.02 s to return. x[1] adds up the triangles."""
    loop = of_relays(lambda t, x, s: [3 * (t % 0.2 > 0.19) - s[0], x[0]], lambda t, x: x[0])
    run = in_scipy(**loop, x0=[0, 0], T=2.1)
    assert_allclose(run.x[:, -1], [0, 10 * 0.03 * 0.02 / 2], atol=1e-9)


def test_a_model_need_not_be_defined_past_the_event_that_ends_its_run():
    relay, table = VSC(-1), [0.5, 0.5]

    def arrival(t, x):
        return x[0]

    arrival.terminal = True
    run = solve_ivp(
        lambda t, x: relay(x, t) + table[int(t)], (0, 9), [0.5], FilippovSolver, events=arrival
    )
    assert_allclose(run.t_events[0], [1])


def test_pulses_that_are_first_seen_late_are_warned_of():
    """They are lost in the first few readings, which are taken while x[0] is zero."""
    loop = of_relays(lambda t, x, s: [1, x[0] * (t % 0.1 > 0.098)], lambda t, x: 1)
    with pytest.warns(UserWarning, match="was stepped over.*max_step"):
        in_scipy(**loop, x0=[0, 0], T=4)
