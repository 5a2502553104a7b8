"""Take a run from one accepted state to the next."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base import Array
from .changes import SINGULAR, Changes
from .core.equivalent import Point
from .core.events import EventLocator
from .core.loop import StalledError
from .core.memory import Memory
from .core.mode import State, Step
from .core.notices import Notices
from .core.stepper import Stepper
from .core.stops import Stops
from .core.surfaces import Surfaces
from .core.uniqueness import warn_if_not_unique
from .higher_order.mode import HigherOrder
from .higher_order.transitions import blank
from .output import entry
from .remedies.stalls import (
    Cause,
    dead_band,
    jump_in_step,
    relays_in_series,
    switch_on_surface,
)

Inside = Callable[[], Callable[[float], Array]]
"""Makes the function that gives y inside the latest step, and logs s there."""

_SHORT = 1 / 8
"""A step under this share of the longest is short."""
_REJECTED = 17
"""More stages than this in one step: it was rejected twice, perhaps at a corner."""
_STEPS_BETWEEN_LOOKS = 32


class Run:
    """The parts of one run. Each method takes a ``State`` and gives the next."""

    def __init__(self, surfaces: Surfaces, stepper: Stepper, memory: Memory, limit: int) -> None:
        self.surfaces, self.loop, self._stepper = surfaces, surfaces.loop, stepper
        self._log, self.notices = memory.log, Notices(memory.option_format)
        self._changes = changes = Changes(surfaces, stepper, memory, self.notices, limit)
        self._pace, self._oscillations = changes.pace, changes.oscillations
        self._fallback, self._budget = changes.fallback, changes.budget
        self._steps, self._resumed = 0, False
        self._stops = Stops(surfaces, stepper.max_step)

    def resume(self, before: State | None, t: float, y: Array, stops: Array) -> State:
        """Start, or go on after the host has stopped. The last of ``stops`` is its next stop."""
        self._stops.resume(t, stops)
        self._fallback.interrupt()
        self._oscillations.excuse()
        if before is None:
            before = blank(self.surfaces, t, y)
        state = before._replace(t=t, y=y)
        try:
            state = state if t < self._fallback.until else self._changes.switch(state)
        except StalledError as cause:
            state = self._changes.fall_back(state, str(cause))
        self._resumed = True
        return state

    def advance(self, state: State) -> tuple[State, Inside]:
        """The next state at a later time, and the way to it."""
        start = state.t
        while state.t >= self._fallback.until:
            before, count = state, self.loop.evaluations
            try:
                with self._budget.one_step():
                    state, inside = self._exact_step(self._prepare(state))
            except StalledError as cause:
                state, inside = self._changes.fall_back(state, str(cause)), None
            except np.linalg.LinAlgError:  # If it is the model's own, fixed steps raise it again.
                state, inside = self._changes.fall_back(state, SINGULAR), None
            spent, swing = self.loop.evaluations - count, self._oscillations.swing(state.t)
            if state.t >= self._fallback.until and (
                slow := self._budget.spend(spent, before, state, swing)
            ):
                state = self._changes.fall_back(state, slow)
            if state.t > start and inside is not None:
                return state, inside
        if state.t == self._stops.next:
            self._stops.go_on(state.t)
        state, y_at = self._fallback.advance(state, self._stops.next, self._log)
        return state, lambda: y_at

    def _prepare(self, state: State) -> State:
        """Go on from a corner or from fixed steps, and plan to stop at the next corner."""
        surfaces, stops = self.surfaces, self._stops
        if self._resumed:
            self._resumed = False
            stops.find_edges(state)
            self._pace.reset(state.t)
        at_stop, searched = state.t == stops.next, stops.found
        if at_stop:
            stops.go_on(state.t)
            self._oscillations.excuse()
        if state.t == self._fallback.until and state.mode.blank:
            self._oscillations.forget(state.t)
            self._pace.reset(state.t)
            state = self._changes.switch(blank(surfaces, state.t, state.y))
        # A linear sigma' has no jump at the corner of an input, and so the mode goes on.
        elif at_stop and (searched or not surfaces.linear):
            state = self._changes.switch(state)
        if not self._steps and (cause := relays_in_series(state)):
            state = self._changes.remove(state, cause)
        first = not self._steps and state.mode.sliding
        if first and (cause := switch_on_surface(state)) and cause.plane:
            state = self._changes.remove(state, cause)
        if at_stop:
            surfaces.met_corner = searched and not stops.expect_another(state)
        if surfaces.met_corner and state.mode.sliding:
            surfaces.met_corner = False
            stops.look_ahead(state, surfaces.time_scale)
        return state

    def _exact_step(self, state: State) -> tuple[State, Inside | None]:
        surfaces, mode, step = self.surfaces, state.mode, self._integrate(state)
        if step is None:
            return self._changes.after_failure(state), None
        h = step.t - state.t
        if not self._stepper.stiff and any(stage[0] > step.t for stage in step.stages):
            again = len(step.stages) > _REJECTED
            if cause := jump_in_step(state, step.stages, again):
                return self._remove(state, cause), None
            long = h > _SHORT**2 * self._stepper.max_step
            surfaces.met_corner |= again and long and mode.sliding and not surfaces.linear
        surfaces.note(step.y, step.point.sigma)
        if mode.has_free:
            surfaces.note_motion(step.point.sigma - state.point.sigma, h, state.rate)
        drift_limit = surfaces.drift_limit(step.t, np.maximum(np.abs(state.y), np.abs(step.y)))
        search = EventLocator(state, step, drift_limit)
        event = search.first_event()
        if event and search.misses_cusp(event):
            self._stepper.retry(0.9 * (event.t - state.t))
            return state, None
        end = step.t if event is None else event.t
        if not surfaces.linear and (cause := dead_band(state, step, end)):
            return self._changes.remove(state, cause), None
        if event is None:
            after = self._carry_on(state, step, drift_limit)
            warn_if_not_unique(after, self.notices)
        else:
            after = self._changes.after_event(state, event)
        switched, self._steps = after.mode is not mode, self._steps + 1
        if switched or mode.has_free_balls:
            after = self._changes.average_if_decayed(after, switched)
        look = after.mode.sliding and (switched or self._steps % _STEPS_BETWEEN_LOOKS == 1)
        if look and (cause := switch_on_surface(after)):
            after = self._changes.remove(after, cause)
        short = h < _SHORT * self._stepper.max_step and step.t < self._stops.next
        if self._pace.due(after.t, short, switched) and after.t >= self._fallback.until:
            lasting = self._pace.lasting and after.t >= self._changes.rise_from
            after = self._changes.after_short_steps(after, step.stages, lasting)
            self._pace.excuse_look()
        return after, partial(self._inside, state, step, drift_limit)

    def _remove(self, state: State, cause: Cause) -> State:
        if cause.edge is None:
            return self._changes.remove(state, cause)
        if (missed := self._stops.find_edges(state, cause.edge)) is not None:
            self.notices.add(
                f"an input has short pulses that were first seen at t = {state.t:.6g}, and the one "
                f"at t = {missed:.6g} was stepped over. To see them all, pass a shorter "
                + self.notices.option("max_step", f"{self._stepper.max_step / 10:.1g}")
            )
        self._pace.reset(state.t)
        self._stepper.retry(self._stepper.max_step)
        return state

    def _integrate(self, state: State) -> Step | None:
        mode, stops = state.mode, self._stops
        limit = self._stepper.longest(state)
        if not isinstance(mode, HigherOrder):
            return self._stepper.step(state, limit, stops.next)
        while not mode.stalled:
            h = min(mode.h, limit)
            if step := mode.attempt(state, limit, stops.next):
                return step
            if mode.rejections == 2 and stops.look_ahead(state, h):
                mode.h = h
        return None

    def _carry_on(self, state: State, step: Step, drift_limit: Array) -> State:
        mode, (t, y, point, *_) = state.mode, step
        if mode.has_free_relays and t < self._stops.next and self._lands_on_surface(state, point):
            t = (state.t + t) / 2
            y = step.path()(t)
            point = step.at(t, y)
            self._stepper.restart()
        if mode.sliding:
            y, projected = mode.project(t, y, point, drift_limit)
            if (
                projected is not point
                and (abs(projected.sigma - point.sigma) > drift_limit / 16).any()
            ):
                self._stepper.restart()
            point = projected
        self._log[t] = entry(mode, t, y, point.s, drift_limit)
        return State(t, y, point, mode)

    def _lands_on_surface(self, state: State, point: Point) -> bool:
        """A host would count an exact zero of sigma in both of the steps that meet there."""
        offset = self.surfaces.offset
        there = state.mode.free_relays & (np.abs(point.sigma) < offset / 2)
        if not np.count_nonzero(there):
            return False
        return bool((np.abs(state.point.sigma) > 1000 * offset)[there].any())

    def _inside(self, state: State, step: Step, drift_limit: Array) -> Callable[[float], Array]:
        mode, path, at_start = state.mode, step.path(), self._log[state.t]

        def y_at(t: float) -> Array:
            y, s = path(t), mode.holding.fixed
            if len(s) != self.loop.n:  # The loop has gained a channel since.
                self._log[t] = at_start
                return y
            if mode.sliding:
                y, point = mode.project(t, y, step.at(t, y), drift_limit)
                s = point.s
            self._log[t] = entry(mode, t, y, s, drift_limit)
            return y

        return y_at
