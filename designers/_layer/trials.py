"""Simulate the linear loops of many controllers on a few plants. Nothing here is a proof."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import expm

from smc_blocks._base import Array, transposed
from smc_blocks._certificates import layer
from smc_blocks._laws import Controller, Layer, Pulse

from .model import LONGEST_LINE, Model, line_for, steady_line

_NO_LAG = 1e-4
"""A trial's lag is at least this share of the period, so that every trial has the same states."""
_FINE, _FINER = 32, 4
_SQUARINGS = 5
"""The rate of decay is read from a power of the loop's matrix, this many squarings past the end."""


class Grid(NamedTuple):
    """So many ``points``, ``stride`` samples apart. A continuous loop's ``period`` is the step."""

    period: float
    stride: int
    points: int

    @property
    def step(self) -> float:
        return self.period * self.stride


class Responses(NamedTuple):
    """Arrays (controller, column, plant, time, signal), of the signals [limited states; e; u]."""

    transient: Array
    final: Array
    kicked: Array
    """The sum of |response| to a column's impulse."""
    to_f: Array
    """The response to a step of each entry of the feedforward."""
    sensitivity: Array
    """(controller, plant): the l1 norm of the complementary sensitivity at the actuators."""
    to_delay: Array
    """The same for its change from one sample to the next, which is what a delay acts through."""
    decay: Array
    """The slowest rate, per second."""


