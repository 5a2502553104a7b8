"""The general controller and its planner, against their definitions."""

import numpy as np
import pytest

from smc_blocks._laws import Controller, ControllerStep, Planner, Pulse, Relay


def open_loop(later):
    """u is the feedforward, and xc sums the governed reference."""
    first = Pulse(np.array([[[0, 2, 0]], [[0, -1, 0]]]), 2)
    planner = Planner(first=first, later=later, stride=[2], r_min=[-1], r_max=[1], step=[[0, 1, 0]])
    law = Controller(
        switching=Relay(10.0),
        widths=[10],
        S=[[0, 0, 0, 1]],
        offset=[0],
        F=np.zeros((1, 4)),
        bias=[0],
        G=[[0, 1, 0, 0]],
        H=[[0]],
        W=[[0]],
        drift=[0],
        u_min=[-10],
        u_max=[10],
        sensor_labels=("y",),
        reference_labels=("r",),
        input_labels=("u",),
        memory_labels=("sum",),
        period=0.1,
        initial=[[3, 0, 1]],
        planner=planner,
    )
    return ControllerStep(law, 0.1)


def run(step, references):
    state, inputs, sums = np.zeros(step.states), [], []
    for r in references:
        u, state = step.advance(state, np.array([1.0, r]))
        inputs.append(u[0])
        sums.append(step.split(state)["xc"][0])
    return np.array(inputs), np.diff(sums, prepend=4)


def test_the_first_move_is_planned_from_the_first_sample():
    u, governed = run(open_loop(None), [0.5] + [3] * 5)
    assert u == pytest.approx([1, 0.25, -0.5, -0.25, 0, 0])
    assert governed == pytest.approx([0.5] + [3] * 5)


def test_a_change_on_a_settled_loop_starts_its_pulse_at_once():
    step = open_loop(Pulse(np.array([[[1]], [[-1]]]), 2))
    u, governed = run(step, [-1] * 5 + [1] * 6)
    assert u[4:] == pytest.approx([0, 2, 0, -2, -1, 0, 0])
    assert governed == pytest.approx([-1] * 5 + [1] * 6)


def test_the_governor_feeds_a_large_change_in_strides():
    _, governed = run(open_loop(Pulse(np.array([[[1]], [[-1]]]), 2)), [6] * 12)
    assert governed == pytest.approx([2] * 4 + [4] * 4 + [6] * 4)
