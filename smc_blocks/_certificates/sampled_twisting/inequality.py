"""The dissipation inequality of digital super-twisting, for one sample that drives the plant."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..._base import Array, CertificateError, Immutable, number, shaped, sym, transposed
from ..proofs import not_definite
from ..twisting import margins
from .loop import TwistingLoop

_VERTICES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Storage(Immutable):
    """U = x'P x + lam Gamma, for x = (xi, z), with its rates of decay and its multipliers.

    Each pair has a value for the inside of the linear zone, and one for the outside.
    """

    P: Array
    a: float
    b: float
    lam: float
    gamma_n: Array
    """For each channel of the noise."""
    gamma_delta: float
    """For the part of d that a saturated input leaves."""
    gamma_p: Array
    """A pair, for the rate of d."""
    gamma_f: Array
    """A pair, for the sector that holds the error of an old direction."""
    mu: float
    nu: float
    S: Array
    """These three multiply forms in q that are zero, as in the proof of the ideal loop."""

    def check(self, loop: TwistingLoop, alpha: float, overload: float, linear: bool) -> None:
        """Raise ``CertificateError`` unless the inequality holds at every vertex."""
        n = loop.n
        shapes = {"gamma_n": (n,), "gamma_p": (2,), "gamma_f": (2,), "S": (n, n)}
        *weights, _ = (shaped(getattr(self, name), name, shape) for name, shape in shapes.items())
        weights += [
            np.array([number(x, "a weight") for x in (self.a, self.b, self.lam, self.gamma_delta)])
        ]
        if flaw := not_definite("P", self.P, 2 * n):
            raise CertificateError(flaw)
        if min(each.min() for each in weights) <= 0:
            raise CertificateError("a multiplier is not positive")
        if not self.margins(loop, alpha, overload, linear).min() > 0:
            raise CertificateError("its matrix inequality fails")

    def margins(self, loop: TwistingLoop, alpha: float, overload: float, linear: bool) -> Array:
        """For each vertex, a number that is positive only if the inequality holds there."""
        found = []
        for first in range(0, len(loop.A), _VERTICES_AT_ONCE):
            part = slice(first, first + _VERTICES_AT_ONCE)
            A, sizes = loop.A[part], loop.size[part]
            zones = zip(
                dissipation(loop, self, A, alpha, overload, linear),
                dissipation(loop, self, sizes, alpha, overload, linear, magnitudes=True),
                strict=True,
            )
            each = np.concatenate([margins(M, size, loop.unit) for M, size in zones])
            found.append(each.reshape(-1, len(A)).min(axis=0))
        return np.concatenate(found)

    def omega(self, loop: TwistingLoop, overload: float, linear: bool) -> float:
        """What the noise, the rate of d and saturation can feed into U."""
        noise = self.gamma_n.max() * loop.N**2
        if linear:
            noise = min(noise, self.gamma_n @ loop.noise**2)
        unmatched = (overload - 1) * loop.D_lag
        drift = self.gamma_p[0] * (overload * loop.ell) ** 2
        return float(noise + drift + self.gamma_delta * unmatched**2)


def dissipation(
    loop: TwistingLoop,
    U: Storage,
    A: Array,
    alpha: float,
    overload: float,
    linear: bool,
    magnitudes: bool = False,
) -> list[Array]:
    """The matrices of the form F, which must be negative definite: a stack for each zone.

    :param linear: whether every sample is known to be within the linear zone
    :param magnitudes: give bounds on the terms that were summed, for the allowance for rounding
    """
    n, P, sign = loop.n, np.abs(U.P) if magnitudes else U.P, 1 if magnitudes else -1
    mu, nu, S = (np.abs(M) if magnitudes else M for M in (U.mu, U.nu, U.S - U.S.T))
    stacks = []
    for outside in (0,) if linear else (0, 1):
        # Each signal is a matrix that picks it out of the form's vector, or zero if it is absent.
        unmatched, turns = overload > 1 and loop.D_lag > 0, outside and n > 1
        present = np.array([1, 1, 1, loop.N > 0, loop.ell > 0, unmatched, not linear, turns], bool)
        xi, z, e, noise, p, delta, f, q = np.split(np.eye(8 * n)[:, present.repeat(n)], 8)
        x, old = np.r_[xi, z], xi + e + noise
        g = old if linear else xi + f
        chis = 0 if outside else loop.h, 2 * loop.h
        w = np.concatenate([A @ np.r_[old, z + chi * g] + delta for chi in chis])
        if outside and n == 1:
            q = w
        v = w + sign * q / 2
        terms = [
            (2 * P[:n] @ x, v),
            (2 * P[n:] @ x, g + p),
            (U.a * P @ x, x),
            (U.lam * loop.theta_squared(alpha) * v, v),
            (sign * U.lam * e, e),
            (sign * U.gamma_n[:, None] * noise, noise),
            (sign * U.gamma_delta * delta, delta),
            (sign * U.gamma_p[outside] * p, p),
            (outside * (U.b + U.gamma_p[1] * (overload * loop.ell) ** 2) * xi, xi),
            (U.gamma_f[outside] * f, (1 + outside) * (e + noise) + sign * f),
            (outside * (mu * q + nu * xi), w + sign * q),
            (S @ xi, q),
        ]
        stacks.append(sym(reduce(np.add, (transposed(left) @ right for left, right in terms))))
    return stacks
