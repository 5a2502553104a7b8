"""The bare loop under an ideal unit vector, sigma' = A sigma / |sigma| + d, for many runs at once.

In the time tau of ``unit_steps`` the arrival is no longer singular. No run's steps depend on
another's. A sweep needs no paths, and so takes short cuts that keep within the same tolerance.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import brentq

from ..._base import Array, Mask
from ..._filippov import solve_linear
from .runs import Path, Runs
from .unit_steps import Stride, length, stiff_step, taylor_step, times, undisturbed_times

Method: TypeAlias = Callable[[Array, Array, Array, Array], Stride]

_TOLERANCE = 1e-11
_LOOSEST_STEP = 1e-4
"""The error of a step as a share of sigma, when sigma is too small to matter to the time."""
_MOST_STEPS: dict[Method, int] = {taylor_step: 15_000, stiff_step: 3_000}
_CRAWL = 0.04
"""A Taylor step that moves sigma by less than this share is held back by a fast, spent mode."""
_STEPS_BEFORE_STIFF = 12
_STEPS_BEFORE_TAIL = 4
_SAME_MODE = 0.9
"""The slowest mode is the one that a run is on if its rate is this share of the run's, or more."""
_POINTS_A_STEP = (12, 48)
_POINTS_IN_ALL = 4000
_POINTS_ON_A_LINE = 50


class _Going(NamedTuple):
    """The runs that have not ended (last axis), in units in which |x0| and the top speed are 1."""

    run: Array
    M: Array
    slowest: Array
    """A lower estimate of the speed of sigma: it turns an error in sigma into one in time."""
    horizon: Array
    e: Array
    radius: Array
    t: Array
    h: Array

    def take(self, chosen: Mask) -> "_Going":
        return _Going(*(array.compress(chosen, axis=-1) for array in self))


class _Step(NamedTuple):
    method: Method | None
    """None for the straight line at the end."""
    start: _Going
    taken: Array


def holding(A: Array, d: Array) -> tuple[Array, Array]:
    """The inverse of each A (its pseudo-inverse, if it is singular), and the s that cancels d."""
    regular = np.linalg.slogdet(A)[0] != 0
    inverse = np.empty_like(A)
    inverse[regular], inverse[~regular] = np.linalg.inv(A[regular]), np.linalg.pinv(A[~regular])
    return inverse, -np.einsum("rij,rj->ri", inverse, d)


def unit_runs(A: Array, d: Array, x0: Array, T: float) -> Runs:
    """The first axis counts the runs. Each A must be able to hold the origin against its d."""
    radius = np.hypot.reduce(x0, axis=1, initial=0.0)
    M = np.concatenate([A, d[:, :, None]], axis=2)
    speed = np.abs(M).max(axis=(1, 2))
    speed[speed == 0] = 1
    M, unit = M / speed[:, None, None], np.where(radius > 0, radius, 1) / speed
    inverse, held = holding(M[:, :, :-1], M[:, :, -1])
    slowest = (1 - length(held.T)) / np.maximum(np.abs(inverse).sum(axis=2).max(axis=1), 1)
    e, ones = x0.T / np.where(radius > 0, radius, 1), np.ones(len(x0))
    M = np.moveaxis(M, 0, -1)
    going = _Going(np.arange(len(x0)), M, slowest, T / unit, e, ones, 0 * ones, np.inf * ones)
    found = np.where(radius > 0, np.nan, 0.0)
    steps: list[_Step] | None = [] if len(x0) == 1 else None
    if steps is None:
        calm = (radius > 0) & ~d.any(axis=1)
        found[calm] = undisturbed_times(np.moveaxis(M[:, :-1, calm], -1, 0), e[:, calm].T)
        found[found > going.horizon] = np.inf
    going = going.take(np.isnan(found))
    for method in (taylor_step, stiff_step):
        going = _advance(method, going, found, steps)
    if steps is None or np.isnan(found[0]):
        return Runs(found * unit, None)
    t, sigma, s = _path(steps, found[0], held[0])
    return Runs(found * unit, Path(np.minimum(t * unit, T), sigma * radius, s))


def _advance(method: Method, going: _Going, found: Array, steps: list[_Step] | None) -> _Going:
    """Write each run's time in ``found`` as it ends. Returns those that prove stiff."""
    stiff = [going.take(np.zeros(len(going.run), dtype=bool))]
    for count in range(_MOST_STEPS[method]):
        ended, arrival = _ending(going)
        if steps is None and count > _STEPS_BEFORE_TAIL and (count % 2 or method is stiff_step):
            known, estimate = _tail(going)
            ended, arrival = ended | known, np.where(known, estimate, arrival)
        if ended.any():
            found[going.run[ended]] = arrival[ended]
            if steps is not None and going.t[0] <= going.horizon[0]:
                steps.append(_Step(None, going, np.minimum(arrival, going.horizon) - going.t))
            going = going.take(~ended)
        if not len(going.run):
            break
        share = np.maximum(np.minimum(going.t * going.slowest, 1) / going.radius, 1)
        stride = method(going.M, going.e, going.h, np.minimum(_TOLERANCE * share, _LOOSEST_STEP))
        if steps is not None and stride.taken[0]:
            steps.append(_Step(method, going, stride.taken))
        size, moved = length(stride.sigma), length(stride.sigma - going.e)
        going = going._replace(
            e=stride.sigma / size,
            radius=going.radius * size,
            t=going.t + going.radius * stride.elapsed,
            h=stride.proposed,
        )
        if method is taylor_step and count >= _STEPS_BEFORE_STIFF and (moved < _CRAWL).any():
            stiff.append(going._replace(h=stride.taken).take(moved < _CRAWL))
            going = going.take(moved >= _CRAWL)
    return _Going(*(np.concatenate(arrays, axis=-1) for arrays in zip(*stiff, strict=True)))


