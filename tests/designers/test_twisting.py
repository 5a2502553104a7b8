"""design_super_twisting and certify, against runs that share no code with the proofs."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.twisting_reference import hostile_runs, random_job
from designers import InfeasibleError, certify, design_super_twisting
from diagrams.plants import ROV, SERVO
from smc_blocks import VSC, Ball, Box, Polytope, SuperTwisting, simulate
from smc_blocks._certificates import Conditions, TurnsProof

from ..twisting import PROOFS, twisting


def unbroken(certificate, seed=0):
    """The guarantee over the worst of many hostile runs, none of which may break a claim."""
    assert certificate.verify()
    seen = hostile_runs(certificate, runs=60, steps=3000, seed=seed)
    assert seen.time <= certificate.reaching_time
    assert (seen.peak <= certificate.peak).all()
    return certificate.reaching_time / seen.time


@pytest.mark.slow
@pytest.mark.parametrize(
    ("B", "radius", "limit", "most"), [(SERVO, 10, 61.0802, 0.87), (ROV, 2.5, 1437.63, 1.2)]
)
def test_the_guarantee_is_close_to_the_worst_run(B, radius, limit, most):
    certificate = design_super_twisting(B, Ball(radius), limit).certificate
    assert certificate.floor < certificate.reaching_time <= most
    assert limit * 0.999 < certificate.peak.max() <= limit
    assert unbroken(certificate) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("servo", 2), ("wide", 4)])
def test_the_guarantee_holds_under_a_hostile_disturbance(name, most):
    certificate = twisting(name).certificate
    assert certificate.kind == PROOFS[name]
    assert unbroken(certificate) < most


@pytest.mark.slow
@pytest.mark.parametrize(("K1", "K2", "L"), [(-1.5, -1.1, 1), (-3, -3, 0.3), (-6, -2, 1)])
def test_the_proof_by_turns_holds_under_a_hostile_disturbance(K1, K2, L):
    law, held = SuperTwisting(K1, K2).law, twisting("textbook").certificate
    proof = TurnsProof(*TurnsProof.gains(held.B, law))
    conditions = Conditions(1, held.start, held.disturbance, Ball(L))
    time, peak = proof.time(conditions), proof.peak(law, conditions)
    claim = replace(
        held, law=law, proof=proof, reaching_time=time, peak=peak, disturbance_rate=Ball(L)
    )
    seen = hostile_runs(claim, runs=30, steps=3000)
    assert held.kind == "turns"
    assert claim.verify()
    assert 0 < seen.time < time
    assert seen.peak <= peak


@pytest.mark.slow
@pytest.mark.parametrize("seed", [10, 27])
def test_random_plants_in_any_units(seed):
    job = random_job(seed)
    certificate = design_super_twisting(**job).certificate
    assert unbroken(certificate, seed) < 2
    if "deadline" in job:
        assert certificate.u_max is None
        assert 0.999 * job["deadline"] < certificate.reaching_time <= job["deadline"]
    else:
        assert 0.999 < (certificate.peak / job["u_max"]).max() <= 1


@pytest.mark.slow
def test_a_set_too_large_to_list():
    B = Polytope.from_bounds(np.eye(5) - 0.05, np.eye(5) + 0.05)
    certificate = design_super_twisting(B, Box(1), 10, None, Ball(0.5), Ball(0.1)).certificate
    assert not B.listed
    assert unbroken(certificate) < 4


@pytest.mark.slow
def test_a_missed_deadline_says_what_would_do():
    with pytest.raises(InfeasibleError, match="best time at that limit is 2.9") as caught:
        design_super_twisting(1, Ball(1), 1, 1)
    error = caught.value
    assert error.needed_limit == pytest.approx([error.best_time], rel=0.02)


@pytest.mark.slow
def test_too_large_a_disturbance_says_what_would_do():
    with pytest.raises(InfeasibleError, match="cancels the disturbance.*would do") as caught:
        design_super_twisting(1, Ball(1), 1, disturbance=Ball(2))
    needed = caught.value.needed_limit
    assert 2 < needed[0] < 3.2
    assert design_super_twisting(1, Ball(1), needed, disturbance=Ball(2)).certificate.verify()


@pytest.mark.slow
def test_states_in_units_far_apart_get_a_true_guarantee_and_a_remedy():
    B = Polytope.from_parameters(lambda a, b: [[a, b], [a / 100, -b / 100]], [(0.7, 1)] * 2)
    with pytest.warns(UserWarning, match=r"W = diag\(1, 100\)"):
        slow = design_super_twisting(B, Box([1, 0.01]), 1).certificate
    scaled = design_super_twisting(Polytope(np.diag([1, 100]) @ B.vertices, axis=0), Box(1), 1)
    assert slow.verify()
    assert scaled.certificate.reaching_time < 4 * scaled.certificate.floor < slow.reaching_time


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({"u_max": None}, ValueError, "give u_max, deadline or both"),
        ({"start": [0]}, ValueError, "origin alone"),
        ({"start": Ball(1e-170)}, ValueError, "start has a size"),
        ({"B": [[1e90]]}, ValueError, "would overflow"),
        ({"disturbance_rate": Ball(1)}, ValueError, "give disturbance too"),
        ({"disturbance": Ball(1), "disturbance_rate": 1}, ValueError, "disturbance_rate is 1"),
        ({"B": [[1], [1]]}, InfeasibleError, "fewer inputs"),
        ({"B": Polytope.rotation(0, np.pi / 2)}, InfeasibleError, "singular"),
        ({"rate": 1}, TypeError, "no keyword 'rate'"),
    ],
)
def test_refusals(arguments, error, text):
    with pytest.raises(error, match=text):
        design_super_twisting(**{"B": [[1]], "start": Ball(1), "u_max": 1, **arguments})


@pytest.mark.slow
def test_certify_keeps_the_gains_and_finds_the_designers_bound():
    block = twisting("servo")
    held = block.certificate
    found = certify(
        SuperTwisting(block.K1, block.K2), SERVO, held.start, Ball(2), disturbance_rate=Ball(8)
    )
    assert np.array_equal(found.K1, block.K1)
    assert np.array_equal(found.K2, block.K2)
    assert found.certificate.u_max is None
    assert found.certificate.reaching_time == pytest.approx(held.reaching_time, rel=0.02)


def test_certify_is_exact_where_the_integral_is_slow():
    """sigma arrives in 2 / k1, and eta then takes as long again to unwind."""
    found = certify(SuperTwisting(-100, -0.1), [[1]], Ball(1))
    assert found.certificate.reaching_time == pytest.approx(0.04, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("K1", "K2", "regions", "text"),
    [(1.5, -1, (), "runs away"), (-1.5, -0.2, (Ball(1), Ball(1)), "faster than K2 eta")],
)
def test_certify_shows_a_case_that_fails(K1, K2, regions, text):
    block = SuperTwisting(K1, K2)
    with pytest.raises(InfeasibleError, match=text) as caught:
        certify(block, [[1]], Ball(1), *regions)
    run = simulate(block, caught.value.counterexample, 4)
    assert np.abs(run.sigma[:, run.t > 2]).max() > 0.01


def test_certify_claims_no_failure_that_it_has_not_seen():
    with pytest.raises(InfeasibleError, match="may work") as caught:
        certify(SuperTwisting(-1, 0), [[1]], Ball(1))
    assert caught.value.counterexample is None


def test_certify_refuses_options_of_another_law():
    with pytest.raises(ValueError, match="B must be constant"):
        certify(SuperTwisting(-1, -1), [[1]], Ball(1), switching=True)
    with pytest.raises(ValueError, match="leave it out"):
        certify(VSC(-1), [[1]], Ball(1), Ball(0.1), disturbance_rate=Ball(1))
