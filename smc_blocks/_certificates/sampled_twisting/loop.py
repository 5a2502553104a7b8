"""The digital super-twisting loop, in the units of its proof.

sigma is counted in widths of the linear zone, and time in a unit that brings B K1 near 1.
"""

import numpy as np

from ..._base import Array, CertificateError, sym
from ..._laws import Timing, TwistingStep
from ..._plants import Region
from ..proofs import rounding_unit
from ..sampled import Ages
from ..twisting import TwistingCertificate


class TwistingLoop:
    """What the proof needs of a design, its step and its timing."""

    def __init__(self, design: TwistingCertificate, step: TwistingStep, timing: Timing) -> None:
        prediction, limits = step.prediction, step.u_max
        if prediction is None or prediction.W1 or prediction.W2 or limits is None:
            raise CertificateError("it is for a step with limits and a layer, and W1 = W2 = 0")
        B, law, n = design.B.vertices, design.law, design.B.n
        self.n, self.width, root = n, prediction.width, np.sqrt(prediction.width)
        speed = _norms(B @ law.K1).mean()
        self.second = speed / root
        """A second, in the unit of time."""
        K = np.c_[law.K1, law.K2 / speed]
        self.A = B @ K / speed
        """[A1, A2] at each vertex."""
        self.size = np.abs(B) @ np.abs(K) / speed
        self.unit = rounding_unit(law.m + 16 * n)
        self.K = K * root / limits[:, None]
        """The gains, with each input as a share of its limit."""
        self.h = timing.period * self.second
        self.ages = Ages(timing.delay[1], timing.lag[1] / timing.period)
        self.tau = self.ages.lag * self.h

        def radius(region: Region | None, unit: float) -> float:
            return 0.0 if region is None else region.radius_2(n) / unit

        rate_unit = self.width * self.second
        self.start = design.start
        self.N = radius(timing.noise, self.width)
        self.noise = np.zeros(n) if timing.noise is None else timing.noise.extent(n) / self.width
        D = radius(design.disturbance, rate_unit)
        self.A2_norm = float(_norms(self.A[:, :, n:]).max())
        self.fastest = D + float(_norms(np.abs(B) @ limits[:, None]).max()) / rate_unit
        """A bound on |sigma'|."""
        self.D_lag = D + 3 * self.A2_norm * self.tau
        """A bound on d, with the spread in eta that the lag brings."""
        self.z_d = self._preimage(design.disturbance) / rate_unit
        """A bound on |inv(A2) d|."""
        self.ell = self._preimage(design.disturbance_rate) / speed**2
        """A bound on |inv(A2) d'|."""
        K1, K2 = (np.linalg.norm(half, axis=1) for half in np.hsplit(self.K, 2))
        self.reserve = K1 * self.N + K2 * (self.z_d + (2 + self.ages.idle) * self.h)
        """The share of each limit that d, the noise and the age of eta may take."""

    def theta_squared(self, alpha: float) -> float:
        """The gain from the speed of xi to its change since it was sampled."""
        return self.ages.gain_squared(alpha * self.h) * self.h**2

    def _preimage(self, region: Region | None) -> float:
        """A bound on |inv(A2) d| over a region: it is at most |G d| / g, if sym(G A2) >= g I."""
        if region is None:
            return 0.0
        A2, size, least = self.A[:, :, self.n :], self.size[:, :, self.n :], np.inf
        left, values, right = np.linalg.svd(A2.mean(axis=0))
        for G in (right.T @ left.T, right.T / values @ left.T):
            g = np.linalg.eigvalsh(sym(G @ A2)).min() - self.unit * _norms(np.abs(G) @ size).max()
            rounding = self.unit * (np.linalg.norm(G) * region.radius_2(self.n)) ** 2
            if g > 0:
                least = min(least, np.sqrt(region.max_quadratic(sym(G.T @ G)) + rounding) / g)
        if least == np.inf:
            raise CertificateError("B K2 may be singular")
        return float(least)


def _norms(stack: Array) -> Array:
    return np.linalg.norm(stack, 2, axis=(1, 2))
