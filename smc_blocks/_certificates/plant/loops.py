"""The closed loop at the centre of each cell, as a linear system driven by all that is not linear.

Its inputs are the constant 1, the disturbance w, the reference r, the noise, the plant's distance
from the centre, p = delta q, the actuators' distance from theirs, and the dead zone of sigma: the
part of it that lies outside the boundary layer, which for the ideal law is all of it.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import qr

from ..._base import Array
from ..._laws import PlantLaw, Relay
from ..._plants import Task
from .actuators import Actuator, PlantSampling
from .cells import Cells, distinct
from .linear import LinearLoop, Unproved, spectral_radii

_IDEAL_PERIODS = (0.0005, 0.005)
"""The ideal loop is tabulated at a period between these shares of its fastest time constant."""
_CANCELLED = 1e-11
NO_HOLD = "the inputs have no hold on the surface for a plant in the polytope"


class Layout:
    """Named parts of one vector, end to end."""

    def __init__(self, **sizes: int) -> None:
        ends = np.cumsum(list(sizes.values())).tolist()
        self.size = ends[-1]
        self._spans = {
            name: slice(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }

    def __getitem__(self, name: str) -> slice:
        return self._spans[name]

    def pick(self, name: str) -> Array:
        """The matrix that takes this part from the vector."""
        return np.eye(self.size)[self[name]]


class CellModel:
    """What the ideal and the digital loop share. The first axis counts the cells.

    :param ranges: whether to have the outputs that serve only to tighten the range of the states
    """

    def __init__(self, law: PlantLaw, task: Task, cells: Cells, ranges: bool) -> None:
        self.law, self.task, self.cells, self.ranges = law, task, cells, ranges
        n, m = law.n, law.m
        self.A, self.B, self.E = np.split(cells.centres, [n, n + m], axis=2)
        self.Sx, self.Seta = np.hsplit(law.S, [n])
        (L, self.L_of), (self.R, self.R_of) = distinct(cells.L), distinct(cells.R)
        self.L, self.Ru = L.T, self.R[:, n : n + m]
        self.coupling = np.abs(self.L_of.T) * cells.radius[:, None] @ np.abs(self.R_of)
        """|p| <= coupling |q|."""
        self.M = self.Sx @ self.B @ law.K
        """What s does to sigma'."""
        diagonal = self.M.diagonal(axis1=1, axis2=2)[..., None]
        if not ((diagonal < 0).all() and np.linalg.det(self.M / diagonal).min() > _CANCELLED):
            raise Unproved(NO_HOLD)
        self.along = self.B @ law.K @ np.linalg.inv(self.M)
        """How x moves when s moves sigma by a unit."""
        own = (self.Sx @ self.A + self.Seta @ law.C) @ self.along
        self.own = own * np.eye(len(law.S)) if isinstance(law.switching, Relay) else own
        """What sigma does to its own rate."""

    def inputs(self, actuator: Actuator | None) -> dict[str, int]:
        """The size of each input. An ideal loop has no ``actuator``."""
        law, w, p, digital = self.law, self.E.shape[2], self.L.shape[1], actuator is not None
        sizes = {"one": 1, "w": w, "r": law.p, "p": p, "deadzone": len(law.S)}
        perturbed = law.m * bool(actuator and len(actuator.c))
        tail = law.m * bool(actuator and actuator.has_tail)
        sizes |= {"noise": law.n * digital, "u mean": perturbed, "u tail": tail}
        return sizes | {"u ripple": perturbed, "p ripple": p * digital}

    def driven(self) -> Array:
        """The states that sigma can best stand in for, whatever their units."""
        strength, size = np.abs(self.along.mean(axis=0).T * self.Sx), (self.Sx**2).sum(axis=0)
        scale = np.sqrt(strength.sum(axis=0) / np.where(size > 0, size, 1.0))
        return qr(self.Sx * scale, mode="r", pivoting=True)[1][: len(self.Sx)]

    def first_sigma(self, offset: Array) -> Array:
        """How far above and below zero each channel of Sx x + offset can start."""
        start, sides = self.task.start, np.array([[1.0], [-1.0]])
        ends = start.support(sides[..., None] * self.Sx) + sides * offset
        uncancelled = np.abs(self.Sx) @ start.extent(self.law.n) + np.abs(offset)
        return np.where(ends > _CANCELLED * uncancelled, ends, 0.0)

    def stacked(self, *rows: Array) -> Array:
        count = len(self.A)
        return np.concatenate([np.broadcast_to(r, (count, *r.shape[-2:])) for r in rows], axis=1)

    def outputs(
        self, parts: Layout, x: Array, u: Array, sigma: Array, **more: Array
    ) -> tuple[Array, Layout]:
        """The rows of the outputs, given those of x, u and sigma, and any more."""
        bias, w = self.law.bias[:, None] * parts.pick("one"), parts.pick("w")
        q = self.R @ self.stacked(x, u, w)
        rows = {
            "q": q,
            "q ripple": q if parts.pick("p ripple").size else q[:, :0],
            "q at bias": self.R @ self.stacked(x, bias, w),
            "x": x,
            "x off sigma": x - self.along @ sigma if self.ranges else q[:, :0],
            "error": self.task.C @ x - (parts.pick("r") if self.law.p else 0),
        } | more
        sizes = {name: row.shape[-2] for name, row in rows.items()}
        return self.stacked(*rows.values()), Layout(**sizes)


