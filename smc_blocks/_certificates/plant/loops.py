"""The closed loop at the centre of each cell, as a linear system driven by all that is not linear.

Its inputs are the constant 1, the disturbance w, the reference r, the noise, the plant's distance
from the centre, p = delta q, and the *excess*: the part of sigma that lies outside the linear zone,
which for the ideal law is all of it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..._base import Array, Immutable, number, whole
from ..._laws import PlantLaw, PlantStep, Relay
from ..._plants import Region, Task, as_region
from .cells import Cells, distinct
from .linear import LinearLoop, Unproved, spectral_radii

MAX_PLANT_DELAY = 12
_IDEAL_PERIODS = (0.0005, 0.005)
"""The ideal loop is tabulated at a period between these shares of its fastest time constant."""
_CANCELLED = 1e-11
NO_HOLD = "the inputs have no hold on the surface for a plant in the polytope"


@dataclass(frozen=True, eq=False)
class PlantSampling(Immutable):
    """A digital step, and what stands between it and the plant."""

    step: PlantStep
    delay: int
    noise: Region | None
    lag: float

    def __post_init__(self) -> None:
        whole(self.delay, "delay (counted in samples)", 0, MAX_PLANT_DELAY)
        if number(self.lag, "lag") < 0:
            raise ValueError(f"lag is {self.lag:g}: give a time constant in seconds, or 0")
        if self.noise is not None:
            object.__setattr__(self, "noise", as_region(self.noise, "noise", self.step.law.n))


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


class Frame:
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

    def inputs(self, digital: bool) -> dict[str, int]:
        """The size of each input."""
        w, p, channels = self.E.shape[2], self.L.shape[1], len(self.law.S)
        sizes = {"one": 1, "w": w, "r": self.law.p, "p": p, "excess": channels}
        return sizes | {"noise": self.law.n * digital, "p ripple": p * digital}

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

    frame: Frame
    linear: LinearLoop
    inputs: Layout
    outputs: Layout
    embed: Array
    offset: Array
    sigma_offset: Array
    felt: Array
    """Which of the inputs p matter."""


def ideal_loop(frame: Frame, longest_period: float) -> ClosedLoop:
    """In coordinates z that s does not move, with (x, eta) = Z z + along sigma."""
    law, (channels, order) = frame.law, frame.law.S.shape
    n = law.n
    strength = np.abs(frame.along.mean(axis=0).T * frame.Sx)
    driven = qr(frame.Sx * np.sqrt(_column_scale(strength, frame.Sx)), mode="r", pivoting=True)[1]
    driven, kept = driven[:channels], np.setdiff1d(np.arange(order), driven[:channels])
    Z = np.eye(order)[:, kept]
    Z[driven] = -np.linalg.solve(law.S[:, driven], law.S[:, kept])
    along = frame.stacked(frame.along, np.zeros((law.p, channels)))
    project = (np.eye(order) - along @ law.S)[:, kept]

    parts = Layout(z=len(kept), **frame.inputs(False))
    sigma, p = parts.pick("excess"), parts.pick("p")
    bias = law.bias[:, None] * parts.pick("one")
    x = (Z @ parts.pick("z") + along @ sigma)[:, :n]
    x_rate = frame.A @ x + frame.B @ bias + frame.E @ parts.pick("w")
    error = law.C @ x - parts.pick("r")
    drift = frame.Sx @ x_rate + frame.Seta @ error
    unmatched = project[:, :, :n] @ frame.L
    uncancelled = (np.eye(order) + np.abs(along) @ np.abs(law.S))[:, kept, :n] @ np.abs(frame.L)
    unmatched *= np.abs(unmatched) > _CANCELLED * uncancelled
    z_rate = project @ frame.stacked(x_rate, error - law.unwind @ sigma) + unmatched @ p
    equivalent = -np.linalg.solve(frame.M, drift + frame.Sx @ frame.L @ p)
    rows, outputs = frame.outputs(
        parts, x, bias + law.K @ equivalent, sigma, drift=drift - frame.own @ sigma
    )
    # Uncertainty that s cancels matters to z only if other uncertainty brings u into z'.
    felt = unmatched.any(axis=(0, 1))
    felt |= (frame.coupling[:, felt] @ np.abs(frame.Ru)).any()

    A, B = np.split(z_rate, [len(kept)], axis=2)
    C, D = np.split(rows, [len(kept)], axis=2)
    fastest = spectral_radii(np.abs(A)).max()
    period = longest_period
    if fastest:
        period = float(np.clip(period, *np.array(_IDEAL_PERIODS) / fastest))
    period, none = period if period < np.inf else 1.0, slice(0)
    linear = LinearLoop(A, B, np.eye(len(kept)), 0 * B, C, D, period, none, none, none)
    offset = project[:, :, n:] @ law.preload
    return ClosedLoop(
        frame,
        linear,
        Layout(**frame.inputs(False)),
        outputs,
        project[:, :, :n],
        offset,
        frame.Seta @ law.preload,
        felt,
    )


def _column_scale(strength: Array, Sx: Array) -> Array:
    """Scales for the columns of S that take the states' units out of the choice of pivots."""
    size = (Sx**2).sum(axis=0)
    return strength.sum(axis=0) / np.where(size > 0, size, 1.0)


