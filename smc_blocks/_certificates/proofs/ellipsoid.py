"""A unit vector's proof by an ellipsoid."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._base import Array
from ..._laws import UnitVector
from ..._plants import Ball, Region
from .closed_loops import ClosedLoops
from .proof import Proof, bad_epsilon, disturbance_terms, not_definite
from .rounding import extreme_eigenvalues, rounding_unit
from .scales import TINY, exponent


@dataclass(frozen=True, eq=False)
class Ellipsoid(Proof):
    """2 sym(P A_i) + 2 a P + P diag(1 / epsilon) P + (b + omega) I <= 0.

    Then T <= sqrt(sigma'P sigma / (2 a b)).
    """

    P: Array
    a: float
    epsilon: Array | None = None

    name = "ellipsoid"
    law = UnitVector
    summary = "sqrt(sigma'P sigma) falls at a steady rate (the rescaled-time bound)"

    def flaw(self, n: int, disturbed: bool) -> str | None:
        if np.ndim(self.a) or self.a <= 0:
            return "a is not a positive number"
        return not_definite("P", self.P, n) or bad_epsilon(self.epsilon, n, disturbed)

    def rates(self, loop: ClosedLoops, disturbance: Region | None) -> Array:
        b, _ = self.b_and_omega(loop, disturbance)
        return np.sign(b) * np.sqrt(2 * self.a) * np.sqrt(np.abs(b))

    def b_and_omega(self, loop: ClosedLoops, disturbance: Region | None) -> tuple[Array, float]:
        """The largest b at each A_i, and omega."""
        M, error = loop.decay(self.P)
        rest, size, omega = 2 * self.a * self.P, 2 * self.a * np.abs(self.P), 0.0
        if disturbance is not None and self.epsilon is not None:
            root, omega = disturbance_terms(self.P, self.epsilon, disturbance)
            rest, size = rest + root @ root.T, size + np.abs(root) @ np.abs(root).T
        least = loop.least_eigenvalue(2 * M - rest, 2 * error + loop.unit * size)
        return least - omega * (1 + loop.unit), omega

    def normalised(self, speed: int) -> Self:
        size = exponent(self.P)
        epsilon = None if self.epsilon is None else np.ldexp(self.epsilon, speed - size)
        return replace(self, P=np.ldexp(self.P, -size), a=np.ldexp(self.a, -speed), epsilon=epsilon)

    def with_gain_times(self, factor: float) -> Self:
        return replace(self, a=self.a * factor)

    def level(self, region: Region, n: int) -> float:
        extent = region.extent(n)
        terms = min(
            extent @ np.abs(self.P) @ extent, np.linalg.norm(self.P) * region.radius_2(n) ** 2
        )
        rounding = rounding_unit(n) * terms + TINY
        return float(np.sqrt(abs(region.max_quadratic(self.P)) + rounding))

    def trap(self, layer: float, n: int) -> Region:
        least, most = extreme_eigenvalues(np.ldexp(self.P, -exponent(self.P)))
        return Ball(layer * float(np.sqrt(most / least)))
