"""The references, disturbances and noise that a sweep plays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._base import Array
from .._plants import Region

NEVER = 1e30
"""The dwell of a signal that steps only once."""


@dataclass(frozen=True, eq=False)
class Waves:
    """One signal, or one for each run (first axis), that goes to and fro between two values.

    It leaves ``first`` at ``begin``, takes ``ramp`` seconds to get to ``second``, and turns again
    every ``dwell``. Where ``chase`` is 1 or -1 it is instead, from each sample to the next, the
    point of ``region`` that lies farthest along the state, or against it.
    """

    first: Array
    second: Array
    begin: Array
    dwell: Array
    ramp: Array
    chase: Array
    region: Region | None = None

    @classmethod
    def still(cls, value: Array) -> Self:
        zero = np.zeros(value.shape[:-1])
        return cls(value, value, zero, zero + 1, zero, zero)

    @cached_property
    def constant(self) -> bool:
        return np.array_equal(self.first, self.second) and not self.chase.any()

    def take(self, index: int) -> Self:
        """One run's signal."""
        arrays = self.first, self.second, self.begin, self.dwell, self.ramp, self.chase
        first, second, begin, dwell, ramp, chase = (np.asarray(one)[index] for one in arrays)
        return type(self)(first, second, begin, dwell, ramp, chase, self.region)

    def at(self, t: float | Array) -> Array:
        if self.constant:
            return self.first
        turns, since = np.divmod(np.maximum(t - self.begin, 0), self.dwell)
        gone = np.where(since < self.ramp, since / np.where(self.ramp > 0, self.ramp, 1), 1)
        share = np.where(turns % 2, 1 - gone, gone) * (t >= self.begin)
        return self.first + share[..., None] * (self.second - self.first)

    def over(self, t: Array) -> Array:
        """The values at many times, which are the last axis."""
        if self.constant:
            return self.first[..., None]
        return np.moveaxis(self.at(t.reshape(-1, *[1] * self.begin.ndim)), 0, -1)

    def facing(self, t: float, x: Array) -> Array:
        """The value at ``t``, when the state at the latest sample was ``x``."""
        if self.constant or self.region is None or not self.chase.any():
            return self.at(t)
        chase = self.chase[..., None]
        return np.where(chase, self.region.farthest(chase * x), self.at(t))

    def __call__(self, t: float) -> Array:
        if not self.constant and self.chase.any():
            raise ValueError(
                "this signal follows the state at each sample, so it is no function of time: give "
                "it to simulate, with the digital controller that was swept"
            )
        return self.at(t)
