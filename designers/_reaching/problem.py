"""A specification, and the designs that are tried against it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from smc_blocks import Polytope
from smc_blocks._base import Array
from smc_blocks._certificates import Check, ClosedLoops, Plants, Proof, exponent, scaled
from smc_blocks._laws import Law, Relay
from smc_blocks._plants import Region

from .balancing import equilibrate

HEADROOM = 1e3
"""An input that is this much stronger than it need be is not used in full: that only makes the loop
stiff. ``Problem.boost`` lifts the cap where that is wrong."""
_ENOUGH = 3
"""An input is scaled to be at most this much stronger than the plant's weakest direction."""
_JUST_WITHIN = 1 - 1e-14
_WORTHWHILE = 1e-4
"""A smaller share of the time than this is within the solver's accuracy."""
_CLOSE_PER_ENTRY = 5e-7
_CLOSE_RANGE = 2e-4, 5e-3
_MOST_MULTIPLIER = 1e30
_SAME_DIRECTION_DIGITS = 10


@dataclass(frozen=True, eq=False)
class Candidate:
    """A gain in the user's units, its proof, and the time that NumPy gets from the two."""

    K: Array
    proof: Proof
    time: float = np.inf
    multipliers: Array | None = None


def quickest(*candidates: Candidate) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.time)


def prefer(simple: Candidate, other: Candidate) -> Candidate:
    """The simpler proof, unless the other is better by more than the solver's accuracy."""
    return other if other.time < simple.time * (1 - _WORTHWHILE) else simple


class Directions(NamedTuple):
    """The distinct directions among some vectors: one vector that has each, and each vector's."""

    first: np.ndarray
    of: np.ndarray

    @classmethod
    def among(cls, rows: Array) -> "Directions":
        largest = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
        unit = np.round(rows / np.where(largest != 0, largest, 1), _SAME_DIRECTION_DIGITS) + 0.0
        _, first, of = np.unique(unit, axis=0, return_index=True, return_inverse=True)
        return cls(first, of.ravel())


