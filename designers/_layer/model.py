"""The model inside the controller, and the controller that a set of gains makes of it."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from smc_blocks._base import Array
from smc_blocks._certificates import layer
from smc_blocks._laws import Controller, Planner, Pulse, Relay
from smc_blocks._plants import box_around

from .._request import Request
from .equilibria import least_input, load_directions, middle_of, nearest

LONGEST_LINE = 7
"""A longer delay is modelled by a Pade approximant with as many states."""
_FAINT = 1e-6
"""The weight of a belief about the start that is to count only where no other does."""
_EXCITED = 1e-3
_TYPICAL_SAMPLES = 30


class Gains(NamedTuple):
    K: Array
    """Feedback, on the estimate's distance from the reference model."""
    L: Array
    """The observer's, for the plant's states and then the loads."""
    K_model: Array
    """The reference model's own feedback."""


def line_for(whole: int, m: int, length: int) -> Array:
    """A delay line of ``length`` states for each input, as ``delay_line`` gives one."""
    if whole < length:
        return layer.delay_line(whole, m, length)
    # The Pade approximant in Legendre coordinates, and one more state for the command in force.
    i, j = np.indices((length - 1, length))
    rates = (2 * i + 1) * np.where(i < j, -1.0, (-1.0) ** (i - j + 1))
    rates[:, -1] = -rates[:, 0]
    step = expm(np.vstack([rates, np.zeros(length)]) / (whole - 0.5))[:-1]
    arrives = np.r_[np.ones(length - 1), 0, 0]
    rows = np.insert(step, length - 1, 0, axis=1), arrives, np.eye(length + 1)[length - 1], arrives
    return np.kron(np.vstack(rows), np.eye(m))


