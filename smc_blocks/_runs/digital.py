"""Runs of a digital controller, with a hold, a delay, an actuator lag and measurement noise.

u reaches the actuator ``delay`` samples late, and the plant gets v, with lag v' = u - v. The delay
line and v start at zero. Between samples a linear plant is solved exactly.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from .._base import Array
from .._laws import Step
from .continuous import RUNAWAY, SAMPLES, runaway
from .loop import Batch, Linear, Loop, Trace
from .seen import Probe, Seen, last_exit, summarise
from .subject import Subject
from .waves import Waves

Between: TypeAlias = Callable[[float, Array, Array, Array], Array]
"""From a sample's time, x, v and the held u, to x at each point of the period: (run, point, x)."""

MAX_SAMPLES = 1_000_000
_POINTS_A_PERIOD = 4
_JUST = 1e-6
"""A signal is read this share of a period inside it, so that a jump at a sample is not blurred."""
_MOST_NUMBERS = 4_000_000
_MOST_RUNS = 1000


def samples_in(T: float, period: float) -> int:
    count = np.ceil(T / period * (1 - 1e-12))
    if count > MAX_SAMPLES:
        raise ValueError(
            f"a run of {T:g} s is {count:,.0f} samples, and the limit is {MAX_SAMPLES:,}: give a "
            "shorter T"
        )
    return int(count)


