"""What the bounds on each cell come to, for the whole box of constants."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base import Array, Mask
from .constants import Problem
from .march import Tubes


@dataclass(frozen=True, eq=False)
class Findings:
    """With no cells, nothing is proved."""

    problem: Problem
    cells: Array
    tubes: Tubes

    @cached_property
    def extremes(self) -> Array:
        """(low or high, signal) of [x; y - r; u], over all time."""
        return _hull(self.tubes.extremes)

    @cached_property
    def errors(self) -> Array:
        """(low or high, sample, output) of y - r."""
        return _hull(self.tubes.errors)

    def times(self, tol: Array) -> Array:
        """Each cell's settling time."""
        if not len(self.cells):
            return np.array([np.inf])
        outside = ~np.asarray((np.abs(self.tubes.errors) <= tol).all(axis=(0, 3)))
        samples = np.logical_or.accumulate(outside[::-1], axis=0).sum(axis=0)
        return np.where(outside[-1], np.inf, samples * self.problem.timing.period)

    @cached_property
    def overshoots(self) -> Array:
        """Each cell's, for the steps in it of ``least_step`` or more."""
        if not len(self.cells):
            return np.array([np.inf])
        least, n = self.problem.least_step, self.problem.plant.nstates
        (low, high), (first_low, first_high) = self.tubes.extremes, self.tubes.first
        low, high = low[:, n : n + len(least)], high[:, n : n + len(least)]
        rising = np.where(first_low <= -least, high / np.maximum(-first_high, least), 0)
        falling = np.where(first_high >= least, -low / np.maximum(first_low, least), 0)
        return np.where(self.tubes.proved, np.maximum(rising, falling).max(axis=1).clip(0), np.inf)

    def share(self, chosen: Mask) -> float:
        """Of the box's volume, in these cells. It is 1 only if they are all chosen."""
        if not len(self.cells):
            return 0.0
        volumes = np.ptp(self.cells, axis=1)[:, self.problem.axes].prod(axis=1)
        return 1.0 if chosen.all() else min(float(volumes @ chosen / volumes.sum()), 1 - 1e-9)


def _hull(bounds: Array) -> Array:
    """Over the cells, on the last axis but one. It is infinite where any has no bound."""
    if not bounds.shape[-2]:
        bounds = np.full((*bounds.shape[:-2], 1, bounds.shape[-1]), np.nan)
    low, high = bounds[0].min(axis=-2), bounds[1].max(axis=-2)
    return np.array([np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)])
