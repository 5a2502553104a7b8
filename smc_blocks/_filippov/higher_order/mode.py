"""Sliding in which s first shows in sigma'' or beyond.

That is the end of super-twisting, of a terminal surface and of the minimum-time curve, and the
limit of a relay behind a lag.
"""

import numpy as np
from scipy.linalg import expm

from ..._base import Array, Mask
from ..core.equivalent import Point
from ..core.holding import Holding
from ..core.inclusion import orthonormal
from ..core.mode import Mode, State, Step
from ..core.surfaces import Surfaces
from .chords import Chords
from .collocation import BRIEF, FINE, FULL, Collocation, Polynomial, Scheme, straight
from .structure import analyse, cut_off
from .tangent import Tangent, linearise

_FIRST_STEP = 1 / 256
"""As a share of the time that sigma takes to move by its own size."""
_SHORTEST_STEP = 1 / 64
"""As a share of the first. Below it, w is mostly rounding."""
_LONG_STEP, _SINGULAR_STEP = 16, 256
"""In first steps. The longer the step, the less a terminal surface's curvature tells."""
_LONGER_BY_ORDER = 8
"""Each order above the second divides rounding by the step once more."""
_UNRESOLVED = {3: 2e-3, 4: 9e-3}
"""By order, the share of a state that is left of an approach when sigma has all but vanished."""
_NEAR_LIMIT = 0.8
"""While w is within this at every stage, it is within its limits between them."""
_MIDPOINTS = (np.arange(32) + 0.5) / 32
_MOST_NOISE = 1e-4
_SETTLING_PASSES = 4
_MOST_UNCHECKED = 32
"""While the loop is seen to be linear, so many steps in a row take a single Newton step."""
_STALE = 4
"""After this many Newton steps, the loop is linearised again."""


