"""A designer never loses to an obvious gain, whatever the units, and ends at its limit."""

import numpy as np
import pytest

from benchmarks.obvious import designed, obvious_time
from benchmarks.random_plants import physical_job
from designers import certify, design_uvc, design_vsc
from designers._reaching import unit
from smc_blocks import UVC, VSC, Ball, Box, Polytope

WEAK = Polytope.from_bounds(
    [[1, -0.2, 0], [0, 1, -0.3], [0.1, 0, 0.01]], [[2, 0.2, 0], [0, 1, 0.3], [0.1, 0, 0.02]]
)


@pytest.mark.parametrize(
    ("B", "start", "u_max", "disturbance", "at_most"),
    [
        (np.diag([1, 3]), Ball(1), 1, Box([0, 1.1]), 1.113),
        (np.diag([1, 100]), Box([1, 100]), 1, Box([0.3, 30]), 11.4),
        (WEAK, Box([1, 2, 3]), 50, None, 17),
    ],
)
def test_a_unit_vector_with_uneven_channels(B, start, u_max, disturbance, at_most):
    found = design_uvc(B, start, u_max, disturbance=disturbance).certificate
    assert found.reaching_time <= at_most
    assert u_max * (1 - 1e-12) < found.peak.max() <= u_max


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "seed"), [(UVC, 1), (UVC, 27), *((VSC, s) for s in (1, 2, 19, 27))]
)
def test_plants_whose_states_are_far_apart(law, seed):
    job = physical_job(seed)
    time, used = designed(law, job)
    assert time <= 1.003 * obvious_time(law, job) < np.inf
    assert used == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(("law", "design"), [(VSC, design_vsc), (UVC, design_uvc)])
def test_a_large_unit_is_not_taken_for_a_strong_actuator(law, design):
    B, start = [[1, 0], [1, 1e9]], Box([1, 1e9])
    obvious = certify(law(-np.eye(2)), B, start).certificate.reaching_time
    assert design(B, start, 1).certificate.reaching_time <= 1.003 * obvious


def test_a_strong_actuator_does_not_make_the_loop_stiff():
    B = np.array([[1, 1e8], [-1, 1e8]])
    rates = np.abs(np.linalg.eigvals(B @ design_uvc(B, [1, 0], 1).K))
    assert rates.max() < 1e4 * rates.min()


def test_the_search_goes_on_when_its_first_proof_fails(monkeypatch):
    # |d| is up to 30 and the weak channel's rate is 1, so P = I proves nothing.
    monkeypatch.setattr(unit, "obvious_designs", lambda problem: [(-np.eye(2), np.eye(2))])
    found = design_uvc(np.diag([1, 100]), Box([1, 100]), 1, disturbance=Box([0.3, 30]))
    assert found.certificate.reaching_time <= 11.4


@pytest.mark.slow
@pytest.mark.parametrize(("law", "design"), [(VSC, design_vsc), (UVC, design_uvc)])
@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_the_scale_of_the_states_does_not_matter(law, design, unit):
    B, start, push = unit * np.eye(2), Ball(unit, 1), Ball(unit / 2)
    for block in design(B, start, 1, disturbance=push), certify(law(-np.eye(2)), B, start, push):
        assert block.certificate.reaching_time == pytest.approx(2, rel=1e-4)
