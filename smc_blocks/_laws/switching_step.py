"""The digital step of the relay and of the unit vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import Array, each_up, positive_each, same
from .step import Scope, Step
from .switches import Law


@dataclass(frozen=True, eq=False)
class SwitchingStep(Step):
    """u = K s(sigma), linear within ``widths`` of the surface. It keeps no state.

    That is the implicit step, s in Sgn(sigma - W s): backward Euler on a diagonal model of the
    loop, solved in closed form. With no ``widths`` it is the explicit step: the law as it is.
    """

    law: Law
    widths: Array | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.widths is not None:
            object.__setattr__(self, "widths", positive_each(self.widths, "widths", self.law.n))

    def compute(self, scope: Scope, sigma: Array) -> tuple[Array, dict[str, Array]]:
        law = self.law
        K = scope.constant("K", law.K, "the gain")
        width = law.layer if self.widths is None else self.widths
        if width is not None:
            width = scope.constant("width", width, "the law is linear this close to sigma = 0")
        scope.let("distance", law.size(sigma), "from sigma = 0")
        s = scope.let("s", law.s(sigma, width), "the switching function")
        return scope.limit(scope.let("wanted", K @ s, "K s"), -self._peak, self._peak), {}

    def proved_by(self, certificate: Any) -> bool:
        return same(certificate.design.law, self.law) and same(certificate.widths, self.widths)

    def rounding(self, unit: float) -> str:
        # Roundings: up to 2n + 1 in s (a hypot counts as two), 1 in K, n in the sum, 2 in the
        # limit, and 1 for the products of all these.
        bound = (3 * self.law.n + 5) * unit * self._peak
        return (
            f"Whatever sigma is, u is within {each_up(bound)} of its exact value, barring "
            "underflow, and if hypot is good to one unit in the last place."
        )

    @cached_property
    def _peak(self) -> Array:
        return self.law.peak

    @property
    def scales(self) -> Array:
        return np.full(self.law.n, self.law.layer or 1.0) if self.widths is None else self.widths
