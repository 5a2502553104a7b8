"""The smooth dynamics between two switching events."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import Array
from .equivalent import EquivalentControl, Point, Start
from .holding import Holding
from .loop import TINY
from .surfaces import Surfaces

_BALANCED = 1e-8
"""An equivalent s that counts as none."""
_LONGEST_PROJECTION = 1000
"""In tolerances of the state. Where the control has almost no authority, it would be far more."""


class Mode(ABC):
    """The ``held`` channels stay on their surfaces; each other relay keeps its ``side``.

    A held sigma is kept a few roundings from zero, on the side ``beyond`` the one from which it
    came. A host that watches its sign then sees the arrival once.
    """

    def __init__(self, surfaces: Surfaces, holding: Holding, beyond: Array) -> None:
        self.surfaces, self.loop = surfaces, surfaces.loop
        self.holding, self.held, self.beyond = holding, holding.mask, beyond
        self.sliding = bool(self.held.any())
        self.free_balls = np.isnan(holding.fixed)
        self.has_free_balls = bool(self.free_balls.any())
        self.side = np.where(self.free_balls, 0.0, holding.fixed)
        self.free_relays = self.side != 0
        self.has_free_relays = bool(self.free_relays.any())
        self.has_free = self.has_free_balls or self.has_free_relays
        self.limited = self.held & ~self.loop.in_ball
        """The channels that leave by an event when they saturate."""
        self.higher = np.zeros(self.loop.n, dtype=bool)
        """The channels on which s first shows in a higher derivative of sigma."""
        self.repelling: Array | None = None
        """If the run began on surfaces that repel: the projection onto the part of w that grows."""
        self.unfixed = np.zeros(self.loop.n, dtype=bool)
        """The channels whose s the surfaces do not fix, though the motion depends on it."""
        self.smooth = True
        """Whether the loop is free of roots of sigma, as far as is known."""
        self.slack = np.zeros(self.loop.n)
        """How far each channel began on the wrong side of its surface."""

    @property
    def blank(self) -> bool:
        """Whether this stands for the unknown past of a start."""
        return not (self.sliding or self.has_free)

    @property
    def at_jump(self) -> bool:
        """Whether the equivalent control has to be found by simplices."""
        return False

    def shown(self, t: float, y: Array, s: Array) -> Array:
        """The s from which a host's outputs are worked out, where a point has ``s``."""
        return s

    @abstractmethod
    def toward(self, miss: Array) -> Array:
        """The move of y that changes each leading sigma by ``miss``."""

    @abstractmethod
    def project(self, t: float, y: Array, point: Point, limit: Array) -> tuple[Array, Point]:
        """Move y back onto the held surfaces from which it is no further than ``limit``."""

    @abstractmethod
    def room(self, points: list[Point]) -> Array:
        """For each point, what turns negative when a ``limited`` channel has to leave."""

    def _misses(self, point: Point, limit: Array) -> Array | None:
        """How far each leading sigma is from where it is kept; None if all are close enough."""
        offset = self.surfaces.offset
        miss = (point.sigma - self.beyond * offset) * self.held
        if not np.count_nonzero(np.abs(miss) > offset / 2):
            return None
        miss *= self.loop.size(point.sigma) <= limit
        if point.leaving is not None:
            miss *= ~point.leaving
        rows = self.holding.rows
        return miss[rows] if np.count_nonzero((np.abs(miss) > offset / 2)[rows]) else None


Stage = tuple[float, Array, Point]
"""One of the integrator's own trial points."""


class State(NamedTuple):
    """An accepted point of the run, and the mode that goes on from it."""

    t: float
    y: Array
    point: Point
    mode: Mode

    def rate(self) -> Array:
        """sigma'."""
        t, y, point, mode = self
        return mode.surfaces.rate(t, y, point.s.clip(-1, 1), point.f, point.sigma)


class Step(NamedTuple):
    """One step of an integrator, before any event in it is looked for."""

    t: float
    y: Array
    point: Point
    stages: list[Stage]
    path: Callable[[], Callable[[float], Array]]
    """Makes the interpolant of y, which most steps never need."""
    at: Callable[[float, Array], Point]


