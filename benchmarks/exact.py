"""The exact solution of a loop, found without the package's own solvers."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

from smc_blocks import VSC

from .simulators import Array, Loop

Path = Callable[[Array], Array]


def exact(loop: Loop) -> tuple[float, Path]:
    """The reaching time, and sigma as a function of time."""
    return (_relay if isinstance(loop.controller, VSC) else _unit)(
        loop.B @ loop.controller.K, loop.x0
    )


def _relay(A: Array, x0: Array) -> tuple[float, Path]:
    """In rational arithmetic, for a loop whose channels all slide from their first arrival."""
    rational = np.vectorize(Fraction, otypes=[object])
    M, nodes = rational(A), [(Fraction(0), rational(x0))]
    while (x := nodes[-1][1]).any():
        rate = M @ np.sign(x)
        wait, k = min((-x[k] / rate[k], k) for k in range(len(x)) if x[k] * rate[k] < 0)
        nodes.append((nodes[-1][0] + wait, x + wait * rate))
        M = M - np.outer(M[:, k], M[k]) / M[k, k]
    times, states = (np.array(column, dtype=float) for column in zip(*nodes, strict=True))
    return times[-1], lambda t: np.array([np.interp(t, times, x) for x in states.T])


def _unit(A: Array, x0: Array) -> tuple[float, Path]:
    """The time by quadrature; the path by a tight integration that stops just short of it."""
    arrival = quad(lambda tau: np.linalg.norm(expm(A * tau) @ x0), 0, 20, epsabs=1e-14)[0]
    end = arrival * (1 - 1e-11)
    path = solve_ivp(
        lambda t, x: A @ x / np.linalg.norm(x),
        (0, end),
        x0,
        "DOP853",
        dense_output=True,
        rtol=1e-13,
        atol=1e-16,
    ).sol
    return arrival, lambda t: path(np.minimum(t, end)) * (t < end)
