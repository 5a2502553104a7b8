"""The closed loops A = B K of a polytope, in one form whether or not its vertices are listed."""

from copy import copy
from typing import NamedTuple

import numpy as np

from ..._base import Array, sym
from ..._plants import Polytope
from .rounding import least_eigenvalue, rounding_unit
from .scales import TINY, exponents


class Plants(NamedTuple):
    """The hull of the matrices B_i + L diag(delta) R, with every |delta_j| <= 1.

    A polytope whose vertices are listed has no terms in L and R. Any other has one B_i, its centre.
    """

    B: Array
    L: Array
    R: Array

    @classmethod
    def of(cls, polytope: Polytope) -> "Plants":
        if polytope.listed or polytope.structure is None:
            return cls(polytope.vertices, np.zeros((polytope.n, 0)), np.zeros((0, polytope.m)))
        return cls(polytope.structure.centre[None], polytope.structure.L, polytope.structure.R)

    @property
    def magnitudes(self) -> Array:
        """For each B_i, a bound on each entry."""
        return np.abs(self.B) + np.abs(self.L) @ np.abs(self.R)

    def normalised(self, inputs: Array) -> tuple["Plants", int]:
        """The plants times diag(inputs), over the power of two that brings them near 1; and that
        power. No product on the way leaves the range of floats.
        """
        fractions, powers = np.frexp(inputs)
        sizes = self.magnitudes.max(axis=0) * (fractions != 0)
        power = int(max((exponents(sizes, axis=0) + powers)[sizes.any(axis=0)], default=0))
        terms = exponents(self.L, axis=0)
        B = np.ldexp(self.B * (fractions != 0), powers - power) * fractions
        R = np.ldexp(self.R * (fractions != 0), terms[:, None] + powers - power) * fractions
        return Plants(B, np.ldexp(self.L, -terms), R), power


class ClosedLoops:
    """The hull of the matrices A_i + L diag(delta) R, and bounds on what is made from them.

    ``error`` and ``R_error`` bound the rounding in each entry of A_i and R. ``multipliers`` has a
    positive number for each delta_j. Any give true bounds, and good ones give tight bounds.
    """

    def __init__(self, plants: Plants, K: Array, multipliers: Array | None = None) -> None:
        B, L, R = plants
        self.A, self.L, self.R = B @ K, L, R @ K
        self.n = K.shape[1]
        self.unit = rounding_unit(sum(K.shape) + self.n + len(R))
        self.error = self.unit * (np.abs(B) @ np.abs(K))
        self.R_error = self.unit * (np.abs(R) @ np.abs(K))
        self.multipliers = np.ones(len(R)) if multipliers is None else multipliers

    @classmethod
    def of(cls, B: Polytope, K: Array, multipliers: Array | None = None) -> "ClosedLoops":
        return cls(Plants.of(B), K, multipliers)

    def with_multipliers(self, multipliers: Array | None) -> "ClosedLoops":
        other = copy(self)
        other.multipliers = np.ones(len(self.R)) if multipliers is None else multipliers
        return other

    def part(self, chosen: Array) -> "ClosedLoops":
        """The same with only some of the A_i."""
        other = copy(self)
        other.A, other.error = self.A[chosen], self.error[chosen]
        return other

    def above(self, U: Array, W: Array | None = None) -> tuple[Array, Array]:
        """A stack S, and its error, such that each sym(U A W) is below some mix of the S_i.

        With u = U l_j and v = (r_j W)', delta_j sym(u v') <= (t u u' + v v' / t) / 2 for any t > 0.
        Here t is the multiplier times |v| / |u|, so that multipliers have no units.
        """
        A, error, R, R_error = self.A, self.error, self.R, self.R_error
        if W is not None:
            A, error, R, R_error = A @ W, error @ np.abs(W), R @ W, R_error @ np.abs(W)
        left, left_error, left_size = _unit_columns(U @ self.L, self.unit * abs(U) @ abs(self.L))
        right, right_error, right_size = _unit_columns(R.T, R_error.T)
        root = np.sqrt(left_size) * np.sqrt(right_size) / np.sqrt(2)
        weights = np.r_[root * np.sqrt(self.multipliers), root / np.sqrt(self.multipliers)]
        X, X_error = np.c_[left, right] * weights, np.c_[left_error, right_error] * weights
        error = np.abs(U) @ error + 2 * (np.abs(X) + X_error) @ X_error.T
        return sym(U @ A + X @ X.T), sym(error)

    def decay(self, P: Array) -> tuple[Array, Array]:
        """A stack M, and its error, such that each -sym(P A) is above some mix of the M_i."""
        S, error = self.above(P)
        return -S, error

    def spread(self, Y: Array | None = None) -> Array:
        """A bound on each entry of Y (A - A_i)."""
        Y = np.eye(self.n) if Y is None else Y
        left = np.abs(Y @ self.L) + self.unit * np.abs(Y) @ np.abs(self.L)
        return left @ (np.abs(self.R) + self.R_error)

    def largest_entries(self, Y: Array) -> Array:
        """A bound on each entry of Y A."""
        return (np.abs(Y @ self.A) + 2 * np.abs(Y) @ self.error).max(axis=0) + self.spread(Y)

    def largest_norm(self, U: Array, W: Array) -> float:
        """A bound on the 2-norm of U A W. U may be a stack, with one for each vertex."""
        size = np.linalg.norm(U @ self.A @ W, 2, axis=(1, 2))
        size += 2 * np.linalg.norm(np.abs(U) @ self.error @ np.abs(W), axis=(1, 2))
        if len(self.R):
            left, right = (U @ self.L).reshape(-1, len(self.R)), self.R @ W
            balance = np.sqrt(np.linalg.norm(right, axis=1) + TINY)
            balance /= np.sqrt(np.linalg.norm(left, axis=0) + TINY)
            right_size = np.linalg.norm(right / balance[:, None], 2)
            right_size += np.linalg.norm(self.R_error @ np.abs(W) / balance[:, None])
            size += np.linalg.norm(left * balance, 2) * right_size
        return float(size.max()) * (1 + self.unit)

    def least_eigenvalue(self, M: Array, error: Array) -> Array:
        """A lower bound for each symmetric matrix that is within ``error`` of one in ``M``."""
        stack = M.reshape(-1, *M.shape[-2:])
        return least_eigenvalue(stack, error + self.unit * np.abs(stack)).reshape(M.shape[:-2])


def _unit_columns(X: Array, error: Array) -> tuple[Array, Array, Array]:
    """X and its error with each column scaled to a length of about 1, and the lengths."""
    size = np.hypot.reduce(np.abs(X) + error, axis=0) + TINY
    return X / size, error / size, size
