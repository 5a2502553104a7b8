"""Replace a fast oscillation by its mean, unless that would hide a limit cycle."""

import numpy as np

from ..core.mode import State
from ..core.notices import Notices
from ..core.surfaces import Surfaces
from ..higher_order.chords import ROOT
from ..higher_order.mode import HigherOrder
from ..higher_order.transitions import ARRIVAL_JUMP, blank, rise, switch
from .limit_cycles import limit_cycle, swing
from .monitor import Ripple

_RIPPLE = 1e-2
"""A lasting ripple, or a jump, of this share of a state does matter."""
_SEED = 1 / 20
"""The share of a limit cycle's amplitude from which it is left to grow."""


class Averaging:
    def __init__(self, surfaces: Surfaces, notices: Notices) -> None:
        self._surfaces, self._notices = surfaces, notices
        self._cycle = np.zeros(0)
        """The size of the limit cycle into which each channel's oscillation would grow back."""

    def unless_unstable(self, state: State) -> State:
        """``state``; or, if it hides a limit cycle that can be followed, the start of that."""
        surfaces, mode = self._surfaces, state.mode
        if not isinstance(mode, HigherOrder):
            return state
        if ((hidden := limit_cycle(mode)) > surfaces.visible()).any():
            self._cycle = hidden
        known = len(self._cycle) == len(hidden)
        if not (known and (self._cycle > surfaces.visible())[mode.higher].any()):
            return state
        moved = blank(surfaces, state.t, state.y + swing(mode, _SEED * self._cycle))
        return switch(surfaces, moved, np.zeros_like(mode.held), may_rise=False)

    def warn_of_move(self, before: State, after: State) -> None:
        """Say so if a stalled approach was ended by a move that shows, and is no dying ripple."""
        move = np.abs(after.y - before.y)
        shares = move / self._surfaces.state_scale()
        if shares.max() > _RIPPLE and not after.mode.smooth:
            k, channels = int(shares.argmax()), after.mode.higher
            self._notices.add(
                f"at t = {after.t:.6g} the arrival of {self._surfaces.loop.describe(channels)} was "
                f"too slow to follow to its end, so state {k} was moved the last {move[k]:.2g}",
                subject=f"the arrival of {channels}",
            )

    def average(self, state: State, seen: Ripple) -> State:
        """Hold the channels if their mean lies in what was seen, and say so if it shows."""
        surfaces, (channels, amplitude, spread, steady) = self._surfaces, seen
        largest = ARRIVAL_JUMP + 2 * spread / surfaces.state_scale()
        mean = self.unless_unstable(rise(surfaces, state, channels, largest, state) or state)
        if mean is state or not isinstance(mean.mode, HigherOrder):
            return mean
        hidden = limit_cycle(mean.mode)
        # Behind two lags a plain relay always sustains a cycle, however its start went.
        structure = mean.mode.structure
        if structure.orders.max() > 2:
            steady |= mean.mode.chords.least_power(mean.t, mean.y, structure.normal) > ROOT
        amplitude = np.maximum(amplitude, hidden)
        ripple = np.abs(swing(mean.mode, hidden)) + steady * np.abs(mean.y - state.y)
        rippling = ripple > _RIPPLE * surfaces.state_scale()
        if rippling.any() or (amplitude > surfaces.visible() + surfaces.negligible()).any():
            effect = f"{amplitude.max():.2g} in sigma"
            if rippling.any():
                k = int(np.argmax(ripple / surfaces.state_scale()))
                effect += f" and {ripple[k]:.2g} in state {k}"
            self._notices.add(
                f"from t = {state.t:.6g} a fast oscillation of {surfaces.loop.describe(channels)} "
                f"is replaced by its mean, which leaves out a ripple of {effect}",
                subject=f"the mean of {channels}",
            )
        return mean