@dataclass(eq=False)
class Problem:
    """What is asked. With ``fixed`` the gain is given, and ``limit`` is its peak.

    Solvers call a wrong answer "optimal" when it is ill-scaled. So in ``scaled`` the plants, the
    gain and the rates are of order 1: the true gain is ``columns[:, None] * K``, and the true
    state is ``rows * sigma``. That suits a relay. A unit vector has a ``Coordinates``.
    """

    law: type[Law]
    polytope: Polytope
    start: Region
    disturbance: Region | None
    limit: Array
    layer: float | None = None
    switching: bool = False
    fixed: bool = False
    boost: float = 1.0

    def __post_init__(self) -> None:
        self.plants = Plants.of(self.polytope)
        self.N, self.n, self.m = self.plants.B.shape
        reach = self.plants.magnitudes * self.limit
        share = np.ones(self.m)
        if not self.fixed:
            rows, _ = equilibrate(reach)
            centre = self.polytope.centre * self.limit / rows[:, None]
            weakest = np.abs(qr(centre, mode="r", pivoting=True)[0].diagonal()).min()
            strength = (reach / rows[:, None]).max(axis=(0, 1))
            enough = _ENOUGH * weakest * self.boost or 1.0
            share = enough / np.maximum(strength, enough)
        rows = np.hypot.reduce(reach * share, axis=2).max(axis=0)
        self.rows, self.columns = np.where(rows > 0, rows, 1.0), self.limit * share
        self.usable = np.minimum(self.limit, HEADROOM * self.columns)
        B, L, R = self.plants
        self.scaled = Plants(
            B * self.columns / self.rows[:, None], L / self.rows[:, None], R * self.columns
        )
        self.span = float((self.start.extent(self.n) / self.rows).max())
        # A relay's bounds on a set that is not listed give up far more than a longer search gains.
        work = np.inf if len(R) and self.law is Relay else self.N * self.n**2
        self.close = float(np.clip(work * _CLOSE_PER_ENTRY, *_CLOSE_RANGE))
        """The share of the rate that is not worth another solve, which is more on a large set. The
        final bound is worked out on all vertices, so this costs tightness, never truth."""
        self.record = np.inf
        """The shortest time of any design so far."""

    @classmethod
    def of_gain(
        cls,
        law: Law,
        polytope: Polytope,
        start: Region,
        disturbance: Region | None,
        switching: bool = False,
    ) -> "Problem":
        """The problem of finding a proof for a given gain."""
        limit = np.where(law.peak > 0, law.peak, 1)
        return cls(type(law), polytope, start, disturbance, limit, law.layer, switching, fixed=True)

    def normalised(self) -> tuple["Problem", int]:
        """The same with its rates and its start near 1; and the power of two that the limits, and
        so the gain, were divided by.
        """
        speed, size = self.plants.normalised(self.limit)[1], exponent(self.start.extent(self.n))
        near_one = replace(
            self,
            start=scaled(self.start, -size),
            disturbance=self.disturbance and scaled(self.disturbance, -speed),
            limit=np.ldexp(self.limit, -speed),
            layer=self.layer and float(np.ldexp(self.layer, -size)),
        )
        return near_one, speed

    @cached_property
    def directions(self) -> tuple[Directions, Directions]:
        """Those of the columns of L, and of the rows of R. Bounds on entries have only n and m."""
        return Directions.among(self.scaled.L.T), Directions.among(self.scaled.R)

    def extents(self, least: float) -> Array:
        """How far out each scaled state starts, as a share of the farthest; at least ``least``."""
        return np.maximum(self.start.extent(self.n) / self.rows / self.span, least)

    def used(self, K: Array) -> Array:
        """The share of each input's limit that a gain uses."""
        return self.law(K).peak / self.limit

    def loop(self, candidate: Candidate) -> ClosedLoops:
        return ClosedLoops(self.plants, candidate.K, candidate.multipliers)

    def rates(self, candidate: Candidate) -> Array:
        """The proof's rate at each vertex (rows) and channel (columns)."""
        return candidate.proof.rates(self.loop(candidate), self.disturbance).reshape(self.N, -1)

    def checked(self, K: Array, proof: Proof, multipliers: Array | None = None) -> Candidate:
        """Let NumPy say what a gain and a proof come to."""
        check = Check(proof, self.polytope, K, self.disturbance, multipliers)
        return Candidate(K, proof, check.time(self.start, self.layer), multipliers)

    def proposed(self, K: Array, proof: Proof, multipliers: Array | None = None) -> Candidate:
        """Check a solver's answer, once its gain is brought just within the limits."""
        if not self.fixed:
            K = K / np.maximum(self.used(K), 1)[:, None] * _JUST_WITHIN
        found = self.checked(K, proof, multipliers)
        self.record = min(self.record, found.time)
        return found

    def times(self, found: Candidate, factor: float) -> Candidate:
        """A design with a multiple of its gain."""
        proof = found.proof.with_gain_times(factor)
        return self.checked(factor * found.K, proof, found.multipliers)

    def at_the_limit(self, found: Candidate) -> Candidate:
        """A larger gain is always faster, so raise it until an input meets its limit."""
        return quickest(self.times(found, _JUST_WITHIN / self.used(found.K).max()), found)

    def balance(self, P: Array, K: Array) -> Array:
        """|v| / |u| for each uncertain term: its multiplier times this is t in ``ClosedLoops``."""
        u, v = (
            np.hypot.reduce(P @ self.plants.L, axis=0),
            np.hypot.reduce(self.plants.R @ K, axis=1),
        )
        both = (u != 0) & (v != 0)
        return np.abs(np.where(both, v, 1) / np.where(both, u, 1))

    def multipliers(self, t: Array, P: Array, K: Array) -> Array | None:
        """The multipliers that give these t; None for a polytope whose vertices are listed."""
        if not len(t):
            return None
        return np.clip(t / self.balance(P, K), 1 / _MOST_MULTIPLIER, _MOST_MULTIPLIER)
