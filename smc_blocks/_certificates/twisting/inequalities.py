"""The matrix inequalities of the quadratic proof, each checked with an allowance for rounding.

They are about the loop in the time tau, with dt = sqrt(|sigma|) dtau. Its vector is
v = (xi_1, z, q): xi_1 = sigma / sqrt(|sigma|), z the state of the integrator, and q the part of
w = sigma' that lies along sigma.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import EPS, Array, Immutable, number, shaped, sym, transposed
from ..._plants import Hull, Region

_UNDERFLOW = 1e-100
"""Added to every allowance, so that data too small to be multiplied prove nothing."""


class ScaledLoop:
    """A_i = B_i K at each vertex, for K = [K1, K2 / speed], in units of ``speed``."""

    def __init__(self, vertices: Array, K: Array, speed: float) -> None:
        self.n = vertices.shape[1]
        self.A = vertices @ K / speed
        self.size = np.abs(vertices) @ np.abs(K) / speed + _UNDERFLOW
        # Several times the textbook bound for a dot product and a symmetric eigenvalue.
        self.unit = 8 * EPS * (vertices.shape[2] + 8 * self.n)

    def margins(self, M: Array, size: Array, L: Array | None = None, H: Any = None) -> Array:
        """For each M, a number that is positive only if [[M, L'], [L, -H]] < 0.

        ``size`` bounds the terms that were summed to make M. The result does not depend on scale.
        """
        if L is not None:
            M, size = _bordered(M, L, -H), _bordered(size, np.abs(L), np.abs(H))
        return margins(M, size, self.unit)


def margins(M: Array, size: Array, unit: float) -> Array:
    """For each M, a number that is positive only if M < 0 despite errors of ``unit * size``."""
    scale = np.sqrt(np.abs(np.diagonal(M, axis1=-2, axis2=-1)) + _UNDERFLOW)
    scale = scale[..., :, None] * scale[..., None, :]
    slack = ((unit * sym(size) + _UNDERFLOW) / scale).sum(axis=-1).max(axis=-1)
    return -np.linalg.eigvalsh(sym(M) / scale)[..., -1] - slack


def _bordered(M: Array, L: Array, corner: Array) -> Array:
    L = np.broadcast_to(L, (len(M), *L.shape))
    return np.block([[M, transposed(L)], [L, np.broadcast_to(corner, (len(M), *corner.shape))]])


def decay_terms(P: Any, aP: Any, mu: Any, nu: Any, S: Any) -> tuple[Any, list[Any]]:
    """C, and terms that sum to N, in dV/dtau + a V = 2 (C v)'w + v'N v. For NumPy or cvxpy.

    The multipliers add three forms that are zero: q'(w - q), xi_1'(w - q) and xi_1'(S - S')q.
    """
    n = S.shape[0]
    xi_1, z, q = np.split(np.eye(3 * n), 3)
    xi = np.r_[xi_1, z]
    return P[:n] @ xi + nu * xi_1 + mu * q, [
        xi.T @ aP @ xi,
        -xi.T @ P[:, :n] @ q,
        2 * xi.T @ P[:, n:] @ xi_1,
        -2 * mu * (q.T @ q),
        -2 * nu * (xi_1.T @ q),
        xi_1.T @ (S - S.T) @ q,
    ]


def symmetric(value: Any, name: str, size: int) -> Array:
    array = shaped(value, name, (size, size))
    if not np.array_equal(array, array.T):
        raise ValueError(f"the proof's {name} is not symmetric")
    return array


@dataclass(frozen=True, eq=False)
class Lyapunov(Immutable):
    """V = xi'P xi, its rate of decay ``a``, and the multipliers of ``decay_terms``."""

    P: Array
    a: float
    mu: float
    nu: float
    S: Array

    def __post_init__(self) -> None:
        n = len(np.atleast_1d(self.S))
        object.__setattr__(self, "P", symmetric(self.P, "P", 2 * n))
        object.__setattr__(self, "S", shaped(self.S, "S", (n, n)))
        for name in ("a", "mu", "nu"):
            object.__setattr__(self, name, number(getattr(self, name), name))
        if self.a < 0:
            raise ValueError("the proof's a is negative")

    @property
    def n(self) -> int:
        return len(self.S)

    @property
    def terms(self) -> tuple[Array, list[Array]]:
        return decay_terms(self.P, self.a * self.P, self.mu, self.nu, self.S)

    def margins(self, loop: ScaledLoop, b: float, L: Array, H: Any) -> Array:
        """Of P > 0, and of dV/dtau + a V + b |xi_1|^2 <= p'H p, where p adds 2 p'L v to it."""
        C, terms = self.terms
        xi = np.eye(2 * self.n, 3 * self.n)
        terms.append(b * xi[: self.n].T @ xi[: self.n])
        M = 2 * C.T @ loop.A @ xi + sum(terms)
        size = 2 * np.abs(C.T) @ loop.size @ xi + sum(np.abs(term) for term in terms)
        falls = loop.margins(M, size, None if H is None else L, H)
        return np.minimum(falls, loop.margins(-self.P, np.abs(self.P)))


@dataclass(frozen=True, eq=False)
class Preimage(Immutable):
    """z'H z <= d' diag(epsilon) d whenever B K2 z = d, for every B of the polytope."""

    H: Array
    G: Array
    epsilon: Array

    def __post_init__(self) -> None:
        n = len(np.atleast_1d(self.epsilon))
        object.__setattr__(self, "H", symmetric(self.H, "H", n))
        object.__setattr__(self, "G", shaped(self.G, "G", (n, n)))
        object.__setattr__(self, "epsilon", shaped(self.epsilon, "epsilon", (n,)))

    @property
    def n(self) -> int:
        return len(self.G)

    def margins(self, loop: ScaledLoop) -> Array:
        """Of [[H + 2 sym(G'A2_i), G'], [G, -diag(epsilon)]] < 0."""
        M = self.H + 2 * self.G.T @ loop.A[:, :, loop.n :]
        size = np.abs(self.H) + 2 * np.abs(self.G.T) @ loop.size[:, :, loop.n :]
        return loop.margins(M, size, self.G, np.diag(self.epsilon))


def disturbance_level(epsilon: Any, region: Region | None, unit: float) -> float:
    """The largest d' diag(epsilon) d, for ``unit`` d in the region. Infinity with no epsilon."""
    if region is None or epsilon is None:
        return 0.0 if region is None else np.inf
    most = epsilon.max()
    return float(most * region.max_quadratic(np.diag(epsilon / most)) / unit / unit)


def start_level(Sigma: Array, start: Region) -> float:
    """A bound on xi_1'Sigma xi_1 = sigma'Sigma sigma / |sigma|, which is at most |Sigma sigma|."""
    n, most = len(Sigma), np.abs(Sigma).max()
    shape, radius = Sigma / most, start.radius_2(n)
    rounding = 8 * n**2 * EPS
    if isinstance(start, Hull) and len(start.points) == 1:
        direction = start.points[0] / (radius or 1)
        return float(most * radius * (direction @ shape @ direction + rounding))
    return float(most * np.sqrt(start.max_quadratic(shape @ shape) + n * rounding * radius**2))


def reach_on_ellipsoid(K: Array, P: Array) -> Array:
    """For each row k of K, a bound on |k x| where x'P x <= 1; infinities unless P > 0."""
    if P.diagonal().min() > 0:
        scale = np.sqrt(P.diagonal())
        values, vectors = np.linalg.eigh(P / scale / scale[:, None])
        values -= 8 * len(P) ** 2 * EPS
        if values[0] > 0:
            return np.hypot.reduce(K / scale @ vectors / np.sqrt(values), initial=0.0, axis=1)
    return np.full(len(K), np.inf)
