"""The convex terms that a problem's limits and regions contribute."""

from typing import Any

import cvxpy as cp
import numpy as np

from smc_blocks import Ball, Box
from smc_blocks._base import Array
from smc_blocks._certificates import one_axis_at_a_time
from smc_blocks._plants import Hull, Ranges, Region

from .._sdp import Expression
from .problem import Problem
from .product import Unknown

_MOST_CORNERS = 2**12
_EPSILON_RANGE = 1e-12, 1e4


def relay_gain(problem: Problem, K0: Array | None = None, radius: float = np.inf) -> Unknown:
    """A relay's scaled gain: within the input limits, and within a relative radius of ``K0``."""
    change = cp.Variable((problem.m, problem.n))
    centre = np.zeros(change.shape) if K0 is None else K0 / problem.columns[:, None]
    constraints = [cp.norm(centre + change, 1, axis=1) <= problem.usable / problem.columns]
    if radius < np.inf:
        constraints.append(cp.norm(change, "fro") <= radius * np.linalg.norm(centre))
    return Unknown(centre, change, tuple(constraints))


def weighted_level(start: Region, p: Expression, unit: Array) -> Expression:
    """The largest sum of p_k unit_k |sigma_k| over the start region."""
    if isinstance(start, Hull):
        return cp.max(np.abs(start.points) * unit @ p)
    scaled = cp.multiply(start.extent(len(unit)) * unit, p)
    norm = start.norm if isinstance(start, Ball) else np.inf
    return cp.max(scaled) if norm == 1 else cp.norm(scaled, 2) if norm == 2 else cp.sum(scaled)


def reach(region: Region, Y: Expression, unit: Array) -> Expression:
    """For each row y of Y, the largest |sum of y_k unit_k x_k| over the region."""
    if isinstance(region, Hull):
        return cp.max(cp.abs(Y @ (region.points * unit).T), axis=1)
    if isinstance(region, Ranges):
        middle, half = (region.high + region.low) / 2, (region.high - region.low) / 2
        return cp.abs(Y @ (middle * unit)) + cp.abs(Y) @ (half * unit)
    norm = region.norm if isinstance(region, Ball) else np.inf
    dual = {1: "inf", 2: 2, np.inf: 1}[norm]
    return cp.norm(Y @ np.diag(region.extent(len(unit)) * unit), dual, axis=1)


def quadratic_level_within(
    start: Region, P: Expression, level: Expression, W: Array | None = None
) -> list[Any]:
    """Constraints for x'P x <= level * radius^2 on the start region, where sigma = W x."""
    n = P.shape[0]
    W = np.eye(n) if W is None else W
    if isinstance(start, Ball) and start.norm == 2:
        unit = np.diag(1 / np.linalg.norm(W, axis=0))
        return [unit @ P @ unit << level * (unit @ W.T @ W @ unit)]
    inverse = np.linalg.inv(W) / start.radius_2(n)
    points = start.points if isinstance(start, Hull) else start.extreme_points(n, _MOST_CORNERS)
    if points is None:
        sides = inverse * start.extent(n)
        return [cp.sum(cp.abs(sides.T @ P @ sides)) <= level]
    if isinstance(start, Ball | Box):  # Of two opposite points, one is enough.
        points = points[points[np.arange(len(points)), (points != 0).argmax(axis=1)] > 0]
    x = points @ inverse.T
    return [cp.sum(cp.multiply(x @ P, x), axis=1) <= level]


def quadratic_level(start: Region, P: Array) -> float:
    """The least level at which P meets :func:`quadratic_level_within`."""
    n, extent = len(P), start.extent(len(P))
    exact = isinstance(start, Hull) or one_axis_at_a_time(start)
    if exact or start.extreme_points(n, _MOST_CORNERS) is not None:
        return start.max_quadratic(P) / start.radius_2(n) ** 2
    return float(extent @ np.abs(P) @ extent) / start.radius_2(n) ** 2


class Epsilon:
    """The disturbance's multipliers as unknowns, and ``omega``, the largest d'E d.

    epsilon_k = e_k lengths_k^2 / size, where ``lengths`` are about those of the columns of P.
    Then e is of order 1.
    """

    def __init__(self, disturbance: Region, lengths: Array) -> None:
        d = disturbance.extent(len(lengths)) * lengths
        self.size, self._lengths = float(d.max()), lengths
        self.e, self.omega = cp.Variable(len(lengths)), cp.Variable()
        terms = cp.multiply(d**2 / self.size, self.e)
        self.constraints = [
            self.omega >= (terms if one_axis_at_a_time(disturbance) else cp.sum(terms)),
            self.e <= _EPSILON_RANGE[1],
        ]

    @property
    def value(self) -> Array:
        return np.clip(self.e.value, *_EPSILON_RANGE) * self._lengths**2 / self.size
