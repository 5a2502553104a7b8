"""Find the tightest certificate for super-twisting gains that came from elsewhere."""

from typing import Any

import numpy as np

from smc_blocks import Polytope, SuperTwisting
from smc_blocks._laws import TwistingLaw
from smc_blocks._plants import PolytopeLike, Region, RegionLike, as_polytope
from smc_blocks._results import Claims
from smc_blocks._runs import draw, twisting_runs

from .._sdp import InfeasibleError, backend
from .design import as_conditions, certified_block
from .goal import Goal
from .search import Designer

_TRIALS = 200
_MOST_STEPS = 2000


def certify_twisting(
    controller: SuperTwisting,
    B: PolytopeLike,
    start: RegionLike,
    disturbance: Region | None,
    disturbance_rate: Region | None,
    solver: str | None,
    blockargs: dict[str, Any],
) -> SuperTwisting:
    """What ``certify`` does for this law."""
    law, polytope = controller.law, as_polytope(B)
    law.check_fits(polytope)
    conditions = as_conditions(polytope, start, disturbance, disturbance_rate)
    rows = np.linalg.norm(law.K1, axis=1)
    goal = Goal(polytope, conditions, np.maximum(rows, 1e-3 * rows.max() or 1), fixed=True)
    with backend(solver, polytope, "certify") as sdp:
        found = Designer(goal, sdp).proof_for(law)
    held = controller.certificate
    if held is not None and _holds(held.proof, polytope, law):
        found = min(found, goal.fitted(law, held.proof), key=goal.cost)
    if found is None:
        raise _refusal(law, goal)
    return certified_block(goal, found, None, blockargs)


def _holds(proof: Any, B: Polytope, law: TwistingLaw) -> bool:
    try:
        return proof.flaw(B, law) is None
    except ValueError:  # It was made for a set of another form.
        return False


def _refusal(law: TwistingLaw, goal: Goal) -> InfeasibleError:
    """With a case that runs away, or in which d changes faster than the integral can, if found."""
    _, start, disturbance, rates = goal.conditions
    unbounded = np.full(law.m, -np.inf), np.full(law.m, np.inf)
    claims = Claims(goal.B, start, unbounded, unbounded, disturbance, rates, rates is None)
    draws = draw(claims, _TRIALS, np.random.default_rng(0))
    draws = draws._replace(varying=draws.varying + (rates is not None))
    _, D, L = goal.conditions.radii
    T = 20 * D / L if L else 1.0
    batch = draws.batch(claims, T)
    waves, inverse = batch.disturbance, np.linalg.pinv(batch.B @ law.K2)
    slopes = (waves.second - waves.first) / np.where(waves.ramp > 0, waves.ramp, np.inf)[:, None]
    needed = np.linalg.norm(inverse @ slopes[:, :, None], axis=(1, 2))
    failing, how = needed > 1 + 1e-9, "d changes faster than K2 eta can"
    if not failing.any():
        failing, how = twisting_runs(law, batch, np.inf, _MOST_STEPS).ran_away, "sigma runs away"
    if not failing.any():
        return InfeasibleError(
            "no certificate was found for these gains, and no plant in the hull was seen to fail: "
            "they may work, but that is not proved. Raise K1, narrow the polytope or the "
            "disturbance, or design the gains"
        )
    case = draws.case(claims, int(failing.argmax()), T)
    return InfeasibleError(
        f"no certificate exists for these gains: {how} on the plant "
        f"{goal.B.at(case.alpha).tolist()}, from {case.x0.tolist()} (see .counterexample). Design "
        "the gains for this polytope",
        counterexample=case,
    )
