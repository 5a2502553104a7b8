"""Find the tightest certificate for a relay's or a unit vector's gain."""

from dataclasses import replace
from typing import Any

import numpy as np

from smc_blocks import UVC, VSC, Case, Certificate
from smc_blocks._certificates import Rows
from smc_blocks._plants import PolytopeLike, Region, RegionLike, as_disturbance, as_polytope

from .._sdp import InfeasibleError, SolverError, backend
from .counterexamples import counterexample
from .feasibility import describe_member
from .problem import Candidate, Problem, quickest
from .search import best_proof, certified_block, check_size, rows_only
from .specification import start_region

_MOST_ENTRIES_SHOWN = 16


def certify_switching_law(
    controller: VSC | UVC,
    B: PolytopeLike,
    start: RegionLike,
    disturbance: Region | None,
    switching: bool,
    solver: str | None,
    blockargs: dict[str, Any],
) -> VSC | UVC:
    law, polytope = controller.law, as_polytope(B)
    law.check_fits(polytope)
    region, d = start_region(start, law.n), as_disturbance(disturbance, law.n)
    problem = Problem.of_gain(law, polytope, region, d, switching)
    found, failure = _carried_over(controller.certificate, problem), None
    with backend(solver, polytope, "certify") as sdp:
        check_size(problem)
        try:
            found.append(best_proof(problem, sdp, law.K))
        except SolverError as error:
            failure = error
    held = [candidate for candidate in found[::-1] if candidate and candidate.time < np.inf]
    if held:
        return certified_block(problem, quickest(*held), None, blockargs)
    ideal = replace(law, layer=None)
    case = counterexample(Certificate(ideal, polytope, region, Rows(), 0.0, d))
    if case is not None:
        raise InfeasibleError(_failure(problem, case), counterexample=case)
    if rows_only(problem):
        raise InfeasibleError(
            "no certificate that lets B switch was found for this gain: that needs each channel's "
            "own gain to dominate its row of B K and the disturbance. If B does not switch with "
            "the relay, leave switching=False; otherwise add a layer, or design a gain"
        )
    raise failure or InfeasibleError(
        "no certificate was found for this gain, and no plant in the hull was seen to fail: it "
        "may work, but that is not proved. Narrow the polytope or the disturbance, or design a gain"
    )


def _carried_over(held: Certificate | None, problem: Problem) -> list[Candidate | None]:
    """What the proof that a controller already has comes to on this problem."""
    if held is None or (rows_only(problem) and not held.proof.switching):
        return []
    fits = held.multipliers is not None and len(held.multipliers) == len(problem.plants.R)
    return [problem.checked(held.law.K, held.proof, held.multipliers if fits else None)]


def _failure(problem: Problem, case: Case) -> str:
    plant, matrix = describe_member(problem.polytope, case.alpha), problem.polytope.at(case.alpha)
    if matrix.size <= _MOST_ENTRIES_SHOWN:
        plant += f" = {matrix.tolist()}"
    subject = "it" if problem.layer is None else "without its layer, it"
    disturbed = f", under d = {case.disturbance.tolist()}" if case.disturbance.any() else ""
    return (
        f"no certificate exists for this gain: {subject} fails to reach and hold the surface on "
        f"the plant {plant}, from {case.x0.tolist()}{disturbed} (see .counterexample). Design a "
        "gain for this polytope"
    )
