"""Find the edges of a square wave or a pulse train that is written as a function of time.

An integrator's estimate of its error can be a hundred times too small at an edge, and a pulse that
falls between its stages is lost. So once one edge is seen, all are sought, and each is a stop.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .jumps import close_in
from .kinks import Corner

Signal = Callable[[float], float]

_PROBES_APART = 1 + 2**0.5
"""In hundredths of the run. It is irrational, so that the probes meet a wave at every phase."""
_FINEST = 2.0**-11
"""The shortest pulse that is sought, as a share of the longest step."""
_LEAST_JUMP = 1e-8
_ASIDE = 1e-7
"""This share of the interval from a cusp, the change is far larger than across the cusp."""
_WINDOW, _BATCH = 5, 1024
"""These two count readings."""


def edge_between(signal: Signal, low: float, high: float) -> Corner | None:
    ends = close_in(signal, low, high, max(abs(low), abs(high)))
    if ends is None:
        return None
    (before, after), aside = ends, _ASIDE * (high - low)
    around = abs(signal(after + aside) - signal(max(before - aside, low)))
    jumps = abs(signal(after) - signal(before)) > max(_LEAST_JUMP, around / 2)
    return Corner(before, after) if jumps else None


def probe(signal: Signal, start: float, end: float, time_scale: float) -> Corner | None:
    """Some edge, if a few readings show one."""
    times = np.arange(start + time_scale / 1024, end, _PROBES_APART * time_scale).tolist()
    if len(times) < 5:
        return None
    values = [signal(t) for t in times]
    changes, k = np.diff(values), int(np.abs(np.diff(values, 3)).argmax())
    k += int(np.abs(changes[k : k + 3] - np.median(changes[k : k + 3])).argmax())
    return edge_between(signal, times[k], times[k + 1]) if changes.any() else None


def spacing(signal: Signal, edge: Corner, start: float, longest: float) -> float:
    """How closely to read the signal, to see pulses as short as those beside ``edge``."""
    (before, after), gap = edge, _FINEST * longest
    while gap < longest and not gap < before - start <= 2 * gap:
        if edge_between(signal, after + gap / 2, after + gap) or (
            before - gap > start and edge_between(signal, before - gap, before - gap / 2)
        ):
            break
        gap *= 2
    return gap / _WINDOW


def edges(signal: Signal, start: float, end: float, apart: float) -> list[Corner]:
    """They are where a change is unlike those around it. Far from any, fewer readings do."""
    found: list[Corner] = []
    step = apart
    while start < end:
        stop = min(start + _BATCH * step, end)
        times = np.linspace(start, stop, int((stop - start) / step) + 3).tolist()
        changes = np.diff([signal(t) for t in times])
        usual = np.median(sliding_window_view(np.pad(changes, 2, "reflect"), _WINDOW), axis=1)
        suspects = np.flatnonzero(np.abs(changes - usual) > _LEAST_JUMP)
        new = [edge for k in suspects if (edge := edge_between(signal, times[k], times[k + 1]))]
        start, step = stop, apart if new else 2 * step
        found += new
    return found
