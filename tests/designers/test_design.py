"""Designs from a specification: how tight they are, and that no run breaks them."""

import warnings
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.random_plants import random_plant
from designers import (
    InfeasibleError,
    certify,
    design_surface,
    design_uvc,
    design_vsc,
    uvc_lmi,
    vsc_lmi,
)
from designers._reaching import check_shape
from diagrams.plants import ROV, ROV_GAINS, ROV_START, SERVO, SERVO_GAINS
from smc_blocks import UVC, VSC, Ball, Box, Polytope, PolytopicPlant, Ranges, simulate, sweep
from smc_blocks.testing import assert_reaches, assert_stays

slow = pytest.mark.slow
both_designers = pytest.mark.parametrize("design", [design_vsc, design_uvc])


@cache
def time_from_the_unit_ball(seed):
    B, u_max, _ = random_plant(seed)
    return design_uvc(B, Ball(1), u_max).certificate.reaching_time


@cache
def rov_time(design):
    return design(ROV, Ball(2), 1000).certificate.reaching_time


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "B", "start", "u_max", "disturbance", "at_most"),
    [
        (design_vsc, SERVO, Ball(10, 1), 52.4371, None, 0.372),
        (design_uvc, SERVO, Ball(10), 61.0802, None, 0.234),
        (design_vsc, ROV, Ball(2.5, 1), 1830.99, None, 0.424),
        (design_uvc, ROV, Ball(2.5), 1437.63, None, 0.386),
        (design_vsc, ROV, ROV_START, 1830.99, None, 0.184),
        (design_uvc, ROV, Ball(2.5), 1437.63, Ball(1), 0.456),
    ],
)
@pytest.mark.parametrize("solver", [None, pytest.param("SCS", marks=slow)])
def test_beats_the_paper(design, B, start, u_max, disturbance, at_most, solver):
    block = design(B, start, u_max, disturbance=disturbance, solver=solver)
    certificate, runs = block.certificate, sweep(block, 200, seed=0)
    assert certificate.floor <= runs.worst_time * (1 + 1e-3)
    assert certificate.reaching_time <= at_most
    assert runs.violations == 0
    assert certificate.peak.max() <= u_max


@slow
@both_designers
def test_guarantees_from_a_point_are_true_and_tight(design):
    ratios = []
    for seed in range(6):
        B, u_max, x0 = random_plant(seed)
        block = design(B, x0, u_max)
        assert (block.certificate.peak <= u_max).all()
        ratios.append(block.certificate.reaching_time / sweep(block, 100, seed).worst_time)
    assert min(ratios) >= 1 - 1e-7
    assert np.median(ratios) <= 1.25


@slow
@pytest.mark.parametrize("seed", [4, 34])
def test_a_unit_vector_stays_tight_with_actuators_of_mixed_strength(seed):
    B, _, x0 = random_plant(seed)
    runs = sweep(design_uvc(B, x0, u_max=1), 100, seed)
    assert runs.violations == 0
    assert runs.guarantee <= 1.25 * runs.worst_time


@pytest.mark.slow
@both_designers
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=slow) for k in (1, 2, 3, 8))])
def test_hostile_disturbances_and_moving_plants(design, seed):
    B, u_max, x0 = random_plant(seed)
    start = [Ball(1), Box(np.abs(x0)), [x0, -x0 / 2, np.roll(x0, 1)]][seed % 3]
    push = 0.1 / time_from_the_unit_ball(seed)
    region = Box(np.full(B.n, push)) if seed % 2 else Ball(push)
    block = design(B, start, u_max, disturbance=region)
    runs = sweep(block, 150, seed)
    assert runs.violations == 0
    T = block.certificate.reaching_time

    def alpha(t):
        weights = np.exp(3 * np.sin(9 * t / T + np.arange(len(B)) * 2.4))
        return weights / weights.sum()

    def d(t):
        y = np.sin(7 * t / T + np.arange(B.n)) + 1e-3
        return push * (np.tanh(5 * y) if seed % 2 else np.tanh(5 * y) / np.sqrt(B.n))

    run = simulate(block, PolytopicPlant(B, alpha, runs.worst.x0), 1.5 * T, d)
    assert_reaches(run)
    assert_stays(run)


