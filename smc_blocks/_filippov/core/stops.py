"""The times that no step may straddle."""

from collections.abc import Callable
from contextlib import suppress
from math import nextafter

import numpy as np

from ..._base import EPS, Array
from . import pulses
from .kinks import Corner, Kinks
from .loop import OUT_OF_DOMAIN
from .mode import State
from .surfaces import Surfaces


class Stops:
    """The corners that the host knows of, the end of its interval, and those that are found."""

    _known: Array

    def __init__(self, surfaces: Surfaces, max_step: float) -> None:
        self._surfaces, self._longest = surfaces, min(max_step, surfaces.time_scale)
        self._apart = np.inf
        """How closely the loop is read for edges in time."""

    def resume(self, t: float, known: Array) -> None:
        """The last of the ``known`` stops is where the host will stop."""
        self._known, self._kinks = known, Kinks()
        self._edges: dict[float, float] = {}
        self._start = t
        self.go_on(t)

    def go_on(self, t: float) -> None:
        """Head for the first known stop after ``t``."""
        self._surfaces.loop.t_resumed = t
        later = int(np.searchsorted(self._known, t + 8 * EPS * abs(t), side="right"))
        end = float(self._known[min(later, len(self._known) - 1)])
        # A step in a reference at the end belongs to the next interval.
        self._head_for(Corner(self._edges.get(end, nextafter(end, -np.inf)), end))
        self.found = end in self._edges
        """Whether the next stop was found by search, and so may be a jump."""

    def find_edges(self, state: State, seen: Corner | None = None) -> float | None:
        """Stop at each jump of the loop in time. Return the time of any pulse that was missed."""
        surfaces, loop, t, start = self._surfaces, self._surfaces.loop, state.t, self._start
        last = nextafter(self._known[-1], -np.inf)
        end, apart = min(last, t + 100 * surfaces.time_scale), self._apart
        loop.t_last, loop.allowance, parts = end, np.inf, self._signal(state, in_rates=True)

        def signal(t: float) -> float:
            values = np.full(1, np.nan)
            with suppress(*OUT_OF_DOMAIN), np.errstate(all="ignore"):
                values = parts(t)
            return float(values @ np.cos(np.arange(len(values))))

        edge = seen or pulses.probe(signal, t, end, surfaces.time_scale)
        if edge:
            self._apart = min(apart, pulses.spacing(signal, edge, start, self._longest))
        again = self._apart < (apart if seen else np.inf)
        found = pulses.edges(signal, start, end, self._apart) if again else []
        missed = [at for _, at in found if at < t - self._apart and at not in self._edges]
        self._edges |= {at: before for before, at in filter(None, [*found, edge]) if at < last}
        self._known = np.union1d(self._known, list(self._edges))
        self.go_on(t)
        return missed[0] if missed and self._apart < self._longest / 8 else None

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

    def _signal(self, state: State, in_rates: bool = False) -> Callable[[float], Array]:
        """What the equivalent control jumps at the corners of: sigma, and at higher order y'."""
        y, surfaces, in_rates = state.y, self._surfaces, in_rates or bool(state.mode.higher.any())
        s = np.where(state.mode.higher, 0, state.point.s.clip(-1, 1))
        scale = np.where(surfaces.scale > 0, surfaces.scale, 1)
        speed = np.abs(state.point.f) + surfaces.state_scale() / surfaces.time_scale

        def signal(t: float) -> Array:
            if not in_rates:
                return surfaces.loop.sigma(t, y, s) / scale
            f, sigma = surfaces.loop(t, y, s)
            return np.append(sigma / scale, f / speed)

        return signal
