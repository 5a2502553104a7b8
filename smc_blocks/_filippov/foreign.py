"""Switches that are not ours, such as ``np.sign`` for friction, found from the values of y'.

If the surface is flat, it becomes one more relay channel, whose s mixes y' from its two sides. A
wrong plane does no harm: y' is only ever evaluated next to the point that was asked for.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from .._base import EPS, Array

Rates = Callable[[Array], Array]
"""y', from the point (t, y) as one vector."""

_SURVEYS = (1e-3, 1e-1), (1 / 4, 1e-8)
"""How far along the surface its slope is measured, and how far across it is sought, as shares of
each state's size: first roughly, then to rounding."""
CLEARANCE = 1e-11
"""How far from a plane each side is evaluated, in the same units: above the error of the survey."""
_HALVINGS = 70
_CUSP = 0.8
"""A change that falls more slowly than this power of the distance is not smooth."""


class Plane(NamedTuple):
    """The surface normal @ (t, y) = offset. Moving y by ``across`` raises the left side by one."""

    normal: Array
    offset: float
    across: Array


class Break(NamedTuple):
    """A point at which one component of y' has a jump or a cusp."""

    point: Array
    component: int
    changes: Array
    """The change in that component across the point, along each state."""
    is_jump: bool


def levels(planes: list[Plane], point: Array) -> Array:
    return np.array([plane.normal @ point - plane.offset for plane in planes])


def mix_sides(planes: list[Plane], rates: Rates, point: Array, s: Array) -> Array | None:
    """y' with ``s`` imposed on the planes; None if the point itself is on the sides that s says."""
    level = levels(planes, point)
    side, mixed = np.where(s < 0, -1.0, 1.0), np.abs(s) < 1
    moved = mixed | (side * level < CLEARANCE)
    if not moved.any():
        return None
    across = np.array([plane.across for plane in planes])[moved].T
    if len(across.T) > 1:
        across = across @ np.linalg.pinv(
            np.array([plane.normal for plane in planes])[moved] @ across
        )
    moves, beyond = side * CLEARANCE - level, ~mixed & (side * level < -CLEARANCE)
    base = point + across @ moves[moved]
    f = result = rates(base)
    for way, own, value in zip(across.T, side[moved], s[moved], strict=True):
        if abs(value) < 1:
            result = result + (1 - abs(value)) / 2 * (rates(base - 2 * CLEARANCE * own * way) - f)
    if beyond.any():  # Only the jump is undone. The move itself would disturb a root of sigma.
        over = base - 2 * CLEARANCE * across @ (side * beyond)[moved]
        result = result + rates(point + across @ (moves * ~beyond)[moved]) - rates(over)
    return result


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
