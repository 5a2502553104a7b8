"""Weigh the exact method's work against that of fixed steps, where switches are what slows it.

Fast dynamics, a fast input and an oscillation that can be seen are not charged: fixed steps would
be no cure for those.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._base import Array
from ..core.mode import State
from ..core.surfaces import Surfaces
from .fallback import Fallback
from .fixed_steps import EVALUATIONS_PER_STEP

_PREMIUM = 3
"""How many times the work of fixed steps an exact answer is worth."""
_RESERVE = 12_000
_SECOND_TRY = 2_000
"""These two count the evaluations that may be spent beyond that: at most, and after fixed steps."""
_FEW_CHANNELS, _FEW_STATES = 3, 4
"""With more, every part of the exact method costs more, and the budget grows in proportion."""
_USUAL_RTOL = 1e-6
_TIGHT_TURN = 12
"""In fixed steps. A unit vector that is no further from the origin turns faster than it moves."""


class Budget:
    def __init__(self, surfaces: Surfaces, fallback: Fallback) -> None:
        self._surfaces, self._fallback = surfaces, fallback
        tighter = _USUAL_RTOL / float(surfaces.rtol.min().clip(1e-14, _USUAL_RTOL))
        self._worth = max(1, surfaces.loop.n / _FEW_CHANNELS) * tighter ** (1 / 4)
        self._left, self._h = float(_RESERVE), fallback.longest_step

    @contextmanager
    def one_step(self) -> Iterator[None]:
        """No step may take much more than is left, whatever the cause."""
        loop, states = self._surfaces.loop, len(self._surfaces.peak_y)
        loop.allowance = loop.evaluations + (self._left + _SECOND_TRY) * self._worth * max(
            1, states / _FEW_STATES
        )
        try:
            yield
        finally:
            loop.allowance = np.inf

    def after_fixed_steps(self) -> None:
        self._left = _SECOND_TRY

    def spend(self, evaluations: int, before: State, after: State, swing: Array) -> str | None:
        """Charge a step. If that was too much, say why. ``swing`` is each sigma's latest."""
        fixed = EVALUATIONS_PER_STEP * (after.t - before.t) / self._h
        # Each evaluation for a simplex comes with algebra that grows with its dimension.
        weight = len(before.mode.holding.rows) if before.mode.at_jump else 1
        overspent = weight * evaluations / self._worth - _PREMIUM * fixed
        cause = self.cause(before, after, swing) if overspent > 0 else None
        if cause or overspent < 0:
            self._left = min(self._left - overspent, _RESERVE)
        if self._left >= 0:
            return None
        h, self._h = self._h, min(self._fallback.longest_step, self._fallback.stable_step(after))
        dearer = self._h < h / 2
        self._left = _RESERVE
        return None if dearer else cause

    def cause(self, before: State, after: State, swing: Array) -> str | None:
        """What the switches do to slow the step between these, if anything."""
        surfaces, mode, h = self._surfaces, before.mode, self._fallback.longest_step
        loop = surfaces.loop
        if len(mode.held) != loop.n:
            return None
        if mode.at_jump:
            return f"sliding meets a jump in the input of {loop.describe(mode.held)}"
        size = np.maximum(loop.size(before.point.sigma), loop.size(after.point.sigma))
        faint = surfaces.visible() + surfaces.speed * h * np.where(loop.in_ball, _TIGHT_TURN, 1)
        if (near := ~mode.held & (surfaces.beside == 0) & (np.maximum(size, swing) <= faint)).any():
            return f"sigma keeps close to zero without settling, for {loop.describe(near)}"
        if after.mode is not mode and after.t - before.t < h and mode.sliding:
            return f"no way was found for {loop.describe(mode.held)} to slide on or to leave"
        return None
