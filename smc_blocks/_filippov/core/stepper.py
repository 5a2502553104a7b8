"""Drive one of SciPy's solvers through a first-order mode."""

from collections.abc import Callable
from math import dist, hypot, isfinite
from typing import Any

import numpy as np
from scipy import integrate
from scipy.integrate import DenseOutput, OdeSolver

from ..._base import EPS, Array
from .loop import StalledError, not_finite
from .mode import FirstOrder, Mode, Stage, State, Step

_METHODS = ("RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")
_ONE_STEP = integrate.RK23, integrate.RK45, integrate.DOP853
"""These keep nothing that depends on the length of the next step."""
_PATIENCE = 40
_TRIAL_STEPS = 10
_RADAU_COST = 3
_NEAR_MISSES, _TIGHTER = 2, 20
_REACH = 3 / 4
"""The longest step, as a share of the time in which a unit vector could reach the origin."""


def as_method(method: str | type[OdeSolver]) -> type[OdeSolver]:
    if isinstance(method, str) and method in _METHODS:
        return getattr(integrate, method)
    if isinstance(method, type) and issubclass(method, OdeSolver):
        return method
    raise ValueError(f"the solver {method!r} is unknown: give one of {_METHODS} or an OdeSolver")


class _Once:
    """``functools.cache``, which costs a tenth of a step to set up."""

    def __init__(self, make: Callable[[], DenseOutput]) -> None:
        self._make, self._made = make, None

    def __call__(self) -> DenseOutput:
        self._made = self._made or self._make()
        return self._made


