"""Test vectors: what the step gives in Python, and how far rounding on a target may move it."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._base import Array
from .replay import Replay
from .trace import Tracer
from .words import Real

COUNT = 32
_DECADES = (-3, 2)
"""The inputs span these powers of ten of their typical size, to meet each regime of the step."""
_WARM_UP = 20
"""Steps taken with each input, to give the next vector a state worth testing."""
_TRIALS = 48
_MARGIN = 8
"""A tolerance is this many times the worst of the trials with random rounding."""


class Vectors(NamedTuple):
    """Each has a column for each vector. A result is u above the next state."""

    state: Array
    inputs: Array
    result: Array
    tolerance: Array


def make_vectors(traced: Tracer, real: Real) -> Vectors:
    """Vectors that ``real`` holds exactly. A step that this type cannot compute is refused."""
    step, rng = traced.step, np.random.default_rng(0)
    smallest = float(np.finfo(real.dtype).smallest_normal)

    def held(values: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.where(np.abs(values) < smallest, 0.0, values).astype(real.dtype).astype(float)

    sizes = np.outer(step.scales, np.r_[0, np.logspace(*_DECADES, COUNT - 1)])
    inputs = held(sizes * rng.standard_normal(sizes.shape))
    state = np.zeros((step.states, COUNT))
    result = np.full((len(step.signals.outputs) + step.states, COUNT), np.nan)
    with suppress(ValueError):
        # The first vector is at rest. Each other follows a few samples of its neighbour's input.
        before = np.c_[inputs[:, :1], inputs[:, :-1]]
        for _ in range(_WARM_UP if step.states else 0):
            state = held(step.advance(state, before)[1])
        state[:, 0] = 0
        result = np.vstack(step.advance(state, inputs))
    # Twice the unit, since rounding cannot add a smaller error to a double, and math.h may err so.
    trials = Replay(traced, np.float64, 2 * real.unit)(
        np.tile(state, _TRIALS), np.tile(inputs, _TRIALS)
    )
    spread = np.abs(trials.reshape(len(result), _TRIALS, COUNT) - result[:, None]).max(axis=1)
    tolerance = _MARGIN * (spread + real.unit * np.abs(result) + smallest)
    if not (np.abs(Replay(traced, real.dtype)(state, inputs) - result) <= tolerance).all():
        remedy = "export with real='double', or " if real.suffix else ""
        raise ValueError(
            f"this step overflows or underflows in {real.name} on inputs of ordinary size: "
            f"{remedy}design in other units"
        )
    return Vectors(state, inputs, held(result), tolerance)
