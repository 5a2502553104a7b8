"""The paper's proof for a unit vector."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._base import Array, sym, transposed
from ..._laws import UnitVector
from ..._plants import Ball, Hull, Region
from .closed_loops import ClosedLoops
from .rounding import extreme_eigenvalues
from .scales import exponent
from .theorem import Theorem


@dataclass(frozen=True, eq=False)
class Theorem2(Theorem):
    """P A_i + A_i'P + A_i'A_i / mu + mu P^2 / 4 + Q < 0: T <= U / lambda_min(Q)."""

    mu: float

    name = "theorem 2"
    law = UnitVector
    summary = "U = sigma'P sigma / |sigma| (Coutinho et al., Theorem 2)"
    needs_vertices = True

    def flaw(self, n: int, disturbed: bool) -> str | None:
        if np.ndim(self.mu) or self.mu <= 0:
            return "mu is not a positive number"
        return super().flaw(n, disturbed)

    def slack(self, loop: ClosedLoops) -> Array:
        M, error = loop.decay(self.P)
        # Each factor is squared last, so that no underflow is magnified.
        root = np.sqrt(self.mu)
        A, P = loop.A / root, self.P * root / 2
        rest = transposed(A) @ A + P @ P + self.Q
        error = 2 * error + 2 * sym(transposed(np.abs(A)) @ (loop.error / root))
        return loop.least_eigenvalue(2 * M - rest, error + loop.unit * np.abs(rest))

    def normalised(self, speed: int) -> Self:
        return replace(super().normalised(speed), mu=np.ldexp(self.mu, exponent(self.P) - speed))

    def level(self, region: Region, n: int) -> float:
        radius = region.radius_2(n)
        if isinstance(region, Hull) and len(region.points) == 1 and radius > 0:
            return region.max_quadratic(self.P) / radius
        return radius * float(np.linalg.eigvalsh(self.P)[-1])

    def trap(self, layer: float, n: int) -> Region:
        least, most = extreme_eigenvalues(np.ldexp(self.P, -exponent(self.P)))
        return Ball(layer * most / least)
