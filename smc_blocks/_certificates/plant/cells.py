"""Cover a polytope of plants with cells, each a centre + sum_c delta_c L_c R_c, delta in a box.

A small cell is close to its centre, whose response is known exactly. So the bounds tighten as the
polytope is cut more finely. This is Lemma 1.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._base import Array, CertificateError, Immutable, shaped

MAX_CELLS = 512
ROUNDING = 1e-10
"""A share of a number that is too small to be anything but rounding."""
_MULTIPLIERS = np.linspace(-4, 4, 33)


class Cells(NamedTuple):
    """``centres`` and ``radius`` have one entry for each cell (first axis)."""

    centres: Array
    radius: Array
    L: Array
    R: Array

    def take(self, index: slice | list[int]) -> "Cells":
        return self._replace(centres=self.centres[index], radius=self.radius[index])


@dataclass(frozen=True, eq=False)
class Cover(Immutable):
    """The directions L_c R_c (rows) in which the plants differ, and how finely each is cut."""

    L: Array
    R: Array
    pieces: tuple[int, ...]
    density: int | None = None
    """The number of intervals of time up to each doubling of their length. Files of format 2 have
    none, and ``prove`` gives them the number that they were proved with."""

    def cells(self, vertices: Array) -> Cells:
        """Cells whose union holds the hull of ``vertices``."""
        count, (_, n, columns) = len(self.pieces), vertices.shape
        if min(self.pieces, default=1) < 1 or np.prod(self.pieces, dtype=float) > MAX_CELLS:
            raise CertificateError(f"the proof must cut the polytope into 1 to {MAX_CELLS} cells")
        if self.density not in (None, 16, 32, 64, 128):
            raise CertificateError("the proof's density must be 16, 32, 64 or 128")
        L, R = shaped(self.L, "L", (count, n)), shaped(self.R, "R", (count, columns))
        mean, terms = vertices.mean(axis=0), L[:, :, None] * R[:, None, :]
        low, high = _cut(_coordinates(vertices, mean, terms), self.pieces)
        return Cells(mean + np.tensordot((low + high) / 2, terms, 1), (high - low) / 2, L, R)


def _coordinates(vertices: Array, mean: Array, terms: Array) -> Array:
    """delta at each vertex, checked to give it back."""
    size = np.abs(vertices).max(axis=0).ravel()
    size = np.where(size > 0, size, 1.0)
    basis = terms.reshape(len(terms), len(size)) / size
    lengths = np.linalg.norm(basis, axis=1)
    lengths = np.where(lengths > 0, lengths, 1.0)
    offsets = (vertices - mean).reshape(len(vertices), -1) / size
    delta = offsets @ np.linalg.pinv(basis / lengths[:, None]) / lengths
    if not np.abs(offsets - delta @ basis).max() <= 10 * ROUNDING:
        raise CertificateError("the proof's directions do not span the polytope of plants")
    return delta


def _cut(delta: Array, pieces: tuple[int, ...]) -> tuple[Array, Array]:
    """The least and the greatest delta in each cell that is not empty.

    Where delta_c lies in a slab, delta_k <= max(delta_k - mu delta_c) + max(mu delta_c) for any mu.
    That narrows the other coordinates with it.
    """
    middle, half = (delta.max(axis=0) + delta.min(axis=0)) / 2, np.ptp(delta, axis=0) / 2
    unit = (delta - middle) / np.where(half > 0, half, 1.0)
    both = np.c_[unit, -unit]
    slabs = [np.ones((1, both.shape[1]))]
    for c in np.flatnonzero(np.array(pieces) > 1):
        rest = np.array([(both - mu * unit[:, [c]]).max(axis=0) for mu in _MULTIPLIERS])
        ends = np.linspace(-1, 1, pieces[c] + 1)[:, None] * _MULTIPLIERS
        slabs.append((rest + np.maximum(ends[:-1], ends[1:])[:, :, None]).min(axis=1))
    high, minus_low = np.hsplit(np.array([np.min(one, axis=0) for one in product(*slabs)]), 2)
    kept = (high + minus_low >= -ROUNDING).all(axis=1)
    return middle - half * minus_low[kept], middle + half * np.maximum(high, -minus_low)[kept]


def leading(rows: Array) -> Array:
    """The first entry that is not zero, of a row or of each row."""
    return np.take_along_axis(rows, (rows != 0).argmax(axis=-1)[..., None], axis=-1)


def distinct(rows: Array) -> tuple[Array, Array]:
    """Rows that are not multiples of each other, and the matrix that gives ``rows`` from them."""
    if not len(rows):
        return rows, np.zeros((0, 0))
    kept, which = np.unique(rows / leading(rows), axis=0, return_inverse=True)
    return kept, np.eye(len(kept))[which.ravel()] * leading(rows)
