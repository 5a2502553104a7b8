"""Cells that are cut round by round, with a count of the work."""

import numpy as np

from ..._base import Array, Mask
from ..._certificates.layer import DELAY, MAX_CELLS, Analysis, Bounds, Cells

MINOR = 0.1
"""A coordinate that adds less than this to the loop gain is seldom cut."""
LIKELY_GAIN = 0.42
"""The loop gain at which a cell's bounds are usually tight enough."""
_WORK = 3.5e9
"""The usual work of a search, in steps of arithmetic on its tables: about half a minute."""
_OVERHEAD = 3.5
"""A search works through about this many times the cells that its loop gains suggest."""
_STABILITY_WORK = 0.3
_MOST_GAIN = 0.8
"""At first, a cell with more loop gain than this is cut before its responses are worked out."""
_LOWER = 0.8
_WORTH_TRYING = 0.25
_SMALL = 0.2
_SLOPES_COUNT = 0.5
_PROBES = 6
_DRAWS = 1000


def loop_gains(analysis: Analysis) -> Array:
    """What each coordinate would add to the loop gain of a whole cell, judged from smaller ones."""
    root, corners = analysis.roots().take([-1]), analysis.hull.corners
    some = corners[np.unique(np.linspace(0, len(corners) - 1, _PROBES // 2 + 1).astype(int))]
    middle, half = np.tile((root.low + root.high) / 2, (len(some), 1)), (root.high - root.low) / 2
    middle[:, :DELAY] = (1 - _SMALL) * some
    small = Cells(middle - _SMALL * half, middle + _SMALL * half, root.whole.repeat(len(some)))
    return analysis.bound(small, stability_alone=True).influence[:, 0].mean(axis=0) / _SMALL


def likely_widths(gains: Array) -> Array:
    """The share of its range that each coordinate keeps, if all that are cut add the same gain."""
    ranked = np.sort(gains)[::-1]
    each = (LIKELY_GAIN - (ranked.sum() - ranked.cumsum())) / np.arange(1, len(gains) + 1)
    return np.minimum(1, each.max() / np.maximum(gains, np.finfo(float).tiny))


def likely_cells(gains: Array) -> float:
    return float(1 / likely_widths(gains).prod())


def likely_work(analysis: Analysis) -> float:
    """A guess at the work of a proof, as a share of the usual."""
    roots, hull, gains = analysis.roots(), analysis.hull, loop_gains(analysis)
    # Only the cells that touch the hull count.
    low, high = roots.low[0, :DELAY], roots.high[0, :DELAY]
    half = (high - low) / 2 * likely_widths(gains)[:DELAY]
    middles = (
        low + half + np.random.default_rng(0).random((_DRAWS, len(low))) * (high - low - 2 * half)
    )
    touch = (middles @ hull.normals.T - np.abs(hull.normals) @ half <= hull.offsets).all(axis=1)
    cells = likely_cells(gains) * (touch.sum() + 1) / _DRAWS
    return float(_OVERHEAD * cells * analysis.work(roots).sum() / _WORK)


class Refinement:
    """Cells, the rounds of cuts that made them, and the bounds of those that are occupied."""

    def __init__(self, analysis: Analysis, roots: Cells, stability_alone: bool = False) -> None:
        self.analysis, self.cells, self._alone = analysis, roots, stability_alone
        self.rounds: list[Array] = []
        self.spent, self._most_gain = 0.0, _MOST_GAIN
        self._span = np.ptp(np.r_[roots.low, roots.high], axis=0)
        self.bounds = self._bounded(roots)

    def _bounded(self, cells: Cells) -> Bounds:
        live = cells.take(cells.occupied)
        found = self.analysis.bound(live, self._alone, self._most_gain)
        effort = _STABILITY_WORK + np.isfinite(found.overshoot)
        self.spent += float(effort @ self.analysis.work(live)) / _WORK
        return found

    def cut(self, bad: Mask) -> None:
        """Halve these cells, each where it adds most to the loop gain and to the slopes."""
        cells, which = self.cells, np.flatnonzero(self.cells.occupied)[bad]
        width = (cells.high - cells.low)[which] / np.where(self._span > 0, self._span, np.inf)
        gains, slopes = self.bounds.influence[bad].swapaxes(0, 1)
        total = np.maximum(gains.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        influence = (gains / total + _SLOPES_COUNT * slopes) * (width > 0)
        axis = np.where(influence.any(axis=1), influence.argmax(axis=1), width.argmax(axis=1))
        self.rounds.append(np.c_[which, axis])
        self.cells = self.analysis.hull.halved(cells, self.rounds[-1])
        new = self._bounded(self.cells.take(slice(-2 * len(which), None)))
        both = zip(self.bounds, new, strict=True)
        self.bounds = Bounds(*(np.concatenate([old[~bad], more]) for old, more in both))

    def learn(self, proved: Mask) -> None:
        """Work out no more responses at loop gains where few cells have been proved."""
        gains, tried = self.bounds.influence[:, 0].sum(axis=1), np.isfinite(self.bounds.overshoot)
        highest = np.argsort(-gains * tried)[: max(tried.sum() // 2, _PROBES)]
        if tried.sum() >= _PROBES and proved[highest].mean() < _WORTH_TRYING:
            self._most_gain = max(_LOWER * self._most_gain, LIKELY_GAIN / _LOWER)

    def centres(self, worst_first: Array) -> Cells:
        """The middles of the first few of these cells that lie within the hull's faces."""
        cells, hull = self.cells.take(self.cells.occupied).take(worst_first), self.analysis.hull
        middle = (cells.low + cells.high) / 2
        inside = np.flatnonzero((middle[:, :DELAY] @ hull.normals.T <= hull.offsets).all(axis=1))
        return Cells(middle, middle, cells.whole).take(inside[:_PROBES])

    def affords(self, bad: Mask, patience: float) -> bool:
        """Whether to cut these cells, within so many times the usual work."""
        live = self.cells.take(self.cells.occupied).take(bad)
        more = 2 * _STABILITY_WORK * self.analysis.work(live).sum() / _WORK
        room = len(self.cells.whole) + len(live.whole) <= MAX_CELLS
        return bool(room and self.spent + more <= patience and (live.high > live.low).any())
