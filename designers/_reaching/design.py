"""Design from a specification: a start region, input limits or a deadline, and a disturbance."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from smc_blocks import UVC, VSC, Ball, Box
from smc_blocks._base import check_blockargs, positive, positive_each, up
from smc_blocks._certificates import ROUND_UP
from smc_blocks._laws import Law, Relay, UnitVector
from smc_blocks._plants import PolytopeLike, Region, RegionLike, as_disturbance, as_polytope

from .._sdp import Backend, InfeasibleError, SolverError, backend
from .feasibility import check_polytope, check_shape
from .problem import Candidate, Problem
from .search import best, certified_block, check_size, rows_only
from .specification import as_deadline, beyond_limits, start_region, yes_or_no

_EFFORT_ROUNDS = 12
_SETTLED = 1e-3
"""A round that lowers the effort by less than this share is the last."""
_ON_TIME = 1e-4
_RAISE = 3
"""The limits grow by this factor while no design holds."""
_LONG = 1e3
"""With this many times the drift time to spare, a gain only just dominates the disturbance."""
_RERUN_MARGIN = 1.0001
_RERUN_MARGIN_DISTURBED = 1.005
"""These let the search, which is local, succeed when it is run again at the limit it advised."""
_GROWTHS = 1 + 1e-10 * 4.0 ** np.arange(30)
"""Factors that raise a gain until rounding no longer makes it miss the deadline."""
_BISECTED = 1e-6


def design_vsc(
    B: PolytopeLike,
    start: RegionLike,
    u_max: ArrayLike | None = None,
    deadline: float | None = None,
    disturbance: Ball | Box | None = None,
    *,
    layer: float | None = None,
    switching: bool = False,
    solver: str | None = None,
    **blockargs: Any,
) -> VSC:
    """A relay with the shortest guarantee within ``u_max``, or, given only a ``deadline``, with
    the least peak input that meets it.

    :param start: where sigma may start: a ``Ball``, a ``Box``, a point or a list of points
    :param u_max: the limit on the magnitude of the inputs: one number, or one for each
    :param disturbance: a set that holds d(t), in sigma' = B u + d
    :param switching: use only proofs that also hold when B switches with the relay, as it does
        when an actuator is weaker in reverse
    :raises InfeasibleError: if the specification cannot be met; it says what could be

    >>> from designers import design_vsc
    >>> from smc_blocks import Box, Polytope
    >>> B = Polytope.from_bounds([[1, -0.2], [0, 2]], [[2, 0.2], [0, 3]])
    >>> relay = design_vsc(B, Box(1), u_max=5, switching=True)
    >>> relay.certificate.switching, relay.certificate.reaching_time < 0.25
    (True, True)
    """
    check_blockargs(blockargs, design_vsc)
    problem = _specified(Relay, B, start, u_max, disturbance, layer, switching)
    return cast(VSC, _design(problem, u_max is not None, deadline, solver, blockargs))


def design_uvc(
    B: PolytopeLike,
    start: RegionLike,
    u_max: ArrayLike | None = None,
    deadline: float | None = None,
    disturbance: Ball | Box | None = None,
    *,
    layer: float | None = None,
    switching: bool = False,
    solver: str | None = None,
    **blockargs: Any,
) -> UVC:
    """A unit-vector controller. The arguments are those of :func:`design_vsc`, but every proof for
    this law lets B switch.

    >>> from designers import design_uvc
    >>> from smc_blocks import Ball, Polytope
    >>> unit = design_uvc(Polytope.rotation(0.5, 0.4), Ball(1), deadline=0.1)
    >>> unit.certificate.peak.round(1)
    array([10.9, 10.9])
    """
    check_blockargs(blockargs, design_uvc)
    problem = _specified(UnitVector, B, start, u_max, disturbance, layer, switching)
    return cast(UVC, _design(problem, u_max is not None, deadline, solver, blockargs))


def _specified(
    law: type[Law],
    B: PolytopeLike,
    start: RegionLike,
    u_max: ArrayLike | None,
    disturbance: Region | None,
    layer: float | None,
    switching: bool,
) -> Problem:
    polytope = as_polytope(B)
    return Problem(
        law,
        polytope,
        start_region(start, polytope.n),
        as_disturbance(disturbance, polytope.n),
        positive_each(1 if u_max is None else u_max, "u_max", polytope.m),
        None if layer is None else positive(layer, "layer"),
        yes_or_no(switching, "switching"),
    )


def _design(
    problem: Problem,
    limited: bool,
    deadline: float | None,
    solver: str | None,
    blockargs: dict[str, Any],
) -> VSC | UVC:
    deadline = as_deadline(deadline, limited)
    target = deadline and deadline / ROUND_UP**2
    with backend(solver, problem.polytope, f"design_{problem.law.name.lower()}") as sdp:
        check_size(problem)
        check_shape(problem.polytope)
        try:
            if limited or target is None:
                found = _fastest(problem, sdp, target)
            else:
                found = _least_effort(problem, sdp, _undisturbed(problem, sdp), target)
        except SolverError:
            check_polytope(problem.polytope, sdp)
            raise
    return certified_block(problem, found, problem.limit if limited else None, blockargs)


def _undisturbed(problem: Problem, sdp: Backend) -> Candidate:
    """The best design with no disturbance. If there is none, no limit would help."""
    found = best(replace(problem, disturbance=None), sdp)
    if found is not None:
        return found
    if not rows_only(problem):
        raise sdp.failure()
    check_polytope(problem.polytope, sdp)
    raise InfeasibleError(
        "no relay was found that lets B switch with it, at any u_max: that needs each channel's "
        "own gain to dominate its row of B K for every B. Use design_uvc or a layer, whose proofs "
        "all let B switch, or narrow the uncertainty"
    )


def _fastest(problem: Problem, sdp: Backend, deadline: float | None) -> Candidate:
    limit, disturbance = problem.limit, problem.disturbance
    found = _undisturbed(problem, sdp) if disturbance is None else best(problem, sdp)
    if found is not None and found.time <= (deadline or np.inf):
        return found
    undisturbed = found if found is not None and disturbance is None else _undisturbed(problem, sdp)
    enough = _least_effort(problem, sdp, undisturbed, deadline or _LONG * _drift_time(problem))
    factor = float(problem.used(enough.K).max())
    if factor <= 1:
        return problem.at_the_limit(enough)
    factor *= _RERUN_MARGIN if disturbance is None else _RERUN_MARGIN_DISTURBED
    smaller = "" if deadline else f", as would a disturbance {up(factor)} times smaller"
    time = None if found is None else found.time * ROUND_UP**3
    raise beyond_limits(limit, factor, time, f"dominates the disturbance {disturbance}", smaller)


def _drift_time(problem: Problem) -> float:
    """About how long the disturbance alone would take to cross the start region."""
    assert problem.disturbance is not None
    return problem.span / float((problem.disturbance.extent(problem.n) / problem.rows).max())


def _least_effort(
    problem: Problem, sdp: Backend, undisturbed: Candidate, deadline: float
) -> Candidate:
    """The design that meets the deadline within the least multiple of the limits."""
    if problem.disturbance is None:
        return _rescaled(problem, undisturbed, deadline)
    # 1 / time is nearly affine in the multiple, with about the slope that it has undisturbed.
    # Half as much again is allowed for the disturbance, so that the first guess holds.
    factor = undisturbed.time * (1 / deadline + 1.5 / _drift_time(problem))
    winner, least = None, np.inf
    for _ in range(_EFFORT_ROUNDS):
        found = best(replace(problem, limit=factor * problem.limit), sdp)
        if found is None:
            if winner is not None:
                break
            factor *= _RAISE
            continue
        scaled = _rescaled(problem, found, deadline)
        previous, factor = least, float(problem.used(scaled.K).max())
        if factor < least:
            winner, least = scaled, factor
        if factor > previous * (1 - _SETTLED) or abs(found.time / deadline - 1) < _ON_TIME:
            break
    if winner is None:
        raise sdp.failure("no multiple of the limits gave a design that passed the check in NumPy")
    return winner


def _rescaled(problem: Problem, found: Candidate, deadline: float) -> Candidate:
    """The least multiple of a design's gain that meets the deadline, by bisection."""

    def on_time(factor: float) -> bool:
        return problem.times(found, factor).time <= deadline

    low = high = found.time / deadline
    if problem.disturbance is not None:
        low, high = min(low, 1), max(high, 1)
    for growth in _GROWTHS:
        if on_time(high):
            break
        high *= growth
    else:
        raise ValueError(f"deadline = {deadline:g} is out of numerical range for this B: rescale")
    while high > low * (1 + _BISECTED):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if on_time(middle) else (middle, high)
    return problem.times(found, high)
