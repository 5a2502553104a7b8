"""Hold a cloud of matrices in a polytope with few vertices.

The vertices are members of the cloud, taken one at a time, each about the farthest outside the hull
of those before. That hull is then stretched about a centre until it holds the rest. So linear
relations among the entries, such as symmetry, survive, and nothing depends on their units.
"""

import numpy as np
from scipy.optimize import lsq_linear, nnls

from .._base import EPS, Array

MOST_VERTICES = 1024
FLAT = 1e-9
"""A spread below this share of the entries' own is no spread."""

_LEAST_MARGIN = 0.005
_MARGIN_SHARE = 0.1
"""The margin grows by this share of the stretch that was needed."""
_FEW_VERTICES = 24
"""Up to this many, vertices are added until the stretch is no more than the least margin."""
_MOST_STRETCH = 0.25
_NEARLY_FARTHEST = 0.8
_SMALL = 1e-3
"""Values below this share of the largest count alike in choosing the centre."""
_SHORT_SPOKE = 0.01
_PENALTY = 1e-4
"""The weight that turns the gauge's linear program into least squares. The error is its square."""


class Frame:
    """Coordinates for the space that some matrices span, in which they reach 1 on each axis.

    :param tolerance: the rounding in each entry. One that varies by no more is constant
    """

    def __init__(self, values: Array, tolerance: Array) -> None:
        spread = np.ptp(values, axis=0)
        self._varies, self._tolerance = spread > 2 * tolerance, tolerance
        self._scale = spread[self._varies]
        usual = np.sort(values, axis=0)[len(values) // 2]
        self.centre = np.where(np.abs(usual) > tolerance, usual, 0.0)
        # A stretch moves what is far from the centre most. Small values can least afford that.
        varying = values[:, self._varies]
        weights = 1 / (np.linalg.norm(varying / np.abs(varying).max(axis=0), axis=1) + _SMALL)
        self.centre[self._varies] = weights @ varying / weights.sum()
        scaled = self._scaled(values)
        axes = np.linalg.svd(scaled, full_matrices=False)[2]
        widths = np.abs(scaled @ axes.T).max(axis=0)
        self._noise = tolerance[self._varies] / self._scale
        real = widths > np.maximum(FLAT, np.abs(axes) @ self._noise)
        self._axes, self.widths = axes[real], widths[real]

    def _scaled(self, values: Array) -> Array:
        return (values - self.centre)[:, self._varies] / self._scale

    def points(self, values: Array) -> Array:
        """The coordinates (rows) of a stack of matrices."""
        return self._scaled(values) @ self._axes.T / self.widths

    def values(self, points: Array) -> Array:
        """The matrices at some coordinates (rows)."""
        values = np.tile(self.centre, (len(points), 1, 1))
        values[:, self._varies] += points * self.widths @ self._axes * self._scale
        return values

    def misses(self, values: Array) -> Array:
        """Whether each matrix is outside the space, by more than the axes that were left out."""
        allowed = 4 * self._tolerance
        allowed[self._varies] += 10 * self._scale * (FLAT + self._noise.sum())
        return (np.abs(self.values(self.points(values)) - values) > allowed).any(axis=(1, 2))


def gauge(vertices: Array, point: Array) -> tuple[float, Array]:
    """The stretch about 0 that brings ``point`` into the hull, and the normal of the face it meets.

    That stretch is the least sum of w >= 0 with ``w @ vertices == point``.
    """
    weights, _ = _nearest(vertices, point, _PENALTY, 0)
    if not weights.any():
        return (np.inf if point.any() else 0.0), point
    normal = (point - weights @ vertices) / (_PENALTY**2 * weights.sum())
    return float(weights.sum() * (1 + _PENALTY**2 * normal @ normal)), normal


def in_hull(vertices: Array, point: Array) -> bool:
    return _nearest(vertices, point, 1, 1)[1] <= FLAT


def _nearest(vertices: Array, point: Array, weight: float, total: float) -> tuple[Array, float]:
    """The w >= 0 that best gives ``w @ vertices == point`` and ``weight * sum(w) == total``."""
    system = np.vstack([vertices.T, np.full(len(vertices), weight)])
    target = np.append(point, total)
    try:
        return nnls(system, target, maxiter=20 * len(system))
    except RuntimeError:  # In SciPy 1.13 it can cycle when many vertices share a face.
        found = lsq_linear(system, target, (0, np.inf), "bvls", EPS, max_iter=20 * len(system))
        return found.x, float(np.linalg.norm(found.fun))


class Cover:
    """Vertices whose hull holds all of ``points`` once it is stretched by ``stretch``."""

    def __init__(self, frame: Frame, points: Array) -> None:
        # A spoke each way along each axis puts the centre inside the hull. To follow a direction
        # in which the values hardly move would take many vertices, so there the spokes reach well
        # beyond the values, though no farther than the margin does elsewhere.
        thin = frame.widths / frame.widths.max()
        long = np.minimum(np.sqrt(thin), _LEAST_MARGIN) / thin
        reach = np.where(thin < _LEAST_MARGIN, long, _SHORT_SPOKE)
        self._spokes = np.vstack([np.diag(reach * end) for end in (points.max(0), points.min(0))])
        self.points = points
        self.chosen = sorted({*points.argmax(axis=0), *points.argmin(axis=0)})
        self.gauges = np.full(len(points), np.inf)
        """Upper bounds, since the hull only grows."""
        self.stretch = np.inf
        self.grow()

    @property
    def vertices(self) -> Array:
        return np.r_[self.points[self.chosen], self._spokes]

    @property
    def margin(self) -> float:
        """What is added to the stretch, for values that were not seen."""
        return _LEAST_MARGIN + _MARGIN_SHARE * (self.stretch - 1)

    def add(self, points: Array) -> None:
        """Stretch to hold more points."""
        vertices = self.vertices
        gauges = [gauge(vertices, point)[0] for point in points]
        self.points, self.gauges = np.r_[self.points, points], np.r_[self.gauges, gauges]
        self.stretch = max(self.stretch, *gauges)

    def grow(self) -> None:
        """Choose more vertices, until the stretch that another would save is not worth it."""
        vertices = self.vertices
        while True:
            allowed = _LEAST_MARGIN * max(1, len(self.chosen) / _FEW_VERTICES) ** 2
            worst = int(self.gauges.argmax())
            bound, now = self.gauges[worst], gauge(vertices, self.points[worst])[0]
            self.gauges[worst] = now
            if now > 1 + min(allowed, _MOST_STRETCH) and len(vertices) < MOST_VERTICES:
                if now - 1 >= _NEARLY_FARTHEST * (bound - 1):
                    self.chosen.append(worst)
                    vertices = self.vertices
            elif now >= self.gauges.max():
                self.stretch = max(now, 1.0)
                return

    def stretched(self) -> Array:
        """The vertices that are not inside the others' hull, stretched, with the margin."""
        kept = self.vertices
        for k in reversed(range(len(kept))):
            others = np.delete(kept, k, axis=0)
            if len(others) and in_hull(others, kept[k]):
                kept = others
        return kept * (self.stretch + self.margin)
