"""What each phase of a proof gives, and the time for a Lyapunov function to fall to a level."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..proofs import TINY

_RUNGS = np.linspace(0, 1, 129)
_RANGE = 400
"""An ultimate bound is sought between 2^-_RANGE and 2^_RANGE."""
_REFINEMENTS = 6

Rate = Callable[[Array], Array]
"""How fast a level falls, at least, at each value. Once positive, it grows with the level."""


class Phase(ABC):
    """One argument's bounds on x = sigma / w, with times in periods."""

    error: Array
    """The final bound on each channel."""
    entry: float = np.inf
    """The time by which x has been within the widths."""

    @abstractmethod
    def settling(self, tol: Array) -> Array:
        """For each channel, the time from which it stays within its ``tol``."""


class Comparison(NamedTuple):
    """The solution in the comparison lemma: a level that falls from ``top`` at the rate g down to
    ``knee``, and from there at the rate alpha (level - ultimate).
    """

    top: float
    g: float
    knee: float
    alpha: float
    ultimate: float

    def time_to(self, bottom: Array) -> Array:
        steady = np.maximum(self.top - np.maximum(bottom, self.knee), 0) / self.g
        above, left = max(min(self.top, self.knee) - self.ultimate, TINY), bottom - self.ultimate
        logs = np.log(left, np.full(len(left), -np.inf), where=left > 0)
        tail = np.maximum(np.log(above) - logs, 0) / self.alpha
        return steady + np.where(bottom >= self.knee, 0, tail)


def lowest(rate: Rate) -> float:
    """A level, as low as can be found, from which up the rate is positive; inf if none is."""
    low, high = -float(_RANGE), float(_RANGE)
    for _ in range(_REFINEMENTS):
        powers = high - (high - low) * _RUNGS[::-1]
        falls = rate(np.exp2(powers)) > 0
        if not falls[-1]:
            return np.inf
        first = int(falls.argmax())
        low, high = powers[max(first - 1, 0)], powers[first]
    return float(np.exp2(high))


def fall_time(rate: Rate, top: float | Array, bottom: float | Array, ultimate: float) -> Array:
    """The time to fall from each ``top`` to each ``bottom``; inf unless above ``ultimate``.

    The way is cut into rungs, closer near that bound, and each is taken at its slowest rate.
    """
    top, bottom = np.broadcast_arrays(np.atleast_1d(top), bottom)
    possible = bottom > ultimate
    times = np.where(possible, 0.0, np.inf)
    falls = possible & (top > bottom)
    if falls.any():
        high, low = np.log(top[falls] - ultimate), np.log(bottom[falls] - ultimate)
        levels = ultimate + np.exp(low[:, None] + (high - low)[:, None] * _RUNGS)
        rates = rate(levels[:, :-1])
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            times[falls] = np.where(rates > 0, np.diff(levels) / rates, np.inf).sum(axis=1)
    return times
