"""Sets of whole plants."""

import copy
import json
import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from smc_blocks import UncertainSystem

from .hulls import draws, encloses

NAMES = {"states": ["angle", "speed", "current"], "inputs": ["volts", "load"], "outputs": ["angle"]}
BOUNDS = {
    "J": (7e-5, 13e-5),
    "b": (7e-5, 13e-5),
    "L": (2e-3, 3e-3),
    "R": (1.6, 2.4),
    "Kt": (0.04, 0.06),
}
LAG = ct.ss(-1, 1, 1, 0)


def servo(J, b, L, R, Kt):
    A = [[0, 1, 0], [0, -b / J, Kt / J], [0, -Kt / L, -R / L]]
    return ct.ss(A, [[0, 0], [0, -1 / J], [1 / L, 0]], [[1, 0, 0]], 0, **NAMES)


def blocks(plant):
    return np.block([[plant.A, plant.B], [plant.C, plant.D]])


@pytest.fixture(scope="module")
def plant():
    return UncertainSystem.from_parameters(servo, BOUNDS)


@pytest.mark.slow
def test_the_corners_hold_every_plant(plant):
    assert repr(plant) == "UncertainSystem(32 vertices, 3 states, 2 inputs, 1 output)"
    assert plant.parameters == BOUNDS and "tested, not proved" in plant.caveat
    assert all(encloses(blocks(plant), blocks(servo(*point))) for point in draws(BOUNDS, 50))


def test_members_keep_the_names(plant):
    for system in (plant.systems[0], plant.at(np.eye(32)[0])):
        assert [system.state_labels, system.input_labels, system.output_labels] == [*NAMES.values()]
        assert np.array_equal(blocks(system), blocks(servo(*(low for low, _ in BOUNDS.values()))))
        assert system.isctime(strict=True)


def test_names_that_were_given_win():
    assert UncertainSystem([LAG, ct.ss(LAG, states="v"), LAG]).state_labels == ["v"]


def test_it_cannot_be_changed():
    system = ct.ss(-1, 1, 1, 0)
    plant = UncertainSystem(system)
    system.A[0, 0] = plant.systems[0].A[0, 0] = 5
    plant.state_labels.append("extra")
    assert (plant.A.item(), plant.nstates) == (-1, 1)
    with pytest.raises(ValueError, match="read-only"):
        copy.deepcopy(plant).A[0] = 1
    with pytest.raises(AttributeError):
        plant.caveat = "none"


def test_it_is_rebuilt_from_plain_data(plant):
    stored = json.loads(json.dumps(plant.to_arrays(), default=np.ndarray.tolist))
    for again in (UncertainSystem.from_arrays(**stored), pickle.loads(pickle.dumps(plant))):
        assert np.array_equal(blocks(again), blocks(plant))
        assert (again.parameters, again.input_labels) == (BOUNDS, NAMES["inputs"])


def test_a_plant_may_have_no_outputs():
    plant = UncertainSystem(ct.ss([[0, 1], [0, 0]], [[0], [1]], np.zeros((0, 2)), np.zeros((0, 1))))
    stored = json.loads(json.dumps(plant.to_arrays(), default=np.ndarray.tolist))
    assert UncertainSystem.from_arrays(**stored).systems[0].C.shape == (0, 2)


@pytest.mark.slow
def test_narrowing_a_parameter_gives_the_set_of_its_new_bounds(plant):
    narrow = plant.narrowed(0.5, "J").narrowed(0, "R").narrowed(0.5, "J")
    assert_allclose([narrow.parameters[name] for name in "JR"], [(9.25e-5, 10.75e-5), (2, 2)])
    assert_allclose(
        blocks(narrow), blocks(UncertainSystem.from_parameters(servo, narrow.parameters))
    )


def test_narrowing_rounds_outward(plant):
    narrow = plant.narrowed(0.3, "L")
    inside = draws(narrow.parameters, 30)
    assert all(encloses(blocks(narrow), blocks(servo(*point))) for point in inside)
    assert np.ptp(narrow.B[:, 2, 0]) < 0.35 * np.ptp(plant.B[:, 2, 0])


def test_narrowing_the_whole_set(plant):
    assert_allclose(np.ptp(plant.narrowed(0.25).A, axis=0), np.ptp(plant.A, axis=0) / 4)
    assert_allclose(plant.narrowed(0).A, plant.A.mean(axis=0, keepdims=True))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: UncertainSystem([LAG, ct.c2d(LAG, 0.1)]), r"discrete \(dt = 0.1\)"),
        (lambda: UncertainSystem(ct.nlsys(lambda *_: 0, states=1, inputs=1)), "linearize"),
        (lambda: UncertainSystem(np.eye(2)), "not a python-control StateSpace"),
        (lambda: UncertainSystem([]), "empty"),
        (lambda: UncertainSystem(ct.ss([], [], [], 1)), "no states"),
        (lambda: UncertainSystem(ct.ss(np.nan, 1, 1, 0)), "NaN"),
        (lambda: UncertainSystem([LAG, LAG * LAG]), "differ in size"),
        (lambda: UncertainSystem([ct.ss(LAG, states=name) for name in "vw"]), "name their states"),
        (lambda: UncertainSystem(LAG).narrowed(2), "share"),
        (lambda: UncertainSystem(LAG).narrowed(0.5, "J"), "from_parameters"),
        (lambda: UncertainSystem.from_arrays([[1]], [[[1]]], [[[1]]], [[[0]]]), "A has shape"),
        (
            lambda: UncertainSystem.from_parameters(lambda J: ct.ss(-J, 1 / J, 1, 0), [(1, 2)]),
            "curved in J.*UncertainSystem.enclosing",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
