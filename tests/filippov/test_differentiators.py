"""Levant's differentiators, however they are written: exact, and harmless to what they watch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from smc_blocks import VSC, FilippovSolver

from ..loops import in_bdsim, in_control, of_relays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
slow = pytest.mark.slow

BOUND = 4.0


def differentiator(order, recursive, sign):
    """z' from z and the error. ``sign(i, error)`` is the switch of the i-th line."""
    left = np.arange(order, -1, -1)
    own = np.array([1.1, 1.5, 2, 3])[left] * BOUND ** (1 / (left + 1))
    gains = [own[0]]
    for gain, k in zip(own[1:], left[1:], strict=True):
        gains.append(gain * gains[-1] ** (k / (k + 1)))

    def rates(z, error):
        above = np.append(z[1:], 0)
        if not recursive:
            return above - gains * abs(error) ** (left / (order + 1)) * sign(0, error)
        found = []
        for i, k in enumerate(left):
            found.append(above[i] - own[i] * abs(error) ** (k / (k + 1)) * sign(i, error))
            error = above[i] - found[-1]
        return found

    return rates


def by_hand():
    return lambda i, error: np.sign(error)


def by_relays():
    relays = [VSC(1) for _ in range(4)]
    return lambda i, error: relays[i]([error])[0]


def sine(t, order):
    return np.sin(np.add.outer(np.arange(order + 1) * np.pi / 2, t))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "recursive", "signs"),
    [
        (1, True, by_hand),
        (2, False, by_hand),
        (3, True, by_hand),
        *((order, False, by_relays) for order in (1, 2, 3)),
        pytest.param(2, True, by_hand, marks=slow),
        pytest.param(3, False, by_hand, marks=slow),
        pytest.param(2, True, by_relays, marks=slow),
    ],
)
def test_the_derivatives_of_a_signal(order, recursive, signs):
    rates, t = differentiator(order, recursive, signs()), np.linspace(5, 8, 31)
    run = solve_ivp(
        lambda t, z: rates(z, z[0] - np.sin(t)), (0, 8), np.zeros(order + 1), FilippovSolver, t
    )
    assert_allclose(run.y, sine(t, order), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("signs", [by_hand, by_relays])
def test_a_spring_that_is_watched_is_not_moved(order, signs):
    """The estimate also drives two filters, so that it is used in more places than the spring."""
    rates, t = differentiator(order, False, signs()), np.linspace(0, 8, 81)

    def loop(t, x):
        return [x[1], -x[0], *(x[4] - x[2:4]), *rates(x[4:], x[4] - x[0])]

    run = solve_ivp(loop, (0, 8), np.eye(order + 5)[1], FilippovSolver, t)
    assert_allclose(run.y[:2], sine(t, 1), atol=1e-7)
    assert_allclose(run.y[4:, t > 5], sine(t[t > 5], order), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("host", [in_control, in_bdsim])
def test_the_third_order_in_each_host(host):
    def f(t, z, s):
        return differentiator(3, False, lambda *_: s[0])(z, z[0] - np.sin(t))

    run = host(**of_relays(f, lambda t, z: z[0] - np.sin(t)), x0=np.zeros(4), T=8)
    assert_allclose(run.x[:, -1], sine(8, 3), atol=1e-5)
