"""One run of a continuous controller, by ``FilippovSolver``."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.integrate import solve_ivp

from .._base import Array
from .._filippov import FilippovSolver, Memory
from .._laws import RUNAWAY
from .loop import Loop, Trace

Control: TypeAlias = Callable[[float, Array, Array], tuple[Array, Array]]
"""From the time, x and the controller's states to u and the rate of those states."""

SAMPLES = 201
"""A run is reported at this many times at least."""
_RTOL = 1e-10


def runaway(t: float) -> RuntimeError:
    return RuntimeError(
        f"the loop is unstable: its state passes {RUNAWAY:g} at t = {t:g}. Give a shorter T to see "
        "it grow"
    )


def follow(
    loop: Loop,
    T: float,
    control: Control,
    states: int = 0,
    *,
    scale: float | Array | None = None,
    outside: Callable[[float, Array, Array], float] | None = None,
    part: tuple[float, float, Array] | None = None,
) -> tuple[Trace, Array]:
    """Run the plant under ``control``, whose ``states`` start at zero. Returns a trace in which
    sigma and y are x, and those states.

    :param scale: the size of x and of those states, below which errors are judged absolutely
    :param outside: for a law with a boundary layer, how far outside it sigma is
    :param part: to run only a part, its first and last time, and x and those states at the first
    """
    first, last, start = part or (0.0, T, np.r_[loop.x0, np.zeros(states)])
    n, memory = len(loop.x0), Memory(last)

    def rate(t: float, both: Array) -> Array:
        u, change = control(t, both[:n], both[n:])
        return np.concatenate([loop.rate(t, both[:n], u), change])

    if scale is None:
        scale = np.abs(loop.x0).max() or np.abs(loop.disturbance(0.0)).max(initial=0) * T or 1.0
    entry = None if outside is None else lambda t, both: outside(t, both[:n], both[n:])
    solution = solve_ivp(
        rate,
        (first, last),
        start,
        method=FilippovSolver,
        events=entry,
        rtol=_RTOL,
        atol=_RTOL / 10 * scale,
        max_step=T / (SAMPLES - 1),
        memory=memory,
    )
    if not solution.success and np.abs(solution.y).max() >= RUNAWAY:
        raise runaway(solution.t[(np.abs(solution.y).max(axis=0) >= RUNAWAY).argmax()])
    if not solution.success:
        raise RuntimeError(f"the run failed at t = {solution.t[-1]:g}: {solution.message}")
    t, x, inner = solution.t, solution.y[:n], solution.y[n:]
    u = np.array([control(time, x[:, k], inner[:, k])[0] for k, time in enumerate(t)]).T
    if entry is None:
        return Trace(t, x, u, x, x, memory.first_slide), inner
    reached = first if entry(first, start) <= 0 else min(solution.t_events[0], default=np.inf)
    return Trace(t, x, u, x, x, reached), inner
