"""Carry each cell's reachable set through the move, and then bound it for all later time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import Array, Mask
from ..._laws import Controller
from .constants import Problem
from .loop import Loop
from .relaxation import Enclosure
from .sets import Reach
from .tail import STRETCHES, between, tail

MAX_HORIZON = 4000
MAX_SIZE = 48
"""The most entries in the loop's state."""
CHECKPOINTS = (2, 3, 4)
"""The bound for all later time is tried after so many halves of the horizon."""
_HOPELESS = 1.5
"""A cell is given up when its errors alone may move an input by so many times its range."""
_SUMS = 5
"""So many terms of the sums for all later time cost as much as one sample."""
_NUMBERS = 600_000
"""Cells are taken in batches whose sets hold about so many numbers."""

Watcher = Callable[[Array, Loop, int, Reach], None]
"""Is shown the cells' places, their loops, the sample, and their sets."""


class Tubes(NamedTuple):
    """Bounds for each cell. They are NaN from the sample on at which its proof fails."""

    errors: Array
    """(low or high, sample, cell, output) of y - r, from that sample to the next. The last
    sample stands for all later time."""
    extremes: Array
    """(low or high, cell, signal) of [x; y - r; u], over all time."""
    first: Array
    """(low or high, cell, output) of y - r at t = 0."""
    outside: Array
    """(low or high, cell, variable): a box of the plant's z that leaves its domain, or NaN."""
    work: Array
    """(1, cell, 1): how many samples each cost."""

    @property
    def proved(self) -> Mask:
        return np.asarray(np.isfinite(self.extremes).all(axis=(0, 2)))

    def of(self, cells: Array) -> "Tubes":
        return Tubes(*(part[..., cells, :] for part in self))

    def joined(self, other: "Tubes") -> "Tubes":
        return Tubes(*(np.concatenate(pair, axis=-2) for pair in zip(self, other, strict=True)))


def obstacle(problem: Problem, law: Controller) -> str | None:
    """Why the proof does not apply to this loop, if it does not."""
    planner, n = law.planner, problem.plant.nstates
    low, high = (problem.split(end).r for end in problem.box)
    if problem.timing.lag[1]:
        return "the proof takes no lag. Write the actuator's lag as a state of the plant"
    if law.widths is None or (law.switching.norm == 2 and law.switching.n > 1):
        return "the proof needs a switch with a boundary layer in each channel"
    if problem.plant.h.depends[:, problem.order[n : n + law.m]].any():
        return "an output depends directly on an input that is driven"
    if planner and planner.later and ((low < planner.r_min) | (high > planner.r_max)).any():
        return "the controller's first move was planned for a smaller region of set points"
    if n + law.order + law.m * max(np.ceil(problem.timing.delay[1]), 1) > MAX_SIZE:
        return f"the plant, the delay and the controller have over {MAX_SIZE} states together"
    return None


def march(
    problem: Problem, law: Controller, cells: Array, horizon: int, watcher: Watcher | None = None
) -> Tubes:
    """The bounds for cells (cell, low or high, constant) that span no whole number of delay."""
    plant, stretch = problem.plant, _stretch(horizon)
    length = CHECKPOINTS[-1] * horizon // 2 + STRETCHES * stretch + 2
    errors = np.full((2, length, len(cells), plant.noutputs), np.nan)
    extremes = np.full((2, len(cells), plant.nstates + plant.noutputs + law.m), np.nan)
    first = np.empty((2, len(cells), plant.noutputs))
    tubes = Tubes(
        errors,
        extremes,
        first,
        np.full((2, len(cells), plant.f.size), np.nan),
        np.zeros((1, len(cells), 1)),
    )
    wholes = (np.ceil(problem.split(cells).delay[:, 1, 0]) - 1).clip(0).astype(int)
    for whole in np.unique(wholes):
        places = np.flatnonzero(wholes == whole)
        loop = Loop(problem, law, cells, int(whole))
        for batch in np.array_split(places, -(-len(places) * loop.size * loop.width // _NUMBERS)):
            with np.errstate(all="ignore"):
                _batch(loop[batch], batch, horizon, tubes, watcher)
    # Interval k lies between the samples k - 1 and k + 1.
    low, high = np.minimum(errors[0, :-1], errors[0, 1:]), np.maximum(errors[1, :-1], errors[1, 1:])
    return tubes._replace(errors=np.array([low, high]))


def _batch(loop: Loop, places: Array, horizon: int, tubes: Tubes, watcher: Watcher | None) -> None:
    n, law = loop.problem.plant.nstates, loop.law
    outputs = slice(n, n + loop.problem.plant.noutputs)
    reach, last, checkpoints = loop.start(), None, [k * horizon // 2 for k in CHECKPOINTS]
    extremes = np.full((2, len(places), tubes.extremes.shape[2]), [[[np.inf]], [[-np.inf]]])
    seen: dict[str, Enclosure] = {}

    def bounds(name: str, form: Array) -> Enclosure:
        seen[name] = reach.enclose(form)
        return seen[name]

    for k in range(checkpoints[-1]):
        if watcher is not None:
            watcher(places, loop, k, reach)
        sample = loop.sample(k, bounds, last)
        ends = reach.enclose(sample.watched).ends
        low, high = between(*ends, sample.bulge)
        if k == 0:
            room = np.multiply.outer([-1, 1], sample.bulge[:, outputs])
            tubes.first[:, places] = np.array(ends)[..., outputs] + room
        tubes.errors[:, k, places] = low[:, outputs], high[:, outputs]
        tubes.work[:, places] += 1
        tubes.outside[:, places] = sample.outside
        extremes = np.array([np.minimum(extremes[0], low), np.maximum(extremes[1], high)])
        reach, last = reach.after(sample.following), sample.plant
        going = np.isfinite(reach.magnitude).all(axis=1) & np.isfinite(low).all(axis=1)
        going &= (seen["wanted"].radius < _HOPELESS * (law.u_max - law.u_min)).all(axis=1)
        if k + 1 in checkpoints and going.any():
            tried = np.flatnonzero(going)
            stretch = _stretch(horizon)
            low, high, work = tail(loop[tried], k + 1, reach[tried], last.of(tried), stretch)
            tubes.work[:, places[tried]] += work / len(tried) / _SUMS
            proved = np.isfinite(low).all(axis=(0, 2))
            low, high, done = low[:, proved], high[:, proved], tried[proved]
            later = (np.arange(tubes.errors.shape[1] - k - 1) // stretch).clip(0, STRETCHES)
            tubes.errors[:, k + 1 :, places[done]] = low[later, :, outputs], high[later, :, outputs]
            tubes.extremes[0, places[done]] = np.minimum(extremes[0, done], low.min(axis=0))
            tubes.extremes[1, places[done]] = np.maximum(extremes[1, done], high.max(axis=0))
            going[done] = False
        if not going.any():
            return
        if not going.all():
            places, loop, reach = places[going], loop[going], reach[going]
            last, extremes = last.of(going), extremes[:, going]


def _stretch(horizon: int) -> int:
    return -(-horizon // (2 * STRETCHES))
