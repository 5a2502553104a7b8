"""Try each proof that a law has, and keep the best."""

from dataclasses import replace
from typing import Any

import numpy as np

from smc_blocks import UVC, VSC, Certificate
from smc_blocks._base import Array
from smc_blocks._certificates import ROUND_UP, switching_adds_nothing
from smc_blocks._laws import Relay, UnitVector
from smc_blocks.blocks import block_for

from .._sdp import Backend, SolverError
from .faces import by_faces, faces_for
from .problem import HEADROOM, Candidate, Problem, quickest
from .rows import by_rows, rows_for
from .unit import by_ellipsoid, ellipsoid_for

MAX_DIRECTIONS = 256
_WORTH_STIFFNESS = 0.01
"""A stiffer loop is chosen only if it saves this share of the time."""

_DESIGNS = {Relay: (by_faces, by_rows), UnitVector: (by_ellipsoid,)}
_PROOFS = {Relay: (faces_for, rows_for), UnitVector: (ellipsoid_for,)}


def check_size(problem: Problem) -> None:
    """Each direction in which the uncertainty acts adds a row to an LMI."""
    count = max(len(side.first) for side in problem.directions)
    if count > MAX_DIRECTIONS:
        raise ValueError(
            f"the uncertainty in B acts along {count} different directions, past the designers' "
            f"limit of {MAX_DIRECTIONS}: bound its entries instead, with Polytope.from_bounds"
        )


def best(problem: Problem, backend: Backend) -> Candidate | None:
    """The best design, with an input at its limit. None if no proof holds."""
    near_one, speed = problem.normalised()
    found = _gentlest(near_one, backend)
    if found is None:
        return None
    K, proof = np.ldexp(found.K, speed), found.proof.normalised(-speed)
    return problem.at_the_limit(problem.checked(K, proof, found.multipliers))


def best_proof(problem: Problem, backend: Backend, K: Array) -> Candidate | None:
    """The best proof for a given gain. None if none holds."""
    near_one, speed = problem.normalised()
    found = _best_of(_PROOFS, near_one, backend, np.ldexp(K, -speed))
    return found and problem.checked(K, found.proof.normalised(-speed), found.multipliers)


def _gentlest(problem: Problem, backend: Backend) -> Candidate | None:
    """The best design, in which strong inputs are capped unless that costs time."""
    found = _best_of(_DESIGNS, problem, backend)
    while _held_back(problem, found):
        problem = replace(problem, boost=problem.boost * HEADROOM)
        try:
            stiffer = _best_of(_DESIGNS, problem, backend)
        except SolverError:
            break
        if found and not (stiffer and stiffer.time < found.time * (1 - _WORTH_STIFFNESS)):
            break
        found = stiffer
    return found


def _best_of(
    searches: dict[Any, Any], problem: Problem, backend: Backend, *given: Array
) -> Candidate | None:
    # For one state a law's last proof is exact. It is also the one that lets B switch.
    first = -1 if problem.n == 1 or rows_only(problem) else 0
    found, failure = [], None
    for search in searches[problem.law][first:]:
        try:
            found.append(search(problem, backend, *given))
        except SolverError as error:
            failure = error
    held = [candidate for candidate in found[::-1] if candidate.time < np.inf]
    if failure is not None and not held:
        raise failure
    return quickest(*held) if held else None


def _held_back(problem: Problem, found: Candidate | None) -> bool:
    """Whether the cap on a strong input may be what stands in the way."""
    capped = problem.usable < problem.limit
    if found is None:
        return problem.disturbance is not None and bool(capped.any())
    return bool((problem.law(found.K).peak > problem.usable / 2)[capped].any())


def rows_only(problem: Problem) -> bool:
    """Whether ``switching=True`` rules out the proof by faces."""
    free = switching_adds_nothing(problem.polytope, problem.layer)
    return problem.switching and problem.law is Relay and not free


def certified_block(
    problem: Problem, found: Candidate, u_max: Array | None, blockargs: dict[str, Any]
) -> VSC | UVC:
    law = problem.law(found.K, problem.layer)
    certificate = Certificate(
        law,
        problem.polytope,
        problem.start,
        found.proof,
        found.time * ROUND_UP,
        problem.disturbance,
        u_max,
        found.multipliers,
    )
    certificate.verify()
    return block_for(law, certificate=certificate, **blockargs)