class HigherOrder(Mode):
    """Every held channel is a constraint of the integrator, whatever its own order.

    A channel that saturates is held a moment longer, until the sigma that this hides stops being
    negligible: nearer zero, a square root makes the loop too stiff to follow. What the excess of w
    has done to y is kept as its windup, and taken off every state that is handed out.
    """

    def __init__(
        self,
        surfaces: Surfaces,
        holding: Holding,
        beyond: Array,
        chords: Chords,
        tangent: Tangent,
        h: float,
    ) -> None:
        super().__init__(surfaces, holding, beyond)
        self.limited, self.chords = self.held, chords
        self.rejections = self._unchecked = self._brief_from = self._steps = 0
        self._last: Polynomial | None = None
        self._method: Collocation | None
        self.horizon = h
        """The time within which an effect of a switch must tell, to count."""
        self.h = (_SINGULAR_STEP if tangent.singular else _LONG_STEP) * h
        self._adopt(tangent)
        order = int(self.structure.orders.max())
        self._scheme = FINE if order > 2 else FULL
        self.first_step = h * _LONGER_BY_ORDER ** max(order - 2, 0)
        self.h = max(self.h, min(_LONG_STEP * self.first_step, _SINGULAR_STEP * h))

    def _adopt(self, tangent: Tangent) -> None:
        scale = self.surfaces.state_scale()
        # More than this is no rounding, but a jump, and must not pass for a tolerance.
        most = _MOST_NOISE * (np.abs(tangent.F).sum(axis=1) + scale / self.surfaces.time_scale)
        tangent = tangent._replace(noise=np.where(tangent.noise < most, tangent.noise, 0))
        self.tangent, self._method = tangent, None
        self.structure = analyse(*tangent[:3], scale, self.horizon)
        self.smooth = not (tangent.noise * self.h > 1e-3 * self.surfaces.state_tolerance()).any()

    def _linearise(self, t: float, y: Array, w: Array) -> None:
        holding = self.holding
        self._adopt(linearise(self.surfaces, holding, self.chords, t, y, holding.limit(w)))

    def _collocation(self, scheme: Scheme, h: float) -> Collocation:
        known = self._method
        if known is None or known.scheme is not scheme or abs(known.h / h - 1) > 1e-9:
            rounding = self.surfaces.offset[self.holding.rows] / 2
            implied, spare = self.structure.implied, self.structure.spare
            tangent = self.tangent._replace(
                H=self.tangent.H * ~implied[:, None], F=self.tangent.F * ~spare
            )
            known = self._method = Collocation(self._equations, tangent, scheme, h, rounding)
        return known

    def _read(self, t: float, y: Array, w: Array) -> tuple[Array, Array]:
        """y', and sigma with levels in the held rows. Past the limits of w, F extrapolates."""
        holding, tangent = self.holding, self.tangent
        applied = holding.limit(w) if w @ w > 1 else w
        f, sigma = self.chords.read(t, y, applied)
        if tangent.singular:
            sigma[holding.rows] = tangent.level(sigma[holding.rows])
        return (f if applied is w else f + tangent.F @ (w - applied)), sigma

    def _equations(self, t: float, y: Array, w: Array) -> tuple[Array, Array]:
        f, sigma = self._read(t, y, w)
        return f, sigma[self.holding.rows]

    def _point(self, f: Array, sigma: Array, w: Array, windup: Array | None = None) -> Point:
        return Point(
            f, sigma, self.holding.s(self.holding.limit(w) if w @ w > 1 else w), windup=windup
        )

    def _windup(self, step: Polynomial, before: Array | None, t: float) -> Array | None:
        w, span = step.w_at(step.t + (t - step.t) * _MIDPOINTS), (t - step.t) / len(_MIDPOINTS)
        excess = w - self.holding.limit(w)
        if before is None and not excess.any():
            return None
        orders, J, F = self.structure.orders, self.structure.J, self.structure.F
        half, F = expm(J * span / 2), np.where(orders > 1, F, self.tangent.F)
        windup = np.zeros(len(J)) if before is None else before
        for effect in span * excess @ F.T:
            windup = half @ (half @ windup + effect)
        return windup

    def room(self, points: list[Point]) -> Array:
        room, rows, surfaces = np.ones((len(points), self.loop.n)), self.holding.rows, self.surfaces
        for row, point in zip(room, points, strict=True):
            if point.windup is not None:
                allowed = surfaces.negligible() * np.where(self.higher, 1 / 5, 1 / 5000)
                row[rows] -= self.holding.size(self.tangent.H @ point.windup) / allowed[rows]
        return room

    def shown(self, t: float, y: Array, s: Array) -> Array:
        if not np.count_nonzero(self.chords.mixed):
            return s
        return self.holding.s(self.chords.equivalent(t, y, s[self.holding.rows]))

    def toward(self, miss: Array) -> Array:
        """Straight across the surfaces: the control cannot move sigma at once."""
        return self.structure.normal @ miss

    def project(self, t: float, y: Array, point: Point, limit: Array) -> tuple[Array, Point]:
        if point.windup is not None:
            return y - point.windup, point
        miss = self._misses(point, limit)
        if miss is None:
            return y, point
        move, sigma = self.toward(miss), point.sigma.copy()
        sigma[self.holding.rows] -= self.tangent.H @ move
        return y - move, point._replace(sigma=sigma)

    def settle(self, t: float, y: Array, w: Array, largest: float | Array) -> State | None:
        """The point at which sigma's derivatives vanish too, if the switches can keep it there.

        None also if a state would have to jump by more than the share ``largest`` of its size.
        """
        scale = self.surfaces.state_scale()
        tolerance, h = self.surfaces.state_tolerance(), min(self.first_step, self.loop.t_last - t)
        if h < _SHORTEST_STEP * self.first_step:
            return State(t, y, self._point(*self._read(t, y, w), w), self) if w.any() else None
        length = min(_SINGULAR_STEP * h, self.loop.t_last - t) if self.tangent.singular else h
        w = w * ~(self.structure.spare & (self.structure.orders > 1))  # An integrator is let rest.
        f, level = self._equations(t, y, w)
        step = straight(
            self._scheme, t, y - self.toward(level * self.structure.implied), length, f, w
        )
        for _ in range(_SETTLING_PASSES):
            method = self._collocation(step.scheme, step.h)
            step, converged, iterations = method.solve(step, tolerance, self.structure.impulse)
            if not (
                np.abs(step.y - y) <= largest * scale + np.minimum(8 * method.y_noise, scale / 100)
            ).all():
                return None
            if converged and iterations < _STALE:
                break
            self._linearise(t, step.y, step.w_at(t))
        self._last, w = step, step.w_at(t)
        point = self._point(*self._read(t, step.y, w), w)
        size, limit = self.holding.size, self.surfaces.drift_limit(t, y)
        noise = np.minimum(method.w_noise, np.ptp(step.w, axis=0))
        # One that has yet to get clear of its square root is held a moment longer, as on leaving.
        rooted = not self.smooth and (np.abs(step.y - y) <= 10 * tolerance).all()
        saturated = (size(step.w.mean(axis=0)) > 1 + rooted + size(noise)).any()
        if self.unfixed.any() and self._parts(step, limit):
            return None
        if saturated or not converged or (self.loop.size(point.sigma) > limit)[self.held].any():
            return None
        return State(t, *self.project(t, step.y, point, limit), self)

    def _parts(self, step: Polynomial, limit: Array) -> bool:
        """Whether a surface that the others seem to hold moves off, as a moving reference does."""
        rows, ends = self.holding.rows, (step.t, step.t + step.h)
        first, last = (self._equations(t, step.y_at(t), step.w_at(t))[1] for t in ends)
        slow = limit * (step.h / self.surfaces.time_scale) ** 2 + 16 * self.surfaces.band(step.t)
        return bool((np.abs(last - first) > slow[rows])[self.structure.implied].any())

    @property
    def stalled(self) -> bool:
        return self.h < _SHORTEST_STEP * self.first_step

    def attempt(self, state: State, limit: float, end: float) -> Step | None:
        """Try one step. None if it is rejected, and then the next is shorter."""
        t, windup, surfaces = state.t, state.point.windup, self.surfaces
        y = state.y if windup is None else state.y + windup
        h, w = min(self.h, limit), state.point.s[self.holding.rows]
        h = end - t if end - t <= 1.001 * h else min(h, (end - t) / 2)
        brief = h < self.h / 2 and h == end - t and self._steps >= self._brief_from
        guess = straight(BRIEF if brief else self._scheme, t, y, h, state.point.f, w)
        if h < _SHORTEST_STEP * self.first_step:
            return self._finish(guess, windup, end, [])
        tolerance = surfaces.atol + surfaces.rtol * np.abs(y + guess.changes).max(axis=0)
        if self._scheme is FINE:  # A derivative is no better known as it passes zero.
            tolerance = np.maximum(tolerance, surfaces.state_tolerance() / 4)
        method, converged = self._collocation(guess.scheme, h), False
        once, last = self._unchecked > 0, self._last
        if last is not None and last.scheme is guess.scheme is self._scheme and h <= 3 * last.h:
            better = last.continued(t, y, h)
            better = better._replace(w=np.where(self.structure.spare, w, better.w))
            step, converged, iterations = method.solve(better, tolerance, None, once)
        if not converged:
            # The error of a long step would be magnified in a shorter one, and never let it pass.
            impulse = self.structure.impulse if self.rejections and guess.scheme is FINE else None
            step, converged, iterations = method.solve(guess, tolerance, impulse, once)
            converged &= bool((np.abs(step.y - y) <= 10 * (tolerance + method.y_noise)).all())
        error, stages = self._test(method, step, tolerance) if converged else (np.nan, [])
        if iterations >= _STALE:
            self._linearise(t, y, w)
        linear = iterations <= 2 and self.smooth and not self.tangent.singular
        self._unchecked = self._unchecked - 1 if once else _MOST_UNCHECKED * linear
        self._steps += 1
        if (once or brief) and not error <= (0.1 if once else 1):
            self._unchecked, self._brief_from = 0, self._steps + 16 * (brief and not once)
            return self.attempt(state, limit, end)
        factor = 0.9 * max(error, 1e-9) ** (-1 / self._scheme.stages) if error == error else 0.5
        if not error <= 1:
            self.h, self.rejections = h * max(factor, 0.2), self.rejections + 1
            self._unchecked = 0
            return None
        if not brief and not 1 <= factor <= 1.3 and (factor < 1 or h * factor > self.h):
            self.h = h * min(factor, 1 if self.rejections else 8)
        self._last, self.rejections = step, 0
        return self._finish(step, windup, end, stages)

    def _test(
        self, method: Collocation, step: Polynomial, tolerance: Array
    ) -> tuple[float, list[tuple[float, Array, Array]]]:
        """The error of a step, and the time, y and sigma at which it was tested."""
        t = step.t + step.scheme.test_point * step.h
        y, w = step.y_at(t), step.w_at(t)
        f, sigma = self._read(t, y, w)
        level = sigma[self.holding.rows]
        if not self.smooth:  # The square root of a small error is no small error.
            f = self._read(t, y - self.toward(level), w)[0]
        return method.error(step, t, f, level, tolerance), [(t, y, sigma)]

    def _finish(
        self,
        step: Polynomial,
        windup: Array | None,
        end: float,
        tests: list[tuple[float, Array, Array]],
    ) -> Step:
        if windup is not None and self.holding.size(step.w_at(step.t)).max() < 1:
            windup = None
        near_limit = windup is not None or self.holding.size(step.w).max() > _NEAR_LIMIT

        def at(t: float, y: Array, sigma: Array | None = None) -> Point:
            w = step.w_at(t)
            if sigma is None:
                linear = self.surfaces.linear
                sigma = self.surfaces.predict(y) if linear else self._read(t, y, w)[1]
            return self._point(
                step.slope_at(t), sigma, w, self._windup(step, windup, t) if near_limit else None
            )

        t, y = end if step.h == end - step.t else step.t + step.h, step.y + step.changes[-1]
        return Step(
            t, y, at(t, y), [(*test[:2], at(*test)) for test in tests], lambda: step.y_at, at
        )


