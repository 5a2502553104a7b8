"""Shape numbers from 0 to 1 into the signals that are hardest on a loop."""

import numpy as np

from .._base import Array
from .._plants import Ball, Region
from .waves import Waves

TIMINGS = 3
"""How many numbers shape one signal."""
_MOST_TURNS = 20
"""In a continuous run, where each costs the solver a search."""
_CHASING = 0.3
_AT_THE_LIMIT = 0.7


def at_most(limit: float, number: Array) -> Array:
    """The limit itself in most runs, and something less in the others."""
    return limit * np.minimum(number / (1 - _AT_THE_LIMIT), 1)


def hostile_waves(
    ends: tuple[Array, Array],
    timing: Array,
    chase: Array,
    regions: tuple[Region | None, ...],
    period: float | None,
    T: float,
) -> Waves:
    """Waves between two ``ends``, that turn at anything from every sample to once in the run.

    ``regions`` hold the signal and its rate. In a digital loop, some runs ``chase`` the state.
    """
    (first, second), (region, rate) = ends, regions
    shortest = period or T / _MOST_TURNS
    dwell = shortest * max(T / shortest, 1) ** timing[:, 0]
    begin, ramp = dwell * timing[:, 1] ** 2, np.zeros(len(first))
    if rate is not None:
        fastest = rate.extent(first.shape[1])
        if not fastest.all():  # A ball or a box holds the mirror images of its points.
            second = np.where((fastest > 0) & (second != first), -first, first)
        norm = rate.norm if isinstance(rate, Ball) else np.inf
        ramp = np.linalg.norm((second - first) / np.where(fastest > 0, fastest, 1), norm, axis=1)
    if period is not None:
        dwell, begin = (period * np.floor(time / period + 1e-9) for time in (dwell, begin))
        ramp = period * np.ceil(ramp / period)
    chasing = (timing[:, 2] < _CHASING) & (period is not None and rate is None)
    return Waves(first, second, begin, np.maximum(dwell, ramp), ramp, chase * chasing * 1.0, region)
