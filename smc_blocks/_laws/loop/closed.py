"""A digital controller in a loop with its plant: the hold, the delay and the actuators' lag.

The command of a sample is held for a period, and arrives ``delay`` periods late. The plant gets
the actuators' output a, with lag a' = u - a. Until the first command arrives, they are ``idle``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from ..._base import Array
from ..step import Step
from .integration import Integrator
from .plants import LinearPlant, SensedPlant, times

RUNAWAY = 1e100
JUST = 1e-6
"""A signal is read this share of a period inside it, so that a jump at a sample is not blurred."""
_PROBES = np.array([JUST, 0.2, 0.45, 0.8, 1 - JUST])
"""Where in a period a disturbance is read, to see whether it is a straight line."""
_STRAIGHT = 1e-12
_INSIDE = 1e-9
"""An integrator reads its inputs no nearer than this share of a span to either end."""


class Samples(NamedTuple):
    """The first axis is time, then come any runs, and then the signal."""

    t: Array
    x: Array
    y: Array
    u: Array
    """This and what follows have one value for each sample; t, x and y have more between them."""
    signals: Array
    """What the controller read: the sensors, and then r."""
    memory: Array


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """See ``close_loop``."""

    plant: SensedPlant
    step: Step
    delay: Array
    lag: Array
    idle: Array

    def run(
        self,
        x0: Array,
        disturbance: Callable[[float, Array], Array],
        reference: Callable[[float], Array],
        noise: Callable[[float, Array], Array],
        samples: int,
        points: int = 1,
    ) -> Samples:
        """Run for so many periods, and report x at so many ``points`` in each.

        The disturbance is a function of t and the latest sample of x; the noise, of t and what the
        sensors should read. A state that passes ``RUNAWAY`` is kept there. Many runs on linear
        plants need a disturbance that is a straight line from each sample to the next.
        """
        step, plant, period, runs = self.step, self.plant, self.step.period, x0.shape[:-1]
        whole, each = np.floor(self.delay).astype(int), tuple(np.indices(runs))
        wait, offsets = int(whole.max()) + 1, period * np.arange(points + 1) / points
        commands = np.full((wait + samples + 1, *runs, len(self.idle)), self.idle)
        x, a = np.empty((samples * points + 1, *x0.shape)), np.empty_like(commands[wait:])
        memory, signals = np.zeros((samples + 2, step.states, *runs)), []
        # A sensor with feedthrough cannot read the command that is about to be made from it.
        age = np.maximum(np.ceil(self.delay), 1).astype(int)
        x[0], a[:], lagging, lags = x0, self.idle, self.lag[..., None] > 0, self.lag.any()
        advance, direct = _Between(self, disturbance, x0, offsets), plant.feedthrough
        applied, d, new = a[0], disturbance(0.0, x0), commands[0]
        first, second = self._decay(period)
        for k in range(samples + 1):
            now, state = (k + JUST) * period, x[k * points]
            if direct:
                applied = np.where(lagging, a[k], commands[wait + k - age, *each])
                d = disturbance(now, state)
            y = plant.sense(k * period, state, applied, d)
            signals.append(np.concatenate([y + noise(k * period, y), reference(now)], axis=-1))
            u, memory[k + 1] = step.advance(memory[k], signals[-1].T)
            commands[wait + k] = u.T
            if k < samples:
                old, new = new, commands[wait + k - whole, *each]
                path = x[k * points + 1 : (k + 1) * points + 1]
                np.maximum(advance(k * period, state, (a[k], old, new)), -RUNAWAY, out=path)
                np.minimum(path, RUNAWAY, out=path)
                if lags:
                    a[k + 1] = new + first * (a[k] - old) + second * (old - new)
        sample, part = np.divmod(np.arange(len(x)), points)
        t, column = (sample + part / points) * period, np.s_[:, *[None] * len(runs)]
        if direct:
            old, new = (commands[wait + sample[column] - whole - k, *each] for k in (1, 0))
            applied = self.actuators(offsets[part][column][..., None], a[sample], old, new)
            d = np.array([disturbance(time + JUST * period, x0) for time in t.tolist()])
        applied, d = (np.broadcast_to(one, (*x.shape[:-1], one.shape[-1])) for one in (applied, d))
        y = plant.output(t, x, applied, d)
        return Samples(t, x, y, commands[wait:], np.array(signals), np.moveaxis(memory[:-1], 1, -1))

    @cached_property
    def arrival(self) -> Array:
        """How long after a sample a new command arrives."""
        return self.delay % 1 * self.step.period

    def actuators(self, since: Any, a: Array, old: Array, new: Array) -> Array:
        """Their output some time into a period that they began at ``a``, under two commands."""
        command = np.where(since < self.arrival[..., None], old, new)
        if not self.lag.any():
            return command
        first, second = self._decay(since)
        return command + first * (a - old) + second * (old - command)

    def _decay(self, since: Any) -> Array:
        """What the lag leaves of an error from the sample, and of one from the arrival."""
        lag, after = self.lag[..., None], np.maximum(since - self.arrival[..., None], 0)
        return (lag > 0) * np.exp(-np.array([since + 0 * after, after]) / np.where(lag > 0, lag, 1))

    def flow(self, offsets: Array) -> Array:
        """A linear plant's x at evenly spaced times after a sample, one above another, as a matrix
        on [x; a - old; old; d; the change of d in a period; new - old]."""
        assert isinstance(self.plant, LinearPlant)
        A, B, E = self.plant[:3]
        (*runs, n, m), q, lag = B.shape, E.shape[-1], self.lag[..., None, None]
        a, u, d, change, size = np.cumsum([n, m, m, q, q])
        M = np.zeros((*runs, size, size))
        M[..., :n, :change] = np.concatenate([A, (lag > 0) * B, B, E], axis=-1)
        M[..., a:u, a:u] = -np.eye(m) / np.where(lag > 0, lag, 1)
        M[..., d:change, change:] = np.eye(q) / self.step.period
        first, rows = expm(M * offsets[0]), []
        since_sample = first[..., :n, :]
        for offset in offsets:
            since_arrival = since_sample
            if self.arrival.any():
                after = np.maximum(offset - self.arrival, 0)[..., None, None]
                since_arrival = expm(M * after)[..., :n, :]
            stepped = since_arrival[..., u:d] - since_arrival[..., a:u]
            rows.append(np.concatenate([since_sample, stepped], axis=-1))
            since_sample = since_sample @ first
        return np.concatenate(rows, axis=-2)


def close_loop(
    plant: SensedPlant, controller: Step, timing: tuple[ArrayLike, ArrayLike], idle: Any = None
) -> ClosedLoop:
    """The loop of a plant, or of a stack of them, under a digital controller.

    :param timing: the delay in samples, whole or not, and the lag in seconds; one, or one for each
    :param idle: by default zero, or the limit that is nearest to it
    """
    delay, lag = (np.asarray(one, dtype=float) for one in timing)
    return ClosedLoop(plant, controller, delay, lag, controller.safe_u if idle is None else idle)


class _Between:
    """x at the points of one period: exactly, if the plant is linear and d is a straight line."""

    def __init__(self, loop: ClosedLoop, disturbance: Any, x0: Array, offsets: Array) -> None:
        self._loop, self._disturbance, self._offsets = loop, disturbance, offsets
        self._flow = loop.flow(offsets[1:]) if isinstance(loop.plant, LinearPlant) else None
        self._probes = _PROBES if x0.ndim == 1 else _PROBES[[0, -1]]
        self._integrator = Integrator(x0)

    def __call__(self, t: float, x: Array, held: tuple[Array, Array, Array]) -> Array:
        if self._flow is not None:
            period, (a, old, new) = self._offsets[-1], held
            first, *others, last = (self._disturbance(t + k * period, x) for k in self._probes)
            change = (last - first) / (1 - 2 * JUST)
            d = first - JUST * change
            if all(one is first is last for one in others) or _straight(others, d, change):
                state = np.concatenate([x, a - old, old, d, change, new - old], axis=-1)
                path = times(self._flow, state).reshape(*x.shape[:-1], -1, x.shape[-1])
                return path.swapaxes(0, -2)
        if np.abs(x).max() >= RUNAWAY:
            return np.full((len(self._offsets) - 1, *x.shape), x)
        try:
            return self._integrated(t, x, held)
        except FloatingPointError:
            raise RuntimeError(
                f"the run failed at t = {t:g}: the plant's rate is not finite there. The loop is "
                "unstable, or its state has left the domain of the plant's equations"
            ) from None

    def _integrated(self, t: float, x: Array, held: tuple[Array, Array, Array]) -> Array:
        """In one span from each arrival of a command to the next, so that no step meets a jump."""
        loop, period = self._loop, self._offsets[-1]
        ends = np.union1d([0, period], loop.arrival)
        grid, path = np.union1d(self._offsets, ends), [x]

        def rate(first: float, last: float, since: float, state: Array) -> Array:
            margin = _INSIDE * (last - first)
            since = min(max(since, first + margin), last - margin)
            d = self._disturbance(t + since, x)
            return loop.plant.rate(t + since, state, loop.actuators(since, *held), d)

        for first, last in pairwise(ends.tolist()):
            span = grid[(grid >= first) & (grid <= last)]
            path.extend(self._integrator(partial(rate, first, last), path[-1], span))
        return np.array(path)[np.searchsorted(grid, self._offsets[1:])]


def _straight(values: list[Array], first: Array, change: Array) -> bool:
    """Whether the values at the inner probes lie on a line."""
    miss = np.abs(first + _PROBES[1:-1, None] * change - values)
    return bool((miss <= _STRAIGHT * (np.abs(first) + np.abs(change))).all())
