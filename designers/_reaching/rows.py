"""The linear programs for a relay's proofs by rows and by last arrival."""

from functools import partial

import cvxpy as cp
import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates import LastArrival, Rows

from .._sdp import Backend, Expression, SolverError, WorkingSet
from .descent import descend, row_levels, settle, speeds
from .problem import Candidate, Problem, prefer
from .product import Unknown
from .terms import reach, relay_gain

_ACCURACY = 1e-8
_NO_RATE = 10 * _ACCURACY
_LEAST_SHARE = 1e-3
"""A channel that starts on its surface still needs a rate above zero, or it would not stay."""
_FEW = 200
_IDLE = 3
"""A row that is this many times faster than the slowest leaves the working set."""
_NUDGE = 0.1
"""On a symmetric plant, Y = I itself leads to a saddle point."""
_SIZE_COST = 1e-5
"""Keeps y_k bounded where the start region is flat."""


def by_rows(problem: Problem, sdp: Backend) -> Candidate:
    """Design by rows, which is by last arrival with Y = I, and move on from there."""
    plain = _plain_design(problem, sdp)
    if plain.time == np.inf or problem.n == 1:
        return plain
    working = WorkingSet(problem.N, 2 * problem.n, _FEW)
    Y = np.eye(problem.n) + _NUDGE * np.random.default_rng(0).normal(size=(problem.n, problem.n))
    first = problem.checked(plain.K, LastArrival(Y / problem.rows))
    step = partial(_step, problem, sdp, working)
    return prefer(plain, descend(problem, working, first, step, partial(step, radius=np.inf)))


def rows_for(problem: Problem, sdp: Backend, K: Array) -> Candidate:
    """The best Y for a given gain."""
    plain = problem.checked(K, Rows())
    if plain.time == np.inf or problem.n == 1:
        return plain
    working = WorkingSet(problem.N, 2 * problem.n, _FEW)
    try:
        # The rows' own margins cannot change here, so they must not hide the other constraints.
        solve = partial(_best_combinations, problem, sdp, working, K)
        return prefer(plain, settle(problem, working, solve, slice(problem.n, None)))
    except SolverError:
        return plain


def _margins(problem: Problem, Y: Unknown, K: Unknown, i: np.ndarray, k: np.ndarray) -> Expression:
    """-((Y A_i)_kk + sum |(Y A_i)_kj| + |y_k'L| |R K| 1 + |y_k'd|), for pairs (i, k).

    It is exact if Y or K is held, and otherwise right to first order.
    """
    B, _, R = problem.scaled
    rows = np.einsum("pa,pam->pm", Y.centre[k], B[i]) @ K.expression
    if Y.change is not None:
        rows = rows + _combined(Y.change, k, B[i] @ K.centre)
    own = np.eye(problem.n)[k]
    margins = -cp.sum(cp.multiply(own, rows) + cp.multiply(1 - own, cp.abs(rows)), axis=1)
    if len(R):
        margins = margins - _spreads(problem, Y, K)[k]
    if problem.disturbance is not None:
        margins = margins - reach(problem.disturbance, Y.expression, 1 / problem.rows)[k]
    return margins


def _spreads(problem: Problem, Y: Unknown, K: Unknown) -> Expression:
    """|Y L| |R K| 1, with the terms that share a direction taken together."""
    (_, L, R), (left, right) = problem.scaled, problem.directions
    L_size, R_size = np.abs(L).max(axis=0), np.abs(R).max(axis=1)
    weights = np.zeros((len(left.first), len(right.first)))
    np.add.at(weights, (left.of, right.of), L_size * R_size)
    L = L[:, left.first] / np.where(L_size > 0, L_size, 1)[left.first]
    R = R[right.first] / np.where(R_size > 0, R_size, 1)[right.first, None]
    YL, RK = np.abs(Y.centre @ L), np.abs(R @ K.centre).sum(axis=1)
    spreads = YL @ weights @ cp.norm(R @ K.expression, 1, axis=1)
    if Y.change is None:
        return spreads
    return spreads + (cp.abs(Y.expression @ L) - YL) @ (weights @ RK)


