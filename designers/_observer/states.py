"""Bound the states that uncertain parameters multiply, by an LMI at each vertex."""

from contextlib import suppress

import cvxpy as cp
import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates import InvariantEllipsoid, gramians, states_to_bound
from smc_blocks._plants import Specification

from .._sdp import Backend, InfeasibleError, SolverError, WorkingSet, backend

_SHARES = (1.0, 0.5, 0.1, 0.01)
"""The sums of the multipliers that are tried, as shares of the slowest decay of any vertex."""
_FLOOR = 1e-3
"""Every state is taken to be driven by this share of its size, which keeps the LMI strict."""


def invariant_ellipsoid(
    specification: Specification, u_max: Array, solver: str | None
) -> InvariantEllipsoid | None:
    """An ellipsoid that those states cannot leave; None if there are none."""
    chosen, A, B = states_to_bound(specification, u_max)
    found = []
    with backend(solver, None, "bounding the states") as sdp:
        if not chosen.any():
            return None
        slowest = -np.linalg.eigvals(A).real.max()
        stable = slowest > 1e-9 * np.abs(np.linalg.eigvals(A)).max()
        start = specification.task.start.extent(len(chosen))[chosen]
        for share in _SHARES if stable else ():
            with suppress(SolverError, np.linalg.LinAlgError):
                ellipsoid = _solve(sdp, A / slowest, B / slowest, start, share)
                ellipsoid = InvariantEllipsoid(ellipsoid.R, ellipsoid.beta * slowest)
                extents = ellipsoid.radii(A, B).max() * np.linalg.norm(ellipsoid.R, axis=1)
                if np.isfinite(extents).all():
                    found.append((extents.prod(), ellipsoid))
            if len(found) == 2:
                break
    if not found:
        labels = np.array(specification.task.plant.state_labels)[chosen].tolist()
        cause = "no one Lyapunov function serves every plant" if stable else "they are not stable"
        raise InfeasibleError(
            f"the effect of the uncertain parameters grows with the states {labels}, which u_max "
            f"does not bound: {cause}. Give x_max, the magnitudes that your controller keeps them "
            "within"
        )
    return min(found, key=lambda pair: pair[0])[1]


def _solve(sdp: Backend, A: Array, B: Array, start: Array, alpha: float) -> InvariantEllipsoid:
    """The least Q with [[A Q + Q A' + alpha Q, B], [B', -diag(beta)]] <= 0, sum(beta) = alpha."""
    n, width = B.shape[1:]
    reached = np.concatenate([gramians(A[k], B[k], 1.0) for k in (0, -1)]).sum(axis=0).diagonal()
    sizes = np.sqrt(reached) + _FLOOR * start
    sizes = np.where(sizes > 0, sizes, 1.0)
    A, B = A * sizes / sizes[:, None], B / sizes[:, None]
    # Each row is scaled by its own speed, so that a fast state does not swamp the slow ones.
    rows = np.diag(1 / np.sqrt(1 + np.abs(np.diagonal(A, axis1=1, axis2=2)).max(axis=0)))
    working = WorkingSet(len(A))

    def solve() -> tuple[InvariantEllipsoid, Array, float]:
        Q, beta = cp.Variable((n, n), symmetric=True), cp.Variable(width)
        constraints = [cp.sum(beta) == alpha, beta >= _FLOOR * alpha / width, Q >> 0]
        for k in working.pairs[0]:
            top = rows @ (A[k] @ Q + Q @ A[k].T + alpha * Q) @ rows + _FLOOR * np.eye(n)
            constraints.append(cp.bmat([[top, rows @ B[k]], [B[k].T @ rows, -cp.diag(beta)]]) << 0)
        sdp.solve(cp.Minimize(cp.trace(Q)), constraints, 1e-7)
        scaled = InvariantEllipsoid(np.linalg.cholesky(Q.value), np.abs(beta.value))
        return scaled, -np.minimum(scaled.radii(A, B), 1 / _FLOOR), -1.02

    scaled = working.settle(solve)
    return InvariantEllipsoid(sizes[:, None] * scaled.R, scaled.beta)
