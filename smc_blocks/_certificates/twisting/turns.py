"""The proof for one channel, by following sigma from each zero to the next.

It covers gains close to the least that work, such as the usual 1.5 sqrt(L) and 1.1 L, which no
quadratic form does.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._base import Array, positive
from ..._laws import TwistingLaw
from ..._plants import Polytope
from .proof import Conditions, TwistingProof, least_decay

_NEARLY_CRITICAL = 0.999
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class TurnsProof(TwistingProof):
    """-B K1 >= k1 and ``least_k2`` <= -B K2 <= ``most_k2``. With y = B K2 eta + d, |y| shrinks by
    a fixed ratio from each zero of sigma to the next, and so does the time between them.
    """

    k1: float
    least_k2: float
    most_k2: float

    name = "turns"
    summary = "each swing of sigma is shorter than the last by a fixed ratio"

    def __post_init__(self) -> None:
        for name in ("k1", "least_k2", "most_k2"):
            object.__setattr__(self, name, positive(getattr(self, name), name))

    @staticmethod
    def gains(B: Polytope, law: TwistingLaw) -> tuple[float, float, float]:
        """The tightest values of the three fields."""
        return least_decay(B, law.K1), least_decay(B, law.K2), -least_decay(B, -law.K2)

    def flaw(self, B: Polytope, law: TwistingLaw) -> str | None:
        if B.n != 1:
            return "it is for one state"
        k1, least, most = self.gains(B, law)
        inside = self.k1 <= k1 and self.least_k2 <= least and most <= self.most_k2
        return None if inside else "B K1 or B K2 leaves its bounds on this polytope"

    def time(self, conditions: Conditions) -> float:
        R, D, L = conditions.radii
        k1, unwinding = np.float64(self.k1), self.least_k2 - L * _ROUNDING
        ratio = self._swing(L) / k1
        if unwinding <= 0 or ratio >= 1:
            return np.inf
        first = D / unwinding + 2 * max(np.sqrt(R), D / k1) / k1
        return float(
            first + self._largest_y(conditions) * (1 / unwinding + 2 / k1**2) / (1 - ratio)
        )

    def peak(self, law: TwistingLaw, conditions: Conditions) -> Array:
        if self.time(conditions) == np.inf:
            return np.full(law.m, np.inf)
        (R, D, _), y = conditions.radii, self._largest_y(conditions)
        root, eta = max(np.sqrt(R), y / self.k1), (y + D) / self.least_k2
        return np.abs(law.K1[:, 0]) * root + np.abs(law.K2[:, 0]) * eta

    def faster(self, factor: float) -> Self:
        return type(self)(self.k1 * factor, self.least_k2 * factor**2, self.most_k2 * factor**2)

    def _swing(self, L: float) -> float:
        """beta: as sigma falls from r^2 to zero, |y| gains at most beta r."""
        k = np.float64(self.most_k2) + L
        zeta = min(self.k1 / np.sqrt(8 * k), _NEARLY_CRITICAL)
        damped = np.sqrt(2 * k) * np.exp(-zeta * np.arccos(zeta) / np.sqrt(1 - zeta**2))
        return float(min(damped, 2 * k / self.k1) * _ROUNDING)

    def _largest_y(self, conditions: Conditions) -> float:
        R, D, L = conditions.radii
        return float(D + self._swing(L) * np.sqrt(R))
