"""Cut the box of constants into cells, until the proof holds in each or the budget is spent."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smc_blocks._base import Array, progress
from smc_blocks._certificates.nonlinear import (
    LEAF,
    MAX_CELLS,
    Findings,
    Loop,
    Problem,
    Reach,
    Tubes,
    Watcher,
    halves,
    march,
    roots,
)
from smc_blocks._laws import Controller

_SMALL = 0.25
"""A proof is tried if it holds in cells whose sides are this share of the mean affordable side."""
_SMALLEST = 1 / 40
_CHEAP = 1e-4
"""Dearer loops start with more cells, since a pass in which all fail is then a greater waste."""
_FIRST = 128
"""A pass takes up to so many cells even if fewer might do, since each pass has its overhead."""
_OVERHEAD = 50
"""A sample costs as much as so many cells, however few there are."""
_AMPLE = 24
"""Cells are cut twice at once if the budget allows so many new ones for each."""
_INPUT_SHARE = 0.1
"""So much of an input's range weighs as much as an output's tolerance."""
_GAIN = 0.02
"""The search ends when two passes have taken less than this off the worst shortfall."""
_PROBES = 8
"""Within a horizon, what each cut would gain is measured at so many samples."""


class Cell(NamedTuple):
    box: Array
    path: tuple[int, ...]
    """Its root, and then the axis and the side of each cut."""


def sample_cost(problem: Problem, law: Controller) -> float:
    """Of one sample of one cell, in units of about a second."""
    nodes = len(problem.graph.nodes) + (len(law.model.graph.nodes) if law.model else 0)
    loop = Loop(problem, law, problem.box[None], int(problem.timing.delay[0]))
    terms = problem.basis.size + (1 + len(problem.axes)) * (problem.plant.nstates + law.m)
    return 1e-7 * (300 + loop.size * loop.width + nodes * terms / 6)


class Search:
    def __init__(self, problem: Problem, law: Controller, horizon: int, budget: float) -> None:
        self.problem, self.law, self.horizon, self.budget = problem, law, horizon, budget
        self.axes, self.spent, self.cost = problem.axes, 0.0, sample_cost(problem, law)

    def first_cells(self, points: Array) -> list[Cell]:
        """A first cover; or none, if the proof fails even in small cells about some points."""
        (low, high), rng = self.problem.box, np.random.default_rng(0)
        affordable = self.budget / (self.cost * self.horizon)
        side = max(_SMALL * affordable ** (-1 / max(len(self.axes), 1)), _SMALLEST)
        between = points + rng.uniform(0, 0.5, (len(points), 1)) * (
            rng.permutation(points) - points
        )
        points = np.r_[points, between[::2]]
        cells = np.array([points - side * (points - low), points + side * (high - points)])
        least, most = self.problem.split(cells).delay
        most[:] = np.minimum(most, np.floor(least) + 1)
        tubes, blame = self._blamed(list(cells.swapaxes(0, 1)))
        if not tubes.proved.all():
            return []
        whole = [Cell(box, (k,)) for k, box in enumerate(roots(self.problem))]
        count = min(affordable / 2, _FIRST * max(self.cost / _CHEAP, 1), 4.0 ** len(self.axes))
        depth = int(np.log2(max(count / len(whole), 1)))
        return [one for cell in whole for one in self._cut(cell, blame.sum(axis=0), depth)]

    def cover(
        self, new: list[Cell], shortfall: Callable[[Findings], Array]
    ) -> tuple[tuple[int, ...], Findings]:
        """The cuts and their bounds. A ``shortfall`` is 0 if a cell will do, inf if it fails."""
        cells: list[Cell] = []
        tubes, blame, worst = None, np.zeros((0, len(self.axes))), [np.inf, np.inf]
        with progress("proving", unit="cell") as bar:
            while True:
                before, (more, blamed) = self.spent, self._blamed([cell.box for cell in new])
                cells, blame = cells + new, np.r_[blame, blamed]
                tubes = more if tubes is None else tubes.joined(more)
                found = Findings(self.problem, np.array([cell.box for cell in cells]), tubes)
                bar.update(len(new))
                short = shortfall(found)
                worst.append(short.max())
                affordable = (self.budget - self.spent) * len(new) / (self.spent - before)
                chosen, depth = _chosen(short, min(affordable, MAX_CELLS - len(cells)))
                stalled = np.isfinite(worst[-3]) and worst[-1] > worst[-3] - _GAIN
                if stalled or not (len(chosen) and len(self.axes)):
                    return _tree([cell.path for cell in cells]), found
                new = [one for k in chosen for one in self._cut(cells[k], blame[k], depth)]
                kept = np.setdiff1d(np.arange(len(cells)), chosen)
                cells, tubes, blame = [cells[k] for k in kept], tubes.of(kept), blame[kept]

    def _cut(self, cell: Cell, blame: Array, depth: int) -> list[Cell]:
        cells, blame = [cell], blame.copy()
        for _ in range(depth):
            k = int(blame.argmax())
            axis, blame[k] = int(self.axes[k]), blame[k] / 2
            cells = [
                Cell(box, (*one.path, axis, side))
                for one in cells
                for side, box in enumerate(halves(one.box, axis))
            ]
        return cells

    def _blamed(self, boxes: list[Array]) -> tuple[Tubes, Array]:
        """The bounds, and for each axis how much of the errors a cut would remove."""
        # Failing any better reason, the axis that has been cut least is cut.
        widths, whole = np.ptp(boxes, axis=1), np.ptp(self.problem.box, axis=0)
        blame = 1e-6 * widths[:, self.axes] / whole[self.axes]
        every = -(-self.horizon // _PROBES)
        probes = {min(every // 4, 4) + 1, *range(every // 2, self.horizon, every)}

        def watch(places: Array, loop: Loop, k: int, reach: Reach) -> None:
            if k in probes and len(self.axes):
                blame[places] += _gains(loop, k, reach, 2 * every)
                self.spent += self.cost * len(places) * len(self.axes)

        return self._march(np.array(boxes), watch), blame

    def _march(self, boxes: Array, watcher: Watcher | None) -> Tubes:
        tubes = march(self.problem, self.law, boxes, self.horizon, watcher)
        self.spent += self.cost * (tubes.work.sum() + _OVERHEAD * tubes.work.max())
        return tubes


def _chosen(short: Array, affordable: float) -> tuple[Array, int]:
    """The cells to cut, and how often: those that fail, or else the slowest."""
    chosen = np.flatnonzero(np.isinf(short))
    if 2 * len(chosen) > affordable:
        return chosen[:0], 0
    if not len(chosen):
        chosen = np.flatnonzero(short > short.max() / 2)
        chosen = chosen[np.argsort(-short[chosen])][: int(affordable / 2)]
    depth = 1 + (_AMPLE * len(chosen) < affordable)
    return chosen, max(depth, int(np.log2(_FIRST / max(len(chosen), 1))))


def _gains(loop: Loop, k: int, reach: Reach, steps: int) -> Array:
    """For each cell and axis, how much this sample's errors shrink if that axis is halved."""
    axes, count = loop.problem.axes, len(loop.problem.axes)
    each = np.tile(np.arange(len(loop.cells)), count + 1)
    factors = np.repeat(1 - np.eye(count + 1, count, -1) / 2, len(loop.cells), axis=0)
    cells, wide = loop.cells[each], reach[each]
    middle = cells[..., axes].mean(axis=1, keepdims=True)
    cells[..., axes] = middle + (cells[..., axes] - middle) * factors[:, None]
    G = wide.G.copy()
    i, j = loop.problem.basis.pairs
    G[..., 1 : wide.terms] *= np.c_[factors, factors**2, factors[:, i] * factors[:, j]][:, None]
    narrow = replace(wide, G=G)
    sample = replace(loop, cells=cells).sample(k, lambda _, form: narrow.enclose(form), None)
    # An error counts for as much as it would move y and u, if the loop stayed as it is now.
    law, n, tol = loop.law, loop.problem.plant.nstates, loop.problem.tol
    units = np.r_[tol, _INPUT_SHARE * (law.u_max - law.u_min)][:, None]
    A, W = sample.following[..., : loop.size], sample.following[..., loop.fresh :]
    C = sample.watched[:, n : n + len(units), : loop.size] / units
    effects: Array = np.zeros(len(each))
    for _ in range(steps):
        effects, C = effects + np.abs(C @ W).sum(axis=(1, 2)), C @ A
    effects = effects.reshape(count + 1, -1)
    whole = np.where(np.isfinite(effects[0]), effects[0], 2 * np.fmax.reduce(effects, axis=0))
    gains = np.nan_to_num(whole - effects[1:], posinf=0, neginf=0).clip(0).T
    # A set that has begun to run away must not outvote the samples at which that began.
    return gains / (gains.sum(axis=1, keepdims=True) + 1)


def _tree(paths: list[tuple[int, ...]]) -> tuple[int, ...]:
    """The cuts that lead to these cells, as ``leaves`` reads them."""
    cuts, seen = [], set()
    for path in sorted(paths):
        for depth in range(1, len(path), 2):
            if path[:depth] not in seen:
                seen.add(path[:depth])
                cuts.append(path[depth])
        cuts.append(LEAF)
    return tuple(cuts)