class ClosedLoop(NamedTuple):
    """The loop starts at ``embed @ x + offset``, and sigma at ``Sx @ x + sigma_offset``."""

    model: CellModel
    linear: LinearLoop
    inputs: Layout
    outputs: Layout
    embed: Array
    offset: Array
    sigma_offset: Array
    felt: Array
    """Which of the inputs p matter."""
    T: Array
    """To coordinates of the state that include sigma."""
    sampling: PlantSampling | None = None
    actuator: Actuator | None = None

    @property
    def idle(self) -> Array:
        """How far the actuators are from the law's bias until the first command reaches them."""
        return self.model.law.bias - (0 if self.sampling is None else self.sampling.first_input)

    def take(self, cells: slice) -> Self:
        model = self.model
        if cells.stop - cells.start >= len(model.A):
            return self
        return self._replace(
            model=CellModel(model.law, model.task, model.cells.take(cells), model.ranges),
            linear=self.linear.take(cells),
            embed=self.embed[cells],
            offset=self.offset[cells],
        )


def anti_windup(law: PlantLaw, sampling: PlantSampling | None) -> Array:
    """U, in eta' = y - r - U deadzone."""
    return law.unwind if sampling is None else sampling.step.bleed / sampling.step.period


def ideal_loop(model: CellModel, fit_period: float, longest_period: float) -> ClosedLoop:
    """In coordinates z that s does not move, with (x, eta) = Z z + along sigma."""
    law, (channels, order) = model.law, model.law.S.shape
    n = law.n
    driven = model.driven()
    kept = np.setdiff1d(np.arange(order), driven)
    Z = np.eye(order)[:, kept]
    Z[driven] = -np.linalg.solve(law.S[:, driven], law.S[:, kept])
    along = model.stacked(model.along, np.zeros((law.p, channels)))
    project = (np.eye(order) - along @ law.S)[:, kept]

    parts = Layout(z=len(kept), **model.inputs(None))
    sigma, p = parts.pick("deadzone"), parts.pick("p")
    bias = law.bias[:, None] * parts.pick("one")
    x = (Z @ parts.pick("z") + along @ sigma)[:, :n]
    x_rate = model.A @ x + model.B @ bias + model.E @ parts.pick("w")
    error = law.C @ x - parts.pick("r")
    drift = model.Sx @ x_rate + model.Seta @ error
    unmatched = project[:, :, :n] @ model.L
    uncancelled = (np.eye(order) + np.abs(along) @ np.abs(law.S))[:, kept, :n] @ np.abs(model.L)
    unmatched *= np.abs(unmatched) > _CANCELLED * uncancelled
    z_rate = project @ model.stacked(x_rate, error - law.unwind @ sigma) + unmatched @ p
    equivalent = -np.linalg.solve(model.M, drift + model.Sx @ model.L @ p)
    rows, outputs = model.outputs(
        parts, x, bias + law.K @ equivalent, sigma, drift=drift - model.own @ sigma
    )
    # Uncertainty that s cancels matters to z only if other uncertainty brings u into z'.
    felt = unmatched.any(axis=(0, 1))
    felt |= (model.coupling[:, felt] @ np.abs(model.Ru)).any()

    A, B = np.split(z_rate, [len(kept)], axis=2)
    C, D = np.split(rows, [len(kept)], axis=2)
    fastest = spectral_radii(np.abs(A)).max()
    period = fit_period
    if fastest:
        period = float(np.clip(period, *np.array(_IDEAL_PERIODS) / fastest))
    period = min(period, longest_period)
    period, none = period if period < np.inf else 1.0, slice(0, 0)
    linear = LinearLoop(A, B, np.eye(len(kept)), 0 * B, C, D, period, none, none, none, none)
    offset = project[:, :, n:] @ law.preload
    return ClosedLoop(
        model,
        linear,
        Layout(**model.inputs(None)),
        outputs,
        project[:, :, :n],
        offset,
        model.Seta @ law.preload,
        felt,
        np.eye(len(kept)),
    )


