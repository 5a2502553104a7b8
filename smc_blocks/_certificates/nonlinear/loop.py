"""One sample of the nonlinear loop, as a linear system with bounded errors (Lemma 3).

Time is counted from the moments at which commands reach the plant, so the input is constant over
each interval, and the delay only moves the moment at which the sensors are read. The state is
[x; the commands under way, the one in force first; xc].
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array
from ..._laws import Controller
from ..._plants import Graph
from .constants import Constants, Problem
from .flow import Bounds, Flow, flow, integrals
from .relaxation import Enclosure, Relaxation, chord, relax
from .sets import ROUNDING, Reach, times, total


class Sample(NamedTuple):
    following: Array
    """The form of the next state. It is NaN in a cell for which nothing is proved."""
    watched: Array
    """The forms of [x; y - r; u] at the interval's start, and then of the same at its end."""
    bulge: Array
    """Within the interval, those signals stray no further from the line between their ends."""
    plant: Relaxation
    outside: Array
    """The (low, high) of the plant's z, in a cell that may leave the model's domain; else NaN."""


@dataclass(frozen=True)
class Loop:
    """The loops of some cells, whose delays all lie between ``whole`` and ``whole + 1`` samples.

    The constant columns of a form are those of the basis, and then the first sample's noise.
    """

    problem: Problem
    law: Controller
    cells: Array
    """(cell, low or high, constant)."""
    whole: int

    def __getitem__(self, chosen: Any) -> "Loop":
        return replace(self, cells=self.cells[chosen])

    @cached_property
    def size(self) -> int:
        """Of the state."""
        return self.problem.plant.nstates + (self.whole + 1) * self.law.m + self.law.order

    @cached_property
    def terms(self) -> slice:
        """A form's columns on the basis."""
        return slice(self.size, self.size + self.problem.basis.size)

    @cached_property
    def fresh(self) -> int:
        """The first of its columns on this sample's errors."""
        return self.terms.stop + len(self.law.sensor_labels)

    @cached_property
    def width(self) -> int:
        """The errors are those of y, x, the model's z and g, s and u."""
        law, model = self.law, self.law.model
        errors = self.problem.plant.nstates + len(law.sensor_labels) + law.switching.n + law.m
        return self.fresh + errors + (model.size + len(model.low) if model else 0)

    @cached_property
    def constants(self) -> Constants:
        """Their forms."""
        forms, axes = self.fixed(self.cells.mean(axis=1)), self.problem.axes
        radii = np.ptp(self.cells, axis=1)[:, axes] / 2
        forms[:, axes, self.size + 1 + np.arange(len(axes))] = radii
        return Constants(*(part.mT for part in self.problem.split(forms.mT)))

    @cached_property
    def origin(self) -> Array:
        """The form of [y; r; 1] at the first sample."""
        problem, at, sensors = self.problem, self.constants, self.problem.specification.sensors
        z = problem.join(at.start, self._idle, at.d, at.p, axis=1)
        h = self._relaxed(problem.plant.h, Enclosure(z[..., self.terms], np.zeros(z.shape[:2])))
        y = sensors @ np.concatenate([at.start, self.linear(h, z)], axis=1)
        y[..., self.size] += problem.noise[0]
        noise = problem.noise[1] + h.error @ np.abs(sensors[:, problem.plant.nstates :]).T
        y = _Errors(self.terms.stop).add(y, noise)
        return np.concatenate([y, at.r, self.fixed(np.ones((len(y), 1)))], axis=1)

    def start(self) -> Reach:
        law, origin = self.law, self.origin
        initial = np.zeros((law.order, origin.shape[1])) if law.initial is None else law.initial
        parts = [self.constants.start, *[self._idle] * (self.whole + 1), initial @ origin]
        G = np.concatenate(parts, axis=1)[..., self.size : self.fresh]
        return Reach.of(G, self.problem.basis.size)

    def fixed(self, values: Array) -> Array:
        """The forms of numbers."""
        forms = np.zeros((*values.shape, self.width))
        forms[..., self.size] = values
        return forms

    def linear(self, model: Relaxation, z: Array) -> Array:
        """The form of a relaxation, less its error."""
        form = model.slope @ z
        form[..., self.terms] += model.polynomial
        return form

    def sample(self, k: int, bounds: Bounds, last: Relaxation | None) -> Sample:
        """The interval in which measurement k is taken. The first is only the delay's fraction.

        :param last: an earlier model of the plant, from which to guess how far x moves
        """
        problem, law, at, n = self.problem, self.law, self.constants, self.problem.plant.nstates
        sensors, errors = problem.specification.sensors, _Errors(self.fresh)
        state = np.broadcast_to(np.eye(self.size, self.width), (len(at.p), self.size, self.width))
        x, u, waiting, xc = np.split(state, [n, n + law.m, self.size - law.order], axis=1)
        z = problem.join(x, u, at.d, at.p, axis=1)
        relaxed = partial(self._relaxed, problem.plant.f)
        interval = flow(z, problem.timing.period, bounds, relaxed, self.linear, last)
        midway, stray = z.copy(), np.zeros(z.shape[:2])
        midway[:, :n, self.size] += interval.motion.mean(axis=0)
        stray[:, :n] = np.ptp(interval.motion, axis=0) / 2
        sharp = self._sharpened(interval.plant, midway, interval.tube, partial(bounds, "f"), stray)
        interval = interval._replace(plant=sharp)
        h = self._relaxed(problem.plant.h, interval.tube)
        outputs, C = self.linear(h, z), h.slope[..., :n]

        one = self.origin[:, -1]
        fraction = at.delay[:, 0] - self.whole * one
        y = self.origin[:, : len(sensors)]
        if k:
            ahead, loose = self._moved(
                interval, sensors[:, :n] + sensors[:, n:] @ C, one - fraction
            )
            y = sensors @ np.concatenate([x, outputs], axis=1) + ahead
            y[..., self.size] += problem.noise[0]
            y = errors.add(y, loose + problem.noise[1] + h.error @ np.abs(sensors[:, n:]).T)
        moved = errors.add(*self._moved(interval, np.eye(n), one if k else fraction))
        command, xc = self._control(k, y, xc, bounds, errors)

        error = outputs - at.r if law.p else outputs
        bulge = [interval.bulge, times(np.abs(C), interval.bulge) + h.error, np.zeros(u.shape[:2])]
        undefined = np.isnan(np.c_[interval.plant.polynomial[..., 0], h.error]).any(
            axis=1, keepdims=True
        )
        return Sample(
            np.concatenate([x + moved, waiting, command, xc], axis=1),
            np.concatenate([x, error, u, x + moved, error + C @ moved, u], axis=1),
            np.concatenate(bulge, axis=1),
            interval.plant,
            np.where(undefined, np.clip(interval.tube.ends, *self._limits), np.nan),
        )

    def _moved(self, interval: Flow, C: Array, time: Array) -> tuple[Array, Array]:
        """C (x(t) - x(0)) and a bound on its error, where t is the form ``time``, in samples."""
        basis, plant = self.problem.basis, interval.plant
        time = self.problem.timing.period * time[:, None, self.terms]
        middle, varying = time[..., :1], time[..., basis.linear]
        Psi, spread = integrals(plant.slope[..., : C.shape[-1]] * middle)
        form = middle * (C @ Psi) @ interval.rate
        loose = times(middle * np.abs(C) @ spread, plant.error)
        if not varying.any():
            return form, loose

        # The rest is (t - its middle) times a rate within the interval.
        rates, terms = C @ interval.rates.polynomial, form[..., self.terms]
        terms[..., basis.linear] += varying * rates[..., :1]
        basis.add_product(terms.T, varying.T, rates[..., basis.linear].T)
        rest = total(rates[..., basis.linear.stop :]) + times(np.abs(C), interval.rates.radius)
        return form, loose + total(varying) * rest

    def _control(
        self, k: int, y: Array, xc: Array, bounds: Bounds, errors: "_Errors"
    ) -> tuple[Array, Array]:
        """The forms of the command and of the next xc."""
        law = self.law

        def clipped(name: str, form: Array, least: Any, most: Any) -> tuple[Array, Enclosure]:
            within = bounds(name, form)
            value, slope, error = chord(*within.ends, least, most)
            form, polynomial = slope[..., None] * form, slope[..., None] * within.polynomial
            form[..., self.size] += value - polynomial[..., 0]
            polynomial[..., 0] = value
            return errors.add(form, error), Enclosure(polynomial, slope * within.radius + error)

        parts = [y, self.constants.r, xc, move_at(law, k) @ self.origin]
        if (model := law.model) is not None:
            z, within = clipped("model", model.select @ xc, model.low, model.high)
            moving = np.flatnonzero(model.low < model.high)
            g = relax(model.graph, self.problem.basis, within, moving, (model.low, model.high))
            g = self._sharpened(g, z, within, partial(bounds, "g"), np.zeros(z.shape[:2]))
            parts.append(errors.add(self.linear(g, z) - model.slope @ z, g.error))
        v = np.concatenate([*parts, self.origin[:, -1:]], axis=1)
        assert law.widths is not None
        s = clipped("sigma", np.c_[law.S, law.offset] / law.widths[:, None] @ v, -1, 1)[0]
        u = clipped("wanted", np.c_[law.F, law.bias] @ v + law.K @ s, law.u_min, law.u_max)[0]
        return u, xc + np.c_[law.G, law.drift] @ v + law.H @ s + law.W @ u

    def _sharpened(
        self,
        g: Relaxation,
        z: Array,
        within: Enclosure,
        bounds: Callable[[Array], Enclosure],
        stray: Array,
    ) -> Relaxation:
        """The error of the slope's tilt, bounded over the set itself and not over its box.

        :param stray: how far the variables may be from their form ``z``
        """
        tilt = g.tilt.reshape(len(z), -1, z.shape[1])
        form = tilt @ z
        form[..., self.terms] -= tilt @ within.polynomial
        polynomial, radius = bounds(form)
        sharp = (total(polynomial) + radius + times(np.abs(tilt), stray)).reshape(g.tilt.shape[:3])
        gain = (g.tilted - sharp.sum(axis=2)).clip(0) * (1 - ROUNDING)
        return g._replace(error=g.error - gain, tilted=g.tilted - gain)

    def _relaxed(self, graph: Graph, z: Enclosure) -> Relaxation:
        moving = self.problem.order[: self.problem.plant.nstates + self.law.m]
        return relax(graph, self.problem.basis, z, moving, self._limits)

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        """Of the plant's z."""
        problem, (low, high) = self.problem, map(self.problem.split, self.problem.box)
        free = np.full(problem.plant.nstates, np.inf)
        least = problem.join(-free, self.law.u_min, low.d, low.p)
        return least, problem.join(free, self.law.u_max, high.d, high.p)

    @property
    def _idle(self) -> Array:
        return self.fixed(np.tile(np.clip(0, self.law.u_min, self.law.u_max), (len(self.cells), 1)))


class _Errors:
    """Gives each new error a column of its own."""

    def __init__(self, first: int) -> None:
        self.column = first

    def add(self, form: Array, error: Array) -> Array:
        rows = np.arange(form.shape[1])
        form[:, rows, self.column + rows] = error
        self.column += len(rows)
        return form


def move_at(law: Controller, k: int | Array) -> Array:
    """The feedforward f at sample k is this times the first sample's [y; r; 1]."""
    if law.planner is None:
        return np.zeros((*np.shape(k), 0, len(law.sensor_labels) + law.p + 1))
    pulse = law.planner.first
    distances = np.subtract.outer(k / pulse.spacing, np.arange(len(pulse.table)))
    return np.tensordot((1 - np.abs(distances)).clip(0), pulse.table, 1)
