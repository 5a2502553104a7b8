"""The constants of one run, which make the box that the proof cuts into cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import Array, Interval, round_up
from ..._laws import Timing, model_rows
from ..._plants import Graph, NonlinearSystem, Specification, box_around
from .taylor import Basis


class Constants(NamedTuple):
    """The parts of points of the box, each on the last axis."""

    p: Array
    d: Array
    r: Array
    start: Array
    delay: Array
    lag: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """A nonlinear plant's task and timing, in the shapes that the proof and the designer use."""

    specification: Specification
    timing: Timing

    @property
    def plant(self) -> NonlinearSystem:
        plant = self.specification.task.plant
        assert isinstance(plant, NonlinearSystem)
        return plant

    @property
    def tol(self) -> Array:
        assert self.specification.tol is not None
        return self.specification.tol

    @cached_property
    def box(self) -> Array:
        """(low, high) of all constants, end to end. A region counts as the box around it."""
        task = self.specification.task
        sizes = len(task.disturbance_indices), task.p, task.n
        parts = [np.reshape(list(self.plant.parameters.values()), (-1, 2)).T]
        for region, size in zip((task.disturbance, task.reference, task.start), sizes, strict=True):
            parts.append(np.zeros((2, size)) if region is None else np.array(region.bounds(size)))
        return np.hstack([*parts, np.transpose([self.timing.delay, self.timing.lag])])

    @cached_property
    def axes(self) -> Array:
        """The constants that have a range."""
        return np.flatnonzero(self.box[1] > self.box[0])

    @cached_property
    def basis(self) -> Basis:
        return Basis(len(self.axes))

    @cached_property
    def graph(self) -> Graph:
        """The plant's [f; h]."""
        return model_rows(self.plant, tuple(range(self.plant.nstates + self.plant.noutputs)))

    @cached_property
    def largest_step(self) -> Array:
        """A bound on each |r - y(0)|."""
        low, high = map(self.split, self.box)
        u = np.zeros(len(self.specification.task.controls))
        y = self.plant.h(Interval(*(self.join(end.start, u, end.d, end.p) for end in (low, high))))
        return (y - Interval(self.target(low.r), self.target(high.r))).magnitude

    @cached_property
    def least_step(self) -> Array:
        """The smallest |r - y(0)| of which an overshoot is stated: half the largest, or ``tol``."""
        return round_up(np.maximum(self.largest_step / 2.001, self.tol), 2)

    def split(self, points: Array) -> Constants:
        task = self.specification.task
        sizes = [len(self.plant.parameters), len(task.disturbance_indices), task.p, task.n, 1]
        return Constants(*np.split(points, np.cumsum(sizes), axis=-1))

    @cached_property
    def middle(self) -> Constants:
        return self.split(self.box.mean(axis=0))

    @cached_property
    def order(self) -> Array:
        """The places in the plant's z of the entries of [x, u, d, p], where u is what is driven."""
        task, size = self.specification.task, self.plant.f.size
        inputs = task.n + np.array([*task.controls, *task.disturbance_indices], dtype=int)
        return np.r_[: task.n, inputs, task.n + len(inputs) : size]

    def join(self, *parts: Array, axis: int = -1) -> Array:
        """The plant's z from x, u, d and p."""
        return np.concatenate(parts, axis).take(np.argsort(self.order), axis)

    @cached_property
    def noise(self) -> tuple[Array, Array]:
        """The middle and the half-width of each sensor's noise."""
        return box_around(self.timing.noise, len(self.specification.sensors))

    def target(self, r: Array) -> Array:
        """What the outputs should come to: r, or zero if there is no reference."""
        return r if r.shape[-1] else np.zeros((*r.shape[:-1], self.plant.noutputs))
