"""Sets that keep centre + L diag(delta) R, with or without a list of vertices."""

import pickle
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from diagrams.plants import ROV
from smc_blocks import VSC, Polytope, PolytopicPlant, simulate

LOW, HIGH = 2 * np.eye(6) - 0.1, 2 * np.eye(6) + 0.2
HUGE = Polytope.from_bounds(LOW, HIGH)
MIX = np.random.default_rng(0).normal(size=(12, 32))


def by_factors(structure, delta):
    return structure.centre + structure.L @ np.diag(delta[structure.owner]) @ structure.R


def test_a_small_set_keeps_its_vertices_in_order():
    polytope = Polytope.from_bounds([[0.1, 5], [-3, 0.7]], [[0.3, 5], [2, 1.1]])
    corners = product((0.1, 0.3), (5,), (-3, 2), (0.7, 1.1))
    assert polytope.vertices.reshape(8, 4).tolist() == [list(corner) for corner in corners]
    for small in (polytope, ROV):
        structure = small.structure
        assert_allclose([by_factors(structure, one) for one in structure.corners()], small.vertices)


def test_a_huge_set_refuses_to_list_itself():
    assert HUGE and not HUGE.listed
    for ask in (len, lambda B: B.vertices):
        with pytest.raises(ValueError, match=r"36 uncertain parameters.*2\^36 vertices, too many"):
            ask(HUGE)


def test_a_member_of_a_huge_set_is_named_by_its_parameters():
    assert_allclose(HUGE.at(-np.ones(36)), LOW)
    assert_allclose(HUGE.at(np.eye(36)[1])[0, :3], [2.05, 0.2, 0.05])
    assert_allclose(HUGE.magnitude, HIGH)
    assert_allclose(PolytopicPlant(HUGE).model.matrix(0), (LOW + HIGH) / 2)
    plant = PolytopicPlant(HUGE, np.ones(36), np.ones(6))
    assert simulate(VSC(-np.eye(6)), plant, 1).reaching_time == pytest.approx(1 / 3.2)
    for alpha in ([0.5, 0.5], np.full(36, 1.1)):
        with pytest.raises(ValueError, match="alpha.*from -1"):
            HUGE.at(alpha)


@pytest.mark.parametrize("polytope", [ROV, HUGE])
def test_alpha_of_names_the_same_member_in_either_kind_of_set(polytope):
    delta = np.random.default_rng(0).uniform(-1, 1, polytope.structure.count)
    assert_allclose(polytope.at(polytope.alpha_of(delta)), by_factors(polytope.structure, delta))
    assert_allclose(polytope.at(polytope.middle), polytope.centre, atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("power", [1, -1])
def test_gains_have_one_term_each_whatever_the_units(power):
    B = MIX * np.logspace(-9, 9, 12)[:, None] * np.logspace(5, -5, 32)
    polytope = Polytope.from_parameters(lambda *g: B * np.power(g, power), [(0.5, 1)] * 32)
    assert polytope.structure.owner.tolist() == list(range(32))
    delta = np.resize([1, -1, -1], 32)
    assert_allclose(polytope.at(delta), B * (0.75 + delta / 4) ** power, rtol=1e-12)


def test_a_parameter_repeats_its_delta_as_often_as_its_rank():
    def func(a, unused, b):
        return a * MIX[:4, :2] @ MIX[:2, :5] + b * np.eye(4, 5)

    structure = Polytope.from_parameters(func, [(1, 2), (0, 1), (-1, 3)]).structure
    assert structure.owner.tolist() == [0, 0, 2, 2, 2, 2]
    assert_allclose(by_factors(structure, np.array([0.2, 1, -0.5])), func(1.6, 0, 0), atol=1e-14)


def test_the_gradient_finds_the_worst_corner():
    G = np.random.default_rng(1).normal(size=(5, 3, 4))
    worst = ROV.structure.at(np.sign(ROV.structure.gradient(G)))
    most = np.einsum("gij,vij->gv", G, ROV.vertices).max(axis=1)
    assert_allclose(np.sum(G * worst, axis=(1, 2)), most)


@pytest.mark.parametrize(
    "func",
    [
        lambda *p: [[1e9 * sum(p), 1e-9 * p[3] * p[17]]],
        lambda *p: [[sum(p), p[5] * (1 - p[5])]],
        lambda *p: [[sum(p), np.prod(p)]],
    ],
)
def test_a_huge_set_that_is_not_affine_is_refused(func):
    with pytest.raises(ValueError, match="limit.*affine"):
        Polytope.from_parameters(func, [(0, 1)] * 30)


def test_a_product_has_no_structure():
    assert Polytope.from_parameters(lambda a, b: a * b, [(1, 2)] * 2).structure is None


@pytest.mark.parametrize(
    "polytope", [HUGE, ROV, Polytope.from_bounds(1, 1), Polytope(2, caveat="x")]
)
def test_copies_keep_everything(polytope):
    saved = polytope._saved()
    for copy in (
        Polytope(polytope),
        Polytope._restored(**saved),
        pickle.loads(pickle.dumps(polytope)),
    ):
        assert (copy.summary, copy.caveat) == (polytope.summary, polytope.caveat)
        assert (copy.structure is None) == (polytope.structure is None)
        assert np.array_equal(copy.centre, polytope.centre)


def test_stored_vertices_must_be_the_corners_of_the_stored_structure():
    with pytest.raises(ValueError, match="not the corners"):
        Polytope._restored(ROV.vertices * 1.001, ROV.structure, None)
