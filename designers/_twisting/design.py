"""Design super-twisting from a specification."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smc_blocks import Ball, Box, Polytope, SuperTwisting
from smc_blocks._base import Array, check_blockargs, each_up, positive, positive_each, up, warn
from smc_blocks._certificates import Conditions, TwistingCertificate, check_range
from smc_blocks._plants import (
    PolytopeLike,
    Region,
    RegionLike,
    as_disturbance,
    as_polytope,
    as_region,
)

from .._reaching import check_polytope, check_shape
from .._sdp import InfeasibleError, SolverError, backend
from .goal import Goal, Twist
from .search import Search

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
    if u_max is None and deadline is None:
        raise ValueError("a larger gain is always faster: give u_max, deadline or both")
    limit = None if u_max is None else positive_each(u_max, "u_max", polytope.m)
    target = None if deadline is None else positive(deadline, "deadline")
    goal = Goal(polytope, conditions, np.ones(polytope.m) if limit is None else limit)
    with backend(solver, polytope, "design_super_twisting") as sdp:
        check_shape(polytope)
        _check_scale(goal, limit is not None, target)
        search = Search(goal, sdp)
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
    region = as_region(start, "start", B.n)
    if not region.extent(B.n).any():
        raise ValueError(
            "start is the origin alone, from which a larger gain is always better: give a Ball or "
            "a Box"
        )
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
    goal: Goal, found: Twist, u_max: Array | None, blockargs: dict[str, Any]
) -> SuperTwisting:
    _, start, pushes, rates = goal.conditions
    certificate = TwistingCertificate(
        found.law, goal.B, start, found.proof, found.time, found.peak, pushes, rates, u_max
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
        "super-twisting measures them all as one length. Give it W sigma, with "
        f"W = diag({weights}), and design for W B, with the regions scaled alike"
    )


def _warn_of_units(certificate: TwistingCertificate) -> None:
    advice = _scaling_advice(certificate.B, certificate.limits)
    if advice and certificate.reaching_time > _WASTEFUL * certificate.floor:
        warn(f"the guarantee holds, but is far longer than it need be: {advice}")


def _beyond_limits(goal: Goal, fastest: Twist | None, factor: float) -> InfeasibleError:
    limit, (_, _, pushes, rates) = factor * goal.limit, goal.conditions
    needed = each_up(limit) if np.ptp(limit) else up(limit[0])
    remedy = f"u_max = {needed} ({up(factor)} times the present limit) would do"
    if fastest is None:
        changing = "" if rates is None else f", changing at a rate in {rates}"
        return InfeasibleError(
            f"within u_max, no gain was found that cancels the disturbance {pushes}{changing}: "
            f"{remedy}. A relay or a unit vector needs less input",
            needed_limit=limit,
        )
    time = fastest.time * (1 + 1e-9)
    return InfeasibleError(
        f"the deadline cannot be met within u_max: the best time at that limit is {up(time)} s; "
        f"{remedy}",
        best_time=time,
        needed_limit=limit,
    )
