"""The two control laws, u = K s(sigma), which differ in their switching function s."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._base import Array, Immutable, matrix, positive
from .._plants import MAX_SIDE, Polytope


@dataclass(frozen=True, eq=False)
class Law(Immutable, ABC):
    """A gain (m x n) and, unless the law is ideal, the width of its boundary layer."""

    K: Array
    layer: float | None = None

    name: ClassVar[str]
    norm: ClassVar[float]
    """s lies in the unit ball of this norm."""
    dual_norm: ClassVar[float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "K", matrix(self.K, "K"))
        if max(self.K.shape) > MAX_SIDE:
            raise ValueError(f"K has shape {self.K.shape}: the limit is {MAX_SIDE} rows or columns")
        if self.layer is not None:
            object.__setattr__(self, "layer", positive(self.layer, "layer"))

    @property
    def n(self) -> int:
        return self.K.shape[1]

    @property
    def m(self) -> int:
        return self.K.shape[0]

    @property
    def peak(self) -> Array:
        """The largest magnitude of each input."""
        # A power of two keeps the squares in range, and changes no digit.
        power = np.frexp(np.abs(self.K).max(axis=1))[1]
        unit = np.ldexp(self.K, -power[:, None])
        return np.ldexp(np.linalg.norm(unit, self.dual_norm, axis=1), power)

    @staticmethod
    @abstractmethod
    def size(sigma: Array) -> Array:
        """What each channel of sigma is divided by, away from the surface."""

    def s(self, sigma: Array, width: float | Array | None = None) -> Array:
        """The switching function, linear within ``width`` (by default the layer) of the surface."""
        least = (self.layer or 0.0) if width is None else width
        size = np.maximum(self.size(sigma), least)
        return sigma / np.where(size > 0, size, 1.0)

    def check_fits(self, B: Polytope) -> None:
        if (self.n, self.m) != (B.n, B.m):
            raise ValueError(
                f"the controller's K is {self.m} x {self.n} but B is {B.n} x {B.m}: give K one row "
                "for each input and one column for each state"
            )


class Relay(Law):
    """s = sgn(sigma), channel by channel."""

    name = "VSC"
    norm = np.inf
    dual_norm = 1

    @staticmethod
    def size(sigma: Array) -> Array:
        return np.abs(sigma)


class UnitVector(Law):
    """s = sigma / |sigma|."""

    name = "UVC"
    norm = 2
    dual_norm = 2

    @staticmethod
    def size(sigma: Array) -> Array:
        return np.hypot.reduce(sigma, initial=0.0, axis=0)
