"""A flat surface on which the model's own equations jump, as one more relay channel.

Its s mixes y' from the two sides. A wrong plane does no harm: y' is only ever evaluated next to the
point that was asked for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import Array

Rates = Callable[[Array], Array]
"""y', from the point (t, y) as one vector."""
CLEARANCE = 1e-11
"""How far from a plane each side is read, as a share of the states: above the plane's error."""


class Plane(NamedTuple):
    """The surface normal @ (t, y) = offset. Moving y by ``across`` raises the left side by one."""

    normal: Array
    offset: float
    across: Array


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
