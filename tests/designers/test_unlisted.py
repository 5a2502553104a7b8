"""Design, certify and verify for a set with too many corners to list."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_plants import uncertain_entries, uncertain_gains, unlisted
from designers import InfeasibleError, certify, design_uvc, design_vsc, vsc_lmi
from smc_blocks import UVC, VSC, Ball, Box, CertificateError, Polytope, load, sweep
from smc_blocks._certificates import ClosedLoops

NOMINAL = np.eye(5) + 0.2 * np.random.default_rng(0).normal(size=(5, 5))
ENTRIES = uncertain_entries(NOMINAL, 0.1)
PUSH = Box([0.1, 0, 0.05, 0.1, 0.02])


@pytest.fixture(scope="module", params=[design_vsc, design_uvc])
def block(request):
    return request.param(ENTRIES, Ball(1), 1, disturbance=PUSH)


@pytest.mark.slow
def test_no_hostile_run_outlasts_the_guarantee(block):
    """At every step, each entry takes the bound that is worst for some measure of sigma."""
    claim, rng, steps = block.certificate, np.random.default_rng(0), 1500
    x, weights = Ball(1).farthest(rng.normal(size=(100, 5))), np.exp(rng.normal(0, 0.3, (100, 5)))
    h = claim.reaching_time / steps
    for _ in range(steps):
        size = np.abs(x) if isinstance(block, VSC) else np.linalg.norm(x, axis=1, keepdims=True)
        s = x / np.maximum(size, 20 * h)
        u, outward = s @ block.K.T, np.sign(weights * s)
        x += h * (u @ NOMINAL.T + outward * (0.1 * np.abs(u) @ np.abs(NOMINAL).T + PUSH.extent(5)))
    assert np.abs(x).max() < 20 * h


@pytest.mark.slow
def test_the_chain_from_design_to_file(block, tmp_path):
    claim, runs = block.certificate, sweep(block, 60, seed=0)
    assert not claim.B.listed
    assert runs.violations == 0
    assert 0.7 * runs.worst_time < claim.floor <= claim.reaching_time < 1.5 * runs.worst_time
    assert "25 uncertain parameters" in str(claim)
    block.save(tmp_path / "design.json")
    assert load(tmp_path / "design.json").certificate.reaching_time == claim.reaching_time


def test_false_claims_do_not_verify(block):
    claim = block.certificate
    for change in (
        {"B": uncertain_entries(NOMINAL, 0.11)},
        {"multipliers": np.ones(24)},
        {"multipliers": -np.ones(25)},
    ):
        with pytest.raises(CertificateError):
            replace(claim, **change).verify()


@pytest.mark.slow
def test_certify_finds_as_good_a_proof(block):
    found = certify(type(block)(block.K), ENTRIES, Ball(1), PUSH).certificate
    assert found.reaching_time <= 1.002 * block.certificate.reaching_time


@pytest.mark.parametrize("seed", range(5))
def test_the_bounds_hold_at_every_corner(seed):
    rng = np.random.default_rng(seed)
    centre, L, R, K, U = (rng.normal(size=s) for s in ((3, 4), (3, 6), (6, 4), (4, 3), (3, 3)))
    B = Polytope.from_structure(centre, L, R, [0, 0, 1, 2, 3, 4])
    loop, A = ClosedLoops.of(unlisted(B), K), B.vertices @ K
    (above,), _ = loop.with_multipliers(np.exp(rng.normal(size=len(loop.R)))).above(U)
    assert np.linalg.eigvalsh(2 * above - U @ A - (U @ A).transpose(0, 2, 1)).min() >= 0
    assert (np.abs(U @ (A - loop.A)) <= loop.spread(U)).all()


@pytest.mark.slow
def test_a_unit_vector_loses_little_to_its_vertices():
    B = uncertain_gains(np.random.default_rng(0).normal(size=(3, 4)), 4, 0.6)
    listed, bounded = (design_uvc(one, Ball(1), 1).certificate for one in (B, unlisted(B)))
    assert bounded.reaching_time == pytest.approx(listed.reaching_time, rel=0.03)
    assert bounded.floor == pytest.approx(listed.floor, rel=0.03)


@pytest.mark.parametrize("design", [design_vsc, design_uvc])
def test_one_state_has_a_closed_form(design):
    B = Polytope.from_bounds(np.ones((1, 20)), 3 * np.ones((1, 20)))
    claim = design(B, 6, u_max=1, disturbance=Ball(8)).certificate
    assert claim.reaching_time == pytest.approx(0.5, rel=1e-6)
    assert claim.floor == pytest.approx(0.5, rel=1e-6)


def test_a_singular_member_is_named():
    with pytest.raises(InfeasibleError, match=r"singular B \(B.at"):
        design_uvc(Polytope.from_bounds(np.eye(5) - 0.25, np.eye(5) + 0.25), Ball(1), 1)


@pytest.mark.slow
def test_too_wide_a_set_says_what_would_do():
    # A skew part never stops |sigma| from falling, but its terms are bounded one by one.
    turn = Polytope.from_structure(np.eye(2), 2 * np.eye(2), [[0, 1], [-1, 0]], [0, 0])
    with pytest.raises(InfeasibleError, match="One may exist.*narrowed about its middle to 0.4"):
        design_uvc(unlisted(turn), Ball(1), 1)


@pytest.mark.slow
@pytest.mark.parametrize("law", [VSC, UVC])
def test_certify_shows_a_member_that_fails(law):
    with pytest.raises(InfeasibleError, match="fails to reach") as caught:
        certify(law(-np.eye(5)), ENTRIES, Ball(1), Ball(3))
    assert caught.value.counterexample.alpha.shape == (25,)


def test_the_papers_theorems_need_vertices():
    with pytest.raises(ValueError, match="vertices"):
        vsc_lmi(ENTRIES, 1, 1)
