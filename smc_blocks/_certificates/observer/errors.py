"""The observer's error while it slides, which is linear, and the most that it can be."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from ..._base import EPS, Array, CertificateError, transposed

_BLOCKS = 32
"""The impulse response is summed over this many blocks of one length, and then twice as long."""
_SHORT = 1 / 16
"""The first length, as a share of the time in which the response can change."""
_NEGLIGIBLE = 1e-6
_MOST_DOUBLINGS = 80


@dataclass(frozen=True)
class ErrorSystem:
    """e' = A e + G w, corrected all the time, or once in each ``period``, from C e + H v.

    The errors of the estimates are R e, and |w|, |v| <= 1. Each peak is that from e = 0.
    """

    A: Array
    C: Array
    R: Array
    period: float | None

    def in_layer(self, M: Array, T: Array, G: Array, H: Array) -> tuple[Array, Array]:
        """The peaks of R e and of sigma = T (C e + H v), when M (C e + H v) corrects e."""
        A, C, R, h, size = self.A, self.C, self.R, self.period, len(self.A)
        if h is None:
            rows, direct = np.r_[R, T @ C], np.r_[0 * M, T] @ H
            total = _continuous(A - M @ C, np.c_[G, M @ H], rows)
        else:
            Phi, after = expm(A * h), np.eye(size) - M @ C
            rows, direct = np.r_[R @ after, T @ C], np.r_[R @ M, T] @ H
            W = np.concatenate([h * gramians(A, G, h), _squares(Phi @ M @ H)])
            total = _summed(Phi @ after, W, rows)
        peaks = total + np.abs(direct).sum(axis=1)
        return peaks[:size], peaks[size:]

    def on_surface(self, K: Array, T: Array, G: Array) -> tuple[Array, Array]:
        """The peaks of R e and of the equivalent injection s, while K s holds T C e at zero."""
        A, size = self.A, len(self.A)
        N = np.linalg.solve(T @ self.C @ K, T @ self.C)
        along = np.eye(size) - K @ N
        # Nothing leaves the surface, so any stable motion may stand for that across it.
        F = along @ A @ along
        F = F - max(np.linalg.norm(F, 2), EPS) * K @ N
        peaks = _continuous(F, along @ G, np.r_[self.R @ along, N @ A @ along])
        return peaks[:size], peaks[size:] + np.abs(N @ G).sum(axis=1)


def gramians(A: Array, G: Array, length: float) -> Array:
    """The integral of exp(A t) g g' exp(A' t) up to ``length``, for each column g that is not 0."""
    size, halvings = len(A), math.ceil(math.log2(max(np.linalg.norm(A, 1) * length, 1)))
    squares = _squares(G)
    sizes = np.trace(squares, axis1=1, axis2=2)[:, None, None]
    blocks = np.zeros((len(squares), 2 * size, 2 * size))
    step = length / 2**halvings
    blocks[:, :size, :size], blocks[:, size:, size:] = A * step, -A.T * step
    blocks[:, :size, size:] = squares / sizes
    F = expm(A * step)
    W = expm(blocks)[:, :size, size:] @ F.T * sizes * step if len(blocks) else squares
    for _ in range(halvings):
        W, F = W + F @ W @ F.T, F @ F
    return W


def _squares(G: Array) -> Array:
    columns = G.T[np.square(G).any(axis=0), :, None]
    return columns @ transposed(columns)


def _continuous(F: Array, G: Array, rows: Array) -> Array:
    length = _SHORT / np.linalg.norm(F, 2)
    return _summed(expm(F * length), length * gramians(F, G, length), rows)


def _summed(F: Array, W: Array, rows: Array) -> Array:
    """For each row c, the sum over k and over the stack W of sqrt(c F^k W F'^k c'), or more.

    By Cauchy and Schwarz that bounds the L1 norm of the impulse response (Lemma 2).
    """
    total, elapsed = np.zeros(len(rows)), np.eye(len(F))
    for _ in range(_MOST_DOUBLINGS):
        c, power = (rows @ elapsed)[None], F
        while len(c) < _BLOCKS:
            c, power = np.concatenate([c, c @ power]), power @ power
        squares = ((c @ W[:, None]) * c).sum(axis=-1)
        rounding = len(F) * EPS * ((np.abs(c) @ np.abs(W[:, None])) * np.abs(c)).sum(axis=-1)
        total += np.sqrt(np.maximum(squares, 0) + rounding).sum(axis=(0, 1))
        elapsed = elapsed @ power
        W, F = 2 * (W + F @ W @ F.T), F @ F
        if not np.linalg.norm(elapsed) < 1 / EPS:
            break
        if (shrink := np.linalg.norm(F)) < _NEGLIGIBLE:
            sizes = np.sqrt(np.abs(np.trace(W, axis1=1, axis2=2))).sum()
            return total + np.linalg.norm(rows @ elapsed, axis=1) * sizes / (1 - shrink)
    raise CertificateError("the observer's error does not die away while it slides")