def _velocity(going: _Going) -> tuple[Array, Array]:
    """The speed of sigma away from the origin, and across."""
    velocity = times(going.M[:, :-1], going.e) + going.M[:, -1]
    outward = np.einsum("ir,ir->r", going.e, velocity)
    return outward, length(velocity - outward * going.e)


def _ending(going: _Going) -> tuple[Mask, Array]:
    """Which runs are over, or have only a straight line left; and when those arrive."""
    outward, across = _velocity(going)
    there = going.radius <= _TOLERANCE * np.minimum(going.t * going.slowest, 1)
    closing = outward < 0
    left = np.where(closing, going.radius / np.where(closing, -outward, 1), np.inf)
    arrival = going.t + np.where(there, 0, left)
    end = np.minimum(arrival, going.horizon)
    straight = across * (end - going.t) <= _TOLERANCE * np.minimum(end * going.slowest, 1)
    return there | straight, np.where(arrival <= going.horizon, arrival, np.inf)


def _tail(going: _Going) -> tuple[Mask, Array]:
    """Which runs have all but settled on their last direction, and when those arrive.

    With |sigma| taken as e'sigma the loop is linear, sigma' = J sigma, and the time left is
    -e' inv(J) e. That is wrong by the square of the angle through which sigma has yet to turn,
    provided that no mode is slower than the one that it is on.
    """
    e, J = going.e.T, np.moveaxis(going.M[:, :-1] + going.M[:, -1:] * going.e, -1, 0)
    mean = -solve_linear(J, e).T
    left = np.einsum("ir,ir->r", going.e, mean)
    arrival, aside = going.t + going.radius * left, length(mean - left * going.e)
    known = (left > 0) & (aside < left / 10) & (arrival < going.horizon)
    known &= going.radius * aside**2 <= _TOLERANCE * arrival * left
    slowest = np.linalg.eigvals(J[known]).real.max(axis=1, initial=-np.inf)
    known[known] = slowest * left[known] < -_SAME_MODE
    return known, arrival


def _path(steps: list[_Step], arrival: float, held: Array) -> Path:
    """One run's steps again, each to several points along it."""
    pieces = []
    for method in (taylor_step, stiff_step):
        own = [step for step in steps if step.method is method]
        if own:
            pieces.append(_retrace(method, own, cut=own[-1] is steps[-1]))
    if steps and steps[-1].method is None:
        _, start, (duration,) = steps[-1]
        along = np.linspace(0, duration, _POINTS_ON_A_LINE)
        radius = start.radius + _velocity(start)[0] * along
        pieces.append(Path(start.t + along, start.e * radius, start.e * np.ones_like(along)))
    if np.isfinite(arrival):
        pieces.append(Path(np.array([arrival]), 0 * held[:, None], held[:, None]))
    return Path(*(np.concatenate(arrays, axis=-1) for arrays in zip(*pieces, strict=True)))


def _retrace(method: Method, steps: list[_Step], cut: bool) -> Path:
    """With ``cut``, the last step passes the horizon, and is cut short there."""

    def flow(start: _Going, h: Array) -> Stride:
        return method(start.M, start.e, h, np.full(len(h), np.inf))

    taken = np.concatenate([step.taken for step in steps])
    if cut:
        last = steps[-1].start
        left = float(((last.horizon - last.t) / last.radius)[0])

        def overshoot(h: float) -> float:
            return (flow(last, np.array([h])).elapsed[0] if h else 0.0) - left

        if overshoot(taken[-1]) > 0:
            taken[-1] = brentq(overshoot, 0, taken[-1], xtol=1e-300)
    points = int(np.clip(_POINTS_IN_ALL // len(steps), *_POINTS_A_STEP))
    columns = zip(*(step.start for step in steps), strict=True)
    start = _Going(*(np.concatenate(one, axis=-1).repeat(points, -1) for one in columns))
    stride = flow(start, np.outer(taken, np.arange(1, points + 1) / points).ravel())
    t = np.r_[start.t[0], start.t + start.radius * stride.elapsed]
    sigma = np.c_[start.e[:, 0] * start.radius[0], stride.sigma * start.radius]
    if cut:
        t[-1] = start.horizon[0]
    return Path(t, sigma, sigma / np.hypot.reduce(sigma, axis=0))
