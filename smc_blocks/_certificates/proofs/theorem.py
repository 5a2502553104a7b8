"""What the paper's two theorems share."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._base import Array
from ..._plants import Region
from .closed_loops import ClosedLoops
from .proof import Proof, not_definite
from .scales import exponent


@dataclass(frozen=True, eq=False)
class Theorem(Proof):
    """What the paper's two theorems share: a pair (P, Q), and no disturbance."""

    P: Array
    Q: Array

    @abstractmethod
    def slack(self, loop: ClosedLoops) -> Array:
        """At each vertex, how much of a multiple of I could still be added to Q."""

    def flaw(self, n: int, disturbed: bool) -> str | None:
        if disturbed:
            return "the paper's theorems cover no disturbance"
        return not_definite("P", self.P, n) or not_definite("Q", self.Q, n)

    def rates(self, loop: ClosedLoops, disturbance: Region | None) -> Array:
        slack = self.slack(loop)
        return np.where(slack > 0, loop.least_eigenvalue(self.Q, 0 * self.Q), slack)

    def normalised(self, speed: int) -> Self:
        size = exponent(self.P)
        return replace(self, P=np.ldexp(self.P, -size), Q=np.ldexp(self.Q, -size - speed))
