"""What is run: a plant, its start and its signals; and what comes of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .._base import Array
from .._laws import LinearPlant, SensedPlant
from .._plants import Plant
from .waves import Waves

Signal: TypeAlias = Callable[[float], Array]

_TOGETHER = 1e-9
"""Two jumps closer than this share of a run are one."""


@dataclass(frozen=True, eq=False)
class Moving:
    """sigma' = B(t) u + d."""

    plant: Plant
    feedthrough = False

    def rate(self, t: float, x: Array, u: Array, d: Array) -> Array:
        return self.plant.rate(t, u, d)

    def output(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        return x

    sense = output


@dataclass(frozen=True, eq=False)
class Loop:
    """One run. Only a digital controller meets the noise, the delay (in samples) and the lag."""

    plant: SensedPlant
    x0: Array
    disturbance: Signal
    reference: Signal
    noise: Signal
    delay: Any = 0
    lag: Any = 0.0

    @property
    def steady(self) -> bool:
        """Whether the plant is linear, and it, the disturbance and the reference are constant."""
        return isinstance(self.plant, LinearPlant) and all(
            isinstance(signal, Waves) and signal.constant
            for signal in (self.disturbance, self.reference)
        )

    def rate(self, t: float, x: Array, u: Array) -> Array:
        return self.plant.rate(t, x, u, self.disturbance(t))

    @staticmethod
    def over(signal: Signal, t: Array) -> Array:
        """One of its signals, (signal, time)."""
        if isinstance(signal, Waves) and not signal.chase:
            return signal.over(t) + 0 * t
        return np.array([signal(time) for time in t.tolist()]).T

    def corners(self, T: float) -> Array | None:
        """The times at which a signal jumps, then ``T``; None unless the signals are only steps."""
        found = [np.array([T])]
        for signal in (self.disturbance, self.reference):
            if not isinstance(signal, Waves) or signal.ramp or signal.chase:
                return None
            if not signal.constant:
                found.append(np.arange(float(signal.begin), T, float(signal.dwell)))
        times = np.unique(np.concatenate(found))
        return times[np.r_[np.diff(times) > _TOGETHER * T, True] & (times > _TOGETHER * T)]

    def held(self, t: float) -> Self:
        """The loop with its signals held at their values at ``t``."""
        d, r = (Waves.still(signal(t)) for signal in (self.disturbance, self.reference))
        return replace(self, disturbance=d, reference=r)

    def input_matrix(self, t: float) -> Array:
        """B, of a plant that is linear."""
        plant: Any = self.plant
        return plant.plant.matrix(t) if isinstance(plant, Moving) else plant.B


@dataclass(frozen=True, eq=False)
class Batch(Loop):
    """Many runs on constant plants. The first axis of every array counts them."""

    plant: Any
    disturbance: Waves
    reference: Waves
    noise: Waves

    @property
    def B(self) -> Array:
        return self.plant.B

    def loop(self, index: int) -> Loop:
        d, r, noise = (one.take(index) for one in (self.disturbance, self.reference, self.noise))
        delay, lag = float(self.delay[index]), float(self.lag[index])
        return Loop(self.plant.take(index), self.x0[index], d, r, noise, delay, lag)


class Trace(NamedTuple):
    """Arrays are (signal, time), after any axis of runs. At a switch, u is the value after it."""

    t: Array
    x: Array
    u: Array
    sigma: Array
    y: Array
    reached: Any = np.inf
    """When all of sigma first slides, or enters the boundary layer."""
