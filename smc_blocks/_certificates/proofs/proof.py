"""The inequalities behind a guarantee. ``docs/proofs/reaching.md`` proves them.

Each proof has a Lyapunov function of sigma, whose *level* falls at a *rate* until sigma = 0, so
the reaching time is at most level / rate. The rate is always worked out afresh from B and K, less
an allowance for rounding, and is never taken from a solver. It is positive if the proof holds.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, Self

import numpy as np

from ..._base import Array, Immutable, real_array
from ..._laws import Law
from ..._plants import Ball, Box, Region
from .closed_loops import ClosedLoops
from .rounding import rounding_unit
from .scales import TINY


@dataclass(frozen=True, eq=False)
class Proof(Immutable, ABC):
    """The data of one argument for a reaching time."""

    name: ClassVar[str]
    law: ClassVar[type[Law]]
    summary: ClassVar[str]
    switching: ClassVar[bool] = True
    """Whether the argument allows B to switch with the law."""
    needs_vertices: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None:
                array = real_array(value, field.name)
                object.__setattr__(self, field.name, array if array.ndim else float(array))

    def flaw(self, n: int, disturbed: bool) -> str | None:
        """What is wrong with the proof's own data, if it has any."""
        return None

    @abstractmethod
    def rates(self, loop: ClosedLoops, disturbance: Region | None) -> Array:
        """The rate at each A_i: shape (N,), or (N, n) with one for each face or channel."""

    @abstractmethod
    def level(self, region: Region, n: int) -> float | Array:
        """The largest value of the Lyapunov function on a region."""

    def lyapunov(self, n: int) -> Array | None:
        """A matrix P > 0 with sym(P A_i) < 0, if the proof has one."""
        return getattr(self, "P", None)

    @abstractmethod
    def trap(self, layer: float, n: int) -> Region:
        """The set that sigma stays in once it has entered a boundary layer."""

    def rate(self, loop: ClosedLoops, disturbance: Region | None) -> float | Array:
        return float(self.rates(loop, disturbance).min())

    def normalised(self, speed: int) -> Self:
        """The same argument for B K and d divided by 2^speed, with its own data near 1."""
        return self

    def with_gain_times(self, factor: float) -> Self:
        """The data that suit a multiple of the gain."""
        return self

    def bound(self, rate: float | Array, region: Region, n: int, layer: float | Array) -> float:
        """The time to come within ``layer`` of the surface, given the proof's (positive) rate."""
        return float(np.max((self.level(region, n) + TINY) / rate))


def not_definite(name: str, M: Array, n: int) -> str | None:
    if np.shape(M) != (n, n) or not np.array_equal(M, M.T):
        return f"{name} is not a symmetric {n} x {n} matrix"
    if M.diagonal().min() > 0:
        scale = np.sqrt(M.diagonal())
        if np.linalg.eigvalsh(M / scale / scale[:, None])[0] > rounding_unit(n * n):
            return None
    return f"{name} is not positive definite"


def not_diagonal(P: Array, n: int) -> str | None:
    return not_definite("P", P, n) or ("P is not diagonal" if np.triu(P, 1).any() else None)


def bad_epsilon(epsilon: Array | None, n: int, disturbed: bool) -> str | None:
    if disturbed and (epsilon is None or np.shape(epsilon) != (n,) or epsilon.min() <= 0):
        return f"epsilon is not {n} positive numbers"
    return None


def disturbance_terms(P: Array, epsilon: Array, disturbance: Region) -> tuple[Array, float]:
    """P E^-1/2, and omega. Each is squared last, so that no underflow is magnified."""
    terms = (np.sqrt(epsilon) * disturbance.extent(len(P))) ** 2
    omega = terms.max() if one_axis_at_a_time(disturbance) else terms.sum()
    return P / np.sqrt(epsilon), float(omega)


def one_axis_at_a_time(disturbance: Region) -> bool:
    """Whether d'E d is largest on an axis, as it is in a ball, and not at a corner."""
    return isinstance(disturbance, Ball) and disturbance.norm != np.inf


def weighted_trap(P: Array, layer: float) -> Box:
    p = P.diagonal() / P.max()
    return Box(layer * (1 + p.sum() / p) / 2)
