"""A small solver of linear matrix inequalities, for searches that may not import cvxpy.

It is the primal-dual interior-point method with the HKM direction and Mehrotra's corrector. It
works on stacks of dense blocks of one size, which a sparse solver factors far more slowly.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._base import Array, sym, transposed

_MOST_ITERATIONS = 40
_GAP = 1e-2
"""The cost is found to within this share."""
_STEP = 0.95
"""The share of the way to the edge of the cone that a step goes."""
_LARGEST = 1e4
"""No unknown is larger, so callers scale theirs to be of order 1."""
_STRICTNESS = 1e-6


def minimise(cost: Array, inequalities: Callable[[Array], list[Array]]) -> Array | None:
    """The x with the least cost'x > 0 at which every matrix is positive definite, or None.

    :param inequalities: stacks of symmetric matrices, each an affine function of x
    """
    count = len(cost)
    box = np.r_[np.eye(count), -np.eye(count)][:, :, None, None] / _LARGEST
    at = [inequalities(x) for x in np.eye(count + 1, count, -1)]
    F0 = [*(M - _STRICTNESS * np.eye(M.shape[-1]) for M in at[0]), np.ones((2 * count, 1, 1))]
    F = [*(np.stack([each[k] - M for each in at[1:]], 1) for k, M in enumerate(at[0])), box]
    flat = [M.reshape(len(M), count, -1) for M in F]

    def combined(x: Array) -> list[Array]:
        return [(x @ M).reshape(like.shape) for M, like in zip(flat, F0, strict=True)]

    def traces(Z: list[Array]) -> Array:
        return np.sum(
            [(M @ Y.reshape(len(Y), -1, 1)).sum(0)[:, 0] for M, Y in zip(flat, Z, strict=True)], 0
        )

    def direction(target: list[Array]) -> tuple[Array, list[Array], list[Array], float, float]:
        """Newton's step towards S Z = target, and the lengths that S and Z can take of it."""
        right = [Si @ (T - R @ Y) for Si, T, R, Y in zip(inverse, target, residual, Z, strict=True)]
        dx = np.linalg.solve(schur, traces(right) - cost)
        dS = [M + R for M, R in zip(combined(dx), residual, strict=True)]
        dZ = [sym(Si @ (T - D @ Y)) - Y for Si, T, D, Y in zip(inverse, target, dS, Z, strict=True)]
        return dx, dS, dZ, _length(S_roots, dS), _length(Z_roots, dZ)

    x, best, rows = np.zeros(count), None, sum(M.shape[0] * M.shape[1] for M in F0)
    I = [np.broadcast_to(np.eye(M.shape[-1]), M.shape) for M in F0]
    S, Z = [10 * M for M in I], [M / rows for M in I]
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            residual = [M + D - Y for M, D, Y in zip(F0, combined(x), S, strict=True)]
            gap = _inner(S, Z)
            if max(np.abs(R).max() for R in residual) < _STRICTNESS / rows:
                best = x
                if gap < _GAP * cost @ x:
                    break
            elif -_inner(F0, Z) > _LARGEST * np.abs(traces(Z)).sum():
                break  # Z shows that there is no solution.
            S_roots, Z_factors = _inverse_roots(S), [np.linalg.cholesky(Y) for Y in Z]
            Z_roots = [np.linalg.inv(L) for L in Z_factors]
            inverse, schur = [transposed(L) @ L for L in S_roots], np.zeros((count, count))
            for M, left, right in zip(F, S_roots, Z_factors, strict=True):
                G = (left[:, None] @ M @ right[:, None]).reshape(len(M), count, -1)
                schur += (G @ transposed(G)).sum(axis=0)
            _, dS, dZ, primal, dual = direction([0 * M for M in I])
            reached = _inner(_moved(S, dS, primal), _moved(Z, dZ, dual))
            centre = gap / rows * (reached / gap) ** 2
            dx, dS, dZ, primal, dual = direction(
                [centre * M - A @ B for M, A, B in zip(I, dS, dZ, strict=True)]
            )
            x, S, Z = x + primal * dx, _moved(S, dS, primal), _moved(Z, dZ, dual)
    return best


def _inverse_roots(stacks: list[Array]) -> list[Array]:
    return [np.linalg.inv(np.linalg.cholesky(M)) for M in stacks]


def _length(roots: list[Array], changes: list[Array]) -> float:
    least = min(
        np.linalg.eigvalsh(L @ D @ transposed(L)).min() for L, D in zip(roots, changes, strict=True)
    )
    return _STEP / max(-least, _STEP)


def _moved(stacks: list[Array], changes: list[Array], length: float) -> list[Array]:
    return [M + length * D for M, D in zip(stacks, changes, strict=True)]


def _inner(first: list[Array], second: list[Array]) -> float:
    return float(sum(np.sum(A * B) for A, B in zip(first, second, strict=True)))
