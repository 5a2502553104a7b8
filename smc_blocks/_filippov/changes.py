"""Change the mode of a run: at an event, and when its steps have become too short."""

import numpy as np

from .._base import ChatteringError, Mask
from .core.events import Event
from .core.loop import StalledError
from .core.memory import Memory
from .core.mode import FirstOrder, Mode, Stage, State
from .core.notices import Notices
from .core.stepper import Stepper
from .core.surfaces import Surfaces
from .core.uniqueness import warn_if_not_unique
from .higher_order.mode import HigherOrder
from .higher_order.transitions import (
    RESUMING_JUMP,
    blank,
    end_approach,
    rest_beside,
    rest_creeping,
    rise,
    switch,
)
from .output import entry
from .remedies.averaging import Averaging
from .remedies.budget import Budget
from .remedies.fallback import Fallback
from .remedies.monitor import Oscillations, Pace
from .remedies.stalls import Cause, driven_by_time, foreign_switch, singular_surface

SINGULAR = "the motion is too singular for the exact method"


class IntegratorError(Exception):
    """The smooth method failed, with this message."""


class Changes:
    """Each method takes a ``State`` and gives the one to go on from, at the same time."""

    def __init__(
        self, surfaces: Surfaces, stepper: Stepper, memory: Memory, notices: Notices, limit: int
    ) -> None:
        self.surfaces, self.loop, self.notices = surfaces, surfaces.loop, notices
        self._stepper, self._log = stepper, memory.log
        self.pace = Pace(self.loop, memory.t_end, surfaces.time_scale)
        self.oscillations = Oscillations(surfaces, self.pace, notices, limit)
        self.fallback = Fallback(surfaces, self.pace, notices, stepper.max_step)
        self.budget = Budget(surfaces, self.fallback)
        self._averaging = Averaging(surfaces, notices)
        self.rise_from = -np.inf
        """A channel that has left higher-order sliding is not taken back before this time."""

    def after_event(self, state: State, event: Event) -> State:
        mode, (t, y, point, touching) = state.mode, event
        self._stepper.cut_short(state.t, t)
        if isinstance(mode, HigherOrder) and (touching & mode.higher).any():
            self.rise_from = t + mode.first_step
        y = y if point.windup is None else y - point.windup
        after = self.switch(State(t, y, point, mode), touching)
        # A crossing that the loop denies is an explicit step's overshoot of a square root.
        denied = touching & mode.free_relays & (after.mode.side == mode.side)
        self._stepper.stiff |= bool((denied & self.surfaces.gain_vanishes).any())
        jumped = mode.free_relays & (after.mode.side == -mode.side) & ~touching.any()
        if jumped.any() and self.oscillations.jumps_back(t):
            return self.remove(after, Cause("sigma jumps over zero", channels=jumped))
        return after

    def switch(self, before: State, touching: Mask | None = None) -> State:
        on = np.zeros(self.loop.n, dtype=bool) if touching is None else touching
        state = switch(self.surfaces, before, on, before.t >= self.rise_from)
        if (state.mode.higher & ~before.mode.higher).any():
            state = self._averaging.unless_unstable(state)
        return self._enter(state, before.mode)

    def _enter(self, state: State, before: Mode) -> State:
        t, y, point, mode = state
        warn_if_not_unique(state, self.notices)
        if (mode.higher[: len(before.higher)] & ~before.higher).any():
            self.pace.reset(t)
        self._stepper.enter(state, before)
        self.surfaces.note(y, point.sigma)
        self._log[t] = entry(mode, t, y, point.s, self.surfaces.drift_limit(t, y))
        return state

    def average_if_decayed(self, state: State, switched: bool) -> State:
        try:
            decayed = self.oscillations.decayed(state, switched)
        except StalledError as cause:
            return self.fall_back(state, str(cause))
        if decayed is None:
            return state
        mean = self._averaging.average(state, self.oscillations.take(decayed, state.y))
        return state if mean is state else self._enter(mean, state.mode)

    def after_failure(self, state: State) -> State:
        if isinstance(mode := state.mode, HigherOrder):
            # A step over a corner leaves y a little off sigma' = 0, which no shorter step mends.
            new, self.rise_from = state.t > self.rise_from, state.t + mode.first_step
            if new and (again := rise(self.surfaces, state, mode.higher, RESUMING_JUMP, state)):
                return self._enter(again, mode)
            return self.average_if_decayed(self.switch(state, mode.higher), switched=True)
        after = self.after_short_steps(state, self._stepper.stages, lasting=True)
        if after is state:
            raise IntegratorError(self._stepper.failure)
        return after

    def after_short_steps(self, state: State, stages: list[Stage], lasting: bool) -> State:
        """Try the exact remedies; and fixed steps, once the short ones are ``lasting``."""
        surfaces, (t, _, _, mode) = self.surfaces, state
        cause = foreign_switch(surfaces, state, stages)
        cause = None if cause and cause.edge else cause
        if cause and cause.plane and cause.is_jump:
            return self.remove(state, cause)
        if isinstance(mode, FirstOrder) and t >= self.rise_from:
            if risen := end_approach(state, lasting):
                self._averaging.warn_of_move(state, risen)
                self.pace.reset(t)
                return self._enter(self._averaging.unless_unstable(risen), mode)
            cause = cause or (singular_surface(surfaces, state) if lasting else None)
        if cause and lasting:
            return self.remove(state, cause)
        if not self.pace.hopeless:
            return state
        slow = self.budget.cause(state, state, self.oscillations.swing(t))
        stiff = self.fallback.too_stiff(t, self.fallback.stable_step(state))
        if stiff or (not slow and driven_by_time(state, stages)):
            raise ChatteringError(
                f"at t = {t:.6g} the loop moves so fast that the run would take "
                f"{self.pace.to_go:.0e} more evaluations: shorten the run, leave the fastest "
                "dynamics out of the model, or loosen the tolerance with "
                + self.notices.option("rtol", 1e-3)
            )
        return self.fall_back(state, slow or SINGULAR)

    def remove(self, state: State, cause: Cause) -> State:
        """Change the loop's channels, if that removes ``cause``; or else step over it."""
        t, y, _, mode = state
        self.loop.allowance = np.inf  # The channels must not be left half changed.
        rest_creeping(state, np.zeros_like(mode.held))
        if cause.plane is not None:
            self.loop.add(cause.plane)
        elif cause.channels is not None:
            self.loop.release(cause.channels)
            self.surfaces.peak_sigma[cause.channels] = 0
        else:
            return self.fall_back(state, cause.words)
        self.surfaces.widen(t, y)
        self.rise_from = -np.inf
        self.oscillations.forget(t)
        self.pace.reset(t)
        start, on = blank(self.surfaces, t, y), np.zeros(self.loop.n, dtype=bool)
        if cause.plane is not None:
            rate = float(cause.plane.normal @ state.point.f)
            rest_beside(state, self.loop.n - 1, start.mode.beyond[-1], rate)
        start.mode.beyond[: len(mode.held)] = mode.beyond
        on[: len(mode.held)] = mode.held if cause.channels is None else mode.held & ~cause.channels
        return self.switch(start, on)

    def fall_back(self, state: State, cause: str) -> State:
        self.fallback.begin(state, cause)
        self.budget.after_fixed_steps()
        return blank(self.surfaces, state.t, state.y)
