"""A sliding-mode law for a nonlinear plant, from a few bandwidths and the shape of its moves.

The plant is x' = A x + B u + g, where g is what the linear model leaves out. The law evaluates g
at its estimate of x, and treats it as a known load. An observer adds the unknown load w.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from smc_blocks._base import Array, Interval
from smc_blocks._certificates.nonlinear import Problem
from smc_blocks._laws import Controller, ModelFeedforward, Planner, Pulse, Relay
from smc_blocks._plants import Graph

from .._request import Request
from .._sdp import InfeasibleError
from .equilibria import Nominal, hold, scaled_inverse

KNOTS = 32
SHAPES = 4
_GROWTHS = 20
_NEGLIGIBLE = 1e-4
"""A load that moves the states by less in a sample, in steps of their secants, is rounding."""
_FLOOR = 1e-10
"""A share of each weight that keeps the Riccati equations regular."""


class Settings(NamedTuple):
    """What is tuned, all as logarithms. A bandwidth is in radians a sample."""

    length: Array
    """Of a move, in samples."""
    surface: Array
    """For each input, a bandwidth of the motion on the surface."""
    damping: Array
    """For each state, its weight in the surface's Riccati equation."""
    layer: Array
    """For each input, the bandwidth of sigma within its layer."""
    load: Array
    """For each load, the bandwidth of its estimate."""
    trust: Array
    """How much of an innovation goes to the states at once, and not to the loads."""
    shape: Array
    """The cosine series of the price of input along a move."""
    prices: Array
    """Of a move's last state, of its error, and of the states that have a limit."""
    doubt: Array
    """For each nonlinear state equation: only exp(-abs(doubt)) of its g is used."""


