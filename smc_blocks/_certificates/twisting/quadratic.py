"""The proof by quadratic forms: one for the reaching time, and another for the inputs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from ..._base import Array, number, positive, shaped
from ..._laws import TwistingLaw
from ..._plants import Polytope
from .inequalities import (
    Lyapunov,
    Preimage,
    ScaledLoop,
    disturbance_level,
    reach_on_ellipsoid,
    start_level,
    symmetric,
)
from .proof import Conditions, TwistingProof

_CANCELLATION = 1 + 1e-12
"""A level is taken this much larger where it is subtracted from a number that may be close."""


@dataclass(frozen=True, eq=False)
class QuadraticProof(TwistingProof):
    """Two functions of xi = (sigma / sqrt(|sigma|), z), in the time tau.

    With z = eta + (B K2)^-1 d, dV/dtau <= -a V - (b - omega') |xi_1|^2 gives the time. ``drift``
    encloses (B K2)^-1 d', at the level omega'; ``offset`` encloses z(0); and P < diag(Sigma, H),
    with the H of ``offset``, bounds V(0).

    With z = eta, dU/dtau + a U <= d' diag(epsilon) d holds xi, and so u = K xi, in an ellipsoid.

    All is in units of ``speed``, so the matrices depend on neither the units nor the pace.
    """

    speed: float
    V: Lyapunov
    b: float
    drift: Preimage | None
    offset: Preimage | None
    Sigma: Array
    U: Lyapunov
    epsilon: Array | None

    name = "quadratic"
    summary = "the root of a quadratic form in sigma / sqrt|sigma| and eta falls at a steady rate"

    def __post_init__(self) -> None:
        n = self.V.n
        object.__setattr__(self, "speed", positive(self.speed, "speed"))
        object.__setattr__(self, "b", number(self.b, "b"))
        object.__setattr__(self, "Sigma", symmetric(self.Sigma, "Sigma", n))
        if self.epsilon is not None:
            object.__setattr__(self, "epsilon", shaped(self.epsilon, "epsilon", (n,)))

    def gain(self, law: TwistingLaw) -> Array:
        """K in u = K xi."""
        return np.c_[law.K1, law.K2 / self.speed]

    def margins(self, vertices: Array, law: TwistingLaw) -> Array:
        """For each vertex, a number that is positive only if every inequality holds there."""
        loop, n, P = ScaledLoop(vertices, self.gain(law), self.speed), law.n, self.V.P
        above = block_diag(self.Sigma, self.offset.H) if self.offset else self.Sigma
        below = P[: len(above), : len(above)]
        E = None if self.epsilon is None else np.diag(self.epsilon)
        found = [
            self.V.margins(loop, self.b, P[n:] @ np.eye(2 * n, 3 * n), self.drift and self.drift.H),
            self.U.margins(loop, 0, self.U.terms[0], E),
            *(part.margins(loop) for part in (self.drift, self.offset) if part),
        ]
        start = loop.margins(below - above, np.abs(below) + np.abs(above))
        return np.minimum(np.min(found, axis=0), start)

    def flaw(self, B: Polytope, law: TwistingLaw) -> str | None:
        if any(part.n != B.n for part in (self.V, self.U, self.drift, self.offset) if part):
            return f"it is not for {B.n} states"
        margins = self.margins(B.vertices, law)
        return None if margins.min() > 0 else f"an inequality fails at vertex {margins.argmin()}"

    def V_start(self, conditions: Conditions) -> float:
        """A bound on V(0)."""
        epsilon = self.offset and self.offset.epsilon
        omega = disturbance_level(epsilon, conditions.disturbance, self.speed)
        return start_level(self.Sigma, conditions.start) + omega

    def U_max(self, conditions: Conditions) -> float:
        """A bound on U at all times."""
        n, start, disturbance, _ = conditions
        omega = disturbance_level(self.epsilon, disturbance, self.speed)
        held = omega / self.U.a if self.U.a else np.inf if omega else 0.0
        return max(start_level(self.U.P[:n, :n], start), held)

    def time(self, conditions: Conditions) -> float:
        epsilon = self.drift and self.drift.epsilon
        drift = disturbance_level(epsilon, conditions.disturbance_rate, self.speed**2)
        rate = self.b - drift * _CANCELLATION
        if self.V.a <= 0 or rate <= 0:
            return np.inf
        return float(np.sqrt(np.float64(self.V_start(conditions)) / self.V.a / rate) / self.speed)

    def peak(self, law: TwistingLaw, conditions: Conditions) -> Array:
        level = self.U_max(conditions)
        if level == np.inf:
            return np.full(law.m, np.inf)
        return reach_on_ellipsoid(self.gain(law), self.U.P) * np.sqrt(level)

    def faster(self, factor: float) -> Self:
        return replace(self, speed=self.speed * factor)