class Trials(NamedTuple):
    """A few plants, each behind its own delay line."""

    model: Model
    Z: Array
    line: Array

    @classmethod
    def at(cls, model: Model, hull: layer.Hull, cells: layer.Cells) -> "Trials":
        """At the points ``cells``. In continuous time, a lag stands in for the delay line."""
        m, n, points = model.m, model.request.task.n, cells.low.copy()
        if model.period is None:
            plants = hull.mean + np.tensordot(points[:, : layer.DELAY], hull.directions, 1)
            plants[..., n : n + m] *= points[:, layer.GAIN, None, None]
            rates = np.multiply.outer(1 / points[:, layer.LAG], np.c_[-np.eye(m), np.eye(m)])
            line = layer.stacked(rates, np.eye(m, 2 * m), np.eye(m, 2 * m))
            return cls(model, layer.with_no_hold(plants, n, m)[0], line)
        points[:, layer.LAG] = np.maximum(points[:, layer.LAG], _NO_LAG * model.period)
        Z = layer.sample(
            hull, layer.Cells(points, points, cells.whole), model.shape, model.period
        ).Z
        length = min(cells.whole.max() + 1, LONGEST_LINE)
        lines = {whole: line_for(whole, m, length) for whole in set(cells.whole)}
        return cls(model, Z.centre, np.array([lines[whole] for whole in cells.whole]))

    def take(self, index: slice | list[int]) -> "Trials":
        return Trials(self.model, self.Z[index], self.line[index])

    @property
    def rows(self) -> Array:
        """The signals that are simulated, among [x; e; u; s]."""
        task = self.model.request.task
        limited = np.flatnonzero([] if task.x_max is None else task.x_max < np.inf)
        return np.r_[limited, task.n : task.n + task.plant.noutputs + self.model.m].astype(int)

    def run(self, laws: Sequence[Controller], scenarios: layer.Scenarios, grid: Grid) -> Responses:
        model, m, columns = self.model, self.model.m, scenarios.columns
        digital = model.period is not None
        matrices = Layer(
            *(np.array(part)[:, None] for part in zip(*(law.layer() for law in laws), strict=True))
        )
        loop = layer.close(self.Z, model.free, self.line, laws[0], matrices)
        own, seen = loop.matrix[..., loop.z, :], loop.matrix[..., loop.signals, :]
        seen = seen[..., self.rows, :]
        A, C = own[..., loop.z], seen[..., loop.z]

        # Steps of each column's w or impulse, of the feedforward, and of the actuators' offset.
        count, feedforward = len(columns.x), loop.f.stop - loop.f.start
        steps = np.zeros((len(self.Z), own.shape[-1], count + feedforward + m))
        steps[:, loop.w, :count] = columns.w.T
        steps[:, loop.w.start : loop.noise.stop, :count] += columns.impulse.T
        steps[:, loop.f, count : count + feedforward] = np.eye(feedforward)
        steps[:, loop.p, -m:] = self.Z[..., model.free : model.free + m] * model.half
        rest = np.linalg.solve(digital * np.eye(A.shape[-1]) - A, own @ steps)
        final = transposed(C @ rest + seen @ steps)
        start = -transposed(rest)
        start[..., :count, :] += columns.states(model.lags, steady_line(self.line, m, digital))

        power = np.linalg.matrix_power(A, grid.stride) if digital else expm(A * grid.step)
        moved, power, steps_taken = _free(power, C, start, grid.points)
        final = final.swapaxes(1, 2)[..., None, :]

        # An l1 norm is the travel of a step response. Its quick early part needs finer steps.
        stepped = np.r_[
            np.flatnonzero(columns.impulse.any(axis=1)), count + feedforward + np.arange(m)
        ]
        path, stride = moved[:, stepped], grid.stride
        while stride > 1:
            finer = max(stride // _FINER, 1)
            early = _free(np.linalg.matrix_power(A, finer), C, start[:, :, stepped], _FINE)[0]
            path = np.concatenate([early, path[..., _FINE * finer // stride :, :]], axis=3)
            stride = finer
        travel = np.zeros(final.shape)
        travel[:, stepped] = (
            np.abs(path[..., :1, :] + final[:, stepped])
            + np.ones((1, path.shape[3] - 1)) @ np.abs(np.diff(path, axis=3))
            + np.abs(path[..., -1:, :])
        )
        early = path[:, -m:, :, :_FINE, -m:] + final[:, -m:, :, :, -m:]
        f = slice(count, count + feedforward)
        return Responses(
            moved[:, :count],
            final[:, :count],
            travel[:, :count],
            moved[:, f] + final[:, f],
            (travel[:, -m:, :, 0, -m:] / model.half).sum(axis=1).max(axis=-1),
            (
                np.abs(np.diff(early, 2, axis=3, prepend=0 * early[..., :1, :])).sum(axis=3)
                / model.half
            )
            .sum(axis=1)
            .max(axis=-1),
            _decay(power) / (steps_taken * grid.step),
        )


def _free(A: Array, C: Array, start: Array, count: int) -> tuple[Array, Array, int]:
    """C A^k start, as in ``Responses``; and a power of A past the end, with its exponent."""
    signals = C.shape[-2]
    rows = np.empty((*A.shape[:2], count * signals, A.shape[-1]))
    rows[..., :signals, :], done = C, 1
    while done < count:
        more = min(done, count - done) * signals
        np.matmul(rows[..., :more, :], A, out=rows[..., done * signals :, :][..., :more, :])
        A, done = A @ A, 2 * done
    moved = start @ transposed(rows)
    return moved.reshape(*start.shape[:3], count, signals).swapaxes(1, 2), A, done


def _decay(power: Array) -> Array:
    """Minus the logarithm of the spectral radius, as a smooth function of the matrix."""
    growth, tiny = np.zeros(power.shape[:2]), np.finfo(float).tiny
    for k in range(_SQUARINGS + 1):
        size = np.maximum(np.sqrt((power**2).sum(axis=(2, 3))), tiny)
        growth += np.log(size) / 2**k
        power = power / size[..., None, None]
        power = power @ power
    return -growth


def pulsed(to_f: Array, shapes: Array, grid: Grid) -> Array:
    """The responses (..., shape, plant, time, signal) to ``shapes`` (time, input, shape) of f."""
    # A change of f between two times is spread over the samples between them.
    changes = np.diff(shapes, axis=0, prepend=0)
    early = (grid.stride - 1) / (2 * grid.stride) * changes[1:]
    changes[1:] -= early
    changes[:-1] += early
    length = next_fast_len(2 * grid.points)
    spectrum = np.einsum("...iqts,tic->...cqts", rfft(to_f, length, -2), rfft(changes, length, 0))
    return irfft(spectrum, length, -2)[..., : grid.points, :]


def shapes_of(pulse: Pulse, grid: Grid) -> Array:
    return pulse.at(grid.stride * np.arange(grid.points))