@slow
@pytest.mark.parametrize(("design", "paper"), [(design_vsc, vsc_lmi), (design_uvc, uvc_lmi)])
@pytest.mark.parametrize("seed", range(6))
def test_never_worse_than_the_paper(design, paper, seed):
    B = random_plant(seed).B
    theirs = paper(B, 1, 1).certificate
    ours = design(B, theirs.start, theirs.peak).certificate
    assert ours.reaching_time <= theirs.reaching_time


@slow
@both_designers
@pytest.mark.parametrize("units", [1e-6, np.array([1e-6, 1, 1e6, 1e3])])
def test_units_of_the_inputs_do_not_matter(design, units):
    scaled = design(ROV.vertices * units, Ball(2), 1000 / units).certificate.reaching_time
    assert scaled == pytest.approx(rov_time(design), rel=1e-3)


@both_designers
def test_one_state_has_a_closed_form(design):
    certificate = design([[[2]], [[5]]], 3, u_max=4, disturbance=Ball(2)).certificate
    assert certificate.reaching_time == pytest.approx(3 / (2 * 4 - 2), rel=1e-6)
    assert certificate.floor == pytest.approx(0.5, rel=1e-6)


@slow
@both_designers
@pytest.mark.parametrize(("disturbance", "layer"), [(None, None), (None, 0.01), (Ball(1), 0.01)])
def test_a_deadline_gives_the_least_effort(design, disturbance, layer):
    options = {"disturbance": disturbance, "layer": layer}
    certificate = design(ROV, ROV_START, deadline=0.5, **options).certificate
    assert certificate.u_max is None
    assert 0.499 < certificate.reaching_time <= 0.5
    weaker = design(ROV, ROV_START, 0.97 * certificate.peak.max(), **options)
    assert weaker.certificate.reaching_time > 0.5


@slow
@both_designers
@pytest.mark.parametrize("disturbance", [None, Box([1, 0.5, 2])])
def test_a_missed_deadline_says_what_would_do(design, disturbance):
    limits = [900, 1000, 900, 1000]
    with pytest.raises(InfeasibleError, match="best time at that limit.*would do") as caught:
        design(ROV, Ball(1), limits, 0.1, disturbance)
    assert design(ROV, Ball(1), limits, caught.value.best_time, disturbance).certificate.verify()
    met = design(ROV, Ball(1), caught.value.needed_limit, 0.1, disturbance)
    assert met.certificate.reaching_time <= 0.1


@slow
@both_designers
def test_too_large_a_disturbance_says_by_how_much(design):
    with pytest.raises(InfeasibleError, match="dominates the disturbance.*times") as caught:
        design(SERVO, Ball(1), 1, disturbance=Ball(5))
    needed = caught.value.needed_limit
    assert design(SERVO, Ball(1), needed, disturbance=Ball(5)).certificate.verify()
    with pytest.raises(InfeasibleError):
        design(SERVO, Ball(1), 0.95 * needed, disturbance=Ball(5))


@pytest.mark.slow
@both_designers
@pytest.mark.parametrize(
    ("B", "cause"),
    [
        ([[1], [2]], "fewer inputs"),
        (Polytope.rotation(0, np.pi / 2), "singular"),
        ([np.eye(2), np.diag([1, -0.3])], "singular"),
        (
            [
                [[0, -1, 1], [2, 1, -2], [1, -2, 4]],
                [[1, -2, 1], [-1, 2, 2], [0, -1, 1]],
                [[2, 1, 1], [-2, 2, -1], [-1, 2, 4]],
            ],
            "too far apart",
        ),
    ],
)
def test_no_gain_exists(design, B, cause):
    with pytest.raises(InfeasibleError, match=cause):
        design(B, Ball(1), 1)


@both_designers
@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({}, "u_max, deadline"),
        ({"u_max": [1, 2, 3]}, "u_max"),
        ({"u_max": 0}, "u_max"),
        ({"deadline": -1}, "deadline"),
        ({"u_max": 1, "start": [1, 2, 3]}, "start"),
        ({"u_max": 1, "start": [0, 0]}, "start"),
        ({"u_max": 1, "disturbance": 0.1}, "disturbance"),
        ({"u_max": 1, "solver": "nothing"}, "solver"),
        ({"u_max": 1, "B": np.eye(40)}, "limit"),
    ],
)
def test_bad_specifications(design, arguments, name):
    with pytest.raises(ValueError, match=name):
        design(**{"B": SERVO, "start": Ball(1)} | arguments)


