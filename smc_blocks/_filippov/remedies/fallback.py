"""When to take fixed steps, for how long, and what to say of their error."""

from collections.abc import Callable

import numpy as np

from ..._base import Array, ChatteringError
from ..core.memory import Entry
from ..core.mode import State
from ..core.notices import Notices
from ..core.surfaces import Surfaces
from .fixed_steps import STEPS_PER_MAX_STEP, Stretch, integrate, stable_step
from .monitor import Pace

_MOST_STEPS = 200_000
_FIRST_SPAN = 8
"""In hundredths of the run. A stretch that follows on from others is twice as long as they."""


class Fallback:
    """Fixed steps for a stretch of the run, after which the exact method is tried again."""

    def __init__(self, surfaces: Surfaces, pace: Pace, notices: Notices, max_step: float) -> None:
        self._surfaces, self._pace, self._notices = surfaces, pace, notices
        self._max_step = min(max_step, surfaces.time_scale)
        self.longest_step = self._max_step / STEPS_PER_MAX_STEP
        self._stretch: Stretch | None = None
        self._since = self.until = -np.inf
        self._error, self._told = np.zeros_like(surfaces.peak_y), 0.0

    def stable_step(self, state: State) -> float:
        return stable_step(self._surfaces.loop, state.t, state.y, self._surfaces.state_scale())

    def too_stiff(self, t: float, stable: float) -> bool:
        return self._pace.remaining(t) > _MOST_STEPS * stable

    def begin(self, state: State, cause: str) -> None:
        t, time_scale, stable = state.t, self._surfaces.time_scale, self.stable_step(state)
        if self.too_stiff(t, stable):
            raise ChatteringError(
                f"at t = {t:.6g} {cause}, and the model is too stiff for the fixed steps that "
                "would get past it: smooth that switch, or leave the fastest dynamics out"
            )
        self._h = min(self.longest_step, stable)
        if not t - self.until < self.until - self._since:
            self._since = t
        self.until, self._cause = t + max(_FIRST_SPAN * time_scale, 2 * (t - self._since)), cause
        self.interrupt()

    def interrupt(self) -> None:
        """The host may have changed the state."""
        self._stretch = None

    def advance(
        self, state: State, end: float, log: dict[float, Entry]
    ) -> tuple[State, Callable[[float], Array]]:
        t, stretch = state.t, self._stretch
        if stretch is None or t >= stretch.t[-1]:
            end, authority = min(self.until, end), self._authority(t, state.y)
            stretch = integrate(self._surfaces.loop, t, state.y, end, self._h, authority)
            self._stretch = stretch
            self._account(stretch)

        def y_at(t: float) -> Array:
            s = stretch.mean_s(t)
            log[t] = Entry(s, np.full(len(s), np.inf), np.zeros(len(s), dtype=bool))
            return stretch.y_at(t)

        last = float(stretch.t[-1])
        t = t + self._max_step if t + 1.001 * self._max_step < last else last
        return state._replace(t=t, y=y_at(t)), y_at

    def _authority(self, t: float, y: Array) -> Array | None:
        """Each controller's on its own sigma, if the loop is not affine in their s."""
        surfaces, loop = self._surfaces, self._surfaces.loop
        ours = np.arange(loop.n) < loop.n - len(loop.planes)
        survey = surfaces.survey(t, y, np.where(ours, 0.0, 1.0), np.eye(loop.n)[:, ours])
        return None if survey.all_affine else loop.size(np.abs(survey.slopes.G).sum(axis=1))

    def _account(self, stretch: Stretch) -> None:
        """Warn whenever the error has doubled, so the last warning is never far short."""
        self._error += stretch.error
        k = int(self._error.argmax())
        if self._error[k] >= 2 * self._told and self._error[k] > 0:
            self._told = self._error[k]
            finer = self._notices.option("max_step", f"{self._h * STEPS_PER_MAX_STEP / 4:.1g}")
            self._notices.add(
                f"from t = {self._since:.6g} {self._cause}. Fixed steps of {self._h:.2g} s are "
                f"used, and by t = {stretch.t[-1]:.6g} the error in the states is about "
                f"{self._told:.1g}. It is largest in state {k}. For less, pass {finer}"
            )
