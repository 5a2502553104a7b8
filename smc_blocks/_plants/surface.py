"""A sliding surface for x' = A x + B u, with no simulator in it."""

from dataclasses import dataclass

import numpy as np

from .._base import Array, Immutable, real_array
from .polytope import Polytope
from .regions import Box, RegionLike, as_region

_ROUND_UP = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Surface(Immutable):
    """sigma = S (x - N r), for the plants (A_i, B_i). S B = I for their mean (A, B).

    With u = K_eq x + v, sigma' = S B_i v + d, where d is what ``disturbance`` bounds.
    """

    S: Array
    N: Array | None
    A: Array
    B: Array
    poles: np.ndarray
    caveat: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "S", real_array(self.S, "S"))

    @property
    def K_eq(self) -> Array:
        return -self.S @ self.A.mean(axis=0)

    @property
    def polytope(self) -> Polytope:
        return Polytope(self.S @ self.B, axis=0, caveat=self.caveat)

    def disturbance(
        self, states: RegionLike, reference_rate: RegionLike | None, external: RegionLike | None
    ) -> Box | None:
        def reach(rows: Array, region: RegionLike, name: str, of: str = "state") -> Array:
            return as_region(region, name, rows.shape[-1], of).reach(rows)

        # S (A_i + B_i K_eq), written so that it is exactly zero for a certain plant.
        uncancelled = self.S @ (
            self.A - self.A.mean(axis=0) + (self.B - self.B.mean(axis=0)) @ self.K_eq
        )
        widths = reach(uncancelled, states, "states").max(axis=0)
        if reference_rate is not None:
            if self.N is None:
                raise ValueError("reference_rate needs a reference: design with tracking=True")
            widths = widths + reach(self.S @ self.N, reference_rate, "reference_rate", "output")
        if external is not None:
            widths = widths + reach(self.S, external, "external")
        return Box(widths * _ROUND_UP) if widths.any() else None
