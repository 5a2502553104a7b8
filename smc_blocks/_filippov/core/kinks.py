"""Find a signal's corners and jumps in time, as an interpolated input has at each sample.

The equivalent control jumps there. An integrator would find each jump by rejecting some thirty
steps; it is far cheaper to stop at it. A corner that is missed costs only that time.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._base import EPS, Array

Signal = Callable[[float], Array]

_ROUNDING = 64 * EPS
_MARGIN = 1e-6


class Corner(NamedTuple):
    """Two times a few roundings apart."""

    before: float
    after: float


class Kinks:
    def __init__(self) -> None:
        self._last = -np.inf
        self._spacing = np.inf

    def expected(self, signal: Signal, start: float, end: float) -> Corner | None:
        """The next corner, if it is where even spacing would put it."""
        guess, margin = self._last + self._spacing, _MARGIN * self._spacing
        if self._spacing == np.inf or not start + margin < guess < end - margin:
            return None
        return self._note(_corner(cache(signal), guess - margin, guess + margin), margin)

    def first(self, signal: Signal, start: float, end: float) -> Corner | None:
        """The first corner after ``start`` of a signal that is of order 1."""
        signal, found = cache(signal), None
        margin = _MARGIN * min(end - start, self._spacing)
        while (earlier := _corner(signal, start + margin, end - margin)) is not None:
            found, end = earlier, earlier.before
        return self._note(found, margin)

    def _note(self, found: Corner | None, margin: float) -> Corner | None:
        if found is not None and found.after > self._last + margin:
            self._last, self._spacing = found.after, min(self._spacing, found.after - self._last)
        return found


def _corner(signal: Signal, low: float, high: float) -> Corner | None:
    """Close in on the sharpest bend. Half the width halves a corner's, and quarters a curve's."""

    def bend(middle: float, half: float) -> float:
        return np.abs(signal(middle - half) - 2 * signal(middle) + signal(middle + half)).max()

    middle, half = (low + high) / 2, (high - low) / 2
    if half <= _ROUNDING * abs(middle):
        return None
    bends = [bend(middle, half)]
    while half > _ROUNDING * max(abs(low), abs(high)) and (
        bends[-1] > 64 * _ROUNDING or len(bends) < 2
    ):
        half /= 2
        size, middle = max((bend(middle + k * half, half), middle + k * half) for k in (-1, 0, 1))
        bends.append(size)
        if len(bends) > 4 and size < bends[-5] / 100:
            return None
    return Corner(middle - half, middle + half) if len(bends) > 4 else None
