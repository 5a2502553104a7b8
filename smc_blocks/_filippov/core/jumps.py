"""Find where a function jumps, from its values alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base import EPS

_HALVINGS = 70
_CUSP = 0.8
"""A change that falls more slowly than this power of the distance is not smooth."""
_STENCIL = 1 / 1024


def close_in(value: Callable[[Any], float], low: Any, high: Any, scale: Any) -> Any:
    """Two points a rounding apart, with a jump or a cusp between; None if ``value`` is smooth.

    The points are times or vectors, of the size ``scale``. Each halving keeps the half whose change
    is less explained by the slope at the ends.
    """
    below, above, way = value(low), value(high), _STENCIL * (high - low)
    slope = min(value(low + way) - below, above - value(high - way), key=abs) / _STENCIL
    least, rounding = abs(above - below - slope) / 4, 4 * EPS * abs(below) / _STENCIL
    for halvings in range(_HALVINGS):
        if not abs(above - below - slope) > max(least * 2 ** (-_CUSP * halvings), rounding):
            return None
        if np.all(np.abs(high - low) <= EPS * scale):
            break
        middle, slope = (low + high) / 2, slope / 2
        centre = value(middle)
        if abs(centre - below - slope) >= abs(above - centre - slope):
            high, above = middle, centre
        else:
            low, below = middle, centre
    return low, high
