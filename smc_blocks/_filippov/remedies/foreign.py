"""Find switches that are not ours, such as ``np.sign`` for friction, from the values of y'."""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from ..._base import Array
from ..core.jumps import close_in
from ..core.loop import SwitchedLoop
from ..core.planes import CLEARANCE, Plane

Rates = Callable[[float, Array], Array]

_SURVEYS = (1e-3, 1e-1), (1 / 4, 1e-8)
"""How far along the surface its slope is measured, and how far across it is sought, as shares of
each state's size: first roughly, then to rounding."""
_NODES = np.cos(np.pi * np.array([1, *(int(f"{k:05b}"[::-1], 2) / 32 for k in range(32))]))
"""Chebyshev's points, in an order in which the first few are well spread too."""
_FITTED = CLEARANCE / 100
_PIECES = 32.0, 8.0, 1.0
"""The spans over which a polynomial is tried, in hundredths of the run."""


class Break(NamedTuple):
    """A point at which one component of y' has a jump or a cusp."""

    t: float
    y: Array
    component: int
    changes: Array
    """The change in y' across the point: a row for the move along each state."""
    is_jump: bool
    in_time: bool


def find_break(rates: Rates, low: Array, high: Array, scale: Array) -> Break | None:
    """Close in on the steepest part of a segment of points (t, y). None if y' is smooth there."""

    def change(low: Array, high: Array) -> Array:
        return np.abs(rates(high[0], high[1:]) - rates(low[0], low[1:]))

    first = change(low, high)
    k = int(np.argmax(first / scale[1:]))
    sizes = np.maximum(scale, np.abs(high))
    if not (ends := close_in(lambda at: rates(at[0], at[1:])[k], low, high, 4 * sizes)):
        return None
    # A differentiator's jump is in another component than its cusps.
    last, centre = change(*ends), (ends[0] + ends[1]) / 2
    k = int(np.argmax(last / scale[1:]))
    ways = CLEARANCE * np.diag(scale)[1:]
    changes = np.array([change(centre - way, centre + way) for way in ways])
    most = changes[:, k].max()
    is_jump = last[k] > max(first[k], most) / 8
    return Break(centre[0], centre[1:], k, changes, is_jump, most < last[k] / 2)


def find_plane(
    loop: SwitchedLoop, rates: Rates, found: Break, scale: Array, may_move: bool
) -> Plane | None:
    """The surface on which a break lies, if at each time it is a plane with the same normal.

    ``scale`` is that of (t, y). Its signs say which way to go along each axis.
    """
    (t, centre, k, changes, *_), time_scale, scale = found, scale[0], scale[1:]
    size, axes = changes[:, k].max() / 4, np.diag(scale)

    def locate(across: Array, t: float, y: Array, reach: float) -> float | None:
        """The multiple of ``across``, up to ``reach``, that takes y to the break."""

        def value(move: float) -> float:
            return rates(t, y + move * across)[k]

        extent = max(1, np.abs(y / scale)[across != 0].max())
        ends = close_in(value, -reach, reach, extent / 2) if reach else (0.0, 0.0)
        if ends is None:
            return None
        move, way = sum(ends) / 2, CLEARANCE / 2 * extent
        return move if abs(value(move + way) - value(move - way)) > size else None

    # The sides are read by moving a state that the switch drives, never one that it only watches.
    crossing = changes[:, k] > size
    driven = changes[crossing].all(axis=0)
    for _ in scale:
        driven |= changes[driven].any(axis=0)
    # The survey fails along an axis that meets the surface too obliquely: try each.
    for index in sorted(np.flatnonzero(crossing), key=lambda index: not driven[index]):
        across, normal = axes[index], np.zeros(len(scale))
        normal[index], find = 1 / scale[index], partial(locate, across)
        for (distance, reach), j in product(_SURVEYS, np.delete(np.arange(len(scale)), index)):
            y = centre + distance * (axes[j] - across * normal[j] * scale[j])
            if normal[j] or find(t, y, 0) is None:
                normal[j] -= (find(t, y, reach) or 0) / (distance * scale[j])
        # Flat means that the jump is still where the plane says, some way off.
        elsewhere = centre + scale / 16 * np.cos(np.arange(1, len(scale) + 1)) ** 2
        if find(t, elsewhere - across * (normal @ (elsewhere - centre)), 0) is not None:
            start = float(normal @ centre)
            later = np.minimum(t + time_scale * np.array([1 / 16, 1.3, 7.7]), loop.t_last)
            if all(find(time, centre, 0) is not None for time in later.tolist()):
                return Plane(normal, _constant(start), across)
            offset = _Offset(loop, find, centre, across, start, time_scale)
            return Plane(normal, lru_cache(64)(offset), across) if may_move else None
    return None


def _constant(value: float) -> Callable[[float], float]:
    return lambda t: value


class _Offset:
    """Where a plane is at each time, as a differentiator's is where its signal is.

    Locating it takes some fifty evaluations, so it is interpolated wherever that is exact.
    """

    def __init__(
        self,
        loop: SwitchedLoop,
        find: Callable[[float, Array, float], float | None],
        y: Array,
        across: Array,
        start: float,
        time_scale: float,
    ) -> None:
        self._loop, self._find, self._y, self._across = loop, find, y, across
        self._start, self._time_scale, self._latest = start, time_scale, 0.0
        self._fit = lru_cache(64)(self._interpolate)

    def __call__(self, t: float) -> float:
        first, last = self._loop.t_resumed, self._loop.t_last
        for piece in _PIECES:
            span = piece * self._time_scale
            low = first + max((t - first) // span, 0) * span
            if low < last and (fit := self._fit(low, min(low + span, last))):
                return self._start + float(fit(t))
        return self._start + self._locate(t, self._latest, 1e-3)

    def _locate(self, t: float, guess: float, reach: float) -> float:
        """If the jump has gone, the plane may as well be where it was thought to be."""
        while (
            move := self._find(t, self._y + guess * self._across, reach)
        ) is None and reach < 1e7:
            reach *= 64
        self._latest = guess + (move or 0)
        return self._latest

    def _interpolate(self, low: float, high: float) -> Chebyshev | None:
        """Add points until the last three were where the others said."""
        times = np.minimum((low + high + (high - low) * _NODES) / 2, high)
        fit, values, misses = Chebyshev([self._latest]), [], [1.0, 1.0, 1.0]
        for count, t in enumerate(times.tolist(), 1):
            guess = float(fit(t))
            values.append(self._locate(t, guess, 4 * max(*misses[-2:], CLEARANCE)))
            misses.append(abs(values[-1] - guess))
            fit = Chebyshev.fit(times[:count], values, count - 1, (low, high), full=True)[0]
            if max(misses[-3:]) <= _FITTED * max(1, *np.abs(values)):
                return fit
            if count > len(times) / 2 and min(misses[-3:]) > 1e-4 * max(misses[4:]):
                break  # As at a corner.
        return None
