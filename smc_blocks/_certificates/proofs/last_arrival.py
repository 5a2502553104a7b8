"""A relay's proof by the channel that arrives last."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._base import Array
from ..._plants import Region
from .closed_loops import ClosedLoops
from .rounding import rounding_unit
from .rows import Rows, dominance
from .scales import TINY, exponents


@dataclass(frozen=True, eq=False)
class LastArrival(Rows):
    """As by rows, each channel arrives once. So the last, k, has a constant s_k all the way, and
    any y_k'sigma that s_k drives down at a rate g_k gives T <= |y_k'sigma| / g_k.
    """

    Y: Array

    name = "last arrival"
    summary = "each channel arrives once, and the last is driven all the way at full gain"

    def flaw(self, n: int, disturbed: bool) -> str | None:
        return None if np.shape(self.Y) == (n, n) else f"Y is not a {n} x {n} matrix"

    def rates(self, loop: ClosedLoops, disturbance: Region | None) -> Array:
        return np.hstack([super().rates(loop, disturbance), dominance(loop, self.Y, disturbance)])

    def normalised(self, speed: int) -> Self:
        return replace(self, Y=np.ldexp(self.Y, -exponents(self.Y, axis=1)[:, None]))

    def level(self, region: Region, n: int) -> Array:
        rounding = rounding_unit(n) * np.abs(self.Y) @ region.extent(n)
        return np.r_[region.extent(n), region.reach(self.Y) + rounding]

    def bound(self, rate: float | Array, region: Region, n: int, layer: float | Array) -> float:
        short = np.r_[np.zeros(n), (np.abs(self.Y) * layer).sum(axis=1)]
        by_rows, by_last = ((self.level(region, n) + short + TINY) / rate).reshape(2, n)
        return float(np.minimum(by_rows, by_last).max())
