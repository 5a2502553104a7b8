"""Transfer functions and numerical linearisations as plants."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from smc_blocks import UncertainSystem

from .hulls import draws, encloses

s = ct.tf("s")
MOTOR = [1, 1e6 + 60, 6e7, 0]


def blocks(plant):
    return np.block([[plant.A, plant.B], [plant.C, plant.D]])


@pytest.mark.parametrize(
    ("system", "states"),
    [
        (ct.tf(3e9, MOTOR), 3),
        (1 / s**2, 2),
        ((2 - s) / (3 * s + 1), 1),
        (ct.tf([[[3e9], [-1, -1e6]]], [[MOTOR, MOTOR]]), 3),
        (ct.tf([[[1]], [[1, 0]]], [[[1, 0, -9]], [[1, 0, -9]]]), 2),
        (ct.tf([[[1], [2], [5]]], [[[1, 0.3], [1, 0.3, 0], [1]]]), 2),
        (ct.tf([[[1], [2]]], [[[1, 1, 0], [1, 7, 0, 0]]]), 4),
        (ct.tf([[[12.8], [-18.9]], [[6.6], [0]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [1]]]), 3),
    ],
)
def test_the_realisation_has_the_same_response(system, states):
    plant = UncertainSystem(system)
    assert plant.nstates == states and not plant.physical_states
    points = 1j * np.logspace(-2, 5, 8)
    assert_allclose(plant.systems[0](points), system(points), rtol=1e-9, atol=1e-30)


def test_the_states_are_scaled_like_the_output():
    plant = UncertainSystem(ct.tf(3e9, MOTOR, inputs="volts", outputs="angle"))
    assert np.abs(plant.A).max() < 2e6 and plant.C.tolist() == [[[1, 0, 0]]]
    assert (plant.input_labels, plant.output_labels) == (["volts"], ["angle"])


def test_a_mixture_has_the_mixed_coefficients():
    plant = UncertainSystem([ct.tf([1, 2], [1, 3, 50]), ct.tf(12, [2, 10, 1000])])
    assert_allclose(plant.at([0.5, 0.5])(3j), ct.tf([0.5, 4], [1, 4, 275])(3j))
    assert not plant.narrowed(0.5).physical_states
    assert not UncertainSystem.from_arrays(**plant.to_arrays()).physical_states


@pytest.mark.slow
def test_a_function_of_parameters_keeps_one_realisation():
    def lag(K, tau):
        return ct.tf(K, [tau, 1, 0])

    plant = UncertainSystem.from_parameters(lag, {"K": (1, 2), "tau": (0.01, 0.1)})
    assert len(plant) == 4 and not plant.narrowed(0.5, "K").physical_states
    assert_allclose(plant.at([0.25] * 4)(2j), lag(1.5, 1 / 55)(2j))


@pytest.mark.slow
def test_a_curved_transfer_function_is_enclosed():
    plant = UncertainSystem.from_parameters(lambda w: ct.tf(w**2, [1, w, w**2]), {"w": (2, 3)})
    coefficients = np.array([np.poly(A)[1:] for A in plant.A])[:, None]
    assert all(encloses(coefficients, np.array([[w, w**2]])) for w in np.linspace(2, 3, 9))


@pytest.mark.parametrize(
    ("systems", "message"),
    [
        (s, "more zeros than poles"),
        (ct.tf(2, 1), "no states"),
        ([1 / s, 1 / s**2], "differ in order"),
        ([1 / s, ct.ss(0, 1, 1, 0)], "one kind"),
        (ct.tf(1, [1, 1], 0.1), "discrete"),
        (ct.tf([[[1], [2]], [[2], [4]]], [[[1, -1]] * 2] * 2), "share a pole.*StateSpace"),
    ],
)
def test_bad_input(systems, message):
    with pytest.raises(ValueError, match=message):
        UncertainSystem(systems)


def linearised(rates, x, u):
    system = ct.nlsys(rates, states=len(x), inputs=len(u))
    return lambda **params: ct.linearize(system, x, u, params=params)


@pytest.mark.slow
def test_the_noise_of_linearize_is_not_taken_for_a_curve():
    def level_arm(t, x, u, p):
        return [x[1], (u[0] - 300 * p["m"] * np.sin(x[0]) - 0.1 * x[1]) / p["m"]]

    func = linearised(level_arm, [np.pi / 2, 0], [400])
    assert len(UncertainSystem.from_parameters(func, {"m": (1, 2)})) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "x"),
    [
        (lambda t, x, u, p: [u[0] / p["k"] - p["k"] * x[0] ** 2], [0]),
        (lambda t, x, u, p: [u[0] / p["k"] - p["k"] * x[0] ** 2], [3]),
    ],
    ids=["curved by the difference quotient alone", "curved and noisy"],
)
def test_a_curved_linearisation_is_enclosed(rates, x):
    func, bounds = linearised(rates, x, [0]), {"k": (1, 2)}
    plant = UncertainSystem.from_parameters(func, bounds)
    assert all(encloses(blocks(plant), blocks(func(k=k))) for (k,) in draws(bounds, 10))
