"""Coordinates in which a unit vector's LMI is well scaled, however far apart its rates are."""

import cvxpy as cp
import numpy as np

from smc_blocks._base import Array, sym
from smc_blocks._certificates import Plants

from .problem import Problem
from .product import Unknown
from .terms import quadratic_level, quadratic_level_within

_LEAST_SHARE = 1e-14
"""An eigenvalue below this share of the largest is rounding."""
_SAMPLE = 64
"""This many vertices are enough to measure the inputs' effects."""
_MIXED = 30
"""Inputs are mixed, which makes the programs dense, if scales alone leave them worse than this."""
_LEAST_P = 1e-9
"""The share of the present P that is added to a new one, which may be only semidefinite."""
_MOST_GROWTH = 1e4


class Coordinates:
    """sigma = W x and u = V w, chosen about a gain K and a matrix P.

    For the central plant, W makes -sym(P A) the identity and P diagonal. V gives each w an effect
    of order 1, unless a limit comes first. In these coordinates the LMI keeps its form, with
    W'P W for P, V^-1 K W for K, and ``G`` = W'W for the identity.
    """

    def __init__(self, problem: Problem, K: Array, P: Array) -> None:
        self.problem, self.K = problem, K
        root, inverse = _inverse_root(-sym(P @ problem.polytope.centre @ K))
        # P is scaled so that the least eigenvalue of -sym(P A), and so b, is about 1.
        size = np.linalg.norm(root, 2)
        self.P = P * size**2
        _, turn = np.linalg.eigh(sym(root.T @ P @ root))
        self.W, self.W_inverse = root @ turn / size, turn.T @ inverse * size
        self.G, self.held_P = self.W.T @ self.W, Unknown(sym(self.W.T @ self.P @ self.W))
        self.V, V_inverse = self._input_basis()
        self.held_K = Unknown(V_inverse @ K @ self.W)
        p = self.held_P.centre.diagonal()
        self.slowest = 1 / p.max()
        """The least rate of decay, which is the unit of a."""
        self._p = np.maximum(p, _LEAST_SHARE * p.max())

    def plants(self, chosen: np.ndarray) -> Plants:
        B, L, R = self.problem.plants
        return Plants(self.W_inverse @ B[chosen] @ self.V, self.W_inverse @ L, R @ self.V)

    def free_K(self, radius: float) -> Unknown:
        """A gain within the input limits, and within a relative radius of the present one."""
        centre, limit = self.held_K.centre, self.problem.usable[:, None]
        change = cp.Variable(centre.shape)
        used = self.K / limit + self.V / limit @ change @ self.W_inverse
        near = cp.norm(change, "fro") <= radius * np.linalg.norm(centre)
        return Unknown(centre, change, (cp.norm(used, 2, axis=1) <= 1, near))

    def free_P(self, radius: float, no_higher: bool = True) -> Unknown:
        """A P whose product with A is within a relative radius of the present one's.

        :param no_higher: whether it must be no higher on the start region than the present one
        """
        n, start, centre = self.problem.n, self.problem.start, self.held_P.centre
        Z = cp.Variable((n, n), symmetric=True)
        change = cp.multiply(np.minimum.outer(self._p, self._p), Z)
        if radius < 1:
            constraints = [Z >> -radius * np.eye(n), Z << radius * np.eye(n)]
        else:
            shares = np.minimum.outer(self._p, self._p) / np.sqrt(np.outer(self._p, self._p))
            constraints = [cp.multiply(shares, Z) >> -np.eye(n), cp.trace(Z) <= _MOST_GROWTH]
        if no_higher:
            level = quadratic_level(start, self.P)
            constraints += quadratic_level_within(start, (centre + change) / level, 1, self.W)
        return Unknown(centre, change, tuple(constraints))

    def true_K(self, K: Unknown) -> Array:
        return self.K if K.change is None else self.K + self.V @ K.change.value @ self.W_inverse

    def true_P(self, P: Unknown) -> Array:
        if P.change is None:
            return self.P
        return sym(self.P * (1 + _LEAST_P) + self.W_inverse.T @ P.change.value @ self.W_inverse)

    def _input_basis(self) -> tuple[Array, Array]:
        """V and its inverse."""
        (B, L, R), limit, left = self.problem.plants, self.problem.usable, self.W.T @ self.P
        sample = left @ B[np.random.default_rng(0).permutation(len(B))[:_SAMPLE]]
        effects = np.vstack(
            [
                np.vstack(list(sample)) / np.sqrt(len(sample)) * limit,
                np.linalg.norm(left @ L, axis=0)[:, None] * R * limit,
                np.eye(len(limit)),
            ]
        )
        lengths = np.linalg.norm(effects, axis=0)
        _, values, turn = np.linalg.svd(effects / lengths, full_matrices=False)
        scale = limit / lengths
        if values[0] <= _MIXED * values[-1]:
            return np.diag(scale), np.diag(1 / scale)
        return scale[:, None] * turn.T / values, values[:, None] * turn / scale


def _inverse_root(M: Array) -> tuple[Array, Array]:
    """W with W'|M| W = I, and its inverse."""
    diagonal = np.abs(M.diagonal())
    scale = np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
    values, vectors = np.linalg.eigh(M / scale / scale[:, None])
    roots = np.sqrt(np.maximum(np.abs(values), _LEAST_SHARE))
    return vectors / roots / scale[:, None], (vectors * roots).T * scale
