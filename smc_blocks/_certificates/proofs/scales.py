"""Changes of scale by powers of two, which round nothing."""

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Array
from ..._plants import Ball, Box, Hull, Ranges, Region

TINY = 2.0**-500
"""Added to each allowance for rounding. With data near 1, it is more than underflow can lose."""


def exponent(values: ArrayLike) -> int:
    """The power of two that divides the largest magnitude down to between 1/2 and 1."""
    return int(exponents(np.ravel(values), axis=0))


def exponents(values: Array, axis: int) -> Array:
    """:func:`exponent` along an axis."""
    return np.frexp(np.abs(values).max(axis=axis))[1]


def scaled(region: Region, power: int) -> Region:
    """The region times 2^power. A ball or a box that would vanish keeps a size of ``TINY``."""
    if isinstance(region, Ball):
        return Ball(np.ldexp(region.radius, power) or TINY, region.norm)
    if isinstance(region, Box):
        widths = np.ldexp(region.half_widths, power)
        return Box(widths if widths.any() else widths + TINY)
    if isinstance(region, Ranges):
        return Ranges(np.ldexp(region.ranges, power))
    assert isinstance(region, Hull)
    return Hull(np.ldexp(region.points, power))
