"""The matrix inequalities that both laws share."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base import Array, CertificateError, Immutable, positive, real_array, transposed
from ..proofs import ClosedLoops, exponent, not_definite
from .loop import SampledLoop, inverse_root


@dataclass(frozen=True, eq=False)
class Dissipation(Immutable):
    """The data of a proof that U = V + lambda Gamma falls. None of them has a unit.

    V is x'Px within the widths, and Gamma remembers how fast x has moved.
    """

    P: Array
    alpha: float
    """The rate at which U decays within the widths, per period."""
    age_weight: float
    """lambda."""
    noise_weight: float
    """N."""
    multipliers: Array | None = None
    """One for each uncertain term of a set with no list of vertices. None means ones."""
    face_noise_weight: float | None = None
    """N on the faces of a relay."""
    epsilon: Array | None = None
    """The weights of the disturbance on the faces of a relay."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                clean = real_array if name in ("P", "multipliers", "epsilon") else positive
                object.__setattr__(self, name, clean(value, name))

    def normalised(self) -> "Dissipation":
        """The same proof with P near 1."""
        size = exponent(self.P)
        epsilon = None if self.epsilon is None else np.ldexp(self.epsilon, -size)
        return replace(self, P=np.ldexp(self.P, -size), epsilon=epsilon)

    def check(self, loop: SampledLoop) -> None:
        """Raise ``CertificateError`` if the data do not suit the loop."""
        if flaw := not_definite("P", self.P, loop.n):
            raise CertificateError(flaw)
        terms, multipliers = len(loop.gains.R), self.multipliers
        if multipliers is not None and (multipliers.shape != (terms,) or multipliers.min() <= 0):
            raise CertificateError(f"multipliers is not {terms} positive numbers")
        if not loop.relay:
            return
        if np.triu(self.P, 1).any() or self.face_noise_weight is None:
            raise CertificateError("its data are not a relay's")
        if self.epsilon is None or self.epsilon.shape != (loop.n,) or self.epsilon.min() <= 0:
            raise CertificateError(f"epsilon is not {loop.n} positive numbers")


class Inequalities:
    """What a :class:`Dissipation` proves at these widths, for the vertices in ``parts``.

    Within the widths, U' <= -alpha U + omega_d + omega_n. Where a relay has a channel
    beyond its width, U' <= -g.
    """

    def __init__(
        self, loop: SampledLoop, widths: Array, proof: Dissipation, parts: list[ClosedLoops]
    ) -> None:
        self._proof, self._noisy = proof, bool(loop.noise.extent.any())
        P, I, O = proof.P, np.eye(loop.n), np.zeros((loop.n, loop.n))
        d, noise = loop.d.over(widths), loop.noise.over(widths).most(P)
        self.speed_weight = proof.age_weight * loop.ages.gain_squared(proof.alpha)
        """lambda theta^2."""
        self.omega_n = proof.noise_weight * noise
        self.omega_d, self.g = 0.0, np.inf
        # The unknowns are (s, z - s, y), and (s + y)'P A z is the only term with A in it.
        loading = np.vstack([P, O, P])
        for gains in parts:
            S, error = gains.with_multipliers(proof.multipliers).above(
                2 * loading / widths, np.hstack([I, I, O])
            )
            unit = 3 * loop.n * gains.unit
            G = self._weights(-proof.alpha, proof.noise_weight)
            X = inverse_root(G - S, error + unit * np.abs(G), unit) @ loading
            self.omega_d = max(self.omega_d, d.most(transposed(X) @ X))
            if not loop.relay or proof.face_noise_weight is None or proof.epsilon is None:
                continue
            G = self._weights(0.0, proof.face_noise_weight)
            disturbed = loading / proof.epsilon @ loading.T * d.extent.any()
            X = inverse_root(G - disturbed - S, error + unit * (np.abs(G) + disturbed), unit)
            omega = d.most(np.diag(proof.epsilon)) + proof.face_noise_weight * noise
            self.g = min(self.g, _least_on_faces(X) * (1 - unit) - omega * (1 + unit))

    def _weights(self, first: float, noise_weight: float) -> Array:
        """diag(first P, mu P, P / (lambda theta^2))."""
        mu = 1 / (1 / self._proof.age_weight + self._noisy / noise_weight)
        weights, P = np.diag([first, mu, 1 / self.speed_weight]), self._proof.P
        return (weights[:, None, :, None] * P[:, None, :]).reshape(3 * len(P), -1)


def _least_on_faces(X: Array) -> float:
    """The least of the forms inv(X'X), with s_k = 1 and y_k = 0 for some k."""
    n = X.shape[-1] // 3
    s, y = X[..., :n], X[..., 2 * n :]
    across = s - y * (np.sum(s * y, axis=1) / np.sum(y * y, axis=1))[:, None, :]
    return float(1 / np.sum(across**2, axis=1).max())
