"""Design super-twisting from a specification."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smc_blocks import Ball, Box, Polytope, SuperTwisting
from smc_blocks._base import Array, check_blockargs, positive_each, warn
from smc_blocks._certificates import ROUND_UP, Conditions, TwistingCertificate, check_range
from smc_blocks._plants import (
    PolytopeLike,
    Region,
    RegionLike,
    as_disturbance,
    as_polytope,
)

from .._reaching import as_deadline, beyond_limits, check_polytope, check_shape, start_region
from .._sdp import InfeasibleError, SolverError, backend
from .goal import Design, Goal
from .search import Designer

_ROOM = 1.01
"""The limit that is advised is this much too large, so that a second search succeeds at it."""
_MOST_DECADES = 50
_UNEVEN, _WASTEFUL = 10, 10
"""Units are blamed if the states' rates are this far apart, and the time this far off its floor."""


def design_super_twisting(
    B: PolytopeLike,
    start: RegionLike,
    u_max: ArrayLike | None = None,
    deadline: float | None = None,
    disturbance: Ball | Box | None = None,
    disturbance_rate: Ball | Box | None = None,
    *,
    solver: str | None = None,
    **blockargs: Any,
) -> SuperTwisting:
    """Super-twisting for any one constant B of the polytope, with the shortest guarantee within
    ``u_max``, or, given only a ``deadline``, with the least peak input that meets it.

    :param start: where sigma may start: a ``Ball``, a ``Box``, a point or a list of points
    :param u_max: the limit on the magnitude of the inputs: one number, or one for each
    :param disturbance: a set that holds d(t), in sigma' = B u + d
    :param disturbance_rate: a set that holds d'(t). Without it, d must be constant
    :raises InfeasibleError: if the specification cannot be met; it says what could be

    >>> from smc_blocks import Ball
    >>> gains = [[[0.8]], [[1.2]]]
    >>> block = design_super_twisting(gains, Ball(1), 10, None, Ball(1), disturbance_rate=Ball(2))
    >>> block.certificate.reaching_time < 0.6, bool(block.certificate.peak[0] <= 10)
    (True, True)
    """
    check_blockargs(blockargs, design_super_twisting)
    polytope = as_polytope(B)
    conditions = as_conditions(polytope, start, disturbance, disturbance_rate)
    target = as_deadline(deadline, u_max is not None)
    limit = None if u_max is None else positive_each(u_max, "u_max", polytope.m)
    goal = Goal(polytope, conditions, np.ones(polytope.m) if limit is None else limit)
    with backend(solver, polytope, "design_super_twisting") as sdp:
        check_shape(polytope)
        _check_scale(goal, limit is not None, target)
        search = Designer(goal, sdp)
        try:
            found = None if limit is None else search.fastest()
            if found is None or found.time > (target or np.inf):
                fastest, found = found, search.least_effort(target)
                if found is None:
                    raise sdp.failure()
                if limit is not None and goal.load(found) > 1:
                    raise _beyond_limits(goal, fastest, goal.load(found) * _ROOM)
        except SolverError:
            check_polytope(polytope, sdp)
            if advice := _scaling_advice(polytope, goal.limit):
                raise InfeasibleError(f"no gain was found: {advice}") from None
            raise
    block = certified_block(goal, found, limit, blockargs)
    _warn_of_units(block.certificate)
    return block


def as_conditions(
    B: Polytope, start: RegionLike, disturbance: Region | None, rate: Region | None
) -> Conditions:
    region = start_region(start, B.n)
    if rate is not None and disturbance is None:
        raise ValueError(
            "disturbance_rate bounds d', but the inputs must also cancel d itself: give "
            "disturbance too"
        )
    conditions = Conditions(
        B.n, region, as_disturbance(disturbance, B.n), as_disturbance(rate, B.n, "disturbance_rate")
    )
    check_range(conditions)
    return conditions


def certified_block(
    goal: Goal, found: Design, u_max: Array | None, blockargs: dict[str, Any]
) -> SuperTwisting:
    _, start, disturbance, rates = goal.conditions
    certificate = TwistingCertificate(
        found.law, goal.B, start, found.proof, found.time, found.peak, disturbance, rates, u_max
    )
    certificate.verify()
    return SuperTwisting(found.law.K1, found.law.K2, certificate=certificate, **blockargs)


def _check_scale(goal: Goal, limited: bool, deadline: float | None) -> None:
    """K2 is about sigma / (B t^2), which must be a number."""
    sizes = np.log10(goal.B.magnitude.max()), np.log10(goal.limit).mean()
    times = [np.log10(goal.conditions.radii[0]) - sum(sizes)] * limited
    times += [np.log10(deadline)] if deadline else []
    if abs(sizes[0]) > 2 * _MOST_DECADES or np.abs(times).max() > _MOST_DECADES:
        raise ValueError(
            "B, start, u_max and deadline are so far apart in size that the gains would overflow: "
            f"choose units in which the time is within {_MOST_DECADES} decades of 1"
        )


def _scaling_advice(B: Polytope, limits: Array) -> str | None:
    rates = B.magnitude @ limits
    if rates.max() < _UNEVEN * rates.min():
        return None
    weights = ", ".join(f"{weight:.3g}" for weight in rates.max() / rates)
    return (
        f"the inputs move some states {rates.max() / rates.min():.3g} times as fast as others, and "
        "super-twisting measures them all as one length. Their rates are equal in W sigma, "
        f"with W = diag({weights}): try a design for W B, with the regions scaled alike"
    )


def _warn_of_units(certificate: TwistingCertificate) -> None:
    advice = _scaling_advice(certificate.B, certificate.limits)
    if advice and certificate.reaching_time > _WASTEFUL * certificate.floor:
        warn(f"the guarantee holds, but is far longer than it need be: {advice}")


def _beyond_limits(goal: Goal, fastest: Design | None, factor: float) -> InfeasibleError:
    _, _, disturbance, rates = goal.conditions
    changing = "" if rates is None else f", changing at a rate in {rates}"
    time = None if fastest is None else fastest.time * ROUND_UP
    return beyond_limits(
        goal.limit, factor, time, f"cancels the disturbance {disturbance}{changing}", ""
    )
