"""Cover the ranges of delay and lag with cells, and bound how far each is from its centre.

In a cell the actuators are a fixed linear system, whose command is perturbed. Each perturbation is
bounded by the changes of the command, so it vanishes as the loop comes to rest (Lemma 2).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ..._base import Array, Immutable
from ..._laws import PlantStep, Span, Timing
from ..._plants import Region, as_region

MAX_PLANT_DELAY = 12
WIDEST_CELL = 1 / 4
"""Of the longest latency. A well damped loop's gain round that uncertainty is about a tenth."""
_NARROWEST_CELL = 1 / 64
_GROWTH = 1.5
"""The other cells are this much wider than the slowest, where the loop has least to spare."""
_SLIVER = 1.2
_LAG_RATIO = 3
"""The most by which the ends of a cell of lags differ, so that |kappa| is at most 1."""
_SHORT_LAG = 2.0
"""In periods. A lag up to this is taken as a mixture of delays, and needs no state."""
_NEGLIGIBLE_LAG = 1e-3
"""In periods. Even one exact lag this short is better covered from 0 up than given a state."""
_TAIL = 3
"""That mixture runs for this many time constants."""


class Actuator(NamedTuple):
    """A cell of delays and lags, in the letters of Lemma 2. Times are in periods.

    Its centre gives the lag ``tau_0`` the command v[k - D - N] + sum_j c_j dv[k - D - j], in which
    dv[k] = v[k] - v[k - 1] and N is the length of c.
    """

    delay: float
    lag: float
    """The longest of each in the cell."""
    D: int
    c: Array
    tau_0: float
    r_mean: Array
    r_tail: Array
    r_ripple: Array
    """For each j, how much of |dv[k - D - j]| gets into each of the three perturbations."""
    arrival: tuple[float, float, float] | None = None
    """Two times in the period, and the share of a change of command that may arrive later."""
    r_lag: float = 0.0
    a: float = 0.0
    """How much of |g| gets into the tail, where g[k] = a g[k - 1] + dv[k - D]."""

    @classmethod
    def of(cls, delay: Span, lag: Span) -> Self:
        """The delays must lie between two whole samples, and only a short lag may start at 0."""
        D, (low, high), none = int(delay[0]), lag, np.zeros(0)
        early, late = delay[0] - D, delay[1] - D
        if not late and low == high:
            return cls(delay[1], high, D, none, high, none, none, none)
        if high <= _SHORT_LAG:
            N = max(math.ceil(late + _TAIL * high), 1)
            most, least = _mean_steps(early, low, N), _mean_steps(late, high, N)
            tail = high * math.exp((late - N) / high) if high else 0.0
            c, r_mean, taps = (most + least) / 2, (most - least) / 2, np.eye(N)
            end = min(late + 2 * _TAIL * high, 1)
            arrival = early, end, math.exp((late - end) / high) if high else 0.0
            return cls(delay[1], high, D, c, 0.0, r_mean, tail * taps[-1], taps[0] / 2, arrival)
        radius, a = (high - low) / 2, math.exp(-1 / low)
        ripple = 1 / 2 + radius / low if late else radius / low / 2
        c, r_mean = np.array([[1 - (early + late) / 2], [(late - early) / 2]])
        r = r_mean, np.zeros(1), np.array([ripple])
        arrives = None if radius else (early, late, 0.0)
        return cls(delay[1], high, D, c, low + radius, *r, arrives, radius * (1 - a), a)

    @property
    def has_tail(self) -> bool:
        """Whether the perturbations depend on commands of any age."""
        return bool(self.lag and (self.r_lag or not self.tau_0))


def _mean_steps(delay: float, lag: float, periods: int) -> Array:
    """The mean over each period of the step response."""
    since = np.maximum(np.arange(periods + 1) - delay, 0)
    return np.diff(since + lag * np.expm1(-since / lag) if lag else since)


@dataclass(frozen=True, eq=False)
class PlantSampling(Immutable):
    """A digital step, and what stands between it and the plant."""

    step: PlantStep
    delay: Span
    noise: Region | None
    lag: Span
    whole_samples: bool = False
    """The claim of a file of format 2: whole delays only, and actuators that start at zero."""
    finest: float = WIDEST_CELL
    """The width of the cells at the longest delay and lag, as a share of the longest latency."""

    def __post_init__(self) -> None:
        if self.noise is not None:
            object.__setattr__(self, "noise", as_region(self.noise, "noise", self.step.law.n))
        check_delay(self.timing)
        if not _NARROWEST_CELL <= self.finest <= WIDEST_CELL:
            raise ValueError(f"finest must be from {_NARROWEST_CELL} to {WIDEST_CELL}")
        object.__setattr__(self, "delay", self.timing.delay)
        object.__setattr__(self, "lag", self.timing.lag)
        if self.whole_samples and any(end % 1 for end in self.delay):
            raise ValueError(f"delay is {self.delay}, but the claim is for whole samples")

    @cached_property
    def timing(self) -> Timing:
        return Timing(self.step.period, self.delay, self.lag, self.noise)

    @property
    def first_input(self) -> Array:
        """Where the actuators are until the first command reaches them."""
        law = self.step.law
        return np.zeros(law.m) if self.whole_samples else np.clip(0.0, law.u_min, law.u_max)

    @cached_property
    def actuators(self) -> list[Actuator]:
        """Cells that hold every delay and lag that is claimed. The last is the slowest."""
        (first, last), period = self.delay, self.step.period
        widest = min(_GROWTH * self.finest, WIDEST_CELL)
        widths = np.array([self.finest, widest]) * latency(self.timing) / period
        if self.whole_samples:
            delays = [(float(d), float(d)) for d in range(int(first), int(last) + 1)]
        else:
            delays = _cells(first, last, widths, lambda end: math.ceil(end) - 1)
        shortest, longest = self.lag[0] / period, self.lag[1] / period
        lags = _cells(shortest * (longest > _NEGLIGIBLE_LAG), longest, widths, _lowest_lag)
        return [Actuator.of(delay, lag) for delay in delays for lag in lags]


def latency(timing: Timing) -> float:
    """The longest mean time, in seconds, from a change of the state to the input's answer."""
    return (timing.delay[1] + 0.5) * timing.period + timing.lag[1]


def check_delay(timing: Timing) -> None:
    if timing.delay[1] > MAX_PLANT_DELAY:
        raise ValueError(
            f"delay (counted in samples) is {timing.delay[1]:g}: give at most {MAX_PLANT_DELAY}"
        )


def _cells(
    first: float, last: float, widths: Array, lowest: Callable[[float], float]
) -> list[Span]:
    """From the last down. A cell that ends at ``end`` may not begin before ``lowest(end)``."""
    ends, (width, widest) = [last], widths
    while len(ends) < 2 or ends[-1] > first:
        room = ends[-1] - max(lowest(ends[-1]), first)
        # A sliver that would be left over is taken in.
        ends.append(ends[-1] - width if room > _SLIVER * width else max(lowest(ends[-1]), first))
        width = widest
    return list(pairwise(map(float, ends[::-1])))


def _lowest_lag(end: float) -> float:
    return max(end / _LAG_RATIO, _SHORT_LAG) if end > _SHORT_LAG else 0.0
