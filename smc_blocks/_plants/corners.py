"""Whether the corners of a box of parameters enclose a function's values.

They do if, as each parameter moves with the others held, the value stays on the segment between
its two ends: by induction on the parameters, it is then a mixture of the corners. The whole matrix
must keep to one segment, so 1/J and J cannot both be entries.
"""

from dataclasses import dataclass

import numpy as np

from .._base import Array
from .enclosure import place_outside
from .family import Family
from .scan import GRID, SCANNED_LINES, along, lines, scan
from .structure import AGREEMENT, Structure, check_terms

_STRAIGHT = 1e-9
"""A value is on a segment if each entry is, to this share of the entry's size."""
_SLIGHT = 1e-5
"""The share of the largest entry by which a difference quotient may miss the derivative."""
_NEAR_ENDS = np.array([1e-5, 1e-2, 1 - 1e-2, 1 - 1e-5])
"""A turning point can lie just inside a bound."""
_LINES = 16
_MOST_EDGES = 1024
_AFFINE_TRIALS = 256
_MOST_AFFINE_ROUNDS = 16
_AFFINE_ENTRIES = 2**12
"""Rounds of trials, times the entries of the matrix."""

CORNERS_CAVEAT = (
    "the set is the hull of the corners of a box of parameters: "
    "that it holds every plant between them is tested, not proved"
)


@dataclass(frozen=True, eq=False)
class Segments:
    """The values at the corners, and how far along its segment each parameter takes the value.

    ``shares[k, line, i]`` is that share for parameter k at ``GRID[i]``, on several lines. It is
    NaN on a line where the parameter has no effect.
    """

    vertices: Array
    shares: Array

    def within(self, low: Array, high: Array) -> Array:
        """Vertices for the places from ``low`` to ``high``, rounded outward to the grid."""
        shape, steps = self.vertices.shape[1:], len(GRID) - 1
        values = self.vertices.reshape(*[2] * len(low), *shape)
        for k, shares in enumerate(self.shares):
            # The rounding of a bound that is on the grid must not cost a whole step.
            first = int(np.floor(round(low[k] * steps, 6)))
            last = int(np.ceil(round(high[k] * steps, 6)))
            kept = shares[:, first : last + 1]
            if (first, last) != (0, steps) and not np.isnan(kept).all():
                ends = np.unique(np.round([np.nanmin(kept), np.nanmax(kept)], 12))
                start, stop = values.take(0, k), values.take(1, k)
                values = np.stack([start + end * (stop - start) for end in ends], axis=k)
        return values.reshape(-1, *shape)


def find_segments(family: Family, slack: float = 0.0) -> Array | int:
    """The ``shares`` of `Segments`, or else the first coordinate that leaves its segment."""
    shares = np.empty((family.count, SCANNED_LINES, len(GRID)))
    for k in range(family.count):
        for line, base in enumerate(_lines(family, k)):
            if line < SCANNED_LINES:
                t, values, _ = scan(family, base, k, line)
            else:
                t = np.r_[0, _NEAR_ENDS, family.rng.random(2), 1]
                values = family(along(base, k, t))
            found = _shares(values, family.tolerance(_STRAIGHT) + slack)
            if found is None:
                return k
            if line < SCANNED_LINES:
                shares[k, line] = found[np.searchsorted(t, GRID)]
    return shares


def is_numerical(family: Family) -> bool:
    """Whether the function looks like a numerical derivative, as ``control.linearize`` gives: it
    is noisy, or it leaves its segments by no more than such a derivative's error."""
    return family.noisy or not isinstance(find_segments(family, _SLIGHT * family.largest), int)


def _lines(family: Family, k: int) -> Array:
    """A place on each line along which to move parameter k. A curve may show on one edge alone."""
    count = family.count
    inside = lines(family, _LINES)
    if count * 2 ** (count - 1) > _MOST_EDGES:
        return np.r_[inside, family.scattered(_MOST_EDGES // count).round()]
    corners = family.corners()
    return np.r_[inside, corners[corners[:, k] == 0]]


def _shares(values: Array, tolerance: Array) -> Array | None:
    """How far each value is from the first to the last. None if one is off that segment."""
    start, stop = values[0], values[-1]
    moved, step = values - start, stop - start
    tolerance = np.maximum(tolerance, _STRAIGHT * np.maximum(np.abs(start), np.abs(stop)))
    clearest = np.unravel_index(
        (np.abs(step) / np.where(tolerance > 0, tolerance, 1)).argmax(), step.shape
    )
    if abs(step[clearest]) <= tolerance[clearest]:  # The parameter has no effect on this line.
        return np.full(len(values), np.nan) if (np.abs(moved) <= 2 * tolerance).all() else None
    shares = np.clip(moved[:, *clearest] / step[clearest], 0, 1)
    off = np.abs(moved - shares[:, None, None] * step)
    return shares if (off <= 2 * tolerance).all() else None


class NotEnclosed(ValueError):
    """A function has a value outside the hull of its corners."""


def check_enclosed(family: Family, vertices: Array, maker: str) -> Segments | None:
    """Refuse a function that its corners' values do not enclose. Give its segments, if it has any.

    :param maker: the class whose ``enclosing`` is the remedy
    """
    found = find_segments(family)
    if not isinstance(found, int):
        return Segments(vertices, found)
    outside = place_outside(family, vertices, found)
    if outside is None:
        return None
    raise NotEnclosed(
        f"func is not multi-affine, and its corners do not enclose it: it is curved in "
        f"{family.names[family.free[found]]}, and at {family.describe(outside)} it lies outside "
        f"their hull. Use {maker}.enclosing(func, bounds), which takes any smooth function"
    )


def find_structure(family: Family) -> Structure | None:
    """The structure of the corners' values, if those that are tried are affine in delta."""
    count = family.count
    check_terms(count, count, family.shape, "bounds")
    lowest, highest = family(np.array([np.zeros(count), np.ones(count)]))
    slopes = ((family(place[None])[0] - lowest) / 2 for place in np.eye(count))
    structure = Structure.of_slopes(lowest / 2 + highest / 2, slopes, family.tolerance(0))
    corners = family.scattered(_AFFINE_TRIALS).round()
    return structure if _agrees(family, structure, corners) else None


def is_affine(family: Family, structure: Structure) -> bool:
    """Whether ``structure`` gives the function inside the box too: a quick test of enclosure."""
    near_ends = family.rng.choice(_NEAR_ENDS, (_LINES, family.count))
    rounds = np.clip(_AFFINE_ENTRIES // np.prod(family.shape), 1, _MOST_AFFINE_ROUNDS)
    # Each parameter takes evenly spaced values, in an order of its own.
    spaced = np.linspace(np.zeros(family.count), 1, rounds * _AFFINE_TRIALS)
    trials = [family.scattered(_AFFINE_TRIALS), near_ends]
    trials += np.split(family.rng.permuted(spaced, axis=0), rounds)
    return all(_agrees(family, structure, places) for places in trials)


def _agrees(family: Family, structure: Structure, places: Array) -> bool:
    off = np.abs(family(places) - structure.at(2 * places - 1))
    return bool((off <= family.tolerance(AGREEMENT)).all())
