"""The digital step of a whole controller."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Array, positive_each, same, shaped
from .plant_law import PlantLaw
from .step import Scope, Step


@dataclass(frozen=True, eq=False)
class PlantStep(Step):
    """The law, made linear within ``widths`` of its surface.

    ``centre`` is the s that it gives at sigma = 0. Only what lies beyond the linear zone unwinds
    the integrators, by ``bleed`` each sample, so inside it they leave no offset.
    """

    law: PlantLaw
    widths: Array
    centre: Array
    bleed: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        law, channels = self.law, self.law.switching.n
        widths = positive_each(self.widths, "widths", channels)
        if law.switching.norm == 2 and np.ptp(widths) > 0:
            raise ValueError("widths must be equal for a unit vector")
        object.__setattr__(self, "widths", widths)
        object.__setattr__(self, "centre", shaped(self.centre, "centre", (channels,)))
        object.__setattr__(self, "bleed", shaped(self.bleed, "bleed", law.unwind.shape))

    @property
    def memory(self) -> dict[str, tuple[int, str]]:
        return {"eta": (self.law.p, "the integral of y - r")} if self.law.p else {}

    @property
    def offset(self) -> Array:
        """What is added to S [x; eta] to measure it from the middle of the linear zone."""
        return self.law.S[:, self.law.n :] @ self.law.preload + self.widths * self.centre

    def compute(
        self, scope: Scope, x: Array, r: Array | None = None, eta: Array | None = None
    ) -> tuple[Array, dict[str, Array]]:
        law = self.law
        sigma = scope.constant("Sx", law.S[:, : law.n], "the surface's weights on the state") @ x
        if eta is not None:
            sigma = sigma + scope.constant("Seta", law.S[:, law.n :], "and on eta") @ eta
        if self.offset.any():
            sigma = sigma + scope.constant("offset", self.offset)
        sigma = scope.let("sigma", sigma, "the sliding variable")
        width = scope.constant("width", self.widths, "the law is linear this close to sigma = 0")
        s = scope.let("s", law.switching.s(sigma, width), "the switching function")
        wanted = scope.constant("bias", law.bias) + scope.constant("K", law.K, "the gain") @ s
        u = scope.limit(scope.let("wanted", wanted, "bias + K s"), *law.span)
        if eta is None or r is None:
            return u, {}
        error = scope.let("error", scope.constant("C", law.C, "y = C x") @ x - r, "y - r")
        excess = scope.let("excess", sigma - width * s, "what lies beyond the linear zone")
        bleed = scope.constant("bleed", self.bleed, "keeps eta from winding up")
        change = scope.constant("period", self.period, "s") * error - bleed @ excess
        return u, {"eta": scope.accumulate("eta", eta, change)}

    def take_over(self, scope: Scope, y: Array, u: Array | None) -> dict[str, Array]:
        law = self.law
        if u is None or not law.p:
            return {}
        gain = law.K / self.widths
        rest = scope.constant("rest", law.bias + gain @ self.offset)
        needed = (
            scope.limit(u, *law.span) - rest - scope.constant("Kx", gain @ law.S[:, : law.n]) @ y
        )
        return {"eta": scope.constant("inverse", np.linalg.pinv(gain @ law.S[:, law.n :])) @ needed}

    def proved_by(self, certificate: Any) -> bool:
        return same(certificate.sampling.step, self)

    @property
    def safe_u(self) -> Array:
        """Zero, or the nearest to it that the limits allow."""
        return np.clip(0.0, self.law.u_min, self.law.u_max)

    @property
    def labels(self) -> list[str]:
        """Each reference with the combination of states that is to follow it."""
        law = self.law

        def output(row: Array) -> str:
            terms = zip(row, law.state_labels, strict=True)
            return " + ".join(name if c == 1 else f"{c:g} {name}" for c, name in terms if c)

        references = [f"r[{j}], the target for {output(row)}" for j, row in enumerate(law.C)]
        return [*law.state_labels, *references, *law.input_labels]

    @property
    def scales(self) -> Array:
        """How far each signal alone must go to leave the linear zone."""
        weights = (np.abs(self.law.S[:, : self.law.n]) / self.widths[:, None]).max(axis=0)
        x = 1 / np.where(weights > 0, weights, 1.0)
        return np.r_[x, np.abs(self.law.C) @ x]