def batch_size(step: Step, T: float) -> int:
    """How many runs fit in memory at once."""
    width = sum(step.signals.widths) + len(step.signals.outputs) + step.states
    numbers = samples_in(T, step.period) * _POINTS_A_PERIOD * width
    return min(max(_MOST_NUMBERS // numbers, 1), _MOST_RUNS)


def measure_digital(subject: Subject, batch: Batch, T: float, probes: Sequence[Probe]) -> Seen:
    """A sweep's runs. One that runs away is stopped at a huge value, and so breaks its claims."""
    runner, step, claims, measured = subject.runner, subject.step, subject.claims, []
    assert step is not None and claims is not None

    def read(t: float, x: Array) -> Array:
        after = t + _JUST * step.period
        measured.append(x + batch.noise.facing(after, x))
        return np.hstack([measured[-1], batch.reference.at(after)])

    count, offsets = samples_in(T, step.period), _offsets(step.period, _POINTS_A_PERIOD)
    between = _exactly(batch.plant, batch.disturbance, batch.lag, offsets)
    trace = _sample(step, batch.x0, batch.delay, batch.lag, read, between, count, offsets)
    r = batch.reference.over(trace.t + _JUST * step.period)
    seen = summarise(trace, runner.errors(batch.plant.C @ trace.x, r), probes)
    if claims.first_entry is not None:
        inside = np.all(np.abs(trace.x) <= claims.first_entry[0][:, None], axis=1)
        entered = np.where(np.any(inside, axis=1), trace.t[np.argmax(inside, axis=1)], np.inf)
        return seen._replace(reached=entered)
    if claims.reaching_time is None:
        return seen
    x, memory = np.stack(measured, axis=-1), trace.memory[..., ::_POINTS_A_PERIOD]
    zone = np.array([runner.zone(step, *run) for run in zip(x, memory, strict=True)])
    return seen._replace(reached=last_exit(trace.t[::_POINTS_A_PERIOD], zone))


def run_digital(step: Step, loop: Loop, T: float) -> Trace:
    """One run, to the first point at or after ``T``."""

    def read(t: float, x: Array) -> Array:
        after = t + _JUST * step.period
        noise = loop.noise.facing(after, x[0]) if isinstance(loop.noise, Waves) else loop.noise(t)
        return np.concatenate([x[0] + noise, loop.reference(after)])[None]

    count, lag = samples_in(T, step.period), np.array([loop.lag])
    offsets = _offsets(step.period, max(_POINTS_A_PERIOD, SAMPLES // count))
    if isinstance(loop.plant, Linear) and _turns_at_samples(loop.disturbance, step.period):
        assert isinstance(loop.disturbance, Waves)
        between = _exactly(loop.plant.take(None), loop.disturbance.take(None), lag, offsets)
    else:
        between = _by_integration(loop, offsets)
    delay = np.array([loop.delay])
    t, x, u, memory, _ = _sample(step, loop.x0[None], delay, lag, read, between, count, offsets)
    away = np.abs(x[0]).max(axis=0) >= RUNAWAY
    if away.any():
        raise runaway(t[away.argmax()])
    kept = slice(np.searchsorted(t, T * (1 - 1e-12)) + 1)
    return Trace(t[kept], x[0, :, kept], u[0, :, kept], memory[0, :, kept])


def _offsets(period: float, points: int) -> Array:
    return period * np.arange(1, points + 1) / points


def _turns_at_samples(signal: object, period: float) -> bool:
    if not isinstance(signal, Waves):
        return False
    corners = np.array([signal.begin, signal.dwell, signal.ramp]) / period
    return signal.constant or np.allclose(corners, corners.round(), rtol=0, atol=_JUST / 10)


def _sample(
    step: Step,
    x0: Array,
    delay: Array,
    lag: Array,
    read: Callable[[float, Array], Array],
    between: Between,
    count: int,
    offsets: Array,
) -> Trace:
    (runs, n), m, points = x0.shape, len(step.signals.outputs), len(offsets)
    wait, each = int(delay.max()), np.arange(runs)
    states = np.empty((runs, count * points + 1, n))
    commands = np.zeros((runs, wait + count + 1, m))
    memories = np.zeros((count + 2, step.states, runs))
    x, v, remaining = x0, np.zeros((runs, m)), _remaining(step.period, lag)[:, None]
    states[:, 0] = x0
    for k in range(count + 1):
        t = k * step.period
        u, memories[k + 1] = step.advance(memories[k], read(t, x).T)
        commands[:, wait + k] = u.T
        if k < count:
            held = commands[each, wait + k - delay]
            path = np.clip(between(t, x, v, held), -RUNAWAY, RUNAWAY)
            states[:, k * points + 1 : (k + 1) * points + 1] = path
            x, v = path[:, -1], held + remaining * (v - held)
    sample, part = np.divmod(np.arange(count * points + 1), points)
    return Trace(
        (sample + part / points) * step.period,
        states.transpose(0, 2, 1),
        commands[:, wait + sample].transpose(0, 2, 1),
        memories[sample].transpose(2, 1, 0),
    )


def _remaining(time: float, lag: Array) -> Array:
    """The share of v - u that is left after ``time``."""
    return np.where(lag > 0, np.exp(-time / np.where(lag > 0, lag, 1)), 0)


def _exactly(plant: Linear, disturbance: Waves, lag: Array, offsets: Array) -> Between:
    """For a disturbance that is a straight line from each sample to the next."""
    (runs, n, m), q, period = plant.B.shape, plant.E.shape[2], offsets[-1]
    # The state is x, v - u, u, d, and the change of d in a period.
    M = np.zeros((runs, n + 2 * m + 2 * q, n + 2 * m + 2 * q))
    lagging = (lag > 0)[:, None, None]
    M[:, :n, : n + 2 * m + q] = np.concatenate([plant.A, lagging * plant.B, plant.B, plant.E], 2)
    M[:, n : n + m, n : n + m] = -np.eye(m) / np.where(lagging, lag[:, None, None], 1)
    M[:, n + 2 * m : n + 2 * m + q, n + 2 * m + q :] = np.eye(q) / period
    first = expm(M * offsets[0])
    rows = [first[:, :n]]
    for _ in offsets[1:]:
        rows.append(rows[-1] @ first)
    flow, still = np.concatenate(rows, axis=1), disturbance.constant
    sloped = bool(disturbance.ramp.any())

    def between(t: float, x: Array, v: Array, u: Array) -> Array:
        d = disturbance.first if still else disturbance.facing(t + period / 2, x)
        change = disturbance.at(t + period) - disturbance.at(t) if sloped else 0 * d
        state = np.hstack([x, v - u, u, d - change / 2, change])
        return np.einsum("rij,rj->ri", flow, state).reshape(runs, -1, n)

    return between


def _by_integration(loop: Loop, offsets: Array) -> Between:
    """For one run, on a plant that varies or is not linear, or under any function of time."""
    period, size = offsets[-1], np.abs(loop.x0)

    def between(t: float, x: Array, v: Array, u: Array) -> Array:
        def rate(since: float, state: Array) -> Array:
            applied = u[0] + (v[0] - u[0]) * np.exp(-since / loop.lag) if loop.lag else u[0]
            inside = min(max(since, 1e-9 * period), (1 - 1e-9) * period)
            return loop.rate(t + inside, state, applied)

        np.maximum(size, np.abs(x[0]), out=size)
        if size.max() >= RUNAWAY:
            return np.repeat(x[:, None], len(offsets), axis=1)
        atol = 1e-12 * np.where(size > 0, size, 1e-3 * size.max() or 1e-3)
        found = solve_ivp(
            rate, (0, period), x[0], t_eval=offsets, first_step=period, rtol=1e-10, atol=atol
        )
        if not found.success:
            raise RuntimeError(f"the run failed at t = {t:g}: {found.message}")
        return found.y.T[None]

    return between
