"""A relay behind a saturation, a dead zone or an on/off stage, made affine in w.

Newton's method is lost where such a stage is flat or jumps. So y' is read at s = -1 and s = 1
alone, and w says how the two are mixed. That is what a relay that keeps switching gives. If the
stage acts along one line, it is also what a thin layer gives.
"""

from functools import partial

import numpy as np
from scipy.optimize import brentq

from ..._base import Array, Mask
from ..core.holding import Holding
from ..core.planes import CLEARANCE
from ..core.surfaces import OFF_CENTRE, Surfaces
from ..core.two_level import mix_levels

_INSIDE = OFF_CENTRE, -OFF_CENTRE / 2
_STRAIGHT = 1e-8
"""A departure from the chord of this share of its length is rounding."""
_PRECISION = 1e-9
_GROWTH = 8
_DISTANCES = 1, _GROWTH, _GROWTH**2
_FROM_PLANES = 128
"""In clearances. Where a plane lies is less well known than a sigma is."""
_LEAST_ROOT, _STEEP_ROOT, ROOT = 0.1, 0.45, 0.9
"""Powers of sigma. The square root of a rounding error is harmless, but not that of a clearance."""
_ROUNDING = 1e-13


class Chords:
    """``mixed`` marks the entries of w that mix their two ends, and ``in_line`` those of them
    whose stage acts along one line."""

    def __init__(self, surfaces: Surfaces, holding: Holding, t: float, y: Array, w: Array) -> None:
        self._surfaces, self._holding, self._shown = surfaces, holding, 0 * w
        self.mixed: Mask = np.zeros(len(w), dtype=bool)
        self.normal: Array | None = None
        """The moves of y across the surfaces, if y' on them is taken as a limit."""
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

    def read(self, t: float, y: Array, w: Array) -> tuple[Array, Array]:
        """y' and sigma."""
        if not np.count_nonzero(self.mixed):
            return self._on_surface(t, y, w)
        return mix_levels(partial(self._on_surface, t, y), w, self.mixed)

    def least_power(self, t: float, y: Array, normal: Array, pinned: Mask | None = None) -> float:
        """The lowest power of sigma in y', or 1."""
        strong = self._holding.limit(np.full(len(self.mixed), OFF_CENTRE))
        return float(self._limit(t, y, self._holding.s(strong), normal, pinned)[1].min())

    def look_for_roots(self, t: float, y: Array, normal: Array) -> None:
        """From now on take y' as a limit, if it has a root of sigma that would show otherwise."""
        held, loop = self._holding.mask, self._surfaces.loop
        harmless = ROOT if held[loop.n - len(loop.planes) :].any() else _STEEP_ROOT
        self.normal = normal if self.least_power(t, y, normal, held) < harmless else None

    def _on_surface(self, t: float, y: Array, w: Array) -> tuple[Array, Array]:
        holding, s = self._holding, self._holding.s(w)
        if self.normal is None:
            return self._surfaces.read(t, y, s, holding.mask)
        sigma = self._surfaces.loop.sigma(t, y, s)
        y = y - self.normal @ sigma[holding.rows]
        return self._limit(t, y, s, self.normal, holding.mask)[0], sigma

    def _limit(
        self, t: float, y: Array, s: Array, normal: Array, pinned: Mask | None
    ) -> tuple[Array, Array]:
        """y' as sigma goes to zero, by Aitken's method; and the power of sigma in each rate."""
        surfaces, rows = self._surfaces, self._holding.rows
        ours = rows < surfaces.loop.n - len(surfaces.loop.planes)
        way = CLEARANCE * normal @ (surfaces.scale[rows] * ours)
        near, middle, far = (
            surfaces.loop(t, y + k * way, s, pinned, _FROM_PLANES * k)[0] for k in _DISTANCES
        )
        clear = np.abs(middle - near) > _ROUNDING * np.abs(near)
        growth = np.divide(far - middle, middle - near, out=0 * near + _GROWTH, where=clear)
        growth[growth < _GROWTH**_LEAST_ROOT] = _GROWTH
        return near - (middle - near) / (growth - 1), np.log(growth) / np.log(_GROWTH)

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
