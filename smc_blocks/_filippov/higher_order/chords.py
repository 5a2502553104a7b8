"""A relay behind a saturation, a dead zone or an on/off stage, made affine in w.

Newton's method is lost where such a stage is flat or jumps. So y' is read at s = -1 and s = 1
alone, and w says how the two are mixed. That is what a relay that keeps switching gives. If the
stage acts along one line, it is also what a thin layer gives.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ..._base import Array, Mask
from ..core.holding import Holding
from ..core.surfaces import OFF_CENTRE, Surfaces

Read = Callable[[Array], tuple[Array, Array]]
"""w gives y' and sigma."""

_INSIDE = OFF_CENTRE, -OFF_CENTRE / 2
_STRAIGHT = 1e-8
"""A departure from the chord of this share of its length is rounding."""
_PRECISION = 1e-9


class Chords:
    """``mixed`` marks the entries of w that mix their two ends, and ``in_line`` those of them
    whose stage acts along one line."""

    def __init__(self, surfaces: Surfaces, holding: Holding, t: float, y: Array, w: Array) -> None:
        self._surfaces, self._holding, self._shown = surfaces, holding, 0 * w
        self.mixed: Mask = np.zeros(len(w), dtype=bool)
        self.in_line, total = self.mixed.copy(), np.zeros(len(y))
        for j in np.flatnonzero(~surfaces.loop.in_ball[holding.rows]).tolist():
            low, high, *inside = (self._rates(t, y, w, j, value) for value in (-1, 1, *_INSIDE))
            chord, rises = high - low, np.array(inside) - low
            slack = _STRAIGHT * (np.abs(chord) + np.abs(low))
            bend = rises - np.outer((1 + np.array(_INSIDE)) / 2, chord)
            self.mixed[j] = chord.any() and (np.abs(bend) > slack).any()
            if self.mixed[j]:
                aside = rises - np.outer(rises @ self._along(chord), chord)
                self.in_line[j], total = (np.abs(aside) <= slack).all(), total + chord
        if self.mixed.sum() > 1:  # Stages that act on each other have no mixture of their own.
            low, high = (self._rates(t, y, w, self.mixed, value) for value in (-1, 1))
            slack = _STRAIGHT * (np.abs(low) + np.abs(high))
            self.mixed &= (np.abs(high - low - total) <= slack).all()

    def _rates(self, t: float, y: Array, w: Array, where: int | Mask, value: float) -> Array:
        w = w.copy()
        w[where] = value
        return self._surfaces.loop(t, y, self._holding.s(w), self._holding.mask)[0]

    def _along(self, chord: Array) -> Array:
        """The row that gives a change in y' as a multiple of ``chord``, whatever the units."""
        row = chord / self._surfaces.state_scale() ** 2
        return row / (row @ chord or 1.0)

    def mix(self, read: Read, w: Array) -> tuple[Array, Array]:
        if not np.count_nonzero(self.mixed):
            return read(w)
        ends = np.where(self.mixed, 1.0, w)
        high, sigma = read(ends)
        f = high
        for j, way in zip(np.flatnonzero(self.mixed), np.eye(len(w))[self.mixed], strict=True):
            f = f + (1 - w[j]) / 2 * (read(ends - 2 * way)[0] - high)
        return f, sigma

    def equivalent(self, t: float, y: Array, w: Array) -> Array:
        """The values that, held steady, act as the mixture ``w`` does."""
        for j in np.flatnonzero(self.mixed).tolist():
            self._shown[j] = self._equivalent(t, y, w, j)
        return np.where(self.mixed, self._shown, w)

    def _equivalent(self, t: float, y: Array, w: Array, j: int) -> float:
        low, high = (self._rates(t, y, w, j, value) for value in (-1, 1))
        along, share, last = self._along(high - low), (1 + w[j]) / 2, float(self._shown[j])
        if not (along.any() and _PRECISION < share < 1 - _PRECISION):
            return float(w[j])

        def miss(value: float) -> float:
            return float(along @ (self._rates(t, y, w, j, value) - low) - share)

        below, above = max(last - _PRECISION, -1), min(last + _PRECISION, 1)
        if miss(below) > 0:
            return brentq(miss, -1, below, xtol=_PRECISION / 2)
        return last if miss(above) >= 0 else brentq(miss, above, 1, xtol=_PRECISION / 2)