class Stepper:
    """Uses the user's method, except where the loop is stiff.

    The plant may be, and so is a unit vector near the origin or a thin boundary layer. After a run
    of short steps the other of the user's method and Radau gets a trial, and the cheaper is kept.
    """

    def __init__(self, method: type[OdeSolver], options: dict[str, Any]) -> None:
        self.method, self.options = method, options
        self.max_step: float = options["max_step"]
        self.stiff = False
        self.h: float | None = options.pop("first_step", None)
        self.failure: str | None = None
        self.stages: list[Stage] = []
        self._solver: Any = None
        self._stall: StalledError | None = None
        self._limit, self._entered = 0.0, -np.inf
        self._last: tuple[float, Array] | None = None
        self._lengths: dict[int, float] = {}
        self._closing: dict[int, bool] = {}
        self._short = self._misses = 0
        self._patience = _PATIENCE
        self._to_beat: float | None = None

    def restart(self) -> None:
        """Take the next step from the point that is given, not from the end of the last."""
        self._solver = None

    def retry(self, h: float) -> None:
        """Take the last step again, with this length."""
        self._solver, self.h = None, h

    def enter(self, state: State, before: Mode) -> None:
        """Begin a new mode."""
        self._entered, self._solver, self._last = state.t, None, None
        # A unit vector that only just escapes turns far faster than it moves.
        escapes = before.held & state.mode.free_balls[: len(before.held)]
        self.stiff |= bool((escapes & ~state.mode.surfaces.gain_vanishes[: len(escapes)]).any())

    def cut_short(self, start: float, t: float) -> None:
        """An event at ``t`` has ended the step. Short steps around it are no sign of stiffness."""
        if self._entered == start < t and self.h:
            self.h = min(self.h, 1.5 * (t - start))
        self._progress()

    def _progress(self) -> None:
        if self._to_beat is None and not self.stiff:
            self._short = 0

    def longest(self, state: State) -> float:
        """A step must not pass through the origin, where a unit vector is singular."""
        t, _, (_, sigma, *_), mode = state
        if not mode.has_free_balls:
            return self.max_step
        reach, last, self._last = np.inf, self._last, (t, sigma)
        for span in mode.loop.balls:
            if not mode.free_balls[span.start]:
                continue
            length, speed = hypot(*sigma[span].tolist()), mode.surfaces.speed[span.start]
            if last is not None and last[0] < t:
                before = last[1][span].tolist()
                closing = length < hypot(*before)
                speed = dist(sigma[span].tolist(), before) / (t - last[0]) * closing
                self._note_turn(span.start, closing)
                if closing and isinstance(self._solver, _ONE_STEP):
                    self._solver.h_abs *= length / hypot(*before)  # It turns as 1 / |sigma|.
            reach = min(reach, _REACH * length / speed if speed > 0 else np.inf)
            # The Jacobian goes as 1 / |sigma|. Radau would keep a stale one, and be wrong.
            if not length / 4 <= self._lengths.get(span.start, 0) <= 4 * length:
                self._lengths[span.start] = length
                self._solver = None if self.stiff else self._solver
                self._progress()
        return min(self.max_step, max(reach, 32 * EPS * abs(t)))

    def _note_turn(self, ball: int, closing: bool) -> None:
        """In a swing about the origin, as behind a lag, each near miss magnifies the errors."""
        if self._closing.get(ball) and not closing:
            self._misses += 1
            self._solver = None if self._misses == _NEAR_MISSES else self._solver
        self._closing[ball] = closing

    def step(self, state: State, limit: float, end: float) -> Step | None:
        """One step, no longer than ``limit``. None, with the reason in ``failure``, if it fails."""
        (t, y, _, mode), solver = state, self._solver
        assert isinstance(mode, FirstOrder)
        if solver is not None:
            y = solver.y
            if solver.t_bound != end or self._change_method():
                solver = None
            elif hasattr(solver, "max_step"):
                solver.max_step = limit
            elif limit < self.max_step or limit != self._limit:
                solver = None
        self.stages, self._stall = [], None
        self._solver = solver = solver or self._make(mode, t, y, limit, end)
        self._limit, self.failure = limit, solver.step()
        if solver.status == "failed":
            self.restart()
            if self.stiff:
                self.stiff, self._to_beat, self._short = False, None, 0
                return self.step(state, limit, end)
            if self._stall is not None:
                raise self._stall
            if not all(np.isfinite(point.f).all() for *_, point in self.stages):
                raise not_finite(t)
            return None
        self.h = getattr(solver, "h_abs", solver.step_size)
        t, y = solver.t, solver.y
        last = self.stages[-1]
        point = last[2] if last[1] is y and last[0] == t else mode.at(t, y)
        return Step(t, y, point, self.stages, _Once(solver.dense_output), mode.at)

    def _make(self, mode: FirstOrder, t: float, y: Array, limit: float, end: float) -> OdeSolver:
        def field(t: float, y: Array) -> Array:
            if not isfinite(sum(y.tolist())):  # python-control would call this an algebraic loop.
                return np.full(len(y), np.nan)
            try:
                point = mode.at(t, y)
            except StalledError as error:  # A shorter step may do.
                self._stall = error
                return np.full(len(y), np.nan)
            self.stages.append((t, y, point))
            return point.f

        method, options = self.method, self.options
        if mode.has_free_balls and self._misses >= _NEAR_MISSES:
            rtol = np.maximum(np.divide(options["rtol"], _TIGHTER), 100 * EPS)
            options = options | {"rtol": rtol, "atol": np.divide(options["atol"], _TIGHTER)}
        if self.stiff:
            method = integrate.Radau
            options = {"rtol": options["rtol"], "atol": options["atol"], "jac": mode.jacobian}
        first = None if self.h is None else min(self.h, limit, end - t)
        return method(field, t, y, end, **options | {"max_step": limit, "first_step": first})

    def _change_method(self) -> bool:
        h = self._solver.step_size
        if self._to_beat is None:
            self._short = self._short + 1 if h < self.max_step / 4 else 0
            if self._short < self._patience:
                return False
            self._to_beat = h / _RADAU_COST if self.stiff else h * _RADAU_COST
            self.stiff, self._short = not self.stiff, 0
            return True
        self._short += 1
        if self._short < _TRIAL_STEPS:
            return False
        lost, self._to_beat, self._short = h < self._to_beat, None, 0
        self._patience = min(2 * self._patience, 16 * _PATIENCE) if lost else _PATIENCE
        self.stiff ^= bool(lost)
        return lost
