"""The sliding-mode observer of a plant's state and disturbance, and its digital step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.linalg import expm

from .._base import Array, Immutable, positive, same, shaped
from .step import Scope, Step
from .switches import Law, Relay


class Augmented(NamedTuple):
    """The plant with z = [x; d] as its state: z' = A z + B u and y = C z + D u."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def of(cls, dynamics: Array, sensing: Array, m: int) -> "Augmented":
        """From the matrices that give x' and y from [x; u; d], with m entries in u."""
        n, size = dynamics.shape
        u = np.arange(n, n + m)
        rates = np.r_[dynamics, np.zeros((size - n - m, size))]
        return cls(np.delete(rates, u, 1), rates[:, u], np.delete(sensing, u, 1), sensing[:, u])


@dataclass(frozen=True, eq=False, kw_only=True)
class ObserverLaw(Immutable):
    """It estimates z = [x; d] from the measurements y and the input u, starting from zero::

        sigma = T (y - C z - D u),      s = sign(sigma) if ideal, and clip(sigma, -1, 1) if not
        z'    = A z + B u + L sigma + K s

    So the estimate of d is the filtered injection. It is given out clipped to its range. With a
    ``period``, L sigma + K s corrects z at each sample, and the model carries z to the next.
    """

    dynamics: Array
    """The model's x' is this times [x; u; d]."""
    sensing: Array
    """Likewise for y."""
    T: Array
    L: Array
    K: Array
    ideal: bool
    d_min: Array
    d_max: Array
    sensor_labels: tuple[str, ...]
    input_labels: tuple[str, ...]
    estimate_labels: tuple[str, ...]
    period: float | None = None

    name: ClassVar[str] = "SlidingObserver"

    def __post_init__(self) -> None:
        p, m, size = map(len, (self.sensor_labels, self.input_labels, self.estimate_labels))
        n, channels = len(self.dynamics), len(self.T)
        shapes = {"dynamics": (n, size + m), "sensing": (p, size + m), "T": (channels, p)}
        shapes |= dict.fromkeys("LK", (size, channels))
        for name, shape in (shapes | dict.fromkeys(("d_min", "d_max"), (size - n,))).items():
            object.__setattr__(self, name, shaped(getattr(self, name), name, shape))
        if self.period is not None:
            object.__setattr__(self, "period", positive(self.period, "period"))
            if self.ideal:
                raise ValueError("ideal is for a continuous observer: leave the period out")

    @property
    def n(self) -> int:
        return len(self.dynamics)

    @cached_property
    def model(self) -> Augmented:
        return Augmented.of(self.dynamics, self.sensing, len(self.input_labels))

    @property
    def ports(self) -> dict[str, tuple[str, ...]]:
        return {"y": self.sensor_labels, "u": self.input_labels}

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(f"{label}_hat" for label in self.estimate_labels)


class ObserverEquations:
    """Those of a continuous observer. ``switch`` makes the solver's switch for a law."""

    def __init__(self, law: ObserverLaw, switch: Callable[[Law], Any]) -> None:
        self.law = law
        self.states: Sequence[str] = law.outputs
        self.switch = switch(Relay(law.K, None if law.ideal else 1.0))

    def output(self, t: float, z: Array, signals: Array, params: Any = None) -> Array:
        law = self.law
        return np.concatenate([z[: law.n], np.clip(z[law.n :], law.d_min, law.d_max)])

    def rate(self, t: float, z: Array, signals: Array, params: Any = None) -> Array:
        law, (A, B, C, D) = self.law, self.law.model
        y, u = signals[: len(C)], signals[len(C) :]
        s, distance = self.switch.resolve(t, sigma := law.T @ (y - C @ z - D @ u))
        return A @ z + B @ u + law.L @ np.where(distance > 0, sigma, 0.0) + law.K @ s


@dataclass(frozen=True, eq=False)
class ObserverStep(Step):
    """Corrects the prediction with y, gives that out, and predicts again with u held."""

    law: ObserverLaw

    gives: ClassVar[str] = "estimate"

    @property
    def memory(self) -> dict[str, tuple[int, str]]:
        labels = self.law.estimate_labels
        return {"z": (len(labels), f"the prediction of {', '.join(labels)}")}

    def compute(self, scope: Scope, y: Array, u: Array, z: Array) -> tuple[Array, dict[str, Array]]:
        law, (_, _, C, D), (of_z, of_u) = self.law, self.law.model, self._held
        innovation = y - scope.constant("C", C) @ z
        if D.any():
            innovation = innovation - scope.constant("D", D) @ u
        sigma = scope.let("sigma", scope.constant("T", law.T) @ innovation, "the sliding variable")
        s = scope.let("s", np.clip(sigma, -1.0, 1.0), "the switching function")
        injection = scope.constant("L", law.L) @ sigma + scope.constant("K", law.K) @ s
        now = scope.let("now", z + scope.let("injection", injection), "the corrected estimate")
        change = scope.constant("of_z", of_z) @ now + scope.constant("of_u", of_u) @ u
        low, high = scope.constant("d_min", law.d_min), scope.constant("d_max", law.d_max)
        estimate = np.concatenate([now[: law.n], np.clip(now[law.n :], low, high)])
        return estimate, {"z": scope.accumulate("z", z, injection + change)}

    def take_over(self, scope: Scope, y: Array, u: Array | None) -> dict[str, Array]:
        """The estimate at which the observer would rest, if y and u stayed as they are."""
        law, (_, _, C, D), (of_z, of_u) = self.law, self.law.model, self._held
        gain = (np.eye(len(of_z)) + of_z) @ (law.L + law.K) @ law.T
        of_y, of_u = (np.linalg.solve(gain @ C - of_z, part) for part in (gain, of_u - gain @ D))
        z = scope.constant("rest_y", of_y) @ y
        return {"z": z if u is None else z + scope.constant("rest_u", of_u) @ u}

    @cached_property
    def _held(self) -> tuple[Array, Array]:
        """What z and u add to z in a period, with no difference of nearly equal numbers."""
        A, B = self.law.model[:2]
        size = len(A)
        integral = expm(np.block([[A, np.eye(size)], [np.zeros((size, 2 * size))]]) * self.period)
        return integral[:size, size:] @ A, integral[:size, size:] @ B

    def proved_by(self, certificate: Any) -> bool:
        return same(certificate.law, self.law)

    @property
    def scales(self) -> Array:
        """What takes sigma across its layer: at once for y, and in one period for u."""
        law, (_, _, C, D) = self.law, self.law.model
        weights = np.abs(np.c_[law.T, law.T @ (C @ self._held[1] + D)]).max(axis=0)
        return 1 / np.where(weights > 0, weights, 1.0)

    def rounding(self, unit: float) -> str:
        return (
            f"Rounding acts as further noise, of about {2 * unit:.1g} |y|, which the certificate "
            "does not count: count it in the design's noise, and keep y near zero."
        )
