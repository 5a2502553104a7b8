"""The few figures of a run that its claims are compared with."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import Array
from .._results import Band, last_exit
from .loop import Trace


class Probe(NamedTuple):
    """A promise that each error is within ``tol`` from the time ``by`` on."""

    tol: Array
    by: float
    since: float = 0.0
    """The time of the step that it is about."""


class Seen(NamedTuple):
    """The first axis counts the runs. None is what holds by construction, and is not measured."""

    reached: Array
    """Infinite if sigma does not arrive; NaN if it circles without end."""
    inputs: Band | None = None
    states: Band | None = None
    settled: Sequence[Array] = ()
    """For each probe, the time from which the errors stay within its tolerance."""
    left: Sequence[Array] = ()
    """For each probe, the largest share of its tolerance that an error takes after its time."""
    step: Array | None = None
    passed: Array | None = None
    """For each output, its first error, and the share of that by which it passes its goal."""


def summarise(trace: Trace, error: Array, probes: Sequence[Probe]) -> Seen:
    """``trace`` and ``error`` have an axis of runs."""
    shares = [(np.abs(error) / probe.tol[:, None]).max(axis=1) for probe in probes]
    left = [
        share[:, trace.t >= min(probe.by, trace.t[-1])].max(axis=1)
        for share, probe in zip(shares, probes, strict=True)
    ]
    # A crossing is interpolated. Only a point of the run itself can make it late.
    settled = [
        np.minimum(last_exit(trace.t, share), np.where(most <= 1, probe.by, np.inf))
        for share, most, probe in zip(shares, left, probes, strict=True)
    ]
    inputs, states = ((values.min(axis=2), values.max(axis=2)) for values in (trace.u, trace.x))
    step = error[..., :1]
    passed = (-error / np.where(step != 0, step, np.inf)).max(axis=2)
    reached = np.full(len(error), trace.reached)
    return Seen(reached, inputs, states, settled, left, step[..., 0], passed)