class Model:
    """The mean plant, behind the middle delay and lag: xi' = A xi + B u + E dhat + drift.

    In a digital model xi' is what a sample adds to xi. The loads dhat are those that the observer
    estimates. Each of ``sensors``, ``states`` and ``errors`` is a matrix on [xi; u; 1; r; dhat].
    """

    def __init__(self, request: Request) -> None:
        self.request, task, timing = request, request.task, request.timing
        self.m = m = len(task.controls)
        self.period = request.period
        self.middle, self.half = (
            (request.u_max + request.u_min) / 2,
            (request.u_max - request.u_min) / 2,
        )
        self.idle = np.clip(0.0, request.u_min, request.u_max)
        n, sensors, known = task.n, len(request.sensor_labels), task.n + m + 1 + task.p
        plant = middle_of(layer.open_loop(request.specification))
        plant[:, n + m] += plant[:, known:] @ task.w[0]
        loads = np.insert(load_directions(request), [n + sensors] * n, 0, axis=0)
        plant, self.loads = np.c_[plant[:, :known], loads], loads.shape[1]

        self.lags = m * bool(timing and timing.lag[1])
        self.shape = layer.Shape(n, m, sensors, self.lags)
        if timing is None:
            Z, line = layer.with_no_hold(plant, n, m)
        else:
            delay = float(np.mean(timing.delay))
            whole = max(int(np.ceil(delay)) - 1, 0)
            point = np.array([[delay, np.mean(timing.lag), 1.0]])
            hull = layer.Hull.of(plant[None], plant[None][:0], np.zeros((0, 0)))
            cell = layer.Cells(point, point, np.array([whole]))
            Z = layer.sample(hull, cell, self.shape, timing.period).Z.centre[0]
            line = line_for(whole, m, min(whole + 1, LONGEST_LINE))
        self.free, waiting = n + self.lags, line.shape[1] - m
        self.size = size = self.free + waiting
        x, sent, w = np.split(np.eye(Z.shape[1] - m + waiting), [self.free, size + m])
        shifted, old, new = np.split(line @ sent, [waiting, waiting + m])
        following, self.sensors, self.states, self.errors = np.split(
            Z @ np.vstack([x, old, new - old, w]), np.cumsum([self.free, sensors, n])
        )
        rate = np.vstack([following, shifted])
        rate -= 0 if timing is None else np.eye(*rate.shape)
        self.A, self.B, self.drift, _, self.E = np.split(rate, np.cumsum([size, m, 1, task.p]), 1)
        self.pushed = np.vstack([Z[: self.free, self.free :][:, :m], np.zeros((waiting, m))])
        """What an offset of the actuators adds to xi'."""

        filled = steady_line(line, m, timing is not None)
        self.embed = np.zeros((size, n + m))
        self.embed[:n, :n], self.embed[self.free :, n:] = np.eye(n), filled
        """xi from a state and a steady input."""
        self.steady = self._steady(plant)
        """[x; u] from [1; r; dhat], in the steady state."""
        self.estimate, self.first_amplitudes = self._first_sample(plant)

    def _steady(self, plant: Array) -> Array:
        task, n, m = self.request.task, self.request.task.n, self.m
        dynamics, errors = plant[:n], plant[len(plant) - task.plant.noutputs :]
        effort = np.eye(m, n + m, n) / self.half[:, None]
        rest = np.zeros((m, plant.shape[1] - n - m))
        rest[:, 0] = (self.middle if task.p else self.idle) / self.half
        if len(errors) <= m:
            held = np.vstack([dynamics, errors])
            found = least_input(held[:, : n + m], -held[:, n + m :], effort, rest)
            misses = np.abs(held[:, : n + m] @ found + held[:, n + m :])
            if task.p or (misses <= _FAINT * np.abs(held[:, n + m :]).max(axis=0)).all():
                return found
        # Not every output can be held at zero, so they come as near to it as they can.
        tol = self.request.specification.tol
        errors = errors if tol is None else errors / tol[:, None]
        return least_input(
            dynamics[:, : n + m], -dynamics[:, n + m :], errors[:, : n + m], -errors[:, n + m :]
        )

    def _first_sample(self, plant: Array) -> tuple[Array, Array]:
        """The estimate of x, and the first move's amplitudes, as matrices on [y; r; 1].

        Where the start region does not explain y, a steady state at another set point does.
        """
        task, n, m = self.request.task, self.request.task.n, self.m
        x0, half = box_around(task.start, n)
        read, output = plant[n:][: len(self.sensors)], plant[len(plant) - task.p :]
        C, resting = read[:, :n], self.steady[:n, 1 : 1 + task.p]
        reach = np.abs(task.r).sum(axis=0)
        directions = np.c_[np.diag(half), resting * np.where(reach > 0, reach, 1.0)]
        seen = np.abs(C @ directions).max(axis=1, initial=0)
        seen = np.where(seen > 0, seen, 1.0)
        directions = np.c_[directions, _FAINT**0.5 * np.linalg.pinv(C / seen[:, None])]
        gain = directions @ np.linalg.pinv(C @ directions / seen[:, None]) / seen
        expected = read[:, : n + m + 1] @ np.r_[x0, self.idle, 1]
        estimate = np.c_[gain, np.zeros((n, task.p)), x0 - gain @ expected]

        r, one = np.split(np.eye(estimate.shape[1])[len(C) :], [task.p])
        y = (
            output[:, :n] @ estimate
            + (output[:, n : n + m + 1] @ np.r_[self.idle, 1])[:, None] @ one
        )
        unsteady = estimate - self.steady[:n, :1] @ one - resting @ y
        starts = np.r_[
            np.r_[expected, 0 * reach, 1][None], (C * half).T @ np.eye(len(C), len(one.T))
        ]
        moved = unsteady @ starts.T
        size = np.abs(x0) + half + np.abs(resting) @ reach
        moved /= np.where(size > 0, size, np.inf)[:, None]
        axes, lengths, _ = np.linalg.svd(moved, full_matrices=False)
        kept = axes[:, lengths > _EXCITED].T / np.where(size > 0, size, np.inf)
        return estimate, np.vstack([r - y, kept @ unsteady])

    def stray(self) -> Array:
        """How far the outputs move under a part of the input, in a time typical of the plant."""
        task = self.request.task
        A, B = np.split(middle_of(task.dynamics)[:, : task.n + self.m], [task.n], axis=1)
        rates = np.abs(np.linalg.eigvals(A))
        time = 1 / np.median(rates[rates > 0]) if rates.any() else 1.0
        time = min(time, _TYPICAL_SAMPLES * (self.period or np.inf))
        step = expm(time * np.r_[np.c_[A, B], np.zeros((self.m, task.n + self.m))])[:, task.n :]
        moved = np.abs(middle_of(task.outputs)[:, : len(step)] @ step) @ self.half
        return np.where(moved > 0, moved, 1.0)

    def planner(self, first: Pulse, later: Pulse | None, stride: Array) -> Planner:
        """``first`` has a column for each of ``first_amplitudes``."""
        middle, half = self.request.task.r
        return Planner(
            first=Pulse(first.table @ self.first_amplitudes, first.spacing),
            later=later,
            stride=stride,
            r_min=middle - half,
            r_max=middle + half,
            step=self.first_amplitudes[: len(half)],
        )

    def controller(self, gains: Gains, planner: Planner | None, most: Array | None) -> Controller:
        """An observer, a reference model, and a switch on the distance between the two.

        Whatever the limits take off u is taken off the model's input too, so that the model
        leads the plant back from saturation. The loads' estimates are kept within ``most``.
        """
        request, m, size, finished = self.request, self.m, self.size, most is not None
        most = np.ones(self.loads) if most is None else most
        task, digital = request.task, self.period is not None
        sizes = [len(self.sensors), task.p, size, self.loads, size, m * bool(planner), 1]
        y, r, predicted, load, model, f, one = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        innovation = y - self.sensors @ np.vstack(
            [predicted, np.zeros((m, sum(sizes))), one, r, load]
        )
        on_xi, on_load = np.split(gains.L @ innovation, [self.free])
        on_xi = np.eye(size, self.free) @ on_xi
        xi, dhat = (predicted + on_xi, load + on_load) if digital else (predicted, load)

        n, known = task.n, 1 + task.p
        target, offset = self.steady[:, :known] @ np.vstack([one, r]), self.steady[:, known:] @ dhat
        planned = target[n:] - gains.K_model @ (model - self.embed @ target) + (f if planner else 0)
        wanted = planned + offset[n:] - gains.K @ (xi - model - self.embed @ offset)
        sigma = np.vstack([self.middle[:, None] * one - wanted, dhat])
        G = np.vstack(
            [
                on_xi + self.A @ xi + self.E @ dhat + self.drift @ one,
                -load if digital else on_load,
                self.A @ model + self.B @ (planned - wanted) + self.drift @ one,
            ]
        )
        H = np.zeros((len(G), m + self.loads))
        H[size : size + self.loads, m:] = np.diag(most)
        if not digital:
            # Beyond its range, a load's estimate is drawn back as fast as the observer works.
            speed = np.abs(
                np.linalg.eigvals(G[: size + self.loads, sum(sizes[:2]) :][:, : size + self.loads])
            ).max()
            G[size : size + self.loads] -= speed * dhat
            H *= speed
        states = [*task.plant.state_labels, *(f"actuator[{k}]" for k in range(size - n))]
        loads = [f"load[{k}]" for k in range(self.loads)]
        start = self.embed @ np.vstack(
            [self.estimate, np.outer(self.idle, np.eye(len(self.estimate.T))[-1])]
        )
        initial = np.vstack([start, np.zeros((self.loads, len(start.T))), start])
        return Controller(
            switching=Relay(-np.eye(m, m + self.loads) * self.half[:, None]),
            widths=np.r_[self.half, most],
            S=sigma[:, :-1],
            offset=sigma[:, -1],
            F=np.zeros((m, sum(sizes) - 1)),
            bias=self.middle,
            G=G[:, :-1],
            H=H,
            W=np.vstack([self.B, np.zeros((self.loads, m)), self.B]),
            drift=G[:, -1],
            u_min=request.u_min,
            u_max=request.u_max,
            memory_labels=(
                *(f"estimated {name}" for name in states + loads),
                *(f"planned {name}" for name in states),
            ),
            period=self.period,
            initial=initial if digital else None,
            balance=self._balance(wanted) if finished else None,
            planner=planner,
            **request.labels,
        )

    def _balance(self, wanted: Array) -> Array:
        """The set point and the loads whose steady state explains y and u, and the xc there."""
        n, m, sensors = self.request.task.n, self.m, len(self.sensors)
        given, causes = np.eye(sensors + m + 1), np.eye(self.steady.shape[1])
        shown = self.sensors @ np.vstack([self.embed @ self.steady, self.steady[n:], causes])
        shown = np.vstack([shown, self.steady[n:]])
        unexplained = given[:-1] - shown[:, :1] @ given[-1:]
        found = np.vstack([given[-1:], nearest(shown[:, 1:], unexplained)])
        known = 1 + self.request.task.p
        xi = self.embed @ self.steady
        balance = np.vstack(
            [found[1:known], xi @ found, found[known:], xi[:, :known] @ found[:known]]
        )
        # If y is not steady, moving the reference model takes up the jump in u.
        on_model = wanted[:, sensors + len(balance) - self.size :][:, : self.size]
        u = wanted[:, : sensors + len(balance)] @ np.vstack([given[:sensors], balance])
        jump = u + wanted[:, -1:] @ given[-1:] - given[sensors:-1]
        balance[-self.size :] -= nearest(on_model, jump)
        return balance


def steady_line(line: Array, m: int, digital: bool) -> Array:
    """The states of a delay line, or of each of a stack, under a steady u."""
    waiting = line.shape[-1] - m
    A, B = line[..., :waiting, :waiting], line[..., :waiting, waiting:]
    return np.linalg.solve(digital * np.eye(waiting) - A, B) if waiting else B
