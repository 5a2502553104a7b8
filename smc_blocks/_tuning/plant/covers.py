"""Choose the directions in which a polytope of plants varies, and how finely to cut each."""

import numpy as np

from ..._base import Array
from ..._certificates.plant import ROUNDING, Cover, leading

_OUTSIDE_THE_LOOP = 0.1
"""The weight of uncertainty that multiplies a disturbance, and so closes no loop."""
_LEAST_PIVOT = 0.1
_LEAST_LIKENESS = 0.5
_WORTH_A_SHEAR = 0.05
_WORTH_A_CUT = 0.01
_TIGHT_ENOUGH = 0.12


def cover_of(vertices: Array, in_loop: int) -> Cover:
    """Few directions, and no cuts. The first ``in_loop`` columns are those that feed back."""
    L, R = _directions(vertices, in_loop)
    return Cover(L, R, (1,) * len(L))


def cut_cover(cover: Cover, influence: Array, most: int) -> Cover:
    """The same directions, cut into at most ``most`` cells where that will help most."""
    pieces = np.ones(len(cover.pieces), dtype=int)
    while True:
        gains = influence / pieces / (pieces + 1) / np.log1p(1 / pieces)
        gains *= pieces.prod() // pieces * (pieces + 1) <= most
        if not (gains > _WORTH_A_CUT).any() or (influence / pieces).sum() < _TIGHT_ENOUGH:
            return Cover(cover.L, cover.R, tuple(pieces.tolist()))
        pieces[gains.argmax()] += 1


def _directions(vertices: Array, in_loop: int) -> tuple[Array, Array]:
    """Start with a direction for each uncertain entry, and shear those that move together.

    Taking mu delta_l from delta_k, and adding mu times direction k to direction l, leaves the
    plants as they were. Direction l keeps rank one if the two share their L or their R.
    """
    size = np.abs(vertices).max(axis=0)
    rows, columns = np.nonzero(np.ptp(vertices, axis=0) > ROUNDING * size)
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
        joined = changed[l] + mu * leading(shared[k]) / leading(shared[l]) * changed[k]
        term = np.outer(L[l], joined) if same_L[k, l] else np.outer(joined, R[l])
        before = [bulk(delta[:, c], np.outer(L[c], R[c])) for c in (k, l)]
        left = bulk(sheared, np.outer(L[k], R[k]))
        saved = sum(before) - left - bulk(delta[:, l], term)
        if saved < _WORTH_A_SHEAR * min(before) or before[1] < _LEAST_PIVOT * before[0]:
            continue
        delta[:, k], live[k] = sheared, left**2 > ROUNDING / 100
        gram[k] = gram[:, k] = sheared @ delta
        tried[k] = tried[:, k] = np.arange(len(L)) == k
        changed[l] = joined
        same[l] = same[:, l] = _parallel(changed, changed[l])
    return L[live], R[live]


def _parallel(rows: Array, row: Array) -> Array:
    alike = np.isclose(rows / leading(rows), row / leading(row), rtol=ROUNDING / 100, atol=0)
    return np.all(alike, axis=1)
