"""The solver, in each host, against fixed steps. ``benchmarks.random_loops`` runs thousands."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_loops.generator import ADDED, CHANCES, draw, extended
from benchmarks.random_loops.judge import attempt, compare, judge
from benchmarks.random_loops.reference import TIMES, reference

from ..export.firmware import needs_c

pytestmark = needs_c

LOOPS = [draw(seed) for seed in (2, 3, 5, 7, 9, 14, 23, 24, 25, 27, 31, 40, 41, 46, 64)]
"""Quick ones, with every part and every host among them."""
GRID = 1_000_000, 4


def test_the_reference_knows_its_own_error():
    """x' = 0.5 - 2 sgn(x) from 0.9."""
    plain = next(loop for loop in map(draw, range(999)) if loop.B.size == 1 and not loop.parts)
    none, one = np.zeros((1, 1)), np.ones((1, 1))
    loop = replace(
        plain,
        x0=0.9 * one[0],
        A=none,
        B=one,
        C=one,
        K=-2 * one,
        L=none,
        d=one[0] / 2,
        d_wave=none[0],
    )
    x, estimate = reference(loop, 1600, 4)
    error = np.abs(x[0] - np.maximum(0.9 - 1.5 * TIMES, 0)).max()
    assert 0 < error <= estimate <= 4 * error
    assert error < 4 * 2.5 * TIMES[-1] / 1600, "four steps' worth"


def test_every_part_is_drawn():
    assert {part for loop in LOOPS for part in loop.parts} == set(CHANCES)


@pytest.mark.slow
def test_loops_are_right():
    outcomes = [judge(loop, [GRID]) for loop in LOOPS]
    assert [str(outcome) for outcome in outcomes if outcome.verdict != "right"] == []
    first = outcomes[0].attempt
    nudged = first._replace(x=first.x + 0.002)
    assert compare(nudged, *reference(first.loop, *GRID)).verdict == "silently wrong"


@pytest.mark.slow
@pytest.mark.parametrize("part", ADDED)
def test_pulses_and_differentiators_are_right(part):
    """The reference knows of no observer, so the plant's path must be as it is without one."""
    loop = next(loop for seed in range(999) if (loop := extended(draw(seed))).parts == [part])
    outcome = judge(loop, [GRID])
    assert outcome.verdict == "right", str(outcome)


@pytest.mark.slow
def test_the_errors_of_a_unit_vector_that_swings_behind_a_lag_do_not_add_up():
    assert judge(draw(10667), [GRID, (16_000_000, 64)]).verdict == "right"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "most"),
    {
        13: 30_000,
        312: 12_000,
        1566: 20_000,
        1670: 2000,
        2420: 12_000,
        2962: 9000,
        4365: 1500,
    }.items(),
)
def test_hard_loops_are_right_and_cheap(seed, most):
    """Stages and coupled relays behind lags, a fold, and super-twisting beside other switches."""
    outcome = judge(draw(seed), [GRID, (16_000_000, 64)])
    assert outcome.verdict == "right" and outcome.attempt.evaluations < most, str(outcome)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [22, 996, 2192, 4070, 5008])
def test_friction_that_leaves_the_motion_open_is_warned_of(seed):
    assert "do not fix the motion" in attempt(draw(seed)).said


@pytest.mark.slow
def test_a_loop_that_is_too_hard_ends_in_fixed_steps():
    """A unit vector slides on the jumps of its on/off stages."""
    outcome = judge(draw(2180), [GRID])
    assert "Fixed steps" in outcome.attempt.said and not outcome.understated
    assert outcome.distance < 0.01 and outcome.attempt.evaluations < 50_000
