"""Polytopes, and what the blocks do with ordinary and with bad input."""

from itertools import repeat

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from designers import design_vsc
from diagrams.plants import ROV, SERVO, rov_matrix
from smc_blocks import UVC, VSC, Ball, Box, Polytope, PolytopicPlant, UncertainSystem, simulate

from .hulls import encloses


def test_rotation_encloses_its_rotations_and_no_wider_one():
    polytope = Polytope.rotation(0.5, 0.8)
    for angle in np.linspace(-0.5, 1.5, 41):
        c, s = np.cos(angle), np.sin(angle)
        assert encloses(polytope, [[c, s], [-s, c]]) == (abs(angle - 0.5) < 0.801)


def test_from_bounds_has_a_vertex_for_each_uncertain_corner():
    polytope = Polytope.from_bounds([[1, 0], [0, 2]], [[3, 0], [0, 4]])
    assert sorted(np.diagonal(polytope.vertices, 0, 1, 2).tolist()) == [
        [1, 2],
        [1, 4],
        [3, 2],
        [3, 4],
    ]
    assert_allclose(polytope.at([0.25] * 4), np.diag([2, 3]))


def test_from_parameters():
    assert encloses(ROV, rov_matrix(0.6, 0.9))
    product = Polytope.from_parameters(lambda a, b: a * b, {"b": (1, 2), "a": (3, 4)})
    assert sorted(product.vertices.ravel()) == [3, 4, 6, 8]


def test_rotation_turns_clockwise():
    assert_allclose(Polytope.rotation(np.pi / 2, 0).centre @ [0, 1], [1, 0], atol=1e-15)


@pytest.mark.parametrize("angle", [30, -45.0, 5, 22.5])
def test_an_angle_that_looks_like_degrees(angle):
    with pytest.warns(UserWarning, match="looks like degrees") as caught:
        Polytope.rotation(angle, 0.1)
    assert caught[0].filename == __file__


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("angle", [0, 3, -np.pi, 3 * np.pi / 2, 2 * np.pi])
def test_an_angle_in_radians_is_quiet(angle):
    assert len(Polytope.rotation(angle, 0.1)) == 4


THREE = np.array([np.eye(2), [[2, 0], [0, 1]], [[1, 0.5], [0, 1]]])
STACKS = [THREE, THREE[:2], THREE[:1], ROV.vertices, ROV.vertices[:3], SERVO.vertices]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("stack", STACKS)
def test_a_matlab_stack_is_noticed(stack, order):
    matlab = np.array(np.moveaxis(stack, 0, -1), order=order)
    with pytest.warns(UserWarning, match=f"MATLAB stack of {Polytope(stack).summary}.*axis=-1"):
        PolytopicPlant(matlab)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stack", STACKS)
def test_each_reading_of_a_stack_can_be_given(stack):
    matlab = np.moveaxis(stack, 0, -1)
    for polytope in (Polytope(stack), Polytope(np.asfortranarray(stack)), Polytope(matlab, -1)):
        assert np.array_equal(polytope.vertices, stack)
    assert np.array_equal(Polytope(matlab, axis=0).vertices, matlab)


def test_a_polytope_says_what_was_understood():
    assert repr(Polytope(THREE)) == "Polytope(3 vertices, 2 states, 2 inputs)"
    assert Polytope([[1, 2]]).summary == "1 vertex, 1 state, 2 inputs"


def test_generators_are_taken_for_lists():
    assert np.array_equal(Polytope(one for one in THREE).vertices, THREE)
    assert len(Polytope.from_parameters(lambda a, b: a * b, zip([1, 2], [3, 4], strict=True))) == 4
    with pytest.raises(ValueError, match="limit"):
        Polytope(repeat([[1]]))


LAG = ct.ss(-1, 1, 1, 0)


@pytest.mark.parametrize("plant", [LAG, [LAG, LAG], ct.tf(LAG), UncertainSystem(LAG)])
def test_a_whole_plant_as_B_points_to_its_designer(plant):
    with pytest.raises(ValueError, match="B is a whole plant.*design_controller"):
        design_vsc(plant, Ball(1), 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Polytope([[1, 2], [3]]), "vertices is ragged"),
        (lambda: Polytope([np.eye(2), np.eye(3)]), "ragged"),
        (lambda: Polytope([]), "empty"),
        (lambda: Polytope([[1j]]), "complex"),
        (lambda: Polytope([[np.inf]]), "NaN or infinity"),
        (lambda: Polytope(rov_matrix), "from_parameters"),
        (lambda: Polytope("abc"), "real numbers"),
        (lambda: Polytope.rotation(0, 45), "radians"),
        (lambda: Polytope.from_bounds([[2]], [[1]]), "lower exceeds upper"),
        (lambda: Polytope.from_bounds(np.zeros((99, 99)), np.ones((99, 99))), "limit"),
        (lambda: Polytope.from_parameters(lambda *p: np.prod(p), [(1, 2)] * 40), "limit"),
        (lambda: PolytopicPlant(ROV, [0.5, 0.5, 0.5, -0.5]), "simplex"),
        (lambda: PolytopicPlant(ROV, [1, 1, 0, 0]), "simplex"),
        (lambda: PolytopicPlant(ROV, [1, 0]), "alpha"),
        (lambda: PolytopicPlant(ROV, x0=[1, 2]), "x0"),
        (lambda: VSC([[np.nan]]), "K holds NaN"),
        (lambda: UVC([[1, 2], [3]]), "K is ragged"),
        (lambda: VSC(-1, layer=0), "layer must be positive"),
        (lambda: Ball(-1), "radius"),
        (lambda: Ball(1, 3), "norm"),
        (lambda: Box([1, -1]), "half_widths"),
        (lambda: simulate(VSC(-1), PolytopicPlant(ROV), 1), "K is 1 x 1"),
        (lambda: simulate(VSC(-1), PolytopicPlant(1), 0), "T must be positive"),
        (lambda: simulate(VSC(-1), PolytopicPlant([1, 2], x0=1), 1), "flat list"),
        (
            lambda: simulate(VSC(-1), PolytopicPlant([[[1]], [[2]]], lambda t: [1 - t, t], 9), 2),
            "at t = 1.*simplex",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("law", [VSC, UVC])
def test_ordinary_forms_give_the_same_run(law):
    K, B = np.array([[-2.0, 1], [0, -1]]), np.array([[1.0, 0], [1, 2]])
    clean = simulate(law(K), PolytopicPlant(B, x0=np.array([1.0, 2])), 3.0)
    plant = PolytopicPlant([np.matrix(B, dtype=int)], [[1]], [[1], [2]])
    assert np.array_equal(simulate(law(np.matrix(K, dtype=int)), plant, 3).sigma, clean.sigma)


def test_blocks_copy_their_arrays():
    K, B, x0, alpha = -np.eye(2), np.array([np.eye(2)] * 2), np.ones(2), np.array([1.0, 0])
    relay, plant = VSC(K), PolytopicPlant(B, alpha, x0)
    for array in (K, B, x0, alpha):
        array *= 7
    assert simulate(relay, plant, 2).reaching_time == 1
    with pytest.raises(ValueError, match="read-only"):
        relay.K[0, 0] = 5
