"""The digital step of the super-twisting law."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Array, Rows, each_up, number, positive_each, same
from .step import Scope, Step
from .twisting import TwistingLaw


@dataclass(frozen=True)
class Prediction:
    """The implicit step's model of the loop, B K1 = -k1 I and B K2 = -k2 I, over a period h.

    It solves sigma = z + W1 z / sqrt(|z|) + W2 z / |z| for the next sigma, z, with W1 = h k1 and
    W2 = h^2 k2. Within ``layer`` of zero, ``layer`` stands in for |z|, which damps the loop.
    With W1 = W2 = 0, z is sigma itself: that is the law with a boundary layer.
    """

    W1: float
    W2: float
    layer: float

    def __post_init__(self) -> None:
        vars(self).update({name: number(value, name) for name, value in vars(self).items()})
        if min(self.W1, self.W2, self.layer) < 0 or not (self.W1 or self.layer):
            raise ValueError(
                f"{self} is no model: give nothing below zero, and W1 or layer above it"
            )

    @property
    def width(self) -> float:
        """The |sigma| within which the step is linear."""
        return float(self.layer + self.W1 * np.sqrt(self.layer) + self.W2)


@dataclass(frozen=True, eq=False)
class TwistingStep(Step):
    """u = K1 sqrt(|z|) s + K2 (eta + 2 h s), then eta += h s, where s is the direction of z.

    With no ``prediction`` it is the explicit step: z is sigma, and u takes eta as it stands.
    Beyond ``u_max`` the whole of u is scaled back, which keeps its direction. Up to ``overload``
    times the limits eta slows in the same proportion, so that the loop keeps its path. Beyond
    that, eta may not grow.
    """

    law: TwistingLaw
    prediction: Prediction | None
    u_max: Array | None
    overload: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "overload", number(self.overload, "overload"))
        if self.overload < 1:
            raise ValueError(f"overload is {self.overload:g}: give 1 or more")
        if self.u_max is not None:
            object.__setattr__(self, "u_max", positive_each(self.u_max, "u_max", self.law.m))

    @property
    def memory(self) -> Mapping[str, tuple[int, str]]:
        return {"eta": (self.law.n, "the integral of sigma / |sigma|")}

    def _unlimited(self, scope: Scope, sigma: Array, eta: Array) -> tuple[Array, Array]:
        """u before its limits, and the change of eta over a period."""
        K1 = scope.constant("K1", self.law.K1, "the gain of the root")
        K2 = scope.constant("K2", self.law.K2, "the gain of the integral")
        h = scope.constant("period", self.period, "in seconds")
        distance = scope.let("distance", _length(sigma), "from sigma = 0")
        if self.prediction is None:
            s = scope.let("s", sigma / np.where(distance > 0, distance, 1.0), "sigma's direction")
            root, ahead = scope.let("root", np.sqrt(distance), "of the distance"), eta
        else:
            W1 = scope.constant("W1", self.prediction.W1, "the root's effect over a period")
            W2 = scope.constant("W2", self.prediction.W2, "the integral's effect over a period")
            width = scope.constant("width", self.prediction.width, "the step is linear this close")
            reach = scope.let("reach", np.maximum(distance, width), "the distance, or the width")
            s = scope.let("s", sigma / reach, "sigma's direction, shortened in the linear zone")
            rest = reach - W2
            root = 2 * rest / (W1 + np.hypot(W1, 2 * np.sqrt(rest)))
            root = scope.let("root", root, "of the next distance: root^2 + W1 root + W2 = reach")
            ahead = scope.let("ahead", eta + 2 * h * s, "eta, two periods on")
        wanted = scope.let("wanted", K1 @ (root * s) + K2 @ ahead, "u, before its limits")
        return wanted, scope.let("change", h * s, "of eta, over a period")

    def compute(self, scope: Scope, sigma: Array, eta: Array) -> tuple[Array, dict[str, Array]]:
        wanted, change = self._unlimited(scope, sigma, eta)
        if self.u_max is None:
            return wanted, {"eta": scope.accumulate("eta", eta, change)}
        limit = scope.constant("limit", self.u_max, "of each input")
        load = scope.let("load", np.max(np.abs(wanted) / limit, axis=0), "above 1 if saturated")
        overload = scope.constant("overload", self.overload, "beyond this load eta may not grow")
        change = scope.let(
            "slowed", change / np.minimum(np.maximum(load, 1.0), overload), "as u is"
        )
        winding = (load > overload) & (np.sum(change * (2 * eta + change), axis=0) > 0)
        u = scope.limit(wanted / np.maximum(load, 1.0), -self.u_max, self.u_max)
        return u, {"eta": scope.accumulate("eta", eta, np.where(winding, 0.0, change))}

    def take_over(self, scope: Scope, y: Array, u: Array | None) -> dict[str, Array]:
        """eta makes up the difference to u, as nearly as the columns of K2 allow."""
        if u is None:
            return {}
        if self.u_max is not None:
            u = scope.limit(u, -self.u_max, self.u_max)
        inverse = scope.constant("K2_inverse", np.linalg.pinv(self.law.K2))
        return {"eta": inverse @ (u - self._unlimited(scope, y, 0 * y)[0])}

    def proved_by(self, certificate: Any) -> bool:
        return same(certificate.step, self)

    def rows(self) -> Rows:
        form = "explicit, which chatters"
        if self.prediction is not None:
            form = f"linear where |sigma| <= {self.prediction.width:.5g}"
            form = f"implicit, and {form}" if self.prediction.W1 else form
        limits = "none"
        if self.u_max is not None:
            limits = f"|u| <= {each_up(self.u_max)}; eta does not grow at a limit"
            if self.overload > 1:
                limits += f", once u would be {self.overload:.3g} times as large"
        return [("step", form), ("input limits", limits)]

    @property
    def scales(self) -> Array:
        return np.full(self.law.n, 1.0 if self.prediction is None else self.prediction.width)


def _length(vector: Array) -> Array:
    return np.hypot.reduce(vector, initial=0.0, axis=0)