class FirstOrder(Mode):
    """Each held channel takes its equivalent control, which leaves an ordinary ODE."""

    def __init__(
        self, surfaces: Surfaces, holding: Holding, beyond: Array, start: Start | None = None
    ) -> None:
        super().__init__(surfaces, holding, beyond)
        if start is not None and self.sliding:
            self.control = EquivalentControl(surfaces, holding, start)

    @property
    def at_jump(self) -> bool:
        return self.sliding and self.control.at_jump

    def at(self, t: float, y: Array) -> Point:
        """The Filippov velocity."""
        if self.sliding:
            return self.control.solve(t, y)
        return Point(*self.surfaces.read(t, y, self.holding.fixed), self.holding.fixed)

    def toward(self, miss: Array) -> Array:
        """In the directions in which the control acts."""
        return self.control.F @ (self.control.inverse @ miss)

    def project(self, t: float, y: Array, point: Point, limit: Array) -> tuple[Array, Point]:
        surfaces = self.surfaces
        for _ in range(4):
            miss = self._misses(point, limit)
            if miss is None:
                break
            move = self.toward(miss)
            if np.count_nonzero(np.abs(move) > _LONGEST_PROJECTION * surfaces.state_tolerance()):
                break
            y = y - move
            if surfaces.linear:
                return y, point._replace(sigma=point.sigma - surfaces.H @ move)
            point = point._replace(sigma=self.loop.sigma(t, y, point.s.clip(-1, 1)))
        return y, point

    def room(self, points: list[Point]) -> Array:
        s = np.array([point.s for point in points])
        if self.repelling is None:
            return 1 - np.abs(s)
        growing = np.abs(s[:, self.holding.rows] @ self.repelling.T).max(axis=1, keepdims=True)
        return np.minimum(np.where(self.loop.in_ball, 1, 1 - np.abs(s)), 2 * _BALANCED - growing)

    def note_repulsion(self) -> None:
        """Hold surfaces that repel only for as long as nothing pushes on them."""
        size = self.holding.size(np.abs(self.control.G).sum(axis=1))
        values, vectors = np.linalg.eig(self.control.G / np.where(size > 0, size, 1)[:, None])
        if (grows := values.real > 1e-6).any():
            self.repelling = (vectors[:, grows] @ np.linalg.pinv(vectors)[grows]).real
            self.limited = self.held

    def pushed_off(self, t: float, y: Array, point: Point) -> Array | None:
        """y just off the surfaces that repel it, on the side to which it is pushed, if it is."""
        if self.repelling is None:
            return None
        effect = -self.repelling @ point.s[self.holding.rows]
        if np.abs(effect).max() < _BALANCED:
            return None
        distance = (
            self.surfaces.drift_limit(t, y)[self.holding.rows] * effect / np.abs(effect).max()
        )
        return y + self.toward(distance)

    def jacobian(self, t: float, y: Array) -> Array:
        """dy'/dy. The unit vectors are differentiated by hand: |sigma| may be below any step."""
        surfaces, sigma = self.surfaces, self.at(t, y).sigma
        length = np.maximum(self.loop.size(sigma), TINY)
        unit = sigma / length

        def frozen(y: Array, s: Array) -> Point:
            fixed = np.where(self.free_balls, s, self.holding.fixed)
            if self.sliding:
                return self.control.beside(fixed).solve(t, y)
            return Point(*surfaces.read(t, y, fixed), fixed)

        base = frozen(y, unit)
        steps = 1e-7 * np.maximum(np.abs(y), 1e-3 * surfaces.peak_y + surfaces.atol)
        moved = [frozen(other, unit) for other in y + np.diag(steps)]
        J = np.array([point.f - base.f for point in moved]).T / steps
        H = np.array([point.sigma - base.sigma for point in moved]).T / steps
        H = np.where(np.isclose(H, surfaces.H, rtol=1e-2), surfaces.H, H)
        for span in self.loop.balls:
            if self.free_balls[span.start]:
                turns = np.eye(len(unit))[span]
                F = np.array([base.f - frozen(y, unit - 1e-2 * e).f for e in turns]).T / 1e-2
                J += (F - np.outer(F @ unit[span], unit[span])) @ H[span] / length[span.start]
        return J
