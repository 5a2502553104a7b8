"""An arrival is a crossing that is seen once, and a sliding signal troubles no other block."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from smc_blocks import UVC, VSC, ControlSystem, FilippovSolver, PolytopicPlant
from smc_blocks.testing import run_diagram

STARTS = (0.3, 0.7, 1.0, 3.0, 5.1)


def relay_loop(bd, start):
    plant = bd.INTEGRATOR(start)
    plant >> VSC(-3, bd=bd) >> plant
    return plant


def times_of(bd, signal, direction):
    """The list that an ``EVENT`` on ``signal`` fills with its times."""
    times, clock = [], bd.TIME()
    bd.connect(signal, bd.EVENT(direction, lambda *_: times.append(clock.outport_value(0))))
    return times


def events(build, T, **options):
    """The times of the falling and of the rising events of the signal that ``build`` returns."""
    found = []

    def watched(bd):
        signal = build(bd)
        found.extend(times_of(bd, signal, direction) for direction in "-+")

    run_diagram(watched, T, **options)
    return found


@pytest.mark.parametrize("start", STARTS)
def test_stop_sees_the_arrival(start):
    out = run_diagram(lambda bd: bd.connect(relay_loop(bd, -start), bd.STOP()), 2)
    assert out.t[-1] == pytest.approx(start / 3, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"dt": 0.1}, {"solver": "Radau"}])
@pytest.mark.parametrize("start", [0.3, -1.0])
def test_an_event_fires_once_in_its_direction(start, options):
    falling, rising = events(lambda bd: relay_loop(bd, start), 0.5, **options)
    towards, away = (falling, rising) if start > 0 else (rising, falling)
    assert_allclose(towards, [abs(start) / 3], atol=1e-12)
    assert away == []


def test_several_blocks_see_one_arrival():
    found = []

    def build(bd):
        plant = relay_loop(bd, -0.7)
        bd.connect(plant, bd.STOP())
        found.extend(times_of(bd, plant * gain, "+") for gain in (1.0, 1e-6))

    assert run_diagram(build, 1).t[-1] == pytest.approx(0.7 / 3)
    assert_allclose(found, [[0.7 / 3]] * 2)


def test_a_start_on_the_surface_is_no_event():
    def build(bd):
        plant = bd.INTEGRATOR(0.0)
        error = plant - (bd.TIME() >> bd.FUNCTION(lambda t: np.sin(3 * t)))
        error >> VSC(-4, bd=bd) >> plant
        return error

    assert events(build, 1) == [[], []]


def test_leaving_and_arriving_again():
    """A push of 5 from t = 1 to 1.2 takes it out to 0.4, and it is back 0.4 / 3 later."""

    def build(bd):
        plant = bd.INTEGRATOR(1.0)
        push = bd.PIECEWISE((0, 0.0), (1, 5.0), (1.2, 0.0))
        ((plant >> VSC(-3, bd=bd)) + push) >> plant
        return plant

    falling, rising = events(build, 2)
    assert_allclose(falling, [1 / 3, 1.2 + 0.4 / 3], atol=1e-9)
    assert_allclose(rising, [1], atol=1e-8)


def test_the_norm_of_a_unit_vectors_sigma_arrives_though_it_cannot_cross():
    def build(bd):
        plant = PolytopicPlant(np.eye(2), x0=[3, -4], bd=bd)
        plant >> UVC(-10 * np.eye(2), bd=bd) >> plant
        return plant >> bd.FUNCTION(lambda x: np.hypot(*x))

    falling, rising = events(build, 1)
    assert_allclose(falling, [0.5], atol=1e-7)
    assert rising == []


def test_a_signal_that_only_decays_is_no_event():
    def build(bd):
        relay_loop(bd, 2.9)
        decaying = bd.INTEGRATOR(1.0)
        (-30.0 * decaying) >> decaying
        return decaying

    assert events(build, 1) == [[], []]


def test_a_handler_that_resets_the_state_costs_no_accuracy():
    def build(bd):
        plant = relay_loop(bd, 0.7)
        bd.connect(plant, bd.EVENT("-", lambda _, states: states[plant].fill(0.7)))
        return plant

    assert_allclose(events(build, 1)[0], np.arange(1, 5) * 0.7 / 3, atol=1e-12)


def test_an_event_beside_a_clock():
    def build(bd):
        plant = relay_loop(bd, 1.0)
        plant >> ControlSystem(ct.tf(1, [1, 0], 0.05), bd=bd)
        return plant

    falling, rising = events(build, 0.6)
    assert_allclose(falling, [1 / 3], atol=1e-12)
    assert rising == []


@pytest.mark.parametrize(
    ("corner", "share"),
    [
        (lambda bd: bd.ABS(), -1),
        (lambda bd: bd.CLIP(-5.0, 0.0), 1),
        (lambda bd: bd.CLIP(0, 1), 0),
        (lambda bd: bd.DEADBAND([0, 1]), 1),
    ],
)
def test_the_integral_of_a_function_with_a_corner_at_the_surface(corner, share):
    """The error is 5 - 6 exp(-t) until it reaches zero."""

    def build(bd):
        motor, cost = bd.LTI_SISO(2, [1, 1]), bd.INTEGRATOR(0.0)
        error = motor - 1.0
        error >> VSC(-3, bd=bd) >> motor
        error >> corner(bd) >> cost
        return [cost]

    assert run_diagram(build, 3).y[-1, 0] == pytest.approx(share * (5 * np.log(1.2) - 1), abs=1e-6)


def test_friction_from_a_sign_block_sticks_exactly():
    def build(bd):
        relay_loop(bd, 1.0)
        speed = bd.INTEGRATOR(np.array([1.0, -0.5]))
        speed >> bd.SIGN() >> bd.GAIN(-2.0) >> speed

    out = run_diagram(build, 2)
    expected = np.maximum([1, 1, 0.5] - np.outer(out.t, [3, 2, 2]), 0)
    assert_allclose(np.abs(out.x), expected, atol=1e-12)


@pytest.mark.parametrize("asked", [False, True])
def test_friction_sticks_under_a_sampled_controller(asked):
    """Pushed back by 1 against a friction of 2, the speed falls from 1 to 0 and stays there."""

    def build(bd):
        speed, relay = bd.INTEGRATOR(1.0), VSC(-1).sampled(bd.clock(0.1), explicit=True)
        sign = bd.FUNCTION(lambda v: np.sign(v)) if asked else bd.SIGN()
        ((bd.CONSTANT(1.0) >> relay) - 2.0 * (speed >> sign)) >> speed

    out = run_diagram(build, 1, solver=FilippovSolver if asked else "RK45")
    assert_allclose(out.x[:, 0], np.maximum(1 - 3 * out.t, 0), atol=1e-9)


def test_a_limited_integrator_holds_and_lets_go():
    def build(bd):
        plant = bd.INTEGRATOR(0.0, max=1)
        (plant - bd.PIECEWISE((0, 2.0), (1, 0.4))) >> VSC(-3, bd=bd) >> plant

    out = run_diagram(build, 1.5)
    assert_allclose(out.x[:, 0], np.interp(out.t, [0, 1 / 3, 1, 1.2], [0, 1, 1, 0.4]), atol=1e-8)
