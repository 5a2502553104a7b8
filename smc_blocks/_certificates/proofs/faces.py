"""A relay's proof by faces."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._base import Array
from ..._laws import Relay
from ..._plants import Region
from .closed_loops import ClosedLoops
from .proof import Proof, bad_epsilon, disturbance_terms, not_diagonal, weighted_trap
from .rounding import least_on_faces
from .scales import exponent


@dataclass(frozen=True, eq=False)
class Faces(Proof):
    """sym(P A_i) + P^2 / (2 epsilon) + (g + omega / 2) e_k e_k' <= 0: T <= V / g."""

    P: Array
    epsilon: Array | None = None

    name = "faces"
    law = Relay
    summary = "V = sum p_k |sigma_k| falls on every face of the relay's box"
    switching = False

    def flaw(self, n: int, disturbed: bool) -> str | None:
        return not_diagonal(self.P, n) or bad_epsilon(self.epsilon, n, disturbed)

    def rates(self, loop: ClosedLoops, disturbance: Region | None) -> Array:
        M, error = loop.decay(self.P)
        omega = 0.0
        if disturbance is not None and self.epsilon is not None:
            root, omega = disturbance_terms(self.P, self.epsilon, disturbance)
            M = M - root**2 / 2 * (1 + loop.unit)
        return least_on_faces(M, error + loop.unit * np.abs(M)) - omega / 2 * (1 + loop.unit)

    def normalised(self, speed: int) -> Self:
        size = exponent(self.P)
        epsilon = None if self.epsilon is None else np.ldexp(self.epsilon, speed - size)
        return replace(self, P=np.ldexp(self.P, -size), epsilon=epsilon)

    def level(self, region: Region, n: int) -> float:
        return region.max_weighted(self.P.diagonal())

    def trap(self, layer: float, n: int) -> Region:
        return weighted_trap(self.P, layer)
