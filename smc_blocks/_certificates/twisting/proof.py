"""What the proofs for super-twisting have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..._base import Array, Immutable
from ..._laws import TwistingLaw
from ..._plants import Polytope, Region
from ..proofs import ClosedLoops


class Conditions(NamedTuple):
    """The regions that hold sigma(0), d(t) and d'(t), in n dimensions. None means zero."""

    n: int
    start: Region
    disturbance: Region | None
    disturbance_rate: Region | None

    @property
    def radii(self) -> tuple[float, float, float]:
        """The largest 2-norm of sigma(0), of d and of d'."""
        R, D, L = (0.0 if region is None else region.radius_2(self.n) for region in self[1:])
        return R, D, L


@dataclass(frozen=True, eq=False)
class TwistingProof(Immutable, ABC):
    """Matrix inequalities about B and the gains alone, from which any regions give two bounds."""

    name: ClassVar[str]
    summary: ClassVar[str]

    @abstractmethod
    def flaw(self, B: Polytope, law: TwistingLaw) -> str | None:
        """What is wrong with the inequalities, if anything. The bounds assume that nothing is."""

    @abstractmethod
    def time(self, conditions: Conditions) -> float:
        """A bound on the reaching time, or infinity."""

    @abstractmethod
    def peak(self, law: TwistingLaw, conditions: Conditions) -> Array:
        """A bound on the magnitude of each input, or infinities."""

    @abstractmethod
    def faster(self, factor: float) -> Self:
        """The proof for ``law.faster(factor)``."""


def least_decay(B: Polytope, K: Array, multipliers: Array | None = None) -> float:
    """A g with sym(B K) <= -g I on the whole set."""
    loop = ClosedLoops.of(B, K, multipliers)
    return float(loop.least_eigenvalue(*loop.decay(np.eye(B.n))).min())
