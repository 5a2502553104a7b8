"""The error of a measurement, as users give it."""

from .._base import vector
from .regions import Box, Region, RegionLike, as_region


def as_noise(noise: RegionLike | None, n: int) -> Region | None:
    """A region that holds the errors of n measurements. Plain numbers are the largest of each."""
    if noise is None:
        return None
    if isinstance(noise, Region):
        return as_region(noise, "noise", n, "measurement")
    bounds = vector(noise, "noise")
    if bounds.size not in (1, n) or bounds.min() < 0:
        raise ValueError(
            f"noise is {noise!r:.40}: give the largest error of a measurement, as one number, as "
            f"{n} (none below zero), or as a Ball or a Box"
        )
    return Box(bounds) if bounds.any() else None
