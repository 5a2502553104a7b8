"""The corners of inputs that are given as samples, which no step of the solver may straddle."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._base import EPS, Array
from .wiring import depends_on_time_alone, inputs_at

_LOOKS = 500
"""The input of a table is taken to be monotonic over each of so many parts of the run."""


def corners(t: ArrayLike, values: ArrayLike) -> Array:
    """The times at which samples, (signal, time) and joined by straight lines, change slope."""
    t = np.asarray(t, dtype=float)
    values = np.asarray(values, dtype=float).reshape(-1, len(t))
    with np.errstate(all="ignore"):  # A time that is given twice is a jump.
        slopes = np.diff(values) / np.diff(t)
        rounding = 4 * EPS * (np.abs(values[:, 1:]) + np.abs(slopes * t[1:])) / np.diff(t)
        straight = np.abs(np.diff(slopes)) <= rounding[:, 1:] + rounding[:, :-1]
    straight &= np.isfinite(slopes[:, 1:]) & np.isfinite(slopes[:, :-1])
    return np.unique(t[1:-1][~straight.all(axis=0)])


def table_corners(blocks: list[Any], end: float) -> Array:
    """The times, up to ``end``, of the corners of each ``INTERPOLATE`` that no state drives."""
    found = [np.empty(0)]
    for block in blocks:
        if block.type == "interpolate" and (block.time or depends_on_time_alone(block)):
            x, values = block.f.x, block.f.y.reshape(len(block.f.x), -1).T
            changes = np.diff(values).any(axis=0)
            before, after = x[:-1][changes], x[1:][changes]
            if block.kind in ("linear", "slinear", 1):
                at = corners(x, values)
            elif str(block.kind).startswith("nearest"):
                at = (before + after) / 2
            else:
                at = np.union1d(before, after)
            found.append(at if block.time else _times_of_passing(block, at, end))
    return np.unique(np.concatenate(found))


def _times_of_passing(block: Any, levels: Array, end: float) -> Array:
    """When the input of a block passes each of the sorted ``levels``."""

    def signal(t: float, level: float = 0.0) -> float:
        return inputs_at(block, t)[0] - level

    t = np.linspace(0, end, _LOOKS + 1)
    x = np.array([signal(time) for time in t.tolist()], dtype=float)
    if x.ndim > 1:
        return np.empty(0)
    if x[0] != x[-1] and np.abs(np.diff(x, 2)).max() <= 16 * EPS * np.abs(x).max():
        return (levels - x[0]) * (end / (x[-1] - x[0]))
    passed = np.searchsorted(levels, x)
    return np.array(
        [
            brentq(signal, t[k], t[k + 1], (level,), EPS * end, disp=False)
            for k in np.flatnonzero(np.diff(passed))
            for level in levels[slice(*sorted(passed[k : k + 2]))]
        ]
    )
