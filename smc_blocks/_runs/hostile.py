"""Shape numbers from 0 to 1 into the signals that are hardest on a loop."""

import numpy as np

from .._base import Array
from .._laws import Span
from .._plants import Ball, Region
from .waves import Waves

TIMINGS = 3
"""How many numbers shape one signal."""
_MOST_TURNS = 20
"""In a continuous run, where each costs the solver a search."""
_CHASING = 0.3
_QUICK = 0.5
"""The share of signals with a limited rate that turn back before they have crossed their region."""
_LOW, _HIGH = 0.1, 0.45


def within(span: Span, number: Array) -> Array:
    """The top of a range in most runs, the bottom in some, and anything between in the others."""
    return np.interp(number, (_LOW, _HIGH), span)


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
        share = np.where(
            (timing[:, 2] < _QUICK) & (ramp > dwell), dwell / np.maximum(ramp, dwell), 1
        )
        second, ramp = first + share[:, None] * (second - first), share * ramp
    if period is not None:
        dwell, begin = (period * np.floor(time / period + 1e-9) for time in (dwell, begin))
        ramp = period * np.ceil(ramp / period - 1e-9)
    chasing = (timing[:, 2] < _CHASING) & (period is not None and rate is None)
    return Waves(first, second, begin, np.maximum(dwell, ramp), ramp, chase * chasing * 1.0, region)
