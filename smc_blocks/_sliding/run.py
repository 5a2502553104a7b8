"""Take a run from one accepted state to the next."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base import Array, ChatteringError, Mask
from .averaging import Averaging
from .budget import Budget
from .equivalent import Point
from .events import Event, Search
from .fallback import Fallback
from .higher import HigherOrder
from .loop import StalledError
from .memory import Memory
from .mode import FirstOrder, Mode, Stage, State, Step
from .monitor import Oscillations, Pace
from .notices import Notices
from .openness import mind_openness
from .output import entry
from .stalls import (
    Cause,
    Scout,
    dead_band,
    driven_by_time,
    foreign_switch,
    singular_surface,
    switch_on_surface,
)
from .stepper import Stepper
from .stops import Stops
from .surfaces import Surfaces
from .transitions import (
    RESUMING_JUMP,
    blank,
    end_approach,
    rest_beside,
    rest_creeping,
    rise,
    switch,
)

Inside = Callable[[], Callable[[float], Array]]
"""Makes the function that gives y inside the latest step, and logs s there."""

_SHORT = 1 / 8
"""A step under this share of the longest is short."""
_REJECTED = 17
"""More stages than this in one step: it was rejected twice, perhaps at a corner."""
_STEPS_BETWEEN_LOOKS = 32
_SINGULAR = "the motion is too singular for the exact method"


class IntegratorError(Exception):
    """The smooth method failed, with this message."""


class Run:
    """The parts of one run. Each method takes a ``State`` and gives the next."""

    _stops: Stops

    def __init__(self, surfaces: Surfaces, stepper: Stepper, memory: Memory, limit: int) -> None:
        self.surfaces, self.loop, self._stepper = surfaces, surfaces.loop, stepper
        self._log, self.notices = memory.log, Notices(memory.option_format)
        self._pace = Pace(self.loop, memory.t_end, surfaces.time_scale)
        self._oscillations = Oscillations(surfaces, self._pace, self.notices, limit)
        self._averaging = Averaging(surfaces, self.notices)
        self._fallback = Fallback(surfaces, self._pace, self.notices, stepper.max_step)
        self._budget = Budget(surfaces, self._fallback)
        self._scout, self._steps = Scout(), 0
        self._rise_from = -np.inf
        """A channel that has left higher-order sliding is not taken back before this time."""

    def resume(self, before: State | None, t: float, y: Array, stops: Array) -> State:
        """Start, or go on after the host has stopped. The last of ``stops`` is its next stop."""
        self._stops = Stops(self.surfaces, t, stops)
        self._fallback.interrupt()
        self._oscillations.excuse()
        if before is None:
            before = blank(self.surfaces, t, y)
        state = before._replace(t=t, y=y)
        try:
            return state if t < self._fallback.until else self._switch(state)
        except StalledError as cause:
            return self._fall_back(state, str(cause))

    def advance(self, state: State) -> tuple[State, Inside]:
        """The next state at a later time, and the way to it."""
        start = state.t
        while state.t >= self._fallback.until:
            before, count = state, self.loop.evaluations
            try:
                with self._budget.one_step():
                    state, inside = self._exact_step(self._prepare(state))
            except StalledError as cause:
                state, inside = self._fall_back(state, str(cause)), None
            except np.linalg.LinAlgError:  # If it is the model's own, fixed steps raise it again.
                state, inside = self._fall_back(state, _SINGULAR), None
            spent, swing = self.loop.evaluations - count, self._oscillations.swing(state.t)
            if state.t >= self._fallback.until and (
                slow := self._budget.spend(spent, before, state, swing)
            ):
                state = self._fall_back(state, slow)
            if state.t > start and inside is not None:
                return state, inside
        if state.t == self._stops.next:
            self._stops.go_on(state.t)
        state, y_at = self._fallback.advance(state, self._stops.next, self._log)
        return state, lambda: y_at

    def _prepare(self, state: State) -> State:
        """Go on from a corner or from fixed steps, and plan to stop at the next corner."""
        surfaces, stops = self.surfaces, self._stops
        at_stop, searched = state.t == stops.next, stops.found
        if at_stop:
            stops.go_on(state.t)
            self._oscillations.excuse()
        if state.t == self._fallback.until and state.mode.blank:
            self._oscillations.forget(state.t)
            self._pace.reset(state.t)
            state = self._switch(blank(surfaces, state.t, state.y))
        # A linear sigma' has no jump at the corner of an input, and so the mode goes on.
        elif at_stop and (searched or not surfaces.linear):
            state = self._switch(state)
        first = not self._steps and state.mode.sliding
        if first and (cause := switch_on_surface(state)) and cause.plane:
            state = self._remove(state, cause)
        if at_stop:
            surfaces.met_corner = searched and not stops.expect_another(state)
        if surfaces.met_corner and state.mode.sliding:
            surfaces.met_corner = False
            stops.look_ahead(state, surfaces.time_scale)
        return state

    def _exact_step(self, state: State) -> tuple[State, Inside | None]:
        surfaces, mode, step = self.surfaces, state.mode, self._integrate(state)
        if step is None:
            return self._after_failure(state), None
        h = step.t - state.t
        if len(step.stages) > _REJECTED and not self._stepper.stiff:
            if cause := self._scout.look(state, step.stages):
                return self._remove(state, cause), None
            long = h > _SHORT**2 * self._stepper.max_step
            surfaces.met_corner |= long and mode.sliding and not surfaces.linear
        surfaces.note(step.y, step.point.sigma)
        if mode.has_free:
            surfaces.note_motion(step.point.sigma - state.point.sigma, h, state.rate)
        drift_limit = surfaces.drift_limit(step.t, np.maximum(np.abs(state.y), np.abs(step.y)))
        search = Search(state, step, drift_limit)
        event = search.first_event()
        if event and search.strays(event):
            self._stepper.retry(0.9 * (event.t - state.t))
            return state, None
        end = step.t if event is None else event.t
        if not surfaces.linear and (cause := dead_band(state, step, end)):
            return self._remove(state, cause), None
        if event is None:
            after = self._carry_on(state, step, drift_limit)
            mind_openness(after, self.notices)
        else:
            after = self._after_event(state, event)
        switched, self._steps = after.mode is not mode, self._steps + 1
        if switched or mode.has_free_balls:
            after = self._mind_oscillations(after, switched)
        look = after.mode.sliding and (switched or self._steps % _STEPS_BETWEEN_LOOKS == 1)
        if look and (cause := switch_on_surface(after)):
            after = self._remove(after, cause)
        short = h < _SHORT * self._stepper.max_step and step.t < self._stops.next
        if self._pace.due(after.t, short, switched) and after.t >= self._fallback.until:
            lasting = self._pace.lasting and after.t >= self._rise_from
            after = self._after_short_steps(after, step.stages, lasting)
        return after, partial(self._inside, state, step, drift_limit)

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

    def _after_event(self, state: State, event: Event) -> State:
        mode, (t, y, point, touching) = state.mode, event
        self._stepper.cut_short(state.t, t)
        if isinstance(mode, HigherOrder) and (touching & mode.higher).any():
            self._rise_from = t + mode.first_step
        y = y if point.debt is None else y - point.debt
        after = self._switch(State(t, y, point, mode), touching)
        # A crossing that the loop denies is an explicit step's overshoot of a square root.
        denied = touching & mode.free_relays & (after.mode.side == mode.side)
        self._stepper.stiff |= bool((denied & self.surfaces.gain_vanishes).any())
        jumped = mode.free_relays & (after.mode.side == -mode.side) & ~touching.any()
        if jumped.any() and self._oscillations.jumps_back(t):
            return self._remove(after, Cause("sigma jumps over zero", channels=jumped))
        return after

    def _switch(self, before: State, touching: Mask | None = None) -> State:
        on = np.zeros(self.loop.n, dtype=bool) if touching is None else touching
        state = switch(self.surfaces, before, on, before.t >= self._rise_from)
        if (state.mode.higher & ~before.mode.higher).any():
            state = self._averaging.unless_unstable(state)
        return self._enter(state, before.mode)

    def _enter(self, state: State, before: Mode) -> State:
        t, y, point, mode = state
        mind_openness(state, self.notices)
        if (mode.higher[: len(before.higher)] & ~before.higher).any():
            self._pace.reset(t)
        self._stepper.enter(state, before)
        self.surfaces.note(y, point.sigma)
        self._log[t] = entry(mode, t, y, point.s, self.surfaces.drift_limit(t, y))
        return state

    def _mind_oscillations(self, state: State, switched: bool) -> State:
        try:
            decayed = self._oscillations.decayed(state, switched)
        except StalledError as cause:
            return self._fall_back(state, str(cause))
        if decayed is None:
            return state
        mean = self._averaging.average(state, self._oscillations.take(decayed, state.y))
        return state if mean is state else self._enter(mean, state.mode)

    def _after_failure(self, state: State) -> State:
        if isinstance(mode := state.mode, HigherOrder):
            # A step over a corner leaves y a little off sigma' = 0, which no shorter step mends.
            again = state.t > self._rise_from and rise(
                self.surfaces, state, mode.higher, RESUMING_JUMP
            )
            self._rise_from = state.t + mode.first_step
            if again:
                return self._enter(again, mode)
            return self._mind_oscillations(self._switch(state, mode.higher), switched=True)
        after = self._after_short_steps(state, self._stepper.stages, lasting=True)
        if after is state:
            raise IntegratorError(self._stepper.failure)
        return after

    def _after_short_steps(self, state: State, stages: list[Stage], lasting: bool) -> State:
        """Try the exact remedies; and fixed steps, once the short ones are ``lasting``."""
        surfaces, (t, _, _, mode) = self.surfaces, state
        cause = foreign_switch(surfaces, state, stages)
        if cause and cause.plane and cause.is_jump:
            return self._remove(state, cause)
        if isinstance(mode, FirstOrder) and t >= self._rise_from:
            if risen := end_approach(state, lasting):
                self._averaging.mind_arrival(state, risen)
                self._pace.reset(t)
                return self._enter(self._averaging.unless_unstable(risen), mode)
            cause = cause or (singular_surface(surfaces, state) if lasting else None)
        if cause and lasting:
            return self._remove(state, cause)
        if not self._pace.hopeless:
            return state
        slow = self._budget.cause(state, state, self._oscillations.swing(t))
        if self._fallback.too_stiff(state) or (not slow and driven_by_time(state, stages)):
            raise ChatteringError(
                f"at t = {t:.6g} the loop moves so fast that the run would take "
                f"{self._pace.to_go:.0e} more evaluations: shorten the run, leave the fastest "
                "dynamics out of the model, or loosen the tolerance with "
                + self.notices.option("rtol", 1e-3)
            )
        return self._fall_back(state, slow or _SINGULAR)

    def _remove(self, state: State, cause: Cause) -> State:
        """Change the loop's channels, if that removes ``cause``; or else step over it."""
        t, y, _, mode = state
        rest_creeping(state, np.zeros_like(mode.held))
        if cause.plane is not None:
            self.loop.add(cause.plane)
        elif cause.channels is not None:
            self.loop.release(cause.channels)
        else:
            return self._fall_back(state, cause.words)
        self.surfaces.widen(t, y)
        self._rise_from = -np.inf
        self._oscillations.forget(t)
        self._pace.reset(t)
        start, on = blank(self.surfaces, t, y), np.zeros(self.loop.n, dtype=bool)
        if cause.plane is not None:
            rate = cause.plane.normal @ np.append(1, state.point.f)
            rest_beside(state, self.loop.n - 1, start.mode.beyond[-1], rate)
        start.mode.beyond[: len(mode.held)] = mode.beyond
        on[: len(mode.held)] = mode.held if cause.channels is None else mode.held & ~cause.channels
        return self._switch(start, on)

    def _fall_back(self, state: State, cause: str) -> State:
        self._fallback.begin(state, cause)
        return blank(self.surfaces, state.t, state.y)