def _new_mode(
    surfaces: Surfaces,
    holding: Holding,
    beyond: Array,
    chords: Chords,
    at: tuple[float, Array, Array],
) -> HigherOrder:
    scale, rate = surfaces.scale[holding.rows], surfaces.peak_rate[holding.rows]
    time = float((scale[rate > 0] / rate[rate > 0]).min(initial=surfaces.time_scale))
    h = _FIRST_STEP * max(time, surfaces.time_scale / 1000)  # At a start, sigma has no size yet.
    tangent = linearise(surfaces, holding, chords, *at)
    mode = HigherOrder(surfaces, holding, beyond, chords, tangent, h)
    # Behind a lag a relay keeps switching. Any other takes the limit of its layer.
    mixed = chords.mixed & (chords.in_line | (mode.structure.orders > 1) & (not tangent.singular))
    if np.array_equal(mixed, chords.mixed):
        return mode
    chords.mixed = mixed
    return _new_mode(surfaces, holding, beyond, chords, at)


def raise_order(
    surfaces: Surfaces, holding: Holding, state: State, beyond: Array, largest: float | Array
) -> State | None:
    """Hold ``holding``'s channels from ``state`` on, if any of them is of higher order there."""
    t, y, before = state.t, state.y, state.mode
    rows = holding.rows
    w = holding.limit(np.nan_to_num(state.point.s * before.held)[rows])
    surfaces.loop.mix_two_level(t, y, holding.fixed, holding.alone)
    chords = Chords(surfaces, holding, t, y, w)
    if (
        isinstance(before, HigherOrder)
        and np.array_equal(before.holding.lift, holding.lift)
        and not (chords.mixed | before.chords.mixed).any()
    ):
        chords.normal = before.chords.normal
        mode = HigherOrder(surfaces, holding, beyond, chords, before.tangent, before.horizon)
    else:
        mode = _new_mode(surfaces, holding, beyond, chords, (t, y, w))
    higher: Mask = holding.lift @ (mode.structure.orders > 1) != 0
    mode.higher = surfaces.loop.whole(higher)
    surfaces.gain_vanishes |= mode.higher
    effects = orthonormal(mode.tangent.F.T / surfaces.state_scale())
    mode.unfixed = mode.held & (len(effects) > np.count_nonzero(~mode.structure.implied))
    if (order := int(mode.structure.orders.max())) > 2 and (mode.higher & ~before.higher).any():
        largest = np.maximum(largest, _UNRESOLVED[order])
    able = higher.any() and not cut_off(*mode.tangent[:3]).any()
    settled = mode.settle(t, y, w, largest) if able else None
    if settled is not None and isinstance(before, HigherOrder) and not mode.tangent.singular:
        mode.h = max(before.h, mode.first_step)
    return settled
