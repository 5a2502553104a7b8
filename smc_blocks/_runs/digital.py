"""Runs of a digital controller: one for ``simulate``, or many at once for ``sweep``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import Array
from .._laws import JUST, RUNAWAY, PlantLaw, Samples, Scope, Step, close_loop
from .._results import Claims, Subject, WholeSubject, last_exit
from .continuous import SAMPLES, runaway
from .loop import Batch, Loop, Signal, Trace
from .seen import Probe, Seen, summarise
from .waves import Waves

MAX_SAMPLES = 1_000_000
_POINTS_A_PERIOD = 4
_MOST_NUMBERS = 8_000_000
_MOST_RUNS = 1000


def samples_in(T: float, period: float) -> int:
    count = np.ceil(T / period * (1 - 1e-12))
    if count > MAX_SAMPLES:
        raise ValueError(
            f"a run of {T:g} s is {count:,.0f} samples, and the limit is {MAX_SAMPLES:,}: give a "
            "shorter T"
        )
    return int(count)


def batch_size(subject: Subject, step: Step, T: float) -> int:
    """How many runs fit in memory at once."""
    width = _POINTS_A_PERIOD * sum(map(len, subject.names)) + step.states
    return min(max(_MOST_NUMBERS // (samples_in(T, step.period) * width), 1), _MOST_RUNS)


def measure_digital(
    subject: Subject, claims: Claims, batch: Batch, T: float, probes: Sequence[Probe]
) -> Seen:
    """A sweep's runs. One that runs away is stopped at a huge value, and so breaks its claims."""
    step = subject.step
    assert step is not None
    found = _sampled(subject, batch, samples_in(T, step.period), _POINTS_A_PERIOD)
    t, (x, y, u) = found.t, (np.moveaxis(values, 0, -1) for values in found[1:4])
    error = subject.errors(y, batch.reference.over(t + JUST * step.period))
    seen = summarise(Trace(t, x, u, x, y), error, probes)
    if claims.first_entry is not None:
        inside = np.all(np.abs(x) <= claims.first_entry[0][:, None], axis=1)
        return seen._replace(reached=np.where(inside.any(axis=1), t[inside.argmax(axis=1)], np.inf))
    widths = getattr(step, "widths", getattr(step.law, "widths", None))
    if claims.reaching_time is None or widths is None:
        return seen
    runs = zip(found.signals.swapaxes(0, 1), found.memory.swapaxes(0, 1), strict=True)
    sizes = (step.law.switching.size(_sigma(step, *run) / widths[:, None]) for run in runs)
    shares = np.array([np.atleast_2d(size).max(axis=0) for size in sizes])
    return seen._replace(reached=last_exit(t[::_POINTS_A_PERIOD], shares))


def run_digital(subject: Subject, loop: Loop, T: float) -> Trace:
    """One run, to the first point at or after ``T``."""
    step = subject.step
    assert step is not None
    count = samples_in(T, step.period)
    points = max(_POINTS_A_PERIOD, SAMPLES // count)
    found = _sampled(subject, loop, count, points)
    if (away := np.abs(found.x).max(axis=1) >= RUNAWAY).any():
        raise runaway(found.t[away.argmax()])
    kept = np.arange(np.searchsorted(found.t, T * (1 - 1e-12)) + 1)
    sigma = x = found.x[kept].T
    if isinstance(step.law, PlantLaw):  # That of the continuous law, which reads x itself.
        sigma = step.law.sigma(x, found.memory[kept // points, : step.law.p].T)
    elif isinstance(subject, WholeSubject):
        sigma = _sigma(step, found.signals, found.memory)[:, kept // points]
    return Trace(found.t[kept], x, found.u[kept // points].T, sigma, found.y[kept].T)


def _sampled(subject: Subject, loop: Loop, samples: int, points: int) -> Samples:
    step, claims = subject.step, subject.claims
    assert step is not None

    def facing(signal: Signal, later: float) -> Any:
        if isinstance(signal, Waves):
            return lambda t, x: signal.facing(t + later, x)
        return lambda t, x: signal(t)

    idle = 0 * step.safe_u if claims is not None and claims.whole_samples else None
    closed = close_loop(loop.plant, step, (loop.delay, loop.lag), idle)
    disturbance, noise = facing(loop.disturbance, 0), facing(loop.noise, JUST * step.period)
    if isinstance(loop, Batch) and not loop.disturbance.ramp.any():
        disturbance = _once_a_period(disturbance, step.period)
    return closed.run(loop.x0, disturbance, loop.reference, noise, samples, points)


def _once_a_period(signal: Any, period: float) -> Any:
    """A signal that steps only at samples need not be worked out again between them."""
    latest: dict[str, Any] = {"sample": None}

    def held(t: float, x: Array) -> Array:
        if (sample := int(t / period)) != latest["sample"]:
            latest.update(sample=sample, value=signal((sample + 0.5) * period, x))
        return latest["value"]

    return held


def _sigma(step: Step, signals: Array, memory: Array) -> Array:
    """(channel, sample), as the step itself works it out."""
    found = {}

    class Watching(Scope):
        def let(self, name: str, value: Array, note: str = "") -> Array:
            found[name] = value = super().let(name, value)
            return value

    ports = np.split(signals.T, np.cumsum(step.signals.widths)[:-1])
    given = dict(zip(step.signals.ports, ports, strict=True)) | step.split(memory.T)
    step.compute(Watching(len(signals)), **given)
    return found["sigma"]
