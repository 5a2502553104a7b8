"""Test vectors: what the step gives in Python, and how far rounding on a target may move it."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..._laws import Step
from .replay import Replay
from .trace import Tracer
from .words import Real

COUNT = 32
_RESETS = slice(None, None, 5)
"""The vectors whose signals test the reset too."""
_DECADES = (-3, 2)
"""The inputs span these powers of ten of their typical size, to meet each regime of the step."""
_LONGEST_RUN = 2000
"""The most samples that are run, to give a vector a state worth testing."""
_CHANGES = 3
"""How often, on average, the inputs jump during that run."""
_RUNAWAY = 1e6
"""No plant closes the loop, so a state may grow. It may reach this many times its first size."""
_TRIALS = 48
_MARGIN = 8
"""A tolerance is this many times the worst of the trials with random rounding."""


class Vectors(NamedTuple):
    """Each has a column for each vector. A result is u, if there is one, above the next state."""

    state: Array
    inputs: Array
    result: Array
    tolerance: Array


def step_vectors(traced: Tracer, real: Real) -> Vectors:
    """Vectors that ``real`` holds exactly. A step that this type cannot compute is refused."""
    step, rng = traced.step, np.random.default_rng(0)
    sizes = np.outer(step.scales, np.r_[0, np.logspace(*_DECADES, COUNT - 1)])
    inputs = _held(sizes * rng.standard_normal(sizes.shape), real)
    state = np.zeros((step.states, COUNT))
    result = np.full((len(step.signals.outputs) + step.states, COUNT), np.nan)
    with suppress(ValueError):
        state = _held(_warmed_up(step, sizes, rng), real) if step.states else state
        result = np.vstack(step.advance(state, inputs))
    return _with_tolerances(traced, real, state, inputs, result)


def reset_vectors(traced: Tracer, real: Real, of_step: Vectors) -> Vectors:
    """The inputs are those of ``Tracer.of_reset``. Every other vector has no u."""
    step = traced.step
    y, u = (part[:, _RESETS] for part in _running(step, of_step.inputs, of_step.result))
    given = np.arange(y.shape[1]) % 2 == 0
    result, inputs = step.taken_over(y, None), y
    if step.applied:
        result, inputs = np.where(given, step.taken_over(y, u), result), np.vstack([y, u, given])
    return _with_tolerances(traced, real, np.zeros_like(result), inputs, result)


def _running(step: Step, inputs: Array, result: Array) -> tuple[Array, Array]:
    """A y and a u to take over from, out of the inputs and the result of a step."""
    ports = np.split(inputs, np.cumsum(step.signals.widths)[:-1])
    named = dict(zip(step.signals.ports, ports, strict=True))
    return ports[0], named.get("u", result[: len(step.applied)])


def _warmed_up(step: Step, sizes: Array, rng: np.random.Generator) -> Array:
    """States from runs of many lengths. The first is at rest, and each third has taken over."""
    inputs, state = sizes * rng.standard_normal(sizes.shape), np.zeros((step.states, COUNT))
    if step.applied:
        y, u = _running(step, inputs, step.advance(state, inputs)[0])
        state[:, 2::3] = step.taken_over(y, u)[:, 2::3]
    longest = min(step.transient, _LONGEST_RUN)
    lengths = np.r_[0, rng.permutation(np.linspace(1, longest, COUNT - 1))]
    first = np.abs(step.advance(state, inputs)[1]).max()
    for sample in range(longest):
        following = step.advance(state, inputs)[1]
        goes_on = (sample < lengths) & (np.abs(following).max(axis=0) <= _RUNAWAY * first)
        state = np.where(goes_on, following, state)
        jumps = rng.random(COUNT) * (lengths + _CHANGES) < _CHANGES
        inputs = np.where(jumps, sizes * rng.standard_normal(sizes.shape), inputs)
    return state


def _held(values: Array, real: Real) -> Array:
    with np.errstate(over="ignore"):
        normal = np.where(np.abs(values) < np.finfo(real.dtype).smallest_normal, 0.0, values)
        return normal.astype(real.dtype).astype(float)


def _with_tolerances(
    traced: Tracer, real: Real, state: Array, inputs: Array, result: Array
) -> Vectors:
    # Twice the unit, since rounding cannot add a smaller error to a double, and math.h may err so.
    randomly = Replay(traced, np.float64, 2 * real.unit)
    trials = randomly(np.tile(state, _TRIALS), np.tile(inputs, _TRIALS))
    # Random errors can push the difference of two equal numbers out of a function's domain, which
    # real rounding cannot. Such a trial gives NaN, and fmax passes over it.
    errors = np.abs(trials.reshape(len(result), _TRIALS, -1) - result[:, None])
    spread = np.fmax.reduce(errors, axis=1, initial=0.0)
    smallest = float(np.finfo(real.dtype).smallest_normal)
    tolerance = _MARGIN * (spread + real.unit * np.abs(result) + smallest)
    if not (np.abs(Replay(traced, real.dtype)(state, inputs) - result) <= tolerance).all():
        remedy = "export with real='double', or " if real.suffix else ""
        raise ValueError(
            f"this step overflows or underflows in {real.name} on inputs of ordinary size: "
            f"{remedy}design in other units"
        )
    return Vectors(state, inputs, _held(result, real), tolerance)
