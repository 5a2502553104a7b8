"""A Lyapunov function whose level sets are one ellipsoid, dilated as the differentiator is."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import brentq

from ..._base import Array, CertificateError, Immutable, matrix, positive_each, sym
from ..._plants import Box

_STRICTNESS = 1e-6
"""How far below zero the inequality must stay. Its terms are near 1, and rounding is far less."""
_MOST_CELLS, _MOST_HALVINGS = 20_000, 20


@dataclass(frozen=True, eq=False)
class HomogeneousLyapunov(Immutable):
    """V(x) = v, in seconds, on the ellipsoid x[j] = L v^(n - j) (R u)[j] with |u| = 1.

    For each i, V falls at the rate ``rho[i]`` wherever the noise is within ``nu[i]`` L V^n.
    """

    R: Array
    rho: Array
    nu: Array

    def __post_init__(self) -> None:
        R = matrix(self.R, "R")
        if R.shape != R.T.shape or np.triu(R, 1).any() or R.diagonal().min() <= 0:
            raise ValueError("R must be lower triangular, with a positive diagonal")
        object.__setattr__(self, "R", R)
        object.__setattr__(self, "rho", positive_each(self.rho, "rho", np.size(self.rho)))
        object.__setattr__(self, "nu", positive_each(self.nu, "nu", len(self.rho)))

    @property
    def weights(self) -> Array:
        return np.arange(len(self.R), 0.0, -1)

    @cached_property
    def G(self) -> Array:
        """The generator of the dilation, in the coordinates u."""
        return np.linalg.solve(self.R, self.weights[:, None] * self.R)

    def check(self, k: Array) -> None:
        """That V falls at each of its rates, for these gains."""
        if len(k) != len(self.R) or k[-1] <= 1 or np.linalg.eigvalsh(sym(self.G))[0] <= 0:
            raise CertificateError("the ellipsoids are not nested, or do not fit the gains")
        for rho, nu in zip(self.rho, self.nu, strict=True):
            self._check_rate(k, rho, nu)

    def _check_rate(self, k: Array, rho: float, nu: float) -> None:
        """On every cell of (p, eta, w), halved until it is shown."""
        size = np.array([(self.R[0, 0] + nu) ** (1 / len(k)), 2 * nu, 0.0])
        cells = np.array([[0.0, -nu, w] for w in (-1.0, 1.0)])
        for _ in range(_MOST_HALVINGS):
            cells = cells[~(self._greatest(k, rho, cells, size) < -_STRICTNESS)]
            if not len(cells):
                return
            if len(cells) > _MOST_CELLS:
                break
            size = size / 2
            cells = np.concatenate([cells + size * (*at, 0) for at in product((0, 1), repeat=2)])
        raise CertificateError("the Lyapunov function does not fall at its rate, with these gains")

    def _greatest(self, k: Array, rho: float, cells: Array, size: Array) -> Array:
        """On each cell, a bound on u'M u + g'u over the unit vectors with u[0] = c (Lemma 2)."""
        n, R = len(k), self.R
        M = sym(np.linalg.solve(R, np.eye(n, k=1) @ R) + rho * self.G)
        lam, U = np.linalg.eigh(M[1:, 1:])
        # The Bernstein coefficients of 1, p, ..., p^n, whose hull holds that curve.
        at, j = np.linspace(0, 1, n + 1)[:, None], np.arange(n + 1)
        basis = np.array([math.comb(n, i) for i in j]) * at**j * (1 - at) ** (n - j)
        powers = np.linalg.solve(basis, (cells[:, :1, None] + size[0] * at) ** j)
        powers = np.concatenate([powers, powers], axis=1)
        c = (powers[..., n] + cells[:, 1:2] + np.repeat([0, size[1]], n + 1)) / R[0, 0]
        g = (cells[:, 2:, None] * np.eye(n)[-1] - k * powers[..., n - 1 :: -1]) @ np.linalg.inv(R).T
        q = (c[..., None] * M[0, 1:] + g[..., 1:] / 2) @ U
        tau = _multiplier(lam, q.mean(axis=1), c.mean(axis=1))[:, None, None]
        pairs = c[..., None] * ((M[0, 0] - tau) * c[:, None] + g[:, None, :, 0]) + tau
        pairs += (q / (tau - lam)) @ q.transpose(0, 2, 1)
        return sym(pairs).max(axis=(1, 2))

    def level(self, box: Array) -> float:
        """The largest V within these half-widths of x / L."""
        if not box.any():
            return 0.0
        inverse = np.linalg.inv(self.R)

        def outside(log_v: float) -> float:
            return Box(box / np.exp(log_v * self.weights)).max_quadratic(inverse.T @ inverse) - 1

        # At the first level some corner is outside; at the second, even the sum of the edges is in.
        low = (box / np.linalg.norm(self.R, axis=1) / 2) ** (1 / self.weights)
        high = (box * np.linalg.norm(inverse, axis=0) * 2 * len(box)) ** (1 / self.weights)
        return math.exp(brentq(outside, math.log(low.max()), math.log(high.max())))

    def floors(self, noise: float) -> Array:
        """The level down to which each rate holds, for this N / L."""
        return (noise / self.nu) ** (1 / len(self.R))

    def time(self, first: float, last: float, noise: float, h: float | None) -> float:
        """How long V takes to fall from one level to another, at the best rate that holds."""
        total, floors = 0.0, self.floors(noise)
        for i in np.argsort(-self.rho):
            if first > (foot := max(last, floors[i])):
                total, first = total + self._time_at(self.rho[i], first, foot, h), foot
        return total if first <= last else math.inf

    def _time_at(self, rho: float, first: float, last: float, h: float | None) -> float:
        """With a period, by Lemma 4."""
        if h is None:
            return float((first - last) / rho)
        least, *_, most = np.linalg.eigvalsh(sym(self.G))
        bend = most * np.linalg.norm(self.G, 2) / least
        levels = np.geomspace(last, first, math.ceil(math.log2(first / last)) + 1)
        room = np.log1p(rho * most * h / levels[:-1]) / most
        tau = 2 * room / (1 + np.sqrt(1 + 4 * bend * room))
        return h * float(np.ceil(np.diff(levels) / (levels[:-1] * tau)).sum())


def _multiplier(lam: Array, q: Array, c: Array) -> Array:
    """Any tau above the eigenvalues gives a bound. Newton's method finds the least, near enough."""
    squares, room = q**2 + _STRICTNESS**2, np.maximum(1 - c**2, _STRICTNESS)
    tau = lam[-1] + np.sqrt(squares[:, -1] / room)
    for _ in range(8):
        a, b = ((squares / (tau[:, None] - lam) ** power).sum(axis=1) for power in (2, 3))
        tau = np.maximum(tau + a / b * (np.sqrt(a / room) - 1), lam[-1] + _STRICTNESS)
    return tau
