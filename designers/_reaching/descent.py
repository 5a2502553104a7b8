"""Improve a gain and its Lyapunov function together, by a sequence of convex problems."""

from collections.abc import Callable

import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates import Ellipsoid, LastArrival

from .._sdp import SolverError, WorkingSet
from .problem import Candidate, Problem, quickest

_FIRST_RADIUS = 0.4
_LEAST_RADIUS = 0.01
_SHRINK = 2.5
_LEAST_GAIN = 1e-3
"""A move that changes the speed by a smaller share than this ends the search."""
_IDLE = 0.1
"""A vertex that is faster than the slowest by this share leaves the working set."""
_ROW_TIME = 20
_ROW_SHARE = 0.02


def speeds(problem: Problem, candidate: Candidate) -> Array:
    """1 / time for each vertex and channel; negative where the proof fails.

    Where a disturbance defeats an ellipsoid it is b / omega, which says by how much.
    """
    proof = candidate.proof
    start_level = np.array(proof.level(problem.start, problem.n))
    if isinstance(proof, LastArrival):
        start_level[: problem.n] = row_levels(problem)
    if isinstance(proof, Ellipsoid) and problem.disturbance is not None:
        b, omega = proof.b_and_omega(problem.loop(candidate), problem.disturbance)
        return np.where(b > 0, np.sqrt(2 * proof.a * np.abs(b)) / start_level, b / omega)[:, None]
    return problem.rates(candidate) / start_level


def row_levels(problem: Problem) -> Array:
    """A proof by last arrival needs each row only just dominant. Ask for a margin all the same:
    that every channel alone, from at least ``_ROW_SHARE`` of the farthest start, would be
    guaranteed to arrive within ``_ROW_TIME`` times the bound.
    """
    return problem.extents(_ROW_SHARE) * problem.span * problem.rows / _ROW_TIME


def settle(
    problem: Problem,
    working: WorkingSet,
    solve: Callable[[], Candidate],
    channels: slice = slice(None),
    to_beat: float = np.inf,
) -> Candidate:
    """Solve one convex problem on all vertices, unless a part of them already takes too long."""

    def round_() -> tuple[Candidate, Array, float]:
        candidate = solve()
        table = speeds(problem, candidate)
        level = table[:, channels][working.chosen[:, channels]].min()
        return candidate, table, level * (1 - problem.close) if level > 1 / to_beat else -np.inf

    return working.settle(round_)


def descend(
    problem: Problem,
    working: WorkingSet,
    first: Candidate,
    step: Callable[[Candidate, float], Candidate],
    polish: Callable[[Candidate], Candidate],
) -> Candidate:
    """A trust-region search from ``first``, which grows the working set as it moves.

    :param step: moves the gain and the proof together, within a relative radius of a centre
    :param polish: finds the best gain for a centre's Lyapunov function, which is a convex problem
    """
    best = centre = first
    radius, table = _FIRST_RADIUS, speeds(problem, centre)
    least_change = 1.5 * problem.close  # Less could be due to the vertices that are left out.
    try:
        for moves_left in reversed(range(_moves(problem.n))):
            level = table[working.chosen].min()
            working.drop(table, level + _IDLE * abs(level))
            trial = step(centre, radius)
            trial_table = speeds(problem, trial)
            reached = trial_table[working.chosen].min()
            gain = (reached - level) / (abs(level) or 1)
            grew = working.add(trial_table, reached - problem.close * abs(reached))
            best = quickest(best, trial)
            if gain > 0:
                centre, table = trial, trial_table
                if level > 0 and reached * (1 + min(gain, 1)) ** moves_left < 1 / problem.record:
                    return best  # At this pace it would not catch up with another proof.
            else:
                radius /= _SHRINK
            if abs(gain) < max(least_change, 0 if grew else _LEAST_GAIN) or radius < _LEAST_RADIUS:
                break
        if centre is not first:
            polished = settle(problem, working, lambda: polish(centre), to_beat=problem.record)
            best = quickest(best, polished)
    except SolverError:
        pass  # What is found so far is checked already; only the improvement is lost.
    return best


def _moves(n: int) -> int:
    """A solve costs about n^4, so a large problem gets fewer. This never depends on a clock."""
    return int(np.clip(1000 // n**2.3, 2, 24))
