"""Cover every plant, delay and lag with boxes, by cutting boxes in half."""

from dataclasses import dataclass
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array, CertificateError, Mask
from ..._laws import Span

DELAY, LAG, GAIN = -3, -2, -1
"""A cell's last coordinates. The others place the plant in its polytope."""
MAX_CELLS = 50_000
_ROUNDING = 1e-9
_HUGE = 1e100
"""Past this a face could overflow, and the cells that it narrows would seem to be empty."""


class Cells(NamedTuple):
    """Boxes (first axis). In each, the delay lies from ``whole`` samples to one more."""

    low: Array
    high: Array
    whole: Array

    @classmethod
    def at(cls, points: Array) -> "Cells":
        """Boxes of no width."""
        return cls(points, points.copy(), np.maximum(np.ceil(points[:, DELAY]) - 1, 0).astype(int))

    def take(self, index: Any) -> "Cells":
        return Cells(self.low[index], self.high[index], self.whole[index])

    @property
    def occupied(self) -> Mask:
        """False for a box that is known to hold no plant."""
        return np.asarray((self.low <= self.high).all(axis=1))


@dataclass(frozen=True)
class Hull:
    """The plants ``mean + sum_c delta_c directions[c]``, with ``normals @ delta <= offsets``.

    Any normals will do, since the offsets are worked out from the vertices.
    """

    mean: Array
    directions: Array
    corners: Array
    """delta at each vertex."""
    normals: Array
    offsets: Array

    @classmethod
    def of(cls, vertices: Array, directions: Array, normals: Array) -> "Hull":
        if directions.shape[1:] != vertices.shape[1:] or normals.shape[1:] != (len(directions),):
            raise CertificateError("the proof's directions are not for this plant")
        mean, size = vertices[0] + (vertices - vertices[0]).mean(axis=0), np.abs(vertices).max(0)
        size = np.where(size > 0, size, 1.0).ravel()
        basis = directions.reshape(len(directions), len(size)) / size
        offsets = (vertices - mean).reshape(len(vertices), -1) / size
        corners = offsets @ np.linalg.pinv(basis)
        if not np.abs(offsets - corners @ basis).max() <= _ROUNDING:
            raise CertificateError("the proof's directions do not span the polytope of plants")
        if not np.abs(np.r_[normals, corners]).max(initial=0) < _HUGE:
            raise CertificateError("the proof's faces are not finite")
        reach = (corners @ normals.T).max(axis=0)
        slack = _ROUNDING * np.abs(normals) @ np.abs(corners).max(axis=0)
        return cls(mean, directions, corners, normals, reach + slack)

    def roots(self, delay: Span, lag: Span, gain: Span, feedthrough: bool) -> Cells:
        """One box for each sample that the delay spans.

        A command that arrives just at a sample is seen by it, which matters only to a sensor with
        ``feedthrough``. Such a delay is the end of the sample before.
        """
        last = max(ceil(delay[1]) - 1, 0)
        first = min(max(ceil(delay[0]) - 1, 0) if feedthrough else floor(delay[0]), last)
        whole = np.arange(first, last + 1)
        low, high = (
            np.array([[*ends, np.clip(late, k, k + 1), slow, strong] for k in whole])
            for ends, late, slow, strong in zip(
                (self.corners.min(axis=0), self.corners.max(axis=0)), delay, lag, gain, strict=True
            )
        )
        return Cells(low, high, whole)

    def halved(self, cells: Cells, cuts: Array) -> Cells:
        """The cells that are not cut, and then the halves. Each row of ``cuts`` is (cell, axis)."""
        which, axis = cuts.T
        lower, upper, each = cells.take(which), cells.take(which), np.arange(len(which))
        middle = (lower.low[each, axis] + lower.high[each, axis]) / 2
        lower.high[each, axis] = upper.low[each, axis] = middle
        kept = cells.take(np.setdiff1d(np.arange(len(cells.whole)), which))
        parts = kept, self._narrowed(lower), self._narrowed(upper)
        return Cells(*map(np.concatenate, zip(*parts, strict=True)))

    def leaves(self, roots: Cells, rounds: tuple[Array, ...]) -> Cells:
        """Lemma 1 of the proof: the occupied cells that these cuts leave hold every plant."""
        cells = roots
        for cuts in rounds:
            most = (len(cells.whole), cells.low.shape[1])
            if cuts.ndim != 2 or cuts.shape[1] != 2 or not ((cuts >= 0) & (cuts < most)).all():
                raise CertificateError("the proof cuts a cell that it does not have")
            if most[0] + 2 * len(cuts) > 2 * MAX_CELLS:
                raise CertificateError(f"the proof has over {MAX_CELLS:,} cells")
            cells = self.halved(cells, cuts.astype(int))
        return cells.take(cells.occupied)

    def _narrowed(self, cells: Cells) -> Cells:
        """Take off the parts of each box that lie beyond a face of the hull."""
        low, high, normals = cells.low[:, :DELAY], cells.high[:, :DELAY], self.normals
        up, down = np.maximum(normals, 0), np.minimum(normals, 0)
        for c in [*range(normals.shape[1])] * 2:
            room = self.offsets - low @ up.T - high @ down.T
            above, below = normals[:, c] > _ROUNDING, normals[:, c] < -_ROUNDING
            top = low[:, c] + (room[:, above] / normals[above, c]).min(axis=1, initial=np.inf)
            bottom = high[:, c] + (room[:, below] / normals[below, c]).max(axis=1, initial=-np.inf)
            # An empty box is left as soon as it is found, so that its ends stay finite.
            live = (low <= high).all(axis=1)
            high[live, c] = np.minimum(high[:, c], top)[live]
            low[live, c] = np.maximum(low[:, c], bottom)[live]
        return cells
