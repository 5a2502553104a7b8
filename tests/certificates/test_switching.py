"""A certificate says whether B may switch with the law, and is right."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.switching import CHATTER, KNOWN, excess, one_way_actuators
from designers import InfeasibleError, certify, design_uvc, design_vsc
from diagrams.plants import SERVO
from smc_blocks import VSC, Ball, Polytope, load
from smc_blocks._certificates import PROOFS

SAVED = Path(__file__).parents[1] / "saved"
THRUSTERS = one_way_actuators(0)


@pytest.fixture(scope="module")
def by_faces():
    return design_vsc(THRUSTERS, Ball(1), 1)


def left_when_weaker_in_reverse(relay):
    x, h = np.array([0.7, 0.7]), relay.certificate.reaching_time / 10_000
    for _ in range(10_000):
        u = relay.K @ np.sign(x)
        x = x + h * KNOWN @ (u * np.where(u > 0, 1, 0.5))
    return np.abs(x).max()


@pytest.mark.slow
def test_faces_do_not_cover_actuators_weaker_in_reverse(by_faces):
    assert left_when_weaker_in_reverse(by_faces) > 0.1
    assert excess(by_faces.certificate, 60, 4000) > CHATTER
    assert by_faces.certificate.switching is False
    assert "not covered: B must not switch" in str(by_faces.certificate)


def test_a_layer_covers_them(by_faces):
    layered = by_faces.with_layer(0.02).certificate
    assert layered.switching is True
    assert excess(layered, 90, 1000) < CHATTER


@pytest.mark.slow
def test_a_design_on_request_covers_them():
    B = Polytope.from_parameters(
        lambda *gains: [[1, 0.6], [-0.5, 1]] * np.array(gains), [(0.5, 1)] * 2
    )
    claim = design_vsc(B, Ball(1), 1, disturbance=Ball(0.05), switching=True).certificate
    assert claim.switching is True
    assert "covered: B may switch" in str(claim)
    assert excess(claim, 90, 1000) < CHATTER


@pytest.mark.slow
@pytest.mark.parametrize("kind", PROOFS)
def test_files_of_version_1(kind):
    claim = load(SAVED / f"v1-{kind.replace(' ', '-')}.json").certificate
    assert claim.switching is (kind not in ("faces", "theorem 1"))
    if claim.switching:
        assert excess(claim, 90, 1000) < CHATTER


def test_where_no_relay_covers_them():
    with pytest.raises(InfeasibleError, match="lets B switch.*design_uvc or a layer"):
        design_vsc(SERVO, Ball(1), 1, switching=True)
    assert design_uvc(SERVO, Ball(1), 1, switching=True).certificate.switching
    assert design_vsc(SERVO, Ball(1), 1, layer=0.1, switching=True).certificate.switching


def test_certify_drops_a_proof_that_does_not_cover_them(by_faces):
    with pytest.raises(InfeasibleError, match="lets B switch") as caught:
        certify(by_faces, THRUSTERS, Ball(1), switching=True)
    assert caught.value.counterexample is None
    B = Polytope.rotation(0, 0.5)
    free, covered = (certify(VSC(-np.eye(2)), B, Ball(1, 1), switching=s) for s in (False, True))
    assert not free.certificate.switching
    assert covered.certificate.switching
    assert covered.certificate.reaching_time == pytest.approx(1 / (np.cos(0.5) - np.sin(0.5)))


def test_switching_is_true_or_false():
    with pytest.raises(ValueError, match="switching is 'no'"):
        design_vsc(SERVO, Ball(1), 1, switching="no")
