"""A design's loop as it is built, in units where nothing that matters can underflow.

Time is counted in periods, and sigma in widths: x = sigma / w. The loop is then x' = A z + d,
where z is the switching function after the hold, the delay and the lag.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import Array, CertificateError, transposed
from ..._laws import Relay
from ..._plants import Ball, Region
from ..certificate import Certificate
from ..proofs import TINY, ClosedLoops, Theorem2, dominance, exponent, extreme_eigenvalues, scaled
from .ages import Ages

_ENTRIES_AT_ONCE = 2**16
"""The vertices are checked in parts of about this many entries, to bound the memory."""


class Bound(NamedTuple):
    """A set that lies in a box, and in an ellipsoid along the axes."""

    extent: Array
    radii: Array

    @classmethod
    def of(cls, region: Region | None, n: int) -> "Bound":
        extent = np.zeros(n) if region is None else region.extent(n)
        is_round = isinstance(region, Ball) and region.norm <= 2
        return cls(extent, extent if is_round else np.full(n, np.hypot.reduce(extent)))

    def over(self, units: float | Array) -> "Bound":
        return Bound(self.extent / units, self.radii / units)

    def most(self, M: Array) -> float:
        """An upper bound on y'My over the set, and over M if it is a stack."""
        if not self.extent.any():
            return 0.0
        by_box = np.abs(M) @ self.extent @ self.extent
        by_ellipsoid = np.linalg.eigvalsh(M * self.radii * self.radii[:, None])[..., -1]
        return float(np.minimum(by_box, by_ellipsoid).max()) + TINY


class Lengths(NamedTuple):
    """Upper bounds in the norm sqrt(y'Py), for a width of one ``SampledLoop.unit``."""

    root: Array
    """C, with P = C'C."""
    to_radius: float
    """|y| over that norm."""
    to_channels: Array
    """Each |y_k| over that norm."""
    d: float
    noise: float
    speed: float
    start: float


class IdealDecay(NamedTuple):
    """What a unit vector's own proof says of rho = sqrt(x'Px)."""

    lengths: Lengths
    top: float
    """The largest rho / |x|."""
    g: float
    """The rate at which rho falls in the ideal loop."""
    c: float
    """The least number with P A inv(P) A'P <= -c sym(P A)."""


class SampledLoop:
    """What the proofs need of a design and its sampling, whatever the widths.

    A width of one ``unit`` is about what the plant can move in one period.
    """

    def __init__(
        self, design: Certificate, period: float, delay: float, noise: Region | None, lag: float
    ) -> None:
        design.verify()
        self.design, self.period, self.n = design, period, design.B.n
        self.ideal = design.check
        self.gains = self.ideal.loop
        self.relay = isinstance(design.law, Relay)
        self.ages = Ages(delay, lag / period)
        self.unit = float(np.ldexp(period, self.ideal.speed))
        if self.unit < np.finfo(float).tiny:
            raise FloatingPointError("underflow")
        self.d = Bound.of(self.ideal.disturbance, self.n)
        self.noise = Bound.of(noise, self.n).over(self.unit)
        self.extent = design.start.extent(self.n) / self.unit
        self.entries = self.gains.largest_entries(np.eye(self.n))
        self.speeds = self.entries.sum(axis=1) + self.d.extent
        """The fastest that each channel can move."""
        self._lengths: dict[bytes, Lengths] = {}

    @property
    def disturbed(self) -> bool:
        return bool(self.d.extent.any() or self.noise.extent.any())

    @cached_property
    def calm(self) -> "SampledLoop":
        """The same loop with no disturbance and no noise. It keeps the design's own rates."""
        calm = copy(self)
        calm.d = calm.noise = Bound.of(None, self.n)
        calm._lengths = {}
        return calm

    @cached_property
    def parts(self) -> list[ClosedLoops]:
        count = len(self.gains.A)
        pieces = min(1 + self.gains.A.size // _ENTRIES_AT_ONCE, count)
        return [self.gains.part(each) for each in np.array_split(np.arange(count), pieces)]

    @cached_property
    def dominance(self) -> Array:
        """The least margin of each row, with no disturbance."""
        return dominance(self.gains, np.eye(self.n), None).min(axis=0)

    @cached_property
    def start(self) -> tuple[Region, float]:
        """The start as a region of a size near 1, and the factor that brings it to ``unit``."""
        size = exponent(self.design.start.extent(self.n))
        return scaled(self.design.start, -size), max(np.ldexp(1.0, size) / self.unit, TINY)

    @cached_property
    def ideal_decay(self) -> IdealDecay:
        P = np.asarray(self.ideal.proof.lyapunov(self.n))
        lengths, top = self.lengths(P), np.sqrt(extreme_eigenvalues(P)[1])
        g = float(self.ideal.rate) / (top if isinstance(self.ideal.proof, Theorem2) else 1)
        X = inverse_root(*self.gains.decay(P), self.gains.unit)
        c = self.gains.largest_norm(X @ P, np.linalg.inv(lengths.root)) ** 2
        return IdealDecay(lengths, top, g, c)

    def lengths(self, P: Array) -> Lengths:
        key = P.tobytes()
        if key not in self._lengths:
            self._lengths[key] = self._measure(P)
        return self._lengths[key]

    def _measure(self, P: Array) -> Lengths:
        scale = np.sqrt(P.diagonal())
        rounding = 1 + self.n * self.gains.unit * np.linalg.cond(P / scale / scale[:, None])
        root = np.linalg.cholesky(P).T
        start, factor = self.start
        d = np.sqrt(self.d.most(P))
        return Lengths(
            root,
            extreme_eigenvalues(P)[0] ** -0.5,
            rounding * np.linalg.norm(np.linalg.inv(root), axis=1),
            rounding * d,
            rounding * np.sqrt(self.noise.most(P)),
            rounding * (self.gains.largest_norm(root, np.eye(self.n)) + d),
            rounding * factor * np.sqrt(abs(start.max_quadratic(P)) + TINY),
        )


def inverse_root(G: Array, error: Array, unit: float) -> Array:
    """For each G of a stack, an X such that X'X is above the inverse of any matrix within ``error``
    of G. Scaling to a unit diagonal first makes the allowance independent of the units.
    """
    diagonal = G.diagonal(axis1=1, axis2=2)
    if (diagonal > TINY).all():
        scale = np.sqrt(diagonal)[:, None, :]
        both = scale * transposed(scale)
        slack = np.linalg.norm((error + unit * np.abs(G)) / both, axis=(1, 2), keepdims=True)
        try:
            return np.linalg.inv(np.linalg.cholesky(G / both - slack * np.eye(G.shape[1]))) / scale
        except np.linalg.LinAlgError:
            pass
    raise CertificateError("its matrix inequality fails")
