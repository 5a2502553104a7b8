"""Compare the solver with the reference, loop by loop."""

import re
import time
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smc_blocks import ChatteringError, WiringError

from .generator import Array, Loop
from .hosts import Model, TooSlow, host_of
from .reference import TIMES, reference

VERDICTS = ("right", "warned", "refused", "undecided", "failed", "silently wrong")
_SOLVER_ERROR = 1e-4
"""What the solver's default tolerances may add up to. The states are of order one."""
_DECISIVE = 0.01
"""A reference with a larger error than this confirms nothing."""
_UNDERSTATED = 3
_CONVERGED = 5
"""A differentiator must be exact at so many times, the last."""


class Attempt(NamedTuple):
    loop: Loop
    x: Array | None
    said: str
    """The first warning, or the error."""
    estimate: float | None
    """The error that the last warning owns to, if every warning is of fixed steps."""
    refused: bool
    seconds: float
    evaluations: int


class Outcome(NamedTuple):
    attempt: Attempt
    verdict: str
    distance: float
    tolerance: float
    agrees: bool
    understated: bool = False
    """Whether the run is off by far more than a warning's estimate."""

    def __str__(self) -> str:
        loop, _, said, _, _, seconds, evaluations = self.attempt
        return (
            f"seed {loop.seed} {host_of(loop).__name__}, {len(loop.x0)} states, {len(loop.C)} "
            f"channels, {loop.parts}: {self.verdict}{', understated' * self.understated}; "
            f"off by {self.distance:.1e} of {self.tolerance:.1e}; {seconds:.1f} s, "
            f"{evaluations} evaluations. {said}"
        )


def attempt(loop: Loop) -> Attempt:
    start, model, x, refused = time.process_time(), Model(loop), None, False
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            x = host_of(loop)(model)
            said = [str(one.message) for one in caught if one.category is UserWarning]
        except (Exception, TooSlow) as error:
            said = [f"{type(error).__name__}: {error}"]
            refused = isinstance(error, ChatteringError | WiringError)
    figures = [re.search(r"error in the states is about (\S+)\. ", text) for text in said]
    estimate = float(figures[-1][1]) if figures and all(figures) and figures[-1] else None
    seconds = time.process_time() - start
    return Attempt(loop, x, "".join(said[:1]), estimate, refused, seconds, model.evaluations)


def compare(one: Attempt, x: Array, error: float) -> Outcome:
    """``x`` and ``error`` are the reference's, for this loop."""
    size = max(1.0, np.abs(x).max())
    tolerance = float(error / size + _SOLVER_ERROR)
    if one.x is None:
        return Outcome(one, "refused" if one.refused else "failed", np.nan, tolerance, False)
    misses, z = np.abs(one.x[: len(x)] - x).max(axis=1), one.x[len(x) :, -_CONVERGED:]
    sine = np.sin(one.loop.w * TIMES[-_CONVERGED:] + np.pi / 2 * np.arange(len(z))[:, None])
    distance = float(max(misses.max() / size, np.abs(z - sine).max(initial=0)))
    agrees = distance <= tolerance
    if one.said:
        in_own_units = ((misses - tolerance * size) * one.loop.state_units).max()
        understated = one.estimate is not None and in_own_units > _UNDERSTATED * one.estimate
        return Outcome(one, "warned", distance, tolerance, agrees, bool(understated))
    verdict = "right" if tolerance <= _DECISIVE else "undecided"
    return Outcome(one, verdict if agrees else "silently wrong", distance, tolerance, agrees)


def judge(loop: Loop, grids: Sequence[tuple[int, int]]) -> Outcome:
    """A grid is (steps, steps in a layer). Each is tried if the last did not confirm the run."""
    one = attempt(loop)
    for grid in grids:
        outcome = compare(one, *reference(loop, *grid))
        if outcome.verdict not in ("undecided", "silently wrong") and not outcome.understated:
            break
    return outcome
