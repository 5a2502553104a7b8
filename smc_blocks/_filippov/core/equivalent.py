"""The equivalent control: the s at which the held channels have sigma' = 0.

That is where s comes to rest inside a boundary layer as the layer thins, whether or not the loop is
affine in s.
"""

from collections import deque
from copy import copy
from math import hypot, isfinite
from typing import NamedTuple

import numpy as np

from ..._base import Array, Mask
from .holding import Holding
from .inclusion import solve_linear, unit_gaps
from .loop import StalledError
from .simplices import Map, Mixture, search, simplex_at
from .surfaces import Slopes, Surfaces

SATURATED = 1e-8
"""How far the equivalent s must pass 1 before it counts: well above the noise of differencing."""
_NEWTON_STEPS = 8
_TANGENT_STEP = 2.0**-7
_MESHES = 2.0 ** -np.arange(2, 24, 3)
"""Powers of two, so that s = 0 and the limits lie on every grid."""
_DIFFERENCING_NOISE = 1e-5
_FAST = 1 / 20
"""Newton steps that shrink more slowly than this call for new slopes."""
_UNBALANCED = 1e-2
"""A rate of this share of the control's authority is no answer, however small the next step."""
_TRUSTED_SOLVES = 12
"""Once G has been seen to be exact, so many answers are checked on y' alone."""
_REMEMBERED = 64
_LEAP = 1 / 8
"""Two answers that are this far apart may be different solutions of the same equations."""


class Point(NamedTuple):
    f: Array
    sigma: Array
    s: Array
    """On a held relay this passes +-1 when the relay has to leave."""
    leaving: Mask | None = None
    """The unit vectors that are at the origin but cannot slide."""
    windup: Array | None = None
    """How far y would differ if w had kept within its limits, where it is allowed past them."""


class _Answer(NamedTuple):
    t: float
    w: Array
    at_jump: bool
    slopes: tuple[Array, Array, Array, bool]


class Start(NamedTuple):
    """Where the search for the equivalent control begins."""

    w: Array
    slopes: Slopes
    at_jump: bool = False


