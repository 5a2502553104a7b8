"""The searches for a unit vector's gain, and for the proof of a given one."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from smc_blocks import Ball, Polytope
from smc_blocks._base import Array
from smc_blocks._certificates import Ellipsoid, Norm
from smc_blocks._laws import UnitVector

from .._sdp import Backend, SolverError, WorkingSet
from .coordinates import Coordinates
from .descent import descend, settle, speeds
from .ellipsoid import EllipsoidLmi
from .guesses import diagonal_matrix, lyapunov_matrix, obvious_designs
from .problem import Candidate, Problem, prefer, quickest

_FAR = 300
"""How far, relative to its size, a gain may move from an obvious one."""
_LEAST_SHARE = 1e-2
"""The least share of omega against which a gain is made firmer."""
_PROMISING = 1.5
"""A start that takes longer than this many times the best design is dropped."""
_FIRST_SHARES = 0.1, 1e-4
"""The values of a, as shares of the slowest rate, at which a proof is first sought."""
_SHARE_ACCURACY = 3e-3
_FAILED = 1e3
"""Stands for the logarithm of an infinite time."""


def by_ellipsoid(problem: Problem, sdp: Backend) -> Candidate:
    """Find the best gain for the P of each obvious design, and move on from the best of those."""
    working, starts, failure = WorkingSet(problem.N), [], None
    for K, P in obvious_designs(problem):
        try:
            starts.append(_start(Coordinates(problem, K, P), sdp, working))
        except SolverError as error:
            failure = error
    if not starts:
        raise failure or sdp.failure()
    by_norm = problem.checked(starts[0].K, Norm(), starts[0].multipliers)
    if problem.n == 1:
        return by_norm
    step, polish = partial(_step, problem, sdp, working), partial(_polish, problem, sdp, working)
    found = by_norm
    for start in sorted(starts, key=lambda candidate: -speeds(problem, candidate).min()):
        if not _decays(problem, working, start):
            continue
        found = descend(problem, working, start, step, polish)
        if start.time == np.inf > found.time:  # Those moves went on finding any proof at all.
            found = descend(problem, working, found, step, polish)
        if found.time < np.inf:
            break
    return prefer(by_norm, found)


def gain_by_norm(B: Polytope, limit: Array, sdp: Backend) -> tuple[Array, Array | None]:
    """The unit vector's gain with the largest g in sym(B K) <= -g I, and its multipliers."""
    problem = Problem(UnitVector, B, Ball(1), None, limit)
    found = _start(Coordinates(problem, *obvious_designs(problem)[0]), sdp, WorkingSet(problem.N))
    if found.time == np.inf:
        raise sdp.failure()
    found = problem.at_the_limit(found)
    return found.K, found.multipliers


def _start(coords: Coordinates, sdp: Backend, working: WorkingSet) -> Candidate:
    """The best gain for the held P; or the firmest, if the disturbance defeats them all."""
    problem = coords.problem

    def solve() -> Candidate:
        lmi = EllipsoidLmi(coords, working, coords.held_P, coords.free_K(_FAR))
        if problem.disturbance is None:
            return lmi.fastest(sdp)
        with suppress(SolverError):
            return lmi.fastest(sdp)
        return lmi.firmest(sdp)

    return settle(problem, working, solve, to_beat=_PROMISING * problem.record)


def _decays(problem: Problem, working: WorkingSet, start: Candidate) -> bool:
    """Whether P proves a start stable on the working set, with no disturbance."""
    loop = problem.loop(start).part(working.pairs[0])
    return start.time < np.inf or bool(loop.least_eigenvalue(*loop.decay(_P(start))).min() > 0)


def _P(candidate: Candidate) -> Array:
    assert isinstance(candidate.proof, Ellipsoid)
    return candidate.proof.P


def _step(
    problem: Problem, sdp: Backend, working: WorkingSet, centre: Candidate, radius: float
) -> Candidate:
    """Move K and P together: for speed or, while the disturbance defeats them, against it."""
    assert isinstance(centre.proof, Ellipsoid)
    coords = Coordinates(problem, centre.K, centre.proof.P)
    level = speeds(problem, centre)[working.chosen].min()
    holds = level > 0 or problem.disturbance is None
    P, K = coords.free_P(radius, no_higher=holds), coords.free_K(radius)
    lmi = EllipsoidLmi(coords, working, P, K, centre.proof.a if holds else 0, centre.multipliers)
    if not holds:
        return lmi.firmest(sdp, max(1 + level, _LEAST_SHARE))
    moved = lmi.fastest(sdp)
    with suppress(SolverError):  # Mending what the linearisation left out allows long steps.
        return _polish(problem, sdp, working, moved)
    return moved


def _polish(problem: Problem, sdp: Backend, working: WorkingSet, centre: Candidate) -> Candidate:
    coords = Coordinates(problem, centre.K, _P(centre))
    return EllipsoidLmi(coords, working, coords.held_P, coords.free_K(1)).fastest(sdp)


def _best_P(coords: Coordinates, sdp: Backend, working: WorkingSet, a: float) -> Candidate:
    return EllipsoidLmi(coords, working, coords.free_P(np.inf), coords.held_K, a).fastest_at_a0(sdp)


def ellipsoid_for(problem: Problem, sdp: Backend, K: Array) -> Candidate:
    """For a given gain the problem is convex at each a, which is below every rate of decay."""
    by_norm = problem.checked(K, Norm())
    loop, working = problem.loop(by_norm), WorkingSet(problem.N)
    centre = problem.polytope.centre @ K
    most = -np.linalg.eigvals(np.r_[loop.A, centre[None]]).real.max()
    if not most > 0 or problem.n == 1:
        return by_norm
    diagonal = diagonal_matrix(np.abs(loop.A).max(axis=0) + loop.spread(), most)
    guesses: list[Callable[[float], Array]] = [
        partial(lyapunov_matrix, centre),
        lambda a: diagonal,
        lambda a: np.eye(problem.n),
    ]
    found, failures = [], []

    def prove(guess: int, a: float) -> float:
        try:
            coords = Coordinates(problem, K, guesses[guess](a))
            found.append(settle(problem, working, partial(_best_P, coords, sdp, working, a)))
        except SolverError as error:
            failures.append(error)
            return np.inf
        except np.linalg.LinAlgError:  # B K is singular to rounding.
            return np.inf
        return found[-1].time

    for share in _FIRST_SHARES:
        times = [prove(guess, share * most) for guess in range(len(guesses))]
        if min(times) < np.inf:
            guess = int(np.argmin(times))
            minimize_scalar(
                lambda root, guess=guess: min(np.log(prove(guess, root**2 * most)), _FAILED + root),
                bounds=(0, 1),
                method="bounded",
                options={"xatol": _SHARE_ACCURACY},
            )
            break
    if failures and not found and by_norm.time == np.inf:
        raise failures[0]
    return quickest(by_norm, *found)
