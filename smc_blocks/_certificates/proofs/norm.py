"""A unit vector's proof by the norm."""

from dataclasses import dataclass

import numpy as np

from ..._base import Array
from ..._laws import UnitVector
from ..._plants import Ball, Region
from .closed_loops import ClosedLoops
from .proof import Proof


@dataclass(frozen=True, eq=False)
class Norm(Proof):
    """sym(A_i) <= -g I: T <= |sigma| / (g - d)."""

    name = "norm"
    law = UnitVector
    summary = "|sigma| falls at a steady rate"

    def rates(self, loop: ClosedLoops, disturbance: Region | None) -> Array:
        d = 0.0 if disturbance is None else disturbance.radius_2(loop.n) * (1 + loop.unit)
        return loop.least_eigenvalue(*loop.decay(np.eye(loop.n))) - d

    def level(self, region: Region, n: int) -> float:
        return region.radius_2(n)

    def lyapunov(self, n: int) -> Array:
        return np.eye(n)

    def trap(self, layer: float, n: int) -> Region:
        return Ball(layer)