class Family:
    """The laws for one request."""

    def __init__(self, request: Request, problem: Problem, nominal: Nominal) -> None:
        self.request, self.problem, self.tol = request, problem, problem.tol
        point, self.steps, J = nominal
        plant, middle, timing = problem.plant, problem.middle, problem.timing
        self.n, self.m = n, m = plant.nstates, len(request.u_min)
        self.h, self.swing, self.point = timing.period, request.u_max - request.u_min, point
        self.z = problem.join(point, middle.d, middle.p)
        self.J = J
        self.A, self.B, self.C = J[:n, :n], J[:n, n:], J[n:, :n]
        self.Phi, self.Psi = hold(self.A, self.h)
        self.Gamma = self.Psi @ self.B
        self.sensing = problem.specification.sensors @ np.r_[np.eye(n), self.C]
        self.noise = problem.noise[1] + np.abs(self.sensing) @ self.steps[:n] * 1e-6
        self.E = self._loads()
        self.target = scaled_inverse(J)
        late = np.add(timing.delay, np.divide(timing.lag, self.h))
        # The law predicts over the middle of the delays, among them one more for a margin.
        self.delay = round(min(late[1], (late.sum() + 1) / 2))
        self.order = n + self.E.shape[1] + m * max(self.delay, 1)
        self.constant = self._left_out(point)
        self.at_start = self._left_out(np.r_[middle.start, point[n:]])
        self.initial, self.model = self._initial(), self._model()
        self.curved = [] if self.model is None else [k for k in self.model.rows if k < n]
        sizes = [1, m, n, m, self.E.shape[1], 1, SHAPES, 3, len(self.curved)]
        self.cuts, self.size = np.cumsum(sizes)[:-1], sum(sizes)

    def settings(self, vector: Array) -> Settings:
        return Settings(*np.split(vector, self.cuts, axis=-1))

    def guess(self, length: float, speed: float) -> Array:
        """Settings for a move of so many samples, with ``speed`` radians of bandwidth in it."""
        vector = np.zeros(self.size)
        parts, bandwidth = self.settings(vector), np.log(min(speed / length, 0.5))
        parts.length[:], parts.surface[:], parts.damping[:] = np.log(length), bandwidth, -2
        parts.layer[:], parts.load[:] = bandwidth + 0.5, bandwidth + 0.5
        return vector

    def law(self, vector: Array) -> Controller:
        """Every signal below is a matrix on [y; r; estimate; load; past inputs; f; g; 1]."""
        settings, request = self.settings(vector), self.request
        n, m, p, D = self.n, self.m, request.task.p, self.delay
        Phi, Psi, Gamma, sensors = (
            self.Phi,
            self.Psi,
            self.Gamma,
            self.problem.specification.sensors,
        )
        rows = [] if self.model is None else list(self.model.rows)
        sizes = [len(sensors), p, n, self.E.shape[1], m * max(D, 1), m, m, len(rows), 1]
        y, r, x, w, past, path, push, g, one = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        left_out = np.outer(self.constant, one)
        shares = np.ones((len(left_out), 1))
        shares[self.curved, 0] = np.exp(-np.abs(settings.doubt))
        left_out[rows] += shares[rows] * (g - left_out[rows])

        # The observer. It is given the clipped input, so nothing winds up.
        L = self._observer(settings)
        innovation = y - self.sensing @ x - sensors[:, n:] @ left_out[n:]
        innovation -= np.outer(self.problem.noise[0], one)
        estimate, load = x + L[:n] @ innovation, w + L[n:] @ innovation
        drive = left_out[:n] + self.E @ load
        ahead = [estimate]
        for k in reversed(range(D)):
            ahead.append(Phi @ ahead[-1] + Gamma @ past[k * m : (k + 1) * m] + Psi @ drive)

        # The surface passes through the equilibrium, shifted along the planned move.
        rest = self.target @ np.r_[-drive, (r if p else 0) - left_out[n:]]
        error = ahead[-1] - rest[:n]
        S = self._surface(settings)
        drift = S @ (Phi - np.eye(n))
        sigma, equivalent = S @ error - path, rest[n:] - drift @ error + push
        widths = self.swing / -np.expm1(-np.exp(settings.layer))

        following = ahead[1] if D else Phi @ estimate + Psi @ drive
        rate = np.r_[following - x, load - w, np.r_[0 * past[:m], past[:-m]] - past]
        W = np.r_[0 * Gamma if D else Gamma, np.zeros((len(w), m)), np.eye(len(past), m)]

        initial = self.initial
        origin = np.eye(len(y) + p + 1)
        first = np.r_[origin[:-1], initial, np.zeros((2 * m + len(g), len(origin))), origin[-1:]]
        first[-1 - len(g) : -1, -1] = self.at_start[rows]
        planner = self._planner(settings, S, drift, error @ first, error @ r.T)

        labels = request.labels
        return Controller(
            switching=Relay(-np.diag(self.swing)),
            widths=widths,
            S=sigma[:, :-1],
            offset=sigma[:, -1],
            F=equivalent[:, :-1],
            bias=equivalent[:, -1],
            G=rate[:, :-1],
            H=np.zeros((self.order, m)),
            W=W,
            drift=rate[:, -1],
            u_min=request.u_min,
            u_max=request.u_max,
            memory_labels=(
                *(f"estimate of {label}" for label in self.problem.plant.state_labels),
                *(f"load[{j}]" for j in range(len(w))),
                *(f"{u}[k-{k + 1}]" for k in range(max(D, 1)) for u in labels["input_labels"]),
            ),
            period=self.h,
            initial=initial,
            planner=planner,
            model=self.model,
            **labels,
        )

    def move(self, settings: Settings) -> tuple[Array, Array, int]:
        """The linear model's states and inputs at each knot, for each unit error at the start.

        The inputs are linear between the knots, and have the least priced energy.
        """
        n, m, length = self.n, self.m, float(np.exp(settings.length[0]))
        spacing = max(int(np.ceil(length / KNOTS)), 1)
        knots = max(round(length / spacing), 2)
        Phi, ends = np.eye(n), np.zeros((2, n, m))
        for k in reversed(range(spacing)):
            ends += np.multiply.outer([1 - k / spacing, k / spacing], Phi @ self.Gamma)
            Phi = Phi @ self.Phi
        inputs = np.eye((knots + 1) * m, knots * m + n, n).reshape(knots + 1, m, -1)
        states = [np.eye(n, knots * m + n)]
        for j in range(knots):
            states.append(Phi @ states[-1] + ends[0] @ inputs[j] + ends[1] @ inputs[j + 1])
        x = np.array(states)

        waves = np.cos(np.outer((np.arange(knots) + 0.5) / knots, np.arange(1, SHAPES + 1)) * np.pi)
        price = np.exp(waves @ settings.shape / 2)[:, None, None] / self.swing[:, None]
        sizes = np.linalg.norm(self._response(1 / length, self.B * self.swing), axis=1)
        sizes = np.where(sizes > 0, sizes, np.inf)[:, None]
        x_max = self.request.task.x_max
        limited = np.zeros((n, 1)) if x_max is None else 1 / x_max[:, None]
        outputs = self.C / np.linalg.norm(self._response(1 / length, self.B * self.swing, self.C))
        last, error, limit = np.exp(settings.prices)
        terms = [price * inputs[:-1], 1e3 * last * x[-1] / sizes, error * outputs @ x]
        cost = np.vstack([one.reshape(-1, x.shape[-1]) for one in [*terms, limit * limited * x]])
        best = np.r_[np.eye(n), -np.linalg.lstsq(cost[:, n:], cost[:, :n])[0]]
        return x[:-1] @ best, inputs[:-1] @ best, spacing

    def _planner(
        self, settings: Settings, S: Array, drift: Array, first: Array, later: Array
    ) -> Planner:
        x, u, spacing = self.move(settings)
        table = np.concatenate([S @ x, u + drift @ x], axis=1)
        problem, p, sensors = self.problem, self.request.task.p, len(self.sensing)
        low, high = (problem.split(end) for end in problem.box)
        y0 = self.C @ problem.middle.start + self.constant[self.n :]
        reach = np.abs(self.C) @ (high.start - low.start) / 2 + self.tol
        stride = np.maximum(high.r - y0[:p], y0[:p] - low.r) + reach[:p]
        step = np.eye(p, sensors + p + 1, sensors) - self.C[:p] @ self.initial[: self.n]
        step[:, -1] -= self.constant[self.n :][:p]
        return Planner(
            first=Pulse(table @ first, spacing),
            later=Pulse(table @ later, spacing) if p else None,
            stride=stride,
            r_min=low.r,
            r_max=high.r,
            step=step,
        )

    def _response(self, bandwidth: float, B: Array, C: Array | None = None) -> Array:
        """The magnitudes of C (s I - A)^-1 B, at an s off both axes, where no pole is likely."""
        s = bandwidth / self.h * np.exp(1.2j)
        x = np.linalg.solve(s * np.eye(self.n) - self.A, B)
        return np.abs(x if C is None else C @ x)

    def _surface(self, settings: Settings) -> Array:
        """S from a Riccati equation, with S Gamma = I: the motion on S x = 0 is then stable."""
        C, bandwidths = self.C / self.tol[:, None], np.exp(settings.surface)
        units = np.array(
            [
                1 / np.linalg.norm(self._response(bandwidth, b, C))
                for bandwidth, b in zip(bandwidths, self.B.T, strict=True)
            ]
        )
        sizes = np.linalg.norm(self._response(bandwidths.mean(), self.B * units), axis=1)
        sizes = np.where(sizes > 0, sizes, self.steps[: self.n])
        Q = (C * sizes).T @ (C * sizes) + np.diag(np.exp(2 * settings.damping))
        Gamma = self.Gamma * units / sizes[:, None]
        P = solve_discrete_are(self.Phi * sizes / sizes[:, None], Gamma, Q, np.eye(self.m))
        return units[:, None] * np.linalg.solve(Gamma.T @ P @ Gamma, Gamma.T @ P) / sizes

    def _observer(self, settings: Settings) -> Array:
        """The Kalman gain for the states and the loads."""
        n, loads = self.E.shape
        C, bandwidths = self.sensing / self.noise[:, None], np.exp(settings.load)
        units = np.array(
            [
                1 / np.linalg.norm(self._response(bandwidth, e, C))
                for bandwidth, e in zip(bandwidths, self.E.T, strict=True)
            ]
        )
        sizes = np.linalg.norm(self._response(bandwidths.mean(), self.E * units), axis=1)
        sizes = np.where(sizes > 0, sizes, self.steps[:n])
        push = self.Psi @ self.E * units / sizes[:, None]
        A = np.block([[self.Phi * sizes / sizes[:, None], push], [np.eye(loads, n + loads, n)]])
        Q = np.diag(np.r_[np.full(n, _FLOOR), bandwidths**2])
        Q[:n, :n] += np.exp(2 * settings.trust) * push @ push.T
        C = np.c_[C * sizes, np.zeros((len(C), loads))]
        P = solve_discrete_are(A.T, C.T, Q, np.eye(len(C)))
        L = np.linalg.solve(C @ P @ C.T + np.eye(len(C)), C @ P).T
        return np.r_[sizes, units][:, None] * L / self.noise

    def _loads(self) -> Array:
        """Directions of constant loads that the sensors tell apart, the likeliest first.

        With one for each sensor the innovation ends at zero, and so does a measured error.
        """
        problem, chosen = self.problem, np.zeros((self.n, 0))
        low, high = map(problem.split, problem.box)
        columns = problem.order[self.n + self.m :]
        pushes = np.nan_to_num(problem.plant.f.jacobian(self.z)[:, columns], posinf=0, neginf=0)
        pushes *= np.r_[high.d - low.d, high.p - low.p]
        sizes = np.abs(self.Psi @ pushes / self.steps[: self.n, None]).max(axis=0)
        unknown = [pushes[:, k] for k in np.argsort(-sizes) if sizes[k] > _NEGLIGIBLE]
        for direction in [*unknown, *self.B.T, *np.eye(self.n)]:
            E = np.c_[chosen, direction]
            M = np.block([[self.A, E], [self.sensing, np.zeros((len(self.sensing), E.shape[1]))]])
            if np.trace(scaled_inverse(M) @ M) > M.shape[1] - 0.5:
                chosen = E
        if not chosen.size:
            raise InfeasibleError(
                f"the sensors {list(self.request.sensor_labels)} do not show where the plant is "
                "at rest: it has a mode at s = 0 that they cannot see. Measure the outputs that "
                "are tracked"
            )
        return chosen

    def _left_out(self, point: Array) -> Array:
        """[f; h] less the linear model, at [x, u]."""
        problem, middle = self.problem, self.problem.middle
        z = problem.join(point, middle.d, middle.p)
        return problem.graph(z) - self.J @ point

    def _initial(self) -> Array:
        """xc from [y; r; 1]. What is not measured moves from the start as an equilibrium would."""
        n, start, sensors = self.n, self.problem.middle.start, self.problem.specification.sensors
        along = self.target[:n, n:] @ scaled_inverse(self.sensing @ self.target[:n, n:])
        T = along + scaled_inverse(self.sensing) @ (np.eye(len(sensors)) - self.sensing @ along)
        y0 = self.sensing @ start + sensors[:, n:] @ self.at_start[n:] + self.problem.noise[0]
        initial = np.zeros((self.order, len(sensors) + self.request.task.p + 1))
        initial[:n, : len(sensors)], initial[:n, -1] = T, start - T @ y0
        idle = np.clip(0, self.request.u_min, self.request.u_max)
        initial[n + self.E.shape[1] :, -1] = np.tile(idle, max(self.delay, 1))
        return initial

    def with_balance(self, law: Controller) -> Controller:
        """It takes over from any y and u at rest, with the load that makes it give that u."""
        wanted, sensors = law.layer().u, len(self.sensing)
        n, m, p, loads = self.n, self.m, self.request.task.p, self.E.shape[1]
        y, u, one = np.split(np.eye(sensors + m + 1), [sensors, sensors + m])
        x = self.initial[:n] @ np.r_[y, np.zeros((p, len(one[0]))), one]
        r = (self.C @ x + np.outer(self.constant[n:], one))[:p]
        held = np.r_[r, x, np.zeros((loads, len(one[0]))), np.tile(u, (max(self.delay, 1), 1))]
        places = slice(p + n, p + n + loads)
        inverse = scaled_inverse(wanted[:, sensors:][:, places])
        given = wanted[:, : sensors + len(held)] @ np.r_[y, held] + np.outer(wanted[:, -1], one)
        held[places] = inverse @ (u - given)
        if self.model is None:
            return replace(law, balance=held)
        of_g = np.zeros(self.model.balance.shape)
        of_g[n : n + loads] = -inverse @ wanted[:, -1 - self.model.size : -1]
        return replace(law, balance=held, model=replace(self.model, balance=of_g))

    def _model(self) -> ModelFeedforward | None:
        problem, n, m = self.problem, self.n, self.m
        columns = problem.order[: n + m]
        graph = problem.graph
        curved = graph.derivative(columns).depends[:, columns].reshape(len(graph), -1).any(axis=1)
        if not curved.any():
            return None
        select = np.zeros((graph.size, self.order))
        select[columns, np.r_[:n, self.order - m : self.order]] = 1
        slope = np.zeros((len(graph), graph.size))
        slope[:, columns] = self.J
        rows = tuple(np.flatnonzero(curved).tolist())
        low, high = self._domain(graph.rows(rows))
        return ModelFeedforward(
            plant=problem.plant,
            rows=rows,
            select=select,
            low=low,
            high=high,
            slope=slope[curved],
            balance=np.zeros((self.order, len(rows))),
        )

    def _domain(self, graph: Graph) -> Array:
        """A wide box about the nominal z in which the model is defined, grown face by face."""
        box = np.array([self.z, self.z])
        columns = self.problem.order[: self.n + self.m]
        steps = np.tile(self.steps, (2, 1))
        for _ in range(_GROWTHS):
            for side, (k, column) in product((0, 1), enumerate(columns)):
                wider = box.copy()
                # Only half of each step that fits is taken, to keep away from the domain's edge.
                wider[side, column] += (4 * side - 2) * steps[side, k]
                if np.isfinite(graph(Interval(*wider)).magnitude).all():
                    box[side, column] += (2 * side - 1) * steps[side, k]
                    steps[side, k] *= 2
                else:
                    steps[side, k] /= 2
        return box
