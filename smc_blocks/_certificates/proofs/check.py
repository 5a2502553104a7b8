"""Apply a proof to a loop, at a scale where nothing that matters can underflow."""

import numpy as np

from ..._base import Array, CertificateError
from ..._plants import Polytope, Region
from .closed_loops import ClosedLoops, Plants
from .proof import Proof
from .rounding import OUT_OF_RANGE, checked_arithmetic
from .scales import TINY, exponent, exponents, scaled


class Check:
    """A proof's verdict on a gain, a polytope and a disturbance. ``flaw`` is None if it holds.

    Every proof is homogeneous in B K, in its own data and in the start. So each of the three is
    first brought near 1, and the verdict does not depend on their scales. If the proof
    holds, ``loop`` and ``disturbance`` are the true ones over 2^``speed``, and ``proof`` and
    ``rate`` go with them.
    """

    def __init__(
        self,
        proof: Proof,
        B: Polytope,
        K: Array,
        disturbance: Region | None,
        multipliers: Array | None = None,
    ) -> None:
        self._n = B.n
        try:
            with checked_arithmetic():
                self.flaw = self._find_flaw(proof, Plants.of(B), K, disturbance, multipliers)
        except CertificateError as error:
            self.flaw = str(error)

    def _find_flaw(
        self,
        proof: Proof,
        plants: Plants,
        K: Array,
        disturbance: Region | None,
        multipliers: Array | None,
    ) -> str | None:
        terms, disturbed = len(plants.R), disturbance is not None
        if multipliers is not None and (np.shape(multipliers) != (terms,) or min(multipliers) <= 0):
            return f"multipliers is not {terms} positive numbers, one for each uncertain term of B"
        if terms and proof.needs_vertices:
            return "it needs the vertices of B, which are too many to list"
        if flaw := proof.flaw(self._n, disturbed):
            return flaw
        inputs = exponents(K, axis=1) - 1
        plants, self.speed = plants.normalised(np.ldexp(1.0, inputs) * K.any(axis=1))
        self.proof = proof.normalised(self.speed)
        if self.proof.flaw(self._n, disturbed):
            return OUT_OF_RANGE
        self.loop = ClosedLoops(plants, np.ldexp(K, -inputs[:, None]), multipliers)
        self.disturbance = disturbance and scaled(disturbance, -self.speed)
        self.rate = self.proof.rate(self.loop, self.disturbance)
        if np.all(self.rate > 0):
            return None
        return "its inequality fails for this gain, polytope and disturbance"

    def time(self, start: Region, layer: float | None = None) -> float:
        """The bound on the reaching time; infinity if the proof fails or the bound overflows."""
        extent = start.extent(self._n)
        if self.flaw or not extent.any():
            return np.inf if self.flaw else 0.0
        size = exponent(extent)
        with np.errstate(over="ignore", under="ignore"):
            width = min(np.ldexp(layer or 0.0, -size), 1 / TINY)
            time = self.proof.bound(self.rate, scaled(start, -size), self._n, width)
            return float(max(np.ldexp(time, size - self.speed), np.finfo(float).tiny))
