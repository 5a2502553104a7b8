"""A dense scan of a function along one parameter, refined at its extremes and where it bends.

A resonance between two points still bends the curve through its neighbours, so the refinement
follows its skirts in to the peak.
"""

import numpy as np

from .._base import Array, Mask
from .family import Family

GRID = np.linspace(0, 1, 33)
"""Every scan includes these places."""
SCANNED_LINES = 4

_POINTS = 6400
"""Shared among all lines of all parameters."""
_MOST_POINTS = 512
_MOST_VALUES = 2**20
"""On one line: points, before and again after refinement, and points times entries."""
_WIDE = 20
"""A parameter whose bounds differ by this factor is scanned on a logarithmic grid as well."""
_SMOOTH = 1e-6
"""A cubic through its neighbours must give each value to this share of the entry's spread."""
_FINEST = 1e-12
_FEATURES = 32


def lines(family: Family, count: int) -> Array:
    """A place on each of some lines: the lowest corner, the highest, one inside, and any others."""
    places = family.scattered(count)
    places[0], places[1], places[2] = 0, 1, family.rng.random(family.count)
    return places


def along(base: Array, k: int, t: Array) -> Array:
    """The places that differ from ``base`` only in coordinate k, which is t."""
    places = np.tile(base, (len(t), 1))
    places[:, k] = t
    return places


def scan(family: Family, base: Array, k: int, line: int) -> tuple[Array, Array, Mask]:
    """Increasing values t of coordinate k, the matrices there, and which were added to refine.

    :param line: shifts the grid, so that each line of a parameter tries other values
    """
    most = min(_MOST_POINTS, _MOST_VALUES // int(np.prod(family.shape)))
    cells = len(GRID) - 1
    parts = min(most, _POINTS // (SCANNED_LINES * family.count)) // cells
    steps = cells * (parts + line if parts > 1 else 1)
    t = np.arange(steps + 1) / steps
    low, high = family.low[family.free[k]], family.high[family.free[k]]
    if low > 0 and high > _WIDE * low:
        t = np.union1d(t, (np.geomspace(low, high, steps // 2)[1:-1] - low) / (high - low))
    first, values = t, family(along(base, k, t))
    while (room := len(first) + most - len(t)) > 0:
        doubt = _doubt(t, values.reshape(len(t), -1), family.tolerance(0).ravel())
        doubt = np.maximum(doubt[:-1], doubt[1:]) * (np.diff(t) > _FINEST)
        # The worst cells come first, so that one pole or kink cannot use up the room.
        split = np.argsort(-doubt)[: min(np.count_nonzero(doubt > 1), room // 8 + 1)]
        if not len(split):
            break
        middles = (t[split] + t[split + 1]) / 2
        order = np.argsort(np.r_[t, middles])
        t, values = np.r_[t, middles][order], np.r_[values, family(along(base, k, middles))][order]
    return t, values, ~np.isin(t, first)


def features(family: Family) -> Array:
    """Places where scans find an entry least or greatest, or find the function changing sharply."""
    found = [np.empty((0, family.count))]
    for k in range(family.count):
        for line, base in enumerate(lines(family, SCANNED_LINES)):
            t, values, added = scan(family, base, k, line)
            varies = np.ptp(values, axis=0) > 2 * family.tolerance(0)
            extremes = np.r_[values.argmin(axis=0)[varies], values.argmax(axis=0)[varies]]
            sharp = t[added][:: 1 + added.sum() // _FEATURES]
            found.append(along(base, k, np.union1d(t[extremes], sharp)))
    return np.concatenate(found)


def _doubt(t: Array, values: Array, rounding: Array) -> Array:
    """Above 1 at each point beside which the scan should be finer."""
    spread = np.ptp(values, axis=0)
    varies = spread > 2 * rounding
    values, spread, rounding = values[:, varies], spread[varies], rounding[varies]
    # Each point's four nearest neighbours, and the weights of the cubic through them (Lagrange).
    points = np.arange(len(t))[:, None]
    window = np.clip(points - 2, 0, len(t) - 5) + np.arange(5)
    near = window[window != points].reshape(-1, 4)
    weights = np.ones(near.shape)
    for other in (np.roll(t[near], shift, axis=1) for shift in (1, 2, 3)):
        weights *= (t[:, None] - other) / (t[near] - other)
    bend = np.abs(np.einsum("pn,pne->pe", weights, values[near]) - values)
    doubt = bend / (_SMOOTH * spread + np.abs(weights).sum(axis=1, keepdims=True) * rounding)

    rise = np.diff(values, axis=0)
    turns = np.sign(rise[:-1]) != np.sign(rise[1:])
    drop = turns * np.maximum(np.abs(rise[:-1]), np.abs(rise[1:]))
    doubt[1:-1] = np.maximum(doubt[1:-1], drop / (_SMOOTH**2 * spread + 2 * rounding))
    return doubt.max(axis=1, initial=0)
