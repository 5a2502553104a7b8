"""The proof by a cubic, for K2 in proportion to K1. It asks of the polytope only what a unit
vector's proof by the norm does, and its cost does not grow with the size of the plant.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._base import EPS, Array, positive
from ..._laws import TwistingLaw
from ..._plants import Polytope
from .proof import Conditions, TwistingProof, least_decay

_MISMATCH = 1e-6
"""K2 is in proportion to K1 only to rounding. B times the difference may be this share of g."""
_PROPORTION = 16 * EPS
_CELLS = 256
_R = np.linspace(0, 1, _CELLS + 1)[:, None]
_RHO = 1 - _R
_COSINE = np.linspace(-1, 1, 33)


@dataclass(frozen=True, eq=False)
class CubicProof(TwistingProof):
    """sym(B K1) <= -g I and K2 = c g K1. With zeta = c g eta + (B K1)^-1 d,

    V = 2/3 |sigma|^(3/2) + zeta'sigma + k/3 |zeta|^3 obeys V' <= -g kappa V^(2/3).
    """

    g: float
    c: float
    k: float
    multipliers: Array | None = None

    name = "cubic"
    summary = "the cube root of a cubic in sqrt|sigma| and eta falls at a steady rate"

    def __post_init__(self) -> None:
        for name in ("g", "c", "k"):
            object.__setattr__(self, name, positive(getattr(self, name), name))

    def flaw(self, B: Polytope, law: TwistingLaw) -> str | None:
        if self.k <= 1 + _MISMATCH:
            return "k is not above 1"
        if (np.abs(law.K2 / self.g / self.c - law.K1) > _PROPORTION * np.abs(law.K1)).any():
            return "K2 is not c g K1"
        mismatch = 2 * _PROPORTION * np.linalg.norm(B.magnitude @ np.abs(law.K1) / self.g)
        if not self.g <= least_decay(B, law.K1, self.multipliers) or mismatch > _MISMATCH:
            return "sym(B K1) <= -g I fails on this polytope"
        return None

    def time(self, conditions: Conditions) -> float:
        c, k = self.c, self.k
        drift = self._held(conditions.radii[2]) / self.g + 2 * _MISMATCH
        r2, rho2 = 1 - c - drift, 1 - k * (c * _COSINE + drift)
        fall = r2 * _R**2 + 2 * _COSINE * _R * _RHO + rho2 * _RHO**2
        least = -_most_on_cells(-fall, 2 * np.abs(r2 - 2 * _COSINE + rho2).max())
        kappa = (least / _most_on_cells(*self._V()) ** (2 / 3)).min()
        return float(3 * self._root(conditions) / kappa / self.g) if kappa > 0 else np.inf

    def peak(self, law: TwistingLaw, conditions: Conditions) -> Array:
        V, curvature = self._V()
        least = -_most_on_cells(-V, curvature)
        if least.min() <= 0 or self.time(conditions) == np.inf:
            return np.full(law.m, np.inf)
        squared = _most_on_cells(_R**2 + 2 * _COSINE * _R * _RHO + _RHO**2, 8)
        most = (np.sqrt(squared) / np.cbrt(least)).max() * self._root(conditions)
        rows = np.hypot.reduce(law.K1, initial=0.0, axis=1)
        return rows * (most + self._held(conditions.radii[1])) * (1 + _MISMATCH)

    def faster(self, factor: float) -> Self:
        return replace(self, g=self.g * factor)

    def _V(self) -> tuple[Array, float]:
        """V where r + rho = 1, and a bound on its second derivative in r."""
        return 2 / 3 * _R**3 + _COSINE * _RHO * _R**2 + self.k / 3 * _RHO**3, 8 + 2 * self.k

    def _held(self, radius: float) -> float:
        """A bound on |(B K1)^-1 d|, for |d| within a radius."""
        return radius / self.g / (1 - _MISMATCH)

    def _root(self, conditions: Conditions) -> float:
        """A bound on the cube root of V(0)."""
        r = np.sqrt(conditions.radii[0])
        rho = np.float64(self._held(conditions.radii[1]))
        return float(np.cbrt(2 / 3 * r**3 + rho * r**2 + self.k / 3 * rho**3))


def _most_on_cells(values: Array, curvature: float) -> Array:
    """A bound on each cell of the grid, for a function that is linear in the cosine."""
    values = np.maximum(values[1:], values[:-1])
    return np.maximum(values[:, 1:], values[:, :-1]) + curvature / 8 / _CELLS**2
