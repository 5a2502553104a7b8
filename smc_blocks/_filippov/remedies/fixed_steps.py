"""The method of last resort: fixed steps, in which every switch chatters as it likes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..core.loop import SwitchedLoop, not_finite

STEPS_PER_MAX_STEP = 100
EVALUATIONS_PER_STEP = 1.5
"""With the run that estimates the error."""
_STABLE = 1 / 8
"""The longest step, times the fastest rate of the loop. Twice this is still accurate."""
_LAYER = 3
"""In steps."""


class Stretch(NamedTuple):
    """The states and the controllers' s at evenly spaced times."""

    t: Array
    y: Array
    s: Array
    error: Array
    """An estimate of the largest error in each state."""

    def y_at(self, t: float) -> Array:
        k = min(int(np.searchsorted(self.t, t, side="right")), len(self.t) - 1)
        share = (t - self.t[k - 1]) / (self.t[k] - self.t[k - 1])
        return self.y[k - 1] + share * (self.y[k] - self.y[k - 1])

    def mean_s(self, t: float) -> Array:
        k, half = int(np.searchsorted(self.t, t)), STEPS_PER_MAX_STEP // 4
        return self.s[max(k - half, 0) : k + half].mean(axis=0)


def stable_step(loop: SwitchedLoop, t: float, y: Array, scale: Array) -> float:
    """With every switch kept as it is, and from the least of three slopes: one may cross a jump."""
    y = y + 1e-5 * scale * np.cos(np.arange(len(y)))
    s = loop.direction(loop.plain(t, y)[1])
    f = loop.plain(t, y, s)[0]
    # A fractional power is steep only close to zero, where chattering does no harm.
    slopes = np.array(
        [
            np.array([loop.plain(t, y + way, s)[0] - f for way in np.diag(steps)]).T / steps
            for steps in (1e-6 * scale, -1e-6 * scale, scale / 16)
        ]
    )
    slopes = np.nan_to_num(slopes, nan=np.inf)
    J = np.take_along_axis(slopes, np.abs(slopes).argmin(axis=0)[None], axis=0)[0]
    return _STABLE / max(float(np.abs(np.linalg.eigvals(J)).max()), 1e-300)


def integrate(
    loop: SwitchedLoop, t: float, y: Array, end: float, h: float, authority: Array | None
) -> Stretch:
    """Adams-Bashforth of order 2. The error is its distance from a run with twice the step.

    :param authority: how fast each switch moves its sigma, if the motion may depend on how the
        switches are built. The second run then has boundary layers, so that the error includes this
    """
    times = np.linspace(t, end, 2 * int(np.ceil((end - t) / (2 * h))) + 1)
    other = (
        loop.plain
        if authority is None
        else partial(loop.layered, widths=_LAYER * 2 * h * authority)
    )
    states, sigmas = _adams(loop.plain, times, y)
    error = np.abs(states[::2] - _adams(other, times[::2], y)[0]).max(axis=0)
    return Stretch(times, states, loop.direction(sigmas), error)


def _adams(
    read: Callable[[float, Array], tuple[Array, Array]], times: Array, y: Array
) -> tuple[Array, Array]:
    h, states, sigmas, last = times[1] - times[0], [y], [], None
    for t in times[:-1].tolist():
        f, sigma = read(t, y)
        y, last = y + h * (f if last is None else 1.5 * f - 0.5 * last), f
        if not np.isfinite(y.sum()):
            raise not_finite(t)
        states.append(y)
        sigmas.append(sigma)
    return np.array(states), np.array(sigmas)
