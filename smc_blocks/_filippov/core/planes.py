"""A flat surface on which the model's own equations jump, as one more relay channel.

Its s mixes y' from the two sides. A wrong plane does no harm: y' is only ever evaluated next to the
point that was asked for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import Array

CLEARANCE = 1e-11
"""How far from a plane each side is read, as a share of the states: above the plane's error."""


class Plane(NamedTuple):
    """The surface normal @ y = offset(t). Moving y by ``across`` raises the left side by one."""

    normal: Array
    offset: Callable[[float], float]
    across: Array

    def level(self, t: float, y: Array) -> float:
        return float(self.normal @ y) - self.offset(t)


def mix_sides(
    planes: list[Plane],
    rates: Callable[[Array], Array],
    y: Array,
    level: Array,
    s: Array,
    clearance: Array,
) -> Array | None:
    """y' with ``s`` imposed on the planes; None if y itself is on the sides that s says."""
    clear, mixed = np.where(s < 0, -clearance, clearance), np.abs(s) < 1
    moved = mixed | (level / clear < 1)
    if not moved.any():
        return None
    across = np.array([plane.across for plane in planes])[moved].T
    if len(across.T) > 1:
        normals = np.array([plane.normal for plane in planes])[moved]
        across = across @ np.linalg.pinv(normals @ across)
    moves, beyond = clear - level, ~mixed & (level / clear < -1)
    base = y + across @ moves[moved]
    f = result = rates(base)
    for way, value in zip((across * clear[moved]).T, s[moved], strict=True):
        if abs(value) < 1:
            result = result + (1 - abs(value)) / 2 * (rates(base - 2 * way) - f)
    if beyond.any():  # Only the jump is undone. The move itself would disturb a root of sigma.
        over = base - 2 * across @ (clear * beyond)[moved]
        result = result + rates(y + across @ (moves * ~beyond)[moved]) - rates(over)
    return result
