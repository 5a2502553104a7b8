"""Cover a polytope of plants with cells, each a centre + sum_c delta_c L_c R_c, delta in a box.

A small cell is close to its centre, whose response is known exactly. So the bounds tighten as the
polytope is cut more finely.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._base import Array, CertificateError, Immutable, shaped

MAX_CELLS = 512
_ROUNDING = 1e-10
"""A share of a number that is too small to be anything but rounding."""
_OUTSIDE_THE_LOOP = 0.1
_LEAST_PIVOT = 0.1
_LEAST_LIKENESS = 0.5
_WORTH_A_SHEAR = 0.05
_WORTH_A_CUT = 0.01
_TIGHT_ENOUGH = 0.12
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

    @classmethod
    def of(cls, vertices: Array, in_loop: int) -> "Cover":
        """Few directions, and no cuts. The first ``in_loop`` columns are those that feed back."""
        L, R = _directions(vertices, in_loop)
        return cls(L, R, (1,) * len(L))

    def cut(self, influence: Array, most: int) -> "Cover":
        """The same directions, cut into at most ``most`` cells where that will help most."""
        pieces = np.ones(len(self.pieces), dtype=int)
        while True:
            gains = influence / pieces / (pieces + 1) / np.log1p(1 / pieces)
            gains *= pieces.prod() // pieces * (pieces + 1) <= most
            if not (gains > _WORTH_A_CUT).any() or (influence / pieces).sum() < _TIGHT_ENOUGH:
                return Cover(self.L, self.R, tuple(pieces.tolist()))
            pieces[gains.argmax()] += 1

    def cells(self, vertices: Array) -> Cells:
        """Cells whose union holds the hull of ``vertices``."""
        count, (_, n, columns) = len(self.pieces), vertices.shape
        if min(self.pieces, default=1) < 1 or np.prod(self.pieces, dtype=float) > MAX_CELLS:
            raise CertificateError(f"the proof must cut the polytope into 1 to {MAX_CELLS} cells")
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
    if not np.abs(offsets - delta @ basis).max() <= 10 * _ROUNDING:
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
    kept = (high + minus_low >= -_ROUNDING).all(axis=1)
    return middle - half * minus_low[kept], middle + half * np.maximum(high, -minus_low)[kept]


def _directions(vertices: Array, in_loop: int) -> tuple[Array, Array]:
    """Start with a direction for each uncertain entry, and shear those that move together.

    Taking mu delta_l from delta_k, and adding mu times direction k to direction l, leaves the
    plants as they were. Direction l keeps rank one if the two share their L or their R.
    """
    size = np.abs(vertices).max(axis=0)
    rows, columns = np.nonzero(np.ptp(vertices, axis=0) > _ROUNDING * size)
    L, R = np.eye(size.shape[0])[rows], np.eye(size.shape[1])[columns]
    delta = vertices[:, rows, columns]
    delta = delta - delta.mean(axis=0)
    live, tried = np.ones(len(L), dtype=bool), np.eye(len(L), dtype=bool)
    same_L, same_R = rows[:, None] == rows, columns[:, None] == columns
    gram = delta.T @ delta
    weights = 1 / np.where(size > 0, size, np.inf)
    weights[:, in_loop:] *= _OUTSIDE_THE_LOOP

    def bulk(values: Array, term: Array) -> float:
        """What a direction costs. The root favours one large direction, which is cheaper to cut
        than two of half the size.
        """
        return float(np.sqrt(np.ptp(values) * np.linalg.norm(term * weights)))

    while live.any():
        spread = np.sqrt(np.where(live, gram.diagonal(), np.inf))
        # Rounded, so that ties fall the same way in any units.
        likeness = np.round(np.abs(gram) / spread / spread[:, None], 9) * (same_L | same_R) * ~tried
        if likeness.max() < _LEAST_LIKENESS:
            break
        l, k = np.unravel_index(likeness.argmax(), likeness.shape)
        tried[l, k] = True
        mu = gram[k, l] / gram[l, l]
        sheared = delta[:, k] - mu * delta[:, l]
        shared, changed, same = (L, R, same_R) if same_L[k, l] else (R, L, same_L)
        joined = changed[l] + mu * _first(shared[k]) / _first(shared[l]) * changed[k]
        term = np.outer(L[l], joined) if same_L[k, l] else np.outer(joined, R[l])
        before = [bulk(delta[:, c], np.outer(L[c], R[c])) for c in (k, l)]
        left = bulk(sheared, np.outer(L[k], R[k]))
        saved = sum(before) - left - bulk(delta[:, l], term)
        if saved < _WORTH_A_SHEAR * min(before) or before[1] < _LEAST_PIVOT * before[0]:
            continue
        delta[:, k], live[k] = sheared, left**2 > _ROUNDING / 100
        gram[k] = gram[:, k] = sheared @ delta
        tried[k] = tried[:, k] = np.arange(len(L)) == k
        changed[l] = joined
        same[l] = same[:, l] = _parallel(changed, changed[l])
    return L[live], R[live]


def _first(rows: Array) -> Array:
    """The first entry that is not zero, of a row or of each row."""
    return np.take_along_axis(rows, (rows != 0).argmax(axis=-1)[..., None], axis=-1)


def _parallel(rows: Array, row: Array) -> Array:
    alike = np.isclose(rows / _first(rows), row / _first(row), rtol=_ROUNDING / 100, atol=0)
    return np.all(alike, axis=1)


def distinct(rows: Array) -> tuple[Array, Array]:
    """Rows that are not multiples of each other, and the matrix that gives ``rows`` from them."""
    if not len(rows):
        return rows, np.zeros((0, 0))
    kept, which = np.unique(rows / _first(rows), axis=0, return_inverse=True)
    return kept, np.eye(len(kept))[which.ravel()] * _first(rows)
