"""The digital step of a whole controller."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import Array, positive_each, same, shaped
from .controller_step import ControllerStep
from .plant_law import PlantLaw
from .release import Release
from .step import Scope, Step


class _OnEta(ControllerStep):
    state_name = "eta"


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
    release: Release | None = None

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
        eta = {"eta": (self.law.p, "the integral of y - r")} if self.law.p else {}
        return eta | ({} if self.release is None else self.release.memory)

    @property
    def offset(self) -> Array:
        """What is added to S [x; eta] to measure it from the middle of the linear zone."""
        return self.law.S[:, self.law.n :] @ self.law.preload + self.widths * self.centre

    @cached_property
    def general(self) -> ControllerStep:
        """This step in the general form, in which it is run and exported."""
        law, ideal = self.law, self.law.controller
        error = np.c_[law.C, -np.eye(law.p), np.zeros((law.p, law.p))]
        digital = replace(
            ideal,
            period=self.period,
            widths=self.widths,
            offset=self.offset,
            G=self.period * error - self.bleed @ ideal.S,
            H=self.bleed * self.widths,
            drift=-self.bleed @ self.offset,
        )
        return _OnEta(digital, self.period)

    def compute(
        self, scope: Scope, x: Array, r: Array | None = None, **memory: Array
    ) -> tuple[Array, dict[str, Array]]:
        if r is None:
            return self.general.compute(scope, x)
        law, eta = self.law, memory["eta"]
        watched: dict[str, Array] = {}
        if self.release is not None:
            S = scope.constant("S_layer", law.S / self.widths[:, None], "sigma, in widths")
            centre = scope.constant("centre", self.offset / self.widths)
            size = law.switching.size(scope.let("layer", S @ np.concatenate([x, eta]) + centre))
            y = scope.constant("C", law.C, "y = C x") @ x
            saturated = np.any(scope.let("layer_size", size) > 1, axis=0)
            eta, watched = self.release.apply(scope, saturated, y, r, eta, memory)
        u, changed = self.general.compute(scope, x, r, xc=eta)
        return u, {"eta": changed["xc"]} | watched

    def take_over(self, scope: Scope, y: Array, u: Array | None) -> dict[str, Array]:
        return dict(zip(self.memory, self.general.take_over(scope, y, u).values(), strict=False))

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
