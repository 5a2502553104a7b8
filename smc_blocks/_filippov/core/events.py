"""Find where, inside one integration step, a mode stops being valid."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..._base import EPS, Array, Mask
from .equivalent import SATURATED, Point
from .loop import TINY
from .mode import FirstOrder, State, Step

_DEPTH = 7
_DEEPEST = 45
_CUSP_MISS = 300
"""In tolerances. At a cusp, the error is a small part of the miss in slope times the time."""


class Event(NamedTuple):
    t: float
    y: Array
    point: Point
    touching: Mask
    """The channel at fault, if it is on its surface there; empty if its sigma jumped."""


class EventLocator:
    """Margins, two for each channel, are positive for as long as the mode holds.

    The first is the side of a free relay, or the room left in a sliding one. The second is how far
    a held channel is from having drifted off.
    """

    def __init__(self, start: State, step: Step, drift_limit: Array) -> None:
        self.mode, self.start, self.step = start.mode, start, step
        self.n, self._limit = start.mode.loop.n, drift_limit
        self._free = self.mode.free_relays
        self._points = {start.t: start.point, step.t: step.point}

    def margins(self, points: list[Point]) -> Array:
        mode, margins = self.mode, np.ones((len(points), 2 * self.n))
        sigma = np.array([point.sigma for point in points])
        first = mode.side * sigma
        if mode.sliding:
            np.copyto(first, mode.room(points), where=mode.limited)
            drift = self._limit + TINY - mode.loop.size(sigma)
            np.copyto(margins[:, self.n :], drift, where=mode.held)
        margins[:, : self.n] = first + self._slack
        return margins

    def first_event(self) -> Event | None:
        mode, (t, y, point, *_) = self.mode, self.step
        event = self._first_root() if mode.sliding or mode.has_free_relays else None
        if event is None and mode.has_free_balls:
            # A unit vector's sigma need not change sign: it arrives when within the tolerance.
            arrived = mode.free_balls & (mode.loop.size(point.sigma) <= self._limit / 4)
            return Event(t, y, point, arrived) if np.count_nonzero(arrived) else None
        return event

    def misses_cusp(self, event: Event) -> bool:
        """Whether the path to an arrival fails its own equation there.

        A square root of sigma has a cusp on the surface, which a step across it can overlook.
        """
        mode, length = self.mode, event.t - self.start.t
        if not (isinstance(mode, FirstOrder) and (event.touching & self._free).any()):
            return False
        f = event.point.f if mode.sliding else self.step.at(event.t, event.y).f
        path, back = self.step.path(), length / 1024
        rise = 2 * (event.y - path(event.t - back)) - (event.y - path(event.t - 2 * back)) / 2
        return bool(
            (np.abs(1024 * rise - length * f) > _CUSP_MISS * mode.surfaces.state_tolerance()).any()
        )

    def _first_root(self) -> Event | None:
        """The integrator's own trial points only say where to look."""
        mode, self._slack = self.mode, np.full(self.n, SATURATED)
        if mode.has_free_relays:
            band = mode.surfaces.band(self.step.t) + mode.slack + TINY
            np.copyto(self._slack, band, where=self._free)
        t0, t1 = self.start.t, self.step.t
        stages = [stage for stage in self.step.stages if t0 <= stage[0] <= t1]
        seen = self.margins([*self._points.values(), *(stage[2] for stage in stages)])
        doubtful = 2 * seen.min(axis=0) <= seen.max(axis=0)
        if not np.count_nonzero(doubtful):
            return None
        # sigma costs one evaluation at most, and the equivalent control several.
        self._near_limit = self.mode.higher.any() or (doubtful[: self.n] & self.mode.limited).any()
        suspects = [stage[0] for stage, row in zip(stages, seen[2:], strict=True) if row.min() < 0]
        end = next((t for t in sorted(suspects) if t > t0 and self._at([t]).min() < 0), t1)
        bracket = self._scan(t0, end, 0)
        return None if bracket is None else self._locate(*bracket)

    def _sigma_at(self, t: float) -> Array:
        surfaces, y = self.mode.surfaces, self.step.path()(t)
        if surfaces.linear:
            return surfaces.predict(y)
        return surfaces.loop.sigma(t, y, self.step.point.s.clip(-1, 1))

    def _point_at(self, t: float) -> Point:
        if self._near_limit:
            return self.step.at(t, self.step.path()(t))
        return self.step.point._replace(sigma=self._sigma_at(t))

    def _at(self, times: list[float]) -> Array:
        for t in times:
            if t not in self._points:
                self._points[t] = self._point_at(t)
        return self.margins([self._points[t] for t in times])

    def _scan(self, low: float, high: float, depth: int) -> tuple[float, float] | None:
        """Halve until each margin is clear of zero, or monotonic, to within its own curvature."""
        middle = (low + high) / 2
        times = [low, (low + middle) / 2, middle, (middle + high) / 2, high]
        values = self._at(times)
        steps = values[1:] - values[:-1]
        bend = np.abs(steps[1:] - steps[:-1]).max(axis=0)
        resolved = (values.min(axis=0) > bend) | (np.abs(steps).min(axis=0) > 2 * bend)
        # A channel that has just crossed may come back before the first sample.
        fresh = (values[0, : self.n] <= 32 * self._slack) & (values[1, : self.n] < 0) & self._free
        if resolved.all() or depth >= (_DEEPEST if fresh.any() else _DEPTH):
            broken = np.flatnonzero(values[1:].min(axis=1) < 0)
            return (times[broken[0]], times[broken[0] + 1]) if broken.size else None
        return self._scan(low, middle, depth + 1) or self._scan(middle, high, depth + 1)

    def _locate(self, low: float, high: float) -> Event:
        culprit, mode = 0, self.mode
        for index in np.flatnonzero(self._at([high])[0] < 0).tolist():
            if self._at([high])[0, index] < 0:
                culprit, high = index, self._root(index, low, high)
        point, k = self._points[high], culprit % self.n
        if mode.sliding and not self._near_limit:
            point = self.step.at(high, self.step.path()(high))
        limit = 1.001 * self._limit[k] if mode.held[k] else self._limit[k] / 4 + self._slack[k]
        touching = (np.arange(self.n) == k) & (mode.loop.size(point.sigma)[k] <= limit)
        return Event(high, self.step.path()(high), point, mode.loop.whole(touching))

    def _root(self, index: int, low: float, high: float) -> float:
        start = self._at([low])[0, index]
        if start <= 0:
            return low
        # An arrival is placed where sigma has surely changed sign; the full slack is hysteresis.
        arrival = index < self.n and self._free[index] and start > 2 * self._slack[index]
        level = self._slack[index] - self.mode.surfaces.offset[index] if arrival else 0.0

        def margin(t: float) -> float:
            if index < self.n and self._free[index] and t not in self._points:
                sigma = self._sigma_at(t)[index]
                return float(self.mode.side[index] * sigma + self._slack[index] - level)
            return float(self._at([t])[0, index] - level)

        tick = 2 * EPS * max(abs(low), abs(high))
        t = brentq(margin, low, high, xtol=tick, rtol=4 * EPS, maxiter=300, disp=False)
        spare = self.mode.surfaces.offset[index] / 2 if arrival else 0.0
        while t < high and margin(t) > spare:
            t, tick = min(t + tick, high), 2 * tick
        self._at([t])
        return float(t)