def _combined(Y: Expression, k: np.ndarray, A: Array) -> Expression:
    """The rows y_k A, for pairs of a channel k and a matrix A."""
    count, n, _ = A.shape
    coefficients = np.einsum("pk,paj->pjka", np.eye(n)[k], A).reshape(count * n, n * n)
    return cp.reshape(coefficients @ cp.reshape(Y, (n * n,), order="C"), (count, n), order="C")


def _plain_design(problem: Problem, sdp: Backend) -> Candidate:
    """Maximise r, where each row's margin is at least r |sigma_k(0)|."""
    n, extent = problem.n, problem.extents(_LEAST_SHARE)
    working = WorkingSet(problem.N, n, _FEW, 4)

    def solve() -> tuple[Candidate, Array, float]:
        (i, k), K, r = working.pairs, relay_gain(problem), cp.Variable()
        margins = _margins(problem, Unknown(np.eye(n)), K, i, k)
        sdp.solve(cp.Maximize(r), [margins >= r * extent[k], *K.constraints], _ACCURACY)
        found = problem.proposed(problem.columns[:, None] * K.value, Rows())
        scores = problem.rates(found) / problem.rows / extent
        working.drop(scores, _IDLE * abs(r.value))
        return found, scores, r.value * (1 - problem.close) if r.value > _NO_RATE else -np.inf

    return working.settle(solve)


def _step(
    problem: Problem, sdp: Backend, working: WorkingSet, centre: Candidate, radius: float
) -> Candidate:
    """Move K and Y, with the product of speed and level linearised; then find Y anew.

    With an infinite radius Y is held, and the problem is exact.
    """
    assert isinstance(centre.proof, LastArrival)
    n, unit = problem.n, 1 / problem.rows / problem.span
    Y0 = centre.proof.Y * problem.rows
    Y = Unknown(Y0 / np.linalg.norm(Y0, axis=1, keepdims=True))
    K, r = relay_gain(problem, centre.K, radius), cp.Variable()
    levels = problem.start.reach(Y.centre * unit)
    needed = r * levels
    if radius < np.inf:
        change = cp.Variable((n, n))
        Y = Unknown(Y.centre, change, (cp.norm(change, 2, axis=1) <= radius,))
        r0 = problem.span * max(speeds(problem, centre)[working.chosen].min(), 0)
        needed = needed + r0 * (reach(problem.start, Y.expression, unit) - levels)
    i, k = np.nonzero(working.chosen[:, n:])
    by_last = _margins(problem, Y, K, i, k) >= needed[k]
    i, k = np.nonzero(working.chosen[:, :n])
    by_row = _margins(problem, Unknown(np.eye(n)), K, i, k) >= r * (row_levels(problem) * unit)[k]
    sdp.solve(cp.Maximize(r), [by_last, by_row, *K.constraints, *Y.constraints], _ACCURACY)
    moved = problem.proposed(problem.columns[:, None] * K.value, centre.proof)
    try:
        return _best_combinations(problem, sdp, working, moved.K)
    except SolverError:  # The step went so far that no Y serves.
        return moved


def _best_combinations(problem: Problem, sdp: Backend, working: WorkingSet, K: Array) -> Candidate:
    """For each k, the y_k that falls at a given rate from the least level."""
    n, (i, k) = problem.n, np.nonzero(working.chosen[:, problem.n :])
    held = Unknown(K / problem.columns[:, None])
    rate = np.abs(problem.scaled.B[i] @ held.centre).max()
    Y = cp.Variable((n, n))
    margins = _margins(problem, Unknown(np.zeros((n, n)), Y), held, i, k)
    levels = reach(problem.start, Y, 1 / problem.rows / problem.span)
    cost = cp.sum(levels) + _SIZE_COST * cp.sum(cp.abs(Y))
    sdp.solve(cp.Minimize(cost), [margins >= rate], _ACCURACY)
    return problem.checked(K, LastArrival(Y.value / problem.rows))
