"""Bounds on quadratic forms that allow for rounding, whatever the units of the states."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._base import EPS, Array, CertificateError
from .scales import TINY

OUT_OF_RANGE = "its numbers are too far apart to check"
_ACCURATE = 1e-9
"""An allowance below this share of an eigenvalue is not worth a second, finer bound."""


@contextmanager
def checked_arithmetic() -> Iterator[None]:
    """Numbers out of range prove nothing, so they raise ``CertificateError``."""
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError):
        raise CertificateError(OUT_OF_RANGE) from None


def rounding_unit(terms: int) -> float:
    """Several times the textbook error of a sum of this many products, or of an eigenvalue."""
    return 8 * EPS * terms


def least_eigenvalue(M: Array, error: Array) -> Array:
    """A lower bound for each symmetric matrix that is within ``error`` of one in the stack ``M``.

    ``error`` must cover the eigenvalue routine's own too.
    """
    slack = np.linalg.norm(error, axis=(1, 2)) + TINY
    least = np.linalg.eigvalsh(M)[:, 0] - slack
    graded = (slack > _ACCURATE * np.abs(least)) & (M.diagonal(axis1=1, axis2=2) > 0).all(axis=1)
    if graded.any():
        # The largest eigenvalue of the inverse keeps its digits where the least of M does not.
        diagonal, values, vectors = _unit_spectrum(M[graded], error[graded])
        definite = values[:, 0] > 0
        root = vectors / np.sqrt(diagonal)[:, :, None]
        root /= np.sqrt(np.where(definite[:, None], values, 1))[:, None, :]
        finer = np.linalg.norm(root, 2, axis=(1, 2)) ** -2 * (1 - rounding_unit(M.shape[1] ** 2))
        least[graded] = np.where(definite, np.maximum(finer, least[graded]), least[graded])
    return least


def least_on_faces(M: Array, error: Array) -> Array:
    """For each M and k, a lower bound on s'Ms with s_k = 1. It is negative unless M > 0.

    The least is 1 / inv(M)_kk.
    """
    diagonal, values, vectors = _unit_spectrum(M, error)
    definite = values[:, :1] > 0
    inverse = np.sum(vectors**2 / np.where(definite, values, 1)[:, None, :], axis=2)
    return diagonal * np.where(definite, 1 / inverse, values[:, :1] * (1 + vectors[:, :, 0] ** 2))


def _unit_spectrum(M: Array, error: Array) -> tuple[Array, Array, Array]:
    """The size of M's diagonal; and, with that scaled to 1, its eigenvalues less the error, and
    its eigenvectors.
    """
    diagonal = np.abs(M.diagonal(axis1=1, axis2=2))
    diagonal = np.maximum(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0), TINY)
    scale = np.sqrt(diagonal[:, :, None]) * np.sqrt(diagonal[:, None, :])
    values, vectors = np.linalg.eigh(M / scale)
    slack = np.hypot.reduce(((error + TINY) / scale).reshape(len(M), -1), axis=1)
    return diagonal, values - slack[:, None], vectors


def extreme_eigenvalues(P: Array) -> tuple[float, float]:
    """A lower and an upper bound on the eigenvalues of a symmetric matrix."""
    unit = rounding_unit(len(P))
    least = least_eigenvalue(P[None], unit * np.abs(P)[None])[0]
    return float(least), float(np.linalg.eigvalsh(P)[-1])