@pytest.mark.parametrize(
    ("designer", "arguments", "wrong", "right"),
    [
        (design_vsc, (SERVO, Ball(1)), "umax", "u_max"),
        (design_uvc, (SERVO, Ball(1), 1), "disturbances", "disturbance"),
        (certify, (VSC(-1), 1, Ball(1)), "switch", "switching"),
        (vsc_lmi, (SERVO, 1, 1), "Rho", "rho"),
        (uvc_lmi, (SERVO, 1, 1), "layers", "layer"),
        (design_surface, (None,), "pole", "poles"),
    ],
)
def test_a_misspelt_keyword(designer, arguments, wrong, right):
    with pytest.raises(TypeError, match=f"Did you mean '{right}'"):
        designer(*arguments, **{wrong: 1})


@pytest.mark.slow
@both_designers
def test_ranges_are_as_good_as_their_corners(design):
    B, corners = [[1, 0.3], [0, 2]], [[1, -1], [1, 3], [2, -1], [2, 3]]
    by_ranges, by_corners = (design(B, s, 5) for s in (Ranges([(1, 2), (-1, 3)]), corners))
    assert by_ranges.certificate.reaching_time == pytest.approx(
        by_corners.certificate.reaching_time, rel=1e-3
    )


def test_designing_leaves_the_warning_filters_alone(monkeypatch):
    """They belong to the whole process, so even a change that is undone harms other threads."""
    monkeypatch.setattr(warnings, "catch_warnings", None)
    assert design_uvc(SERVO, Ball(1), 5).digital(1e-3).certificate.verify()
    monkeypatch.undo()


def test_the_test_of_rank_ignores_units():
    rng, B = np.random.default_rng(0), np.array([[1, 1, 0], [1, 2, 1], [2, 1, 3]])
    for _ in range(20):
        rows, columns = 10 ** rng.uniform(-15, 15, (2, 3))
        check_shape(Polytope([rows[:, None] * B * columns]))
        with pytest.raises(InfeasibleError, match="singular"):
            check_shape(Polytope([rows[:, None] * (B - np.diag([0, 0, 4])) * columns]))


@pytest.mark.slow
@both_designers
def test_ordinary_forms_of_input(design):
    clean = design(np.array([[2.0, 1], [0, 1]]), np.array([1.0, 2]), np.array([3.0, 4])).K
    assert np.array_equal(design([[2, 1], [0, 1]], [[1], [2]], (3, 4)).K, clean)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gain", "B", "start", "at_most"),
    [
        (UVC(ROV_GAINS["UVC"]), ROV, Ball(2.5), 0.66),
        (VSC(ROV_GAINS["VSC"]), ROV, Ball(2.5, 1), 0.63),
        (VSC(SERVO_GAINS["VSC"]), SERVO, Ball(10, 1), 0.372),
        (UVC([[-1, 6], [0, -1]]), np.eye(2), Ball(1), 8),
    ],
)
def test_certify(gain, B, start, at_most):
    block = certify(gain, B, start)
    assert np.array_equal(block.K, gain.K)
    assert gain.certificate is None
    assert block.certificate.reaching_time <= at_most
    assert sweep(block, 200, seed=0).violations == 0


@pytest.mark.parametrize("law", [VSC, UVC])
def test_certify_shows_a_plant_that_fails(law):
    with pytest.raises(InfeasibleError, match="fails to reach") as caught:
        certify(law(-np.eye(2)), Polytope.rotation(1.2, 0.7), Ball(1))
    case = caught.value.counterexample
    run = simulate(law(-np.eye(2)), PolytopicPlant(case.B, case.alpha, case.x0), 100)
    assert run.reaching_time is None


def test_a_hurwitz_gain_is_not_enough_for_a_relay():
    K = np.array([[1.0, -1], [8, -2]])
    assert_allclose(np.linalg.eigvals(K).real, -0.5)
    assert certify(UVC(K), np.eye(2), Ball(1)).certificate.verify()
    with pytest.raises(InfeasibleError, match="no certificate"):
        certify(VSC(K), np.eye(2), Ball(1))
