"""Watch the pace of a run, so that nothing hangs."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..._base import Array, ChatteringError, Mask
from ..core.loop import StalledError, SwitchedLoop
from ..core.mode import State
from ..core.notices import Notices
from ..core.surfaces import Surfaces

_HISTORY = 8
_SWITCH_WINDOW = 400
_EARLY_WINDOW = 40
"""A cycle that repeats exactly is plain after two of these."""
_FIRST_LOOK = 160
_LONGEST_WAIT = 1280
_HOPELESS = 10_000
"""These three count the evaluations in one run of short steps."""
_LASTING_LOOKS = 4
_AFFORDABLE = 30_000
_UNAFFORDABLE = 6_000_000
"""These two count the evaluations that the rest of the run would take at that pace."""
_SLOW_DECAY = 1 / 4
"""Over half the history. A swing that falls faster is on course to end in finite time."""
_FOLLOWED_FURTHER = 1e-4
"""Such a swing is followed until it is this share of what is negligible."""
_STEADY = 0.999
_SPEEDING_UP = 0.95


class Pace:
    """Counts the work in a run of short steps, and says when to look for their cause."""

    def __init__(self, loop: SwitchedLoop, t_end: float, time_scale: float) -> None:
        self._loop, self._t_end, self._time_scale = loop, t_end, time_scale
        self.to_go = 0.0
        """The evaluations still to come, at the pace since the last look."""
        self.reset(loop.t_first)

    def reset(self, t: float) -> None:
        self._began = self._switched = self._loop.evaluations
        self._mark, self._wait, self.looks = (self._began, t), _FIRST_LOOK, 0

    def remaining(self, t: float) -> float:
        return self._t_end - t if np.isfinite(self._t_end) else 100 * self._time_scale

    def due(self, t: float, short: bool, switched: bool) -> bool:
        """Take note of a step. Looks come less and less often."""
        now, (count, then) = self._loop.evaluations, self._mark
        if not short:
            self.reset(t)
        if switched:
            self._switched = now
        if not short or now - count < self._wait:
            return False
        self.to_go = (now - count) * self.remaining(t) / (t - then) if t > then else np.inf
        self._mark, self._wait = (now, t), min(now - self._began, _LONGEST_WAIT)
        self.looks += 1
        return True

    def excuse_look(self) -> None:
        """A look that costs more than the wait must not call for the next."""
        self._mark = self._loop.evaluations, self._mark[1]

    @property
    def lasting(self) -> bool:
        return self.looks >= _LASTING_LOOKS and self.to_go > _AFFORDABLE

    @property
    def hopeless(self) -> bool:
        """Steps that are short between switches are for ``Oscillations`` to judge."""
        return self._loop.evaluations - self._switched > _HOPELESS and self.to_go > _UNAFFORDABLE


class Ripple(NamedTuple):
    channels: Mask
    amplitude: Array
    """Of each sigma."""
    spread: Array
    """Of each state, over the last few crossings."""
    steady: bool


class Oscillations:
    """Counts switches, and picks out the oscillations that are dying away.

    Behind a lag, a relay never slides: it crosses ever faster and ever smaller. The limit of that
    motion is sliding of a higher order, which is taken up once the amplitude is negligible.
    """

    def __init__(self, surfaces: Surfaces, pace: Pace, notices: Notices, limit: int) -> None:
        self.surfaces, self.loop = surfaces, surfaces.loop
        self._pace, self._limit, self._option = pace, limit, notices.option
        self._switches = self._excused = 0
        self.forget(self.loop.t_first)

    def forget(self, t: float) -> None:
        n = self.loop.n
        self._side, self._crossed = np.zeros(n), np.full(n, t)
        self._amplitudes: list[deque[float]] = [deque(maxlen=_HISTORY) for _ in range(n)]
        self._states: list[deque[Array]] = [deque(maxlen=_HISTORY) for _ in range(n)]
        self._swing, self._crossed_before = np.zeros(n), np.full(n, t)
        self._closing_until = np.full(n, t)
        self._busy = np.zeros(n, dtype=bool)
        self._mark, self._last_window, self._since = t, 0.0, 0
        self._early = deque([t], maxlen=3)
        self._jumps: deque[float] = deque(maxlen=3)

    def swing(self, t: float) -> Array:
        """The size of each sigma between its last two crossings, if it is still swinging.

        One that is closing in at each crossing counts as large: it will end in finite time.
        """
        swing = self._swing * (t - self._crossed_before < 4 * self.surfaces.time_scale)
        return np.where(t < self._closing_until, np.inf, swing)

    def excuse(self) -> None:
        """An input has changed. A few switches are its doing, not the loop's."""
        self._excused = 2 * self.loop.n

    def jumps_back(self, t: float) -> bool:
        """Take note that a sigma has jumped over zero. Is that the third time in an instant?"""
        self._jumps.append(t)
        return len(self._jumps) == 3 and t - self._jumps[0] < 1e-9 * self.surfaces.time_scale

    def decayed(self, state: State, switched: bool) -> Mask | None:
        """Take note of an accepted point. Return any channels that can now be averaged."""
        t, y, point, mode = state
        side = np.where(mode.free_balls, np.sign(point.sigma), mode.side)
        crossed, self._side = side * self._side < 0, side
        if not (switched or np.count_nonzero(crossed)):
            return None
        decayed = np.zeros(self.loop.n, dtype=bool)
        if self._excused:
            self._excused -= 1
        else:
            self._switches, self._since = self._switches + 1, self._since + 1
            self._busy |= crossed
            if self._since % _SWITCH_WINDOW == 0:
                decayed = self._review(t)
            elif self._since % _EARLY_WINDOW == 0:
                self._refuse_steady_cycle(t)
        if crossed.any():
            rate = state.rate()
            swing = self.loop.size(point.sigma) + self.loop.size(rate) * (t - self._crossed) / 4
            self._crossed_before[crossed] = self._crossed[crossed]
            self._crossed[crossed], negligible = t, self.surfaces.negligible()
            self._swing[crossed] = swing[crossed]
            for k in np.flatnonzero(crossed).tolist():
                if swing[k] < min(self._amplitudes[k], default=0) / 2:
                    self._pace.looks = 0  # An approach that ends in finite time has not stalled.
                    self._closing_until[k] = 2 * t - self._crossed_before[k]
                self._amplitudes[k].append(swing[k])
                self._states[k].append(y)
                if len(self._amplitudes[k]) == _HISTORY:
                    early, late = self._halves(k)
                    small = negligible[k] * (1 if late > _SLOW_DECAY * early else _FOLLOWED_FURTHER)
                    decayed[k] |= late <= min(early * (1 + 1e-6), small)
        return self.loop.whole(decayed) if decayed.any() else None

    def _halves(self, k: int) -> tuple[float, float]:
        history = list(self._amplitudes[k])
        return max(history[: _HISTORY // 2], default=0), max(history[_HISTORY // 2 :], default=0)

    def take(self, channels: Mask, y: Array) -> Ripple:
        """The latest oscillation of ``channels``, up to ``y``. Their history ends."""
        early, late = np.array([self._halves(k) for k in range(self.loop.n)]).T * channels
        states = [y]
        for k in np.flatnonzero(channels):
            self._amplitudes[k].clear()
            states += self._states[k]
        return Ripple(channels, late, np.ptp(states, axis=0), bool((late > _STEADY * early).any()))

    def _affordable(self, t: float, count: int, window: float) -> bool:
        return count * self._pace.remaining(t) <= (self._limit - self._switches) * window

    def _refuse_steady_cycle(self, t: float) -> None:
        self._early.append(t)
        *earlier, window = np.diff(self._early)
        steady = earlier and _STEADY * window < earlier[0] < window / _STEADY
        if steady and not self._affordable(t, _EARLY_WINDOW, window):
            raise self._endless(t, _EARLY_WINDOW, window)

    def _review(self, t: float) -> Mask:
        window, self._mark = t - self._mark, t
        previous, self._last_window = self._last_window, window
        allowed = self._switches < self._limit
        first = allowed and self._since == _SWITCH_WINDOW and window > 0
        if first or self._affordable(t, _SWITCH_WINDOW, window):
            dying = np.zeros_like(self._busy)
        # Switching that speeds up is a dying oscillation, or a spiral that will end by itself.
        elif allowed and self._busy.any() and 0 < window < _SPEEDING_UP * previous:
            dying = self._busy
        else:
            raise self._endless(t, _SWITCH_WINDOW, window)
        self._busy, self._early = np.zeros_like(self._busy), deque([t], maxlen=3)
        return dying

    def _endless(self, t: float, count: int, window: float) -> Exception:
        busy = self.loop.describe(self._busy)
        cycles = self._busy & (self._swing > self.surfaces.negligible())
        if not (cycles.any() and cycles[self._busy].all()) and self._switches < self._limit:
            return StalledError(f"{busy} keeps switching without settling")
        needed = self._switches + count * self._pace.remaining(t) / max(window, 1e-12)
        return ChatteringError(
            f"{busy} switches without end: {count} times in {window:.2g} s, at t = {t:.6g}. The "
            "likely cause is fast dynamics between u and sigma (lags, a delay, a second "
            "integrator) that sustain a limit cycle. Use layer= or a sampled controller; or, to "
            "follow every switch, pass "
            + self._option("max_switches", int(min(10 ** np.ceil(np.log10(2 * needed)), 1e12)))
        )
