"""certify shows a plant only if the gain is proved, or seen, never to arrive on it."""

from dataclasses import replace

import numpy as np
import pytest

from designers import InfeasibleError, certify
from designers._reaching.counterexamples import _hurwitz, _whole, counterexample
from smc_blocks import UVC, VSC, Ball, Box, Certificate, Polytope, simulate
from smc_blocks._certificates import Rows


def found_for(block, B, start=None, disturbance=None):
    claim = Certificate(block.law, Polytope(B), start or Ball(1), Rows(), 0, disturbance)
    return counterexample(claim)


def test_a_slow_plant_is_certified():
    block = certify(UVC(-np.eye(2)), [[1, 5000], [0, 1]], Ball(1))
    assert 5000 < block.certificate.reaching_time < 5500


@pytest.mark.slow
@pytest.mark.parametrize("law", [VSC, UVC])
@pytest.mark.parametrize(
    "B", [[[1, 5e3], [0, 1]], [[1, 1e9], [0, 1]], [[1e-9, 0], [0.5, 1]], [[0.4, 1], [-1, 0.4]]]
)
def test_a_plant_that_arrives_late_is_not_shown(law, B):
    assert found_for(law(-np.eye(2)), [B]) is None


@pytest.mark.parametrize("law", [VSC, UVC])
@pytest.mark.parametrize(
    ("B", "disturbance"),
    [
        ([[1, 0], [0, -1e-9]], None),
        ([[1, 0], [0, 0]], None),
        ([[0, 1], [-1, 0]], None),
        ([[-0.1, 1], [-1, -0.1]], None),
        ([[1e9, 0], [0, 1]], Box([0, 1.001])),
    ],
)
def test_a_plant_that_never_arrives_is_shown(law, B, disturbance):
    case = found_for(law(-np.eye(2)), [B], disturbance=disturbance)
    if disturbance is None:
        assert simulate(law(-np.eye(2)), case, 30).reaching_time is None
    else:
        assert abs(case.disturbance[1]) > 1


def test_an_unstable_mode_that_the_start_does_not_excite_is_no_failure():
    claim = Certificate(UVC(-np.eye(2)).law, Polytope([np.diag([1, -1])]), [1, 0], Rows(), 0)
    assert counterexample(claim) is None
    assert counterexample(replace(claim, start=[1, 1e-3])) is not None


def test_with_no_proof_and_no_failure_it_says_only_that():
    # Each plant of the hull is stable, but they share no ellipsoid.
    B = [[[1, 1], [-10, 1]], [[1, 10], [-1, 1]]]
    with pytest.raises(InfeasibleError, match="no certificate was found.*it may work") as caught:
        certify(UVC(-np.eye(2)), B, Ball(1))
    assert caught.value.counterexample is None


def test_the_exact_test_agrees_with_eigenvalues():
    rng = np.random.default_rng(0)
    for n in [*range(1, 7)] * 15:
        A = rng.normal(size=(n, n)) - np.sqrt(n) * 0.8 * np.eye(n)
        assert _hurwitz(_whole(A)) == (np.linalg.eigvals(A).real.max() < 0)