def digital_loop(model: CellModel, sampling: PlantSampling, actuator: Actuator) -> ClosedLoop:
    """With the plant, the integrators, the lag, the delay line and what is held, as its state.

    Here p is its mean over each period, and its ripple is an input of its own: most of p is held,
    as u is, and so it costs the bounds nothing for being sampled.
    """
    law, step, lag = model.law, sampling.step, actuator.tau_0 * sampling.step.period
    n, m, whole, N = law.n, law.m, actuator.D, len(actuator.c)
    states = {"x": n, "eta": law.p, "lag": m * bool(lag)}
    states |= {"line": m * (whole + N + 1), "g": m * bool(actuator.r_lag)}
    states |= {"error": law.p, "eta rate": law.p, "layer": len(law.S), "held p": model.L.shape[1]}
    states |= {"held u": m * bool(N)}
    inputs = Layout(**model.inputs(actuator))
    parts, size = Layout(**states, **model.inputs(actuator)), sum(states.values())
    x, one, line, deadzone = (parts.pick(name) for name in ("x", "one", "line", "deadzone"))

    def added(*names: str) -> Array:
        """The sum of those of these parts that the loop has, each with an entry for each input."""
        return sum((parts.pick(name) for name in names if parts.pick(name).size), 0 * line[:m])

    def changes(line: Array) -> Array:
        """dv[k - D] to dv[k - D - N + 1]."""
        return line[whole * m : -m] - line[(whole + 1) * m :]

    sigma = model.Sx @ x + model.Seta @ parts.pick("eta") + step.offset[:, None] * one
    measured = sigma + model.Sx @ parts.pick("noise")
    error = law.C @ (x + parts.pick("noise")) - parts.pick("r")
    bias, widths = law.bias[:, None] * one, step.widths[:, None]
    shifted = np.r_[bias + law.K @ ((measured - deadzone) / widths), line[:-m]]
    jump = model.stacked(
        np.eye(parts.size)[: parts["line"].start],
        shifted,
        actuator.a * parts.pick("g") + changes(shifted) if actuator.r_lag else x[:0],
        error,
        error - anti_windup(law, sampling) @ deadzone,
        measured / widths,
        parts.pick("p"),
        added("u mean", "u tail")[: states["held u"]],
    )

    command = line[-m:] + np.kron(actuator.c, np.eye(m)) @ changes(line)
    command += added("held u", "u ripple")
    steps = None if actuator.arrival is None else changes(line)[:m, :size]
    u = parts.pick("lag") if lag else command
    unforced = model.A @ x + model.E @ parts.pick("w")
    flow = model.stacked(
        unforced + model.B @ u + model.L @ (parts.pick("held p") + parts.pick("p ripple")),
        parts.pick("eta rate"),
        (command - u) / lag if lag else x[:0],
        np.zeros((size - parts["line"].start, parts.size)),
    )
    drift = model.Sx @ (unforced + model.B @ bias) + model.Seta @ parts.pick("error")
    rows, outputs = model.outputs(
        parts,
        x,
        u,
        sigma,
        drift=drift - model.own @ sigma,
        layer=parts.pick("layer"),
        slope=model.task.C @ flow[:, :n],
        dv=changes(line),
        g=parts.pick("g"),
    )

    (A, B), (J, K), (C, D) = (np.split(part, [size], axis=2) for part in (flow, jump, rows))
    balanced = slice(inputs["u ripple"].start, inputs.size)
    averaged = outputs["q"], outputs["q ripple"], balanced, inputs["u ripple"]
    first, commands = np.zeros((len(A), size)), slice(parts["lag"].start, parts["line"].stop)
    first[:, commands] = np.resize(sampling.first_input, commands.stop - commands.start)
    T = np.eye(size)
    T[model.driven(), : n + law.p] = law.S
    return ClosedLoop(
        model,
        LinearLoop(A, B, J, K, C, D, step.period, *averaged, actuator.arrival, steps),
        inputs,
        outputs,
        model.stacked(np.eye(size, n)),
        first,
        step.offset,
        np.ones(model.L.shape[1], dtype=bool),
        T,
        sampling,
        actuator,
    )
