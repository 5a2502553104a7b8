"""The plant sigma' = B(alpha) u + d, with no simulator in it."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, Immutable
from .polytope import PolytopeLike, as_polytope

Weights: TypeAlias = ArrayLike | Callable[[float], ArrayLike] | None


class Plant(Immutable):
    """One member of a polytope, or a path through it."""

    def __init__(self, B: PolytopeLike, alpha: Weights) -> None:
        self.B = as_polytope(B)
        if alpha is None:
            alpha = self.B.middle
        self._first = self.B.at(alpha(0.0) if callable(alpha) else alpha)
        self.alpha = alpha if callable(alpha) else np.array(alpha, dtype=float).reshape(-1)
        if not callable(self.alpha):
            self.alpha.flags.writeable = False

    @property
    def constant(self) -> bool:
        return not callable(self.alpha)

    def matrix(self, t: float) -> Array:
        if not callable(self.alpha):
            return self._first
        try:
            return self.B.at(self.alpha(t))
        except ValueError as error:
            raise ValueError(f"at t = {t:g}, {error}") from error

    def rate(self, t: float, u: Array, d: Array | float = 0.0) -> Array:
        return self.matrix(t) @ u + d
