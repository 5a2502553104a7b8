"""The times that no step may straddle."""

from collections.abc import Callable

import numpy as np

from ..._base import EPS, Array
from .kinks import Corner, Kinks
from .mode import State
from .surfaces import Surfaces


class Stops:
    """The corners that the host knows of, the end of its interval, and corners that are found."""

    def __init__(self, surfaces: Surfaces, t: float, known: Array) -> None:
        self._surfaces, self._known, self._kinks = surfaces, known, Kinks()
        self.go_on(t)

    def go_on(self, t: float) -> None:
        """Head for the first known stop after ``t``."""
        later = int(np.searchsorted(self._known, t + 8 * EPS * abs(t), side="right"))
        end = float(self._known[min(later, len(self._known) - 1)])
        # A step in a reference at the end belongs to the next interval.
        self._head_for(Corner(np.nextafter(end, -np.inf), end))
        self.found = False
        """Whether the next stop was found by search, and so may be a jump."""

    def look_ahead(self, state: State, span: float) -> bool:
        """Stop at the next corner, if there is one within ``span``."""
        end = min(state.t + span, self.next)
        return self._head_for(self._kinks.first(self._signal(state), state.t, end))

    def expect_another(self, state: State) -> bool:
        """Stop at the next corner, if the corners are evenly spaced."""
        return self._head_for(self._kinks.expected(self._signal(state), state.t, self.next))

    def _head_for(self, corner: Corner | None) -> bool:
        if corner is not None:
            self._surfaces.loop.t_last, self.next, self.found = corner.before, corner.after, True
        return corner is not None

    def _signal(self, state: State) -> Callable[[float], Array]:
        """What the equivalent control jumps at the corners of: sigma, and at higher order y'."""
        y, surfaces, in_rates = state.y, self._surfaces, state.mode.higher.any()
        s = np.where(state.mode.higher, 0, state.point.s.clip(-1, 1))
        scale = np.where(surfaces.scale > 0, surfaces.scale, 1)
        speed = np.abs(state.point.f) + surfaces.state_scale() / surfaces.time_scale

        def signal(t: float) -> Array:
            if not in_rates:
                return surfaces.loop.sigma(t, y, s) / scale
            f, sigma = surfaces.loop(t, y, s)
            return np.append(sigma / scale, f / speed)

        return signal
