"""The super-twisting law."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._base import Array, Immutable, matrix, real_array
from .._plants import MAX_SIDE, Polytope


@dataclass(frozen=True, eq=False)
class TwistingLaw(Immutable):
    """u = K1 sigma / sqrt(|sigma|) + K2 eta, with eta' = sigma / |sigma| and eta(0) = 0.

    Both gains are m x n, and |sigma| is the 2-norm. A flat list is a gain for one channel.
    """

    K1: Array
    K2: Array

    name: ClassVar[str] = "SuperTwisting"

    def __post_init__(self) -> None:
        for name in ("K1", "K2"):
            gain = real_array(getattr(self, name), name)
            object.__setattr__(self, name, matrix(gain[:, None] if gain.ndim == 1 else gain, name))
        if self.K1.shape != self.K2.shape:
            raise ValueError(
                f"K1 has shape {self.K1.shape} but K2 has {self.K2.shape}: give each a row for "
                "each input and a column for each state"
            )
        if max(self.K1.shape) > MAX_SIDE:
            raise ValueError(
                f"K1 has shape {self.K1.shape}: the limit is {MAX_SIDE} rows or columns"
            )

    @property
    def n(self) -> int:
        return self.K1.shape[1]

    @property
    def m(self) -> int:
        return self.K1.shape[0]

    def u(self, distance: Array, s: Array, eta: Array) -> Array:
        """The input, for sigma = distance * s. On the surface, s may be any value."""
        return self.K1 @ (np.sqrt(distance) * s) + self.K2 @ eta

    def faster(self, factor: float) -> "TwistingLaw":
        """The law whose undisturbed loop takes the same path, ``factor`` times as fast."""
        return TwistingLaw(factor * self.K1, factor**2 * self.K2)

    def check_fits(self, B: Polytope) -> None:
        if (self.n, self.m) != (B.n, B.m):
            raise ValueError(
                f"the controller's gains are {self.m} x {self.n} but B is {B.n} x {B.m}: give K1 "
                "and K2 one row for each input and one column for each state"
            )