def digital_loop(frame: Frame, sampling: PlantSampling) -> ClosedLoop:
    """With the plant, the integrators, the lag, the delay line and what is held, as its state.

    Here p is its mean over each period, and its ripple is an input of its own: most of p is held,
    as u is, and so it costs the bounds nothing for being sampled.
    """
    law, step, lag = frame.law, sampling.step, sampling.lag
    n, m, channels = law.n, law.m, len(law.S)
    states = {"x": n, "eta": law.p, "lag": m if lag else 0, "line": m * (sampling.delay + 1)}
    states |= {"error": law.p, "eta rate": law.p, "zone": channels, "held p": frame.L.shape[1]}
    parts, size = Layout(**states, **frame.inputs(True)), sum(states.values())
    x, one, line, excess = (parts.pick(name) for name in ("x", "one", "line", "excess"))

    sigma = frame.Sx @ x + frame.Seta @ parts.pick("eta") + step.offset[:, None] * one
    measured = sigma + frame.Sx @ parts.pick("noise")
    error = law.C @ (x + parts.pick("noise")) - parts.pick("r")
    bias, widths = law.bias[:, None] * one, step.widths[:, None]
    jump = frame.stacked(
        np.eye(parts.size)[: parts["line"].start],
        bias + law.K @ ((measured - excess) / widths),
        line[:-m],
        error,
        error - step.bleed @ excess / step.period,
        measured / widths,
        parts.pick("p"),
    )

    commanded = line[-m:]
    u = parts.pick("lag") if lag else commanded
    unforced = frame.A @ x + frame.E @ parts.pick("w")
    flow = frame.stacked(
        unforced + frame.B @ u + frame.L @ (parts.pick("held p") + parts.pick("p ripple")),
        parts.pick("eta rate"),
        (commanded - u) / lag if lag else x[:0],
        np.zeros((size - parts["line"].start, parts.size)),
    )
    drift = frame.Sx @ (unforced + frame.B @ bias) + frame.Seta @ parts.pick("error")
    rows, outputs = frame.outputs(
        parts,
        x,
        u,
        sigma,
        drift=drift - frame.own @ sigma,
        zone=parts.pick("zone"),
        slope=frame.task.C @ flow[:, :n],
    )

    (A, B), (J, K), (C, D) = (np.split(part, [size], axis=2) for part in (flow, jump, rows))
    inputs = Layout(**frame.inputs(True))
    averaged = outputs["q"], outputs["q ripple"], inputs["p ripple"]
    return ClosedLoop(
        frame,
        LinearLoop(A, B, J, K, C, D, step.period, *averaged),
        inputs,
        outputs,
        frame.stacked(np.eye(size, n)),
        np.zeros((len(A), size)),
        step.offset,
        np.ones(frame.L.shape[1], dtype=bool),
    )