class EquivalentControl:
    """Newton's method, from the last answer; simplices where the loop is flat or jumps in s."""

    def __init__(self, surfaces: Surfaces, holding: Holding, start: Start) -> None:
        self.surfaces, self.holding, (w, slopes, at_jump) = surfaces, holding, start
        self._precision = max(1e-9, min(1e-7, float(surfaces.rtol.min())))
        self._authority = holding.size(np.abs(slopes.G[holding.rows]).sum(axis=1))
        self.at_jump = at_jump
        """Whether the last answer mixes the two sides of a jump in s."""
        self._jump_is_flat, self._trust = True, 0
        self._start_from(w)
        self._adopt(slopes)
        self._past: deque[_Answer] = deque(maxlen=_REMEMBERED)

    def _start_from(self, w: Array) -> None:
        # The plant never sees an input beyond the limits: past them, F extrapolates.
        self._w, self._applied = w, self.holding.limit(w)
        self._s = self.holding.s(self._applied)
        self._inside = not np.count_nonzero(w != self._applied)

    def _adopt(self, slopes: Slopes, only_if_regular: bool = False) -> bool:
        G = slopes.G[self.holding.rows]
        rows = np.abs(G).sum(axis=1)
        rows[rows == 0] = 1
        inverse = np.linalg.pinv(G / rows[:, None], self.surfaces.slope_precision()) / rows
        regular = bool(np.trace(inverse @ G) > len(G) - 0.5)
        if regular or not only_if_regular:
            self.F, self.G, self.inverse, self.regular = slopes.F, G, inverse, regular
        return regular

    def beside(self, fixed: Array) -> "EquivalentControl":
        """A copy, for other values of the channels that are not held."""
        other = copy(self)
        other.holding = self.holding._replace(fixed=fixed)
        other._start_from(self._w)
        other._past = deque(maxlen=1)
        return other

    def solve(self, t: float, y: Array) -> Point:
        past = self._past
        if past and past[-1].t > t:
            self._rewind(t)
        point = (None if self.at_jump else self._by_newton(t, y)) or self.balance(t, y)
        past.append(_Answer(t, self._w, self.at_jump, (self.F, self.G, self.inverse, self.regular)))
        return point

    def _rewind(self, t: float) -> None:
        """A trial may have passed the end of one solution and found another. Keep to the first."""
        past = self._past
        while len(past) > 1 and past[-1].t > t:
            past.pop()
        if np.abs(past[-1].w - self._w).max() > _LEAP:
            _, w, self.at_jump, (self.F, self.G, self.inverse, self.regular) = past[-1]
            self._start_from(w)

    def _by_newton(self, t: float, y: Array) -> Point | None:
        surfaces, holding = self.surfaces, self.holding
        last, began, previous = np.inf, self._w, None
        for _ in range(_NEWTON_STEPS):
            s, applied = self._s, self._applied
            f, sigma = surfaces.read(t, y, s)
            if self._trust and previous is not None and self._inside and not surfaces.linear:
                self._trust -= 1
                miss = np.abs(f - previous[1] - self.F @ (applied - previous[0]))
                if (miss <= self._precision / 100 * np.abs(self.F).sum(axis=1)).all():
                    return Point(f, sigma, s)
            rates = surfaces.rate(t, y, s, f, sigma)
            rate = rates[holding.rows]
            step = self.inverse.dot(rate)
            change = hypot(*step.tolist())
            if not isfinite(change):
                return Point(f * np.nan, sigma, s)
            if previous is not None and _DIFFERENCING_NOISE * 10 < last < np.inf:
                self._trust = _TRUSTED_SOLVES * (change < last * _DIFFERENCING_NOISE / 10)
            if change <= SATURATED / 100 and self._inside and self.regular:
                return Point(f - self.F.dot(step), sigma, s)
            if previous is not None and _DIFFERENCING_NOISE < change < _FAST * last < np.inf:
                self._learn(applied - previous[0], f - previous[1], rate - previous[2])
                step = self.inverse @ rate
            w, gaps = self._within_balls(applied - step, rate)
            if not self.regular and gaps is None:
                if self._unbalanced(rate - self.G @ step).any():
                    break
                w = self._shared_out(w)
            change = hypot(*(w - self._w).tolist())
            self._start_from(w)
            noise = not surfaces.linear and _DIFFERENCING_NOISE > change > last / 2
            left_over = change * min(10 * change / last, 1) if 0 < last < np.inf else change
            if left_over <= self._precision or noise:
                # Slopes that were taken across a jump make any step look small.
                interior = self._inside and gaps is None
                if (
                    interior
                    and (
                        np.abs(rate)
                        > _UNBALANCED * self._authority + surfaces.noise()[holding.rows]
                    ).any()
                ):
                    break
                leaving = None if gaps is None else holding.lift @ (gaps > 0) != 0
                return Point(f + self.F @ (w - applied).clip(-1, 1), sigma, holding.s(w), leaving)
            if change > _FAST * last:
                ways = np.where(applied > 0, -_TANGENT_STEP, _TANGENT_STEP)
                F, G = surfaces.slopes(t, y, s, f, rates, holding.lift * ways)
                if not self._adopt(Slopes(F / ways, G / ways), only_if_regular=self.regular):
                    break
                self._start_from(applied - self.inverse @ rate)
                change = np.inf
            last = change
            plain = change < np.inf and gaps is None and self.regular
            previous = (applied, f, rate) if plain else None
        self._start_from(began)
        return None

    def _shared_out(self, w: Array) -> Array:
        """On dependent surfaces, the other switches may take over what one cannot give."""
        within, other = self.holding.size(w) <= 1, self.holding.limit(w)
        if within.all() or not within.any():
            return w
        other[within] += np.linalg.lstsq(self.G[:, within], self.G @ (w - other))[0]
        return w if self._unbalanced(self.G @ (other - w)).any() else other

    def _learn(self, dw: Array, df: Array, drate: Array) -> None:
        """Broyden's update, for slopes that drift with the state."""
        if dw @ dw > _DIFFERENCING_NOISE**2:
            along = dw / (dw @ dw)
            F = self.F + np.outer(df - self.F @ dw, along)
            G = self.G + np.outer(drate - self.G @ dw, along)
            if abs(along @ self.inverse @ drate - 1) < 1 / 2:  # the ratio of the determinants
                self.F, self.G, self.inverse = F, G, np.linalg.inv(G)

    def _unbalanced(self, rate: Array) -> Mask:
        noise = self.surfaces.noise()[self.holding.rows]
        return np.abs(rate) > 100 * noise + self._precision * self._authority

    def _within_balls(self, w: Array, rate: Array) -> tuple[Array, Array | None]:
        """Replace w, for any unit vector that cannot slide, by the direction in which it leaves."""
        balls = self.holding.balls
        if not balls or (self.regular and w @ w <= 1):
            return w, None
        a = rate - self.G @ self._applied
        unbalanced = self._unbalanced(a + self.G @ w)
        if all(w[ball] @ w[ball] <= 1 and not unbalanced[ball].any() for ball in balls):
            return w, None
        gaps = unit_gaps(a, self.G, balls)
        return solve_linear(self.G - np.diag(gaps), -a), gaps

    def first_met(self, t: float, y: Array) -> Point:
        """Of several answers, the first on the way in. One channel can afford a fine search."""
        return self.balance(t, y, _MESHES[len(self._w) == 1 :])

    def balance(self, t: float, y: Array, meshes: Array = _MESHES) -> Point:
        """By simplices. Past its limits w is pulled back, so what cannot slide ends there."""
        surfaces, holding = self.surfaces, self.holding
        readings: dict[bytes, tuple[Array, Array, Array]] = {}

        def read(w: Array) -> tuple[Array, Array, Array]:
            # At exactly zero, an on/off stage would show a third state that no layer dwells in.
            s = holding.s(holding.limit(np.where(w == 0, 1e-30, w)))
            if s.tobytes() not in readings:
                f, sigma = surfaces.read(t, y, s)
                readings[s.tobytes()] = f, sigma, surfaces.rate(t, y, s, f, sigma)
            return readings[s.tobytes()]

        def residual(w: Array) -> Array:
            return read(w)[2][holding.rows] / speed - (w - holding.limit(w))

        f, sigma, rate = read(self._w)
        rate = rate[holding.rows]
        utmost = read(np.sign(np.nan_to_num(rate)))[2][holding.rows]
        speed = np.maximum(self._authority, holding.size(np.array([rate, utmost])).max(axis=0))
        speed = np.where(speed > 0, speed, np.maximum(surfaces.speed[holding.rows], 1e-300))
        if not np.isfinite(f).all():
            return Point(f, sigma, self._s)
        mixture = None
        if self.at_jump and self._jump_is_flat:
            mixture = self._follow_coarsely(residual, lambda w: read(w)[0])
            self._jump_is_flat = mixture is not None
        if self.at_jump and mixture is None:
            mixture = self._follow_finely(residual)
        mixture = mixture or self._refine(residual, meshes)
        w = mixture.centre
        fs, _, rates = (
            np.array(values) for values in zip(*map(read, mixture.vertices), strict=True)
        )
        if not self.at_jump and (holding.size(mixture.vertices) <= 1).all():
            edges = np.linalg.inv(mixture.vertices[1:] - mixture.vertices[0])
            F, G = ((edges @ (values[1:] - values[0])).T for values in (fs, rates))
            self._adopt(Slopes(F, G), only_if_regular=True)
        leaving = np.zeros(len(w), dtype=bool)
        for ball in holding.balls:
            leaving[ball] = hypot(*w[ball]) > 1 + SATURATED
        f = mixture.weights @ fs if self.at_jump else read(w)[0]
        w = np.where(leaving, holding.limit(w), w)
        self._start_from(w)
        return Point(f, sigma, holding.s(w), holding.lift @ leaving != 0 if leaving.any() else None)

    def _follow_coarsely(self, residual: Map, rates: Map) -> Mixture | None:
        """Where a jump lies seldom matters to y': two coarse grids that agree on it will do."""
        w, velocities = self._w, []
        for mesh in _MESHES[1:3]:
            mixture = simplex_at(residual, w, mesh)
            if mixture is None or mixture.weights.min() < 0:
                mixture = search(residual, w, mesh)
            if mixture is None:
                return None
            values = np.array([rates(vertex) for vertex in mixture.vertices])
            w = self._w if mesh == _MESHES[1] and _holds(mixture, self._w) else mixture.centre
            velocities.append(mixture.weights @ values)
        error = np.abs(velocities[1] - velocities[0])
        agree = (error <= self._precision * np.abs(values).max(axis=0)).all()
        return mixture if agree and np.abs(residual(w)).max() > _DIFFERENCING_NOISE else None

    def _follow_finely(self, residual: Map) -> Mixture | None:
        """Newton's method on the finest grid, for a jump that stays where it is in w."""
        w = self._w
        for _ in range(4):
            mixture = simplex_at(residual, w, _MESHES[-1])
            if mixture is None or not np.abs(mixture.centre).max() < 1:
                break
            w = mixture.centre
            if mixture.weights.min() >= -self._precision:
                return mixture if np.abs(residual(w)).max() > _DIFFERENCING_NOISE else None
        return None

    def _refine(self, residual: Map, meshes: Array) -> Mixture:
        w = self._applied
        for mesh in meshes:
            found = search(residual, w, mesh)
            if found is None:
                raise StalledError("no equivalent control was found")
            mixture, w = found, found.centre
            if np.abs(residual(w)).max() <= SATURATED / 100:
                break
        self.at_jump = np.abs(residual(w)).max() > _DIFFERENCING_NOISE
        return mixture


def _holds(mixture: Mixture, w: Array) -> bool:
    return bool(((mixture.vertices.min(axis=0) <= w) & (w <= mixture.vertices.max(axis=0))).all())
