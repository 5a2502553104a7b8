"""The semidefinite programs for a relay's proof by faces."""

from functools import partial

import cvxpy as cp
import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates import Faces

from .._sdp import Backend, WorkingSet, products, repeated
from .descent import descend, settle, speeds
from .problem import Candidate, Problem
from .product import Product, Unknown
from .terms import Epsilon, relay_gain, weighted_level

_ACCURACY = 1e-6
_WEIGHT_RANGE = 1e7
"""No weight changes by more than this factor in one solve."""
_LEAST_SHARE = 1e-3
"""A channel that starts nearer its surface than this share is weighted as if it started there."""
_UNEVEN = 0.3
"""If a channel starts nearer than this share, equal weights are tried too."""


def faces_for(problem: Problem, sdp: Backend, K: Array) -> Candidate:
    """The best weights for a given gain: a convex problem."""
    working = WorkingSet(problem.N, problem.n)

    def solve() -> Candidate:
        P = _weights(problem, np.ones(problem.n), np.inf)
        return _solve(problem, sdp, working, P, Unknown(K / problem.columns[:, None]), given=K)

    return settle(problem, working, solve)


def by_faces(problem: Problem, sdp: Backend) -> Candidate:
    """Start from weights that make the start region round, then move the weights and K together."""
    working, extent = WorkingSet(problem.N, problem.n), problem.extents(0)
    weights = [1 / np.maximum(extent, _LEAST_SHARE)] if extent.min() > 0 else []
    if extent.min() < _UNEVEN:
        weights.append(np.ones(problem.n))

    def best_gain(p: Array) -> Candidate:
        return _solve(problem, sdp, working, Unknown(np.diag(_centred(p))), relay_gain(problem))

    def scaled_weights(candidate: Candidate) -> Array:
        assert isinstance(candidate.proof, Faces)
        return _centred(candidate.proof.P.diagonal() * problem.rows)

    def step(centre: Candidate, radius: float) -> Candidate:
        p, K = scaled_weights(centre), relay_gain(problem, centre.K, radius)
        t = problem.balance(np.diag(p / problem.rows), centre.K)
        if centre.multipliers is not None:
            t = t * centre.multipliers
        return _solve(problem, sdp, working, _weights(problem, p, radius), K, t)

    starts = [settle(problem, working, partial(best_gain, p)) for p in weights]
    first = max(starts, key=lambda candidate: speeds(problem, candidate).min())
    return descend(problem, working, first, step, lambda centre: best_gain(scaled_weights(centre)))


def _solve(
    problem: Problem,
    sdp: Backend,
    working: WorkingSet,
    P: Unknown,
    K: Unknown,
    t: Array | None = None,
    given: Array | None = None,
) -> Candidate:
    """Maximise g in  sym(P A_i) + P E^-1 P / 2 + (g + omega / 2) e_k e_k' <= 0."""
    n, (i, k) = problem.n, working.pairs
    plants = problem.scaled._replace(B=problem.scaled.B[i])
    PA = Product(P, plants, K, np.ones(len(plants.R)) if t is None else t, problem.directions)
    g, PEP, omega, constraints = cp.Variable(), np.zeros((n, n)), 0.0, PA.constraints
    E = None if problem.disturbance is None else Epsilon(problem.disturbance, 1 / problem.rows)
    if E is not None:
        p, ratio = P.expression @ np.ones(n), cp.Variable(n)
        above = cp.SOC(ratio + E.e, cp.vstack([2 * p, ratio - E.e]))  # ratio >= p^2 / e
        PEP, omega = E.size * cp.diag(ratio), E.omega
        constraints += [above, *E.constraints]
    stack = PA.stack
    if len(plants.R):
        # All faces share one dense matrix. As an unknown of its own, it leaves their LMIs sparse.
        shared = cp.Variable((n, n), symmetric=True)
        constraints.append(stack[0] << shared)
        stack = repeated(shared, n)
    ek_ek = np.eye(n)[k][:, :, None] * np.eye(n)

    lmi = stack + repeated(PEP / 2, len(i)) + products(ek_ek, (g + omega / 2) * np.eye(n))
    sdp.solve(cp.Maximize(g), [cp.PSD(-lmi), *constraints], _ACCURACY)

    p = np.maximum(P.value.diagonal(), P.centre.diagonal() / _WEIGHT_RANGE)
    proof = Faces(np.diag(p / problem.rows), None if E is None else E.value)
    gain = problem.columns[:, None] * K.value if given is None else given
    return problem.proposed(gain, proof, problem.multipliers(PA.t, proof.P, gain))


def _weights(problem: Problem, p0: Array, radius: float) -> Unknown:
    """The scaled P = diag(p): within a relative radius of ``p0``, and no higher on the start."""
    change = cp.Variable(problem.n)
    unit = 1 / problem.rows / problem.start.max_weighted(p0 / problem.rows)
    constraints = (
        weighted_level(problem.start, p0 + change, unit) <= 1,
        change >= -min(radius, 1 - 1 / _WEIGHT_RANGE) * p0,
        change <= min(radius, _WEIGHT_RANGE) * p0,
    )
    return Unknown(np.diag(p0), cp.diag(change), constraints)


def _centred(p: Array) -> Array:
    return p / np.sqrt(p.min() * p.max())
