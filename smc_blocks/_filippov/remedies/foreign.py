"""Find switches that are not ours, such as ``np.sign`` for friction, from the values of y'."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._base import EPS, Array
from ..core.planes import CLEARANCE, Plane, Rates

_SURVEYS = (1e-3, 1e-1), (1 / 4, 1e-8)
"""How far along the surface its slope is measured, and how far across it is sought, as shares of
each state's size: first roughly, then to rounding."""
_HALVINGS = 70
_CUSP = 0.8
"""A change that falls more slowly than this power of the distance is not smooth."""


class Break(NamedTuple):
    """A point at which one component of y' has a jump or a cusp."""

    point: Array
    component: int
    changes: Array
    """The change in that component across the point, along each state."""
    is_jump: bool


def find_break(rates: Rates, low: Array, high: Array, scale: Array) -> Break | None:
    """Close in on the steepest part of a segment. None if y' is smooth in the states there."""
    ends = rates(low), rates(high)
    k = int(np.argmax(np.abs(ends[1] - ends[0]) / scale[1:]))
    below, above = ends[0][k], ends[1][k]
    first = abs(above - below)
    for halvings in range(_HALVINGS):
        if not abs(above - below) > first / 4 * 2 ** (-_CUSP * halvings):
            return None
        if (np.abs(high - low) <= 4 * EPS * scale).all():
            break
        middle = (low + high) / 2
        value = rates(middle)[k]
        if abs(value - below) >= abs(above - value):
            high, above = middle, value
        else:
            low, below = middle, value
    centre, size = (low + high) / 2, abs(above - below)
    ways = CLEARANCE * np.diag(scale)[1:]
    changes = np.array([abs(rates(centre + way)[k] - rates(centre - way)[k]) for way in ways])
    if changes.max() < size / 2:
        return None
    return Break(centre, k, changes, size > max(first, changes.max()) / 8)


def find_plane(rates: Rates, found: Break, scale: Array) -> Plane | None:
    """The surface on which a break lies, if the surface is flat.

    The signs of ``scale`` say which way to go along each axis.
    """
    centre, k, axes = found.point, found.component, np.diag(scale)

    def straddles(point: Array, across: Array) -> bool:
        way = CLEARANCE / 2 * across
        return bool(abs(rates(point + way)[k] - rates(point - way)[k]) > found.changes.max() / 4)

    # The survey fails along an axis that meets the surface too obliquely: try each.
    crossing = np.flatnonzero(found.changes > found.changes.max() / 4) + 1
    for index in crossing.tolist():
        across, normal = axes[index], np.zeros(len(scale))
        normal[index] = 1 / scale[index]
        for (distance, reach), j in product(_SURVEYS, np.delete(np.arange(len(scale)), index)):
            point = centre + distance * (axes[j] - across * normal[j] * scale[j])
            if not straddles(point, across / 100):
                ends = point - reach * across, point + reach * across
                met = _locate(lambda point: rates(point)[k], *ends)
                normal[j] += (point - met)[index] / scale[index] / (distance * scale[j])
        # Flat means that the jump is still where the plane says, some way off and later.
        elsewhere = centre + scale / 16 * np.cos(np.arange(len(scale))) ** 2
        if straddles(elsewhere - across * (normal @ (elsewhere - centre)), across):
            return Plane(normal, float(normal @ centre), across)
    return None


def _locate(value: Callable[[Array], float], low: Array, high: Array) -> Array:
    """Bisect for a jump on a slope: follow the half whose change is unlike its neighbour's."""
    below, above = value(low), value(high)
    slope = (value(low + (high - low) / 1024) - below) * 1024
    for _ in range(_HALVINGS - 16):
        middle, slope = (low + high) / 2, slope / 2
        centre = value(middle)
        if abs(centre - below - slope) >= abs(above - centre - slope):
            high, above = middle, centre
        else:
            low, below = middle, centre
    return (low + high) / 2
