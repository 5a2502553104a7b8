"""The reachable set of each cell, and bounds on linear forms over it (Lemma 4).

A form is an array (cell, row, column). Its columns multiply [z; xi; e], where z is the loop's
state, xi is constant with xi[0] = 1, and e is new at each sample. Both lie in the unit box.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._base import Array
from .relaxation import Enclosure

ROUNDING = 2.0**-38
"""The allowance for rounding in one sample's algebra, as a share of the size of its terms."""
WINDOW = 12
"""An error keeps a generator of its own for so many samples, and then joins an ellipsoid."""
_SPAN = 10
"""A new ellipsoid is begun after so many samples, so that young errors do not swell old ones."""
_ELLIPSOIDS = 4
_EPS = 2.0**-46
"""Covers the rounding of an ellipsoid's matrix, and of a quadratic form in it."""
_TINY = 1e-100


@dataclass(frozen=True)
class Reach:
    """z = G xi + Z e + q, where e is in the unit box and q in the sum of the ellipsoids Q."""

    G: Array
    Z: Array
    Q: Array
    terms: int
    """How many of G's columns are on the basis of polynomials."""
    ages: tuple[int, ...] = ()
    """How many of Z's columns each sample added, the oldest first."""
    samples: int = 0

    @classmethod
    def of(cls, G: Array, terms: int) -> Self:
        return cls(G, G[..., :0], np.zeros((len(G), 1, G.shape[1], G.shape[1])), terms)

    def __getitem__(self, cells: Any) -> "Reach":
        return replace(self, G=self.G[cells], Z=self.Z[cells], Q=self.Q[cells])

    def enclose(self, form: Array) -> Enclosure:
        size, count = self.G.shape[1:]
        on_z = np.ascontiguousarray(form[..., :size])
        on_xi = on_z @ self.G + form[..., size : size + count]
        rest = total(on_xi[..., self.terms :]) + total(on_z @ self.Z) + self.support(on_z)
        rest += total(form[..., size + count :]) + rounding(form, self.magnitude)
        return Enclosure(on_xi[..., : self.terms], rest)

    @cached_property
    def spread(self) -> Array:
        """A bound on each entry of Z e + q."""
        return total(self.Z) + _roots(self.Q).sum(axis=1)

    @cached_property
    def magnitude(self) -> Array:
        return total(self.G) + self.spread

    def after(self, following: Array) -> "Reach":
        """The set of the next state, which is this form."""
        size, count = self.G.shape[1:]
        A, P, W = np.split(following, [size, size + count], axis=2)
        W = W[..., W.any(axis=(0, 1))]
        old, ages = (self.ages[0], self.ages[1:]) if len(self.ages) == WINDOW else (0, self.ages)
        Z, Q = A @ self.Z, A[:, None] @ self.Q @ np.ascontiguousarray(A.mT)[:, None]
        diagonal = np.einsum("ckii->cki", Q)
        diagonal += _EPS * size * (_roots(self.Q) @ np.abs(A).mT) ** 2

        # Any positive weights that sum to 1 give an ellipsoid that holds a sum of ellipsoids.
        # These make its trace least, in units of each state's own spread.
        slack = size * (rounding(following, self.magnitude) + _TINY) ** 2
        unit = 1 / (diagonal.sum(axis=1) + np.einsum("cij,cij->ci", Z, Z) + slack)[:, None]
        sizes = np.sqrt((unit * diagonal).sum(axis=2))[..., None, None] + _TINY
        of_slack = np.sqrt(unit @ slack[..., None])
        each = np.sqrt(unit @ Z[..., :old] ** 2) + _TINY
        Q[:, -1] = Q[:, -1] / sizes[:, -1] + (Z[..., :old] / each) @ Z[..., :old].mT
        diagonal[:, -1] += slack / of_slack[:, 0]
        Q[:, -1] *= sizes[:, -1] + of_slack + each.sum(axis=2, keepdims=True)
        if (self.samples + 1) % _SPAN == 0:
            Q = np.concatenate([Q, np.zeros_like(Q[:, :1])], axis=1)
        if Q.shape[1] > _ELLIPSOIDS:
            Q[:, 1] = (Q[:, :2] / sizes[:, :2]).sum(axis=1) * sizes[:, :2].sum(axis=1)
            Q = Q[:, 1:]
        Z = np.concatenate([Z[..., old:], W], axis=2)
        return Reach(A @ self.G + P, Z, Q, self.terms, (*ages, W.shape[2]), self.samples + 1)

    def support(self, directions: Array) -> Array:
        """A bound on each row of ``directions`` times q."""
        rows = directions[:, None]
        return np.sqrt(np.maximum(np.vecdot(rows @ self.Q, rows), 0)).sum(axis=1)


def _roots(Q: Array) -> Array:
    return np.sqrt(np.maximum(Q.diagonal(axis1=2, axis2=3), 0))


def total(matrix: Array) -> Array:
    """The sum of the magnitudes in each row."""
    return np.abs(matrix) @ np.ones(matrix.shape[-1])


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def rounding(form: Array, magnitude: Array) -> Array:
    """The allowance for each row, if no state is larger than ``magnitude``."""
    weights = np.ones((*form.shape[::2], 1))
    weights[:, : magnitude.shape[1], 0] = magnitude
    return ROUNDING * (np.abs(form) @ weights)[..., 0]
