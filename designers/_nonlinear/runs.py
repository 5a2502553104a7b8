"""Many controllers on many nonlinear plants at once: quick runs, and the loops at rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates.nonlinear import Problem, move_at
from smc_blocks._laws import Controller
from smc_blocks._plants import Graph

from .equilibria import hold

_HUGE = 1e30
_DOUBLINGS = 7
"""An impulse response is summed over 2**7 samples, in which nearly all of it falls."""


class Runs(NamedTuple):
    """Each is (sample, controller, signal, run)."""

    x: Array
    error: Array
    wanted: Array
    """The input before it is clipped."""


def run(
    problem: Problem,
    laws: Sequence[Controller],
    points: Array,
    noise: Array,
    A: Array,
    substeps: int = 1,
) -> Runs:
    """Laws of one shape, at each point of the box, under ``noise`` (sample, sensor, run).

    Each substep is exact for the part A x of the plant, so that a fast mode does no harm. It
    takes the mean of the input, and holds the rest of the model at its first value.
    """
    plant, law, count = problem.plant, laws[0], len(noise)
    h, at, shape = problem.timing.period / substeps, problem.split(points), (len(laws), len(points))
    Psi, sensors = hold(A, h)[1], problem.specification.sensors
    moves = np.stack([move_at(one, np.arange(count)) for one in laws], axis=1)
    sigma = np.array([np.c_[one.S, one.offset] / _widths(one)[:, None] for one in laws])
    direct = np.array([np.c_[one.F, one.bias] for one in laws])
    rate = np.array([np.c_[one.G, one.drift] for one in laws])
    K, H, W = (np.array([getattr(one, name) for one in laws]) for name in "KHW")

    def spread(columns: Array) -> Array:
        return np.broadcast_to(columns.T, (len(laws), *columns.T.shape))

    def evaluate(graph: Graph, z: Sequence[Array]) -> Array:
        values = np.empty((len(laws), len(graph), len(points)))
        for k, row in enumerate(graph.entries(z)):
            values[:, k] = row
        return values

    def arguments(x: Array, u: Array) -> list[Array]:
        parts = [*x.swapaxes(0, 1), *u.swapaxes(0, 1), *at.d.T, *at.p.T]
        return [parts[k] for k in places]

    places, ones = np.argsort(problem.order), np.ones((shape[0], 1, shape[1]))
    x, r, target = spread(at.start), spread(at.r), problem.target(at.r).T
    low, high = law.u_min[:, None], law.u_max[:, None]
    longest = int(at.delay.max()) + 1
    commands = np.empty((longest + count, len(points), len(laws), law.m))
    commands[:longest] = np.clip(0, law.u_min, law.u_max)
    whole, each = at.delay[:, 0].astype(int), np.arange(len(points))
    late = (at.delay[:, 0] - whole) * substeps
    actuators = commands[0].transpose(1, 2, 0)
    found = Runs(*(np.empty((count, shape[0], k, shape[1])) for k in (len(A), len(target), law.m)))
    with np.errstate(all="ignore"):
        decay = np.exp(-h / at.lag[:, 0])
        mean = at.lag[:, 0] / h * (1 - decay)
        for k in range(count):
            outputs = evaluate(plant.h, arguments(x, actuators))
            y = sensors @ np.concatenate([x, outputs], axis=1) + noise[k]
            if k == 0:
                origin = np.concatenate([y, r, ones], axis=1)
                xc = np.array([_initial(one) for one in laws]) @ origin
            parts = [y, r, xc, moves[k] @ origin]
            if (model := law.model) is not None:
                z = (model.select @ xc).clip(model.low[:, None], model.high[:, None])
                parts.append(evaluate(model.graph, list(z.swapaxes(0, 1))) - model.slope @ z)
            v = np.concatenate([*parts, ones], axis=1)
            s = law.switching.s((sigma @ v).swapaxes(0, 1), 1.0).swapaxes(0, 1)
            found.x[k], found.error[k], found.wanted[k] = x, outputs - target, direct @ v + K @ s
            u = np.minimum(np.maximum(found.wanted[k], low), high)
            xc = xc + rate @ v + H @ s + W @ u
            commands[longest + k] = u.transpose(2, 0, 1)
            new, old = (commands[longest + k - whole - j, each].transpose(1, 2, 0) for j in (0, 1))
            for j in range(substeps):
                u = new + (late - j).clip(0, 1) * (old - new)
                gap = actuators - u
                x = x + Psi @ evaluate(plant.f, arguments(x, u + mean * gap))
                actuators = u + decay * gap
    return found


def _widths(law: Controller) -> Array:
    return np.full(law.switching.n, np.finfo(float).tiny) if law.widths is None else law.widths


def _initial(law: Controller) -> Array:
    shape = law.order, len(law.sensor_labels) + law.p + 1
    return np.zeros(shape) if law.initial is None else law.initial


class Linearised:
    """The linear loops at some points, each with a gain and a delay (which a lag joins)."""

    def __init__(
        self, problem: Problem, J: Array, of_g: Array, gains: Array, delays: Array
    ) -> None:
        """``J`` holds the slopes of [f; h] by [x, u], and ``of_g`` those of the law's g by xc."""
        n, h = problem.plant.nstates, problem.timing.period
        m, depth = J.shape[2] - n, int(np.ceil(delays.max()))
        self.size = size = n + m * depth
        self.A, self.B = np.zeros((len(J), size, size)), np.zeros((len(J), size, m))
        for k, (gain, delay) in enumerate(zip(gains, delays, strict=True)):
            A, B, whole = J[k, :n, :n], gain * J[k, :n, n:], int(delay)
            (Phi, Psi), new = hold(A, h), hold(A, (1 + whole - delay) * h)[1] @ B
            inputs = np.zeros((size, m * (depth + 2)))
            inputs[:n, m * whole : m * (whole + 2)] = np.c_[new, Psi @ B - new]
            inputs[n:] = np.eye(m * depth, m * (depth + 2))
            self.A[k, :n, :n], self.A[k, :, n:], self.B[k] = Phi, inputs[:, m:-m], inputs[:, :m]
        self.outputs = J[:, n:, :n] @ np.eye(n, size)
        sensors = problem.specification.sensors
        self.sensing = sensors[:, :n] @ np.eye(n, size) + sensors[:, n:] @ self.outputs
        self.of_g, self.Psi = of_g, hold(J[:, :n, :n], h)[1]

    def decays(self, laws: Sequence[Controller]) -> Array:
        """(law, loop): the slowest decay in a sample."""
        with np.errstate(all="ignore"):
            return -np.log(np.abs(np.linalg.eigvals(self._closed(laws)[0])).max(axis=-1))

    def gains(self, laws: Sequence[Controller]) -> Array:
        """The sums of the magnitudes of the impulse responses (law, loop, signal, source).

        The signals are [x; u; y; the model's z], and the sources are an error in [sensors; x'; g].
        """
        A, into, given, direct = self._closed(laws)
        law, n, m = laws[0], self.Psi.shape[1], laws[0].m
        size, sensors, batch = self.size, len(self.sensing[0]), A.shape[:2]
        direct = np.insert(direct, [sensors] * n, 0, axis=-1)
        responses = into @ direct
        responses[..., :n, sensors : sensors + n] = self.Psi
        select = np.zeros((0, law.order)) if law.model is None else law.model.select
        C = np.zeros((*batch, n + m + len(self.outputs[0]) + len(select), size + law.order))
        C[..., :n, :n], C[..., n : n + m, :] = np.eye(n), given[..., :m, :]
        C[..., n + m : n + m + len(self.outputs[0]), :size] = self.outputs
        C[..., len(C[0, 0]) - len(select) :, size:] = select
        with np.errstate(all="ignore"):
            for _ in range(_DOUBLINGS):
                responses, A = np.concatenate([responses, A @ responses], axis=-1), A @ A
            sums = np.abs(C @ responses) @ np.tile(np.eye(direct.shape[-1]), (2**_DOUBLINGS, 1))
        sums[..., n : n + m, :] += np.abs(direct[..., :m, :])
        return np.nan_to_num(sums, nan=_HUGE).clip(0, _HUGE)

    def _closed(self, laws: Sequence[Controller]) -> tuple[Array, Array, Array, Array]:
        """A; how [u; the next xc] enter the state; and those from the state and [sensors; g]."""
        law, size, sensors, of_g = laws[0], self.size, len(self.sensing[0]), self.of_g
        layers = np.array([np.r_[layer.u, layer.rate] for layer in map(Controller.layer, laws)])
        first, layers = sensors + law.p, layers[:, None]
        on_y, on_g = layers[..., :sensors], layers[..., law.size - of_g.shape[1] : -1]
        on_xc = layers[..., first : first + law.order] + on_g @ of_g
        on_xc += np.eye(law.m + law.order, law.order, -law.m)
        given = np.concatenate([on_y @ self.sensing, on_xc], axis=-1)
        into = np.zeros((len(self.A), size + law.order, law.m + law.order))
        into[:, :size, : law.m], into[:, size:, law.m :] = self.B, np.eye(law.order)
        A = into @ given
        A[..., :size, :size] += self.A
        return A, into, given, np.concatenate([on_y, on_g], axis=-1)
