"""Regions: their extremes, how they print, and how a list of pairs is read."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from designers import design_uvc, design_vsc
from smc_blocks import Ball, Box, Hull, PolytopicPlant, Ranges, simulate
from smc_blocks._plants import as_disturbance, as_region


@pytest.mark.parametrize("n", [1, 3, 13])
def test_ranges_agree_with_their_corners(n):
    rng = np.random.default_rng(n)
    pairs = np.sort(rng.normal(1, 1, (n, 2)))
    ranges, corners = Ranges(pairs), Hull(list(product(*pairs)))
    y, root = rng.normal(size=(2, n, n))
    assert_allclose(ranges.support(y), corners.support(y))
    assert_allclose(ranges.bounds(n), pairs.T)
    assert ranges.max_weighted(y[0] ** 2) == pytest.approx(corners.max_weighted(y[0] ** 2))
    ratio = ranges.max_quadratic(root @ root.T) / corners.max_quadratic(root @ root.T)
    assert 1 - 1e-12 <= ratio <= (1 + 1e-12 if n < 13 else 2)


def test_ranges_in_many_dimensions_list_no_corners():
    ranges = as_region(Ranges((1, 2)), "start", 100)
    assert ranges.extreme_points(100) is None
    assert ranges.radius_2(100) == pytest.approx(20)


@pytest.mark.parametrize(
    "region", [Ball(2, 1), Ball(2, np.inf), Box([1, 0, 3]), Ranges([(0, 1), (2, 2), (-3, 1)])]
)
def test_extreme_points_span_the_region(region):
    y = np.random.default_rng(0).normal(size=(20, 3))
    assert_allclose(Hull(region.extreme_points(3)).support(y), region.support(y))


@pytest.mark.slow
@pytest.mark.parametrize("design", [design_vsc, design_uvc])
def test_a_design_from_ranges_covers_their_corners(design):
    pairs, B = [(1, 2), (-1, 3)], [[1, 0.3], [0, 2]]
    block = design(B, Ranges(pairs), 5)
    times = [simulate(block, PolytopicPlant(B, x0=x0), 2).reaching_time for x0 in product(*pairs)]
    assert max(times) <= block.certificate.reaching_time
    by_corners = design(B, list(product(*pairs)), 5).certificate.reaching_time
    assert block.certificate.reaching_time == pytest.approx(by_corners, rel=0.01)


def test_a_disturbance_is_centred():
    assert repr(as_disturbance(Ranges([(0, 1), (-3, 2)]), 2)) == "Box([1, 3])"


@pytest.mark.parametrize(
    "pairs", [[(-1, 1), (-2, 2)], np.array([[-1, 1], [0, 2]]), [(0, 1), (-1, 2)]]
)
def test_pairs_that_look_like_ranges(pairs):
    with pytest.warns(
        UserWarning, match=r"start is read as two points: the segment.*Ranges\(.*Hull\("
    ):
        assert np.array_equal(as_region(pairs, "start", 2).points, pairs)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("value", "words"),
    [
        ([[1, 11], [1, 13], [1.5, 11], [1.5, 13]], "the hull of 4 points, [1, 11], [1, 13], [1.5,"),
        ([(1, 11), (1.5, 13)], "the segment between [1, 11] and [1.5, 13]"),
        ([(-1, 1), (1, -1)], "the segment between"),
        ([[0, 0], [0, 1]], "the segment between"),
        (Hull([(-1, 1), (-2, 2)]), "the segment between [-1, 1] and [-2, 2]"),
        (Ranges([(-1, 1), (-2, 2)]), "Box([1, 2])"),
        (Ranges([(0, 1), (-2, 2)]), "the ranges 0 to 1, -2 to 2"),
        ([[1], [2]], "the point [1, 2]"),
    ],
)
def test_other_forms_are_quiet_and_say_what_was_understood(value, words):
    assert repr(as_region(value, "start", 2)).startswith(words)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: as_region(Box([1, 2]), "reference", 3, "output"), "3, one for each output"),
        (lambda: as_region([1, 2], "reference", 3, "output"), "2 coordinates for 3 outputs"),
        (lambda: as_region([(0, 1)], "disturbance", 1, "input"), "for 1 input: .*give Ranges"),
        (lambda: as_region([(0, 1)] * 3, "start", 3), "give Ranges"),
        (lambda: as_region(Ranges([(0, 1)] * 2), "start", 3), "2 ranges for 3 states"),
        (lambda: as_region(None, "start", 3), "start must hold.*a Ball"),
        (lambda: Box([(0, 1), (0, 2)]), "give Ranges"),
        (lambda: Box([-1, 1]), "give Ranges"),
        (lambda: Ranges([(0, 1), (2, 1)]), r"ranges\[1\] is \[2, 1\]"),
        (lambda: Ranges([[0, 0, 0], [1, 1, 1]]), "zip"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
