"""A set that holds any smooth function of bounded parameters, found by sampling and search."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from .._base import Array
from .cover import FLAT, MOST_VERTICES, Cover, Frame, gauge, in_hull
from .family import Family
from .scan import features
from .stacks import check_size
from .structure import AGREEMENT, Structure

MAX_HULL_PARAMETERS = 12
MAX_WORK = 2**14
"""Past ``MAX_HULL_PARAMETERS``, the limit on parameters times entries."""
CAVEAT = (
    "the set was found numerically, by sampling and search with a margin: "
    "that it holds every plant is tested, not proved"
)

_SAMPLES = 1500
_FRESH_SAMPLES = 400
_ON_A_MIDDLE = 0.1
"""The share of samples with a given parameter at its middle, for narrowing it to nothing."""
_CLIMBS = 32
_MOST_SWEEPS = 100
_GROWING_ROUNDS = 3
_ROUNDS = 20
_REMAINDER_MARGIN = 0.25
_PEAKED_ENTRIES = 3
_SPIKE = 10.0
"""A peak that passes the samples by this many times their spread is taken for a pole."""
_BESIDE = 1e-4
"""How far from a corner to look, as a share of a parameter's range."""
_COARSE, _FINE, _FINEST = 5e-2, 1e-3, 1e-9
"""The steps at which a climb may end, as shares of a parameter's range."""


@dataclass(frozen=True, eq=False)
class Samples:
    """A function's values at many places, and the rounding in each entry."""

    places: Array
    values: Array
    tolerance: Array

    def within(self, low: Array, high: Array) -> Array:
        """Vertices that hold the values at the places from ``low`` to ``high``."""
        inside = (self.places >= low - FLAT) & (self.places <= high + FLAT)
        values = self.values[inside.all(axis=1)]
        frame = Frame(values, self.tolerance)
        if not frame.widths.size:
            return frame.centre[None]
        return frame.values(Cover(frame, frame.points(values)).stretched())


def sample(family: Family) -> Samples:
    """The middle, the corners if they are few, and random places."""
    scattered = family.scattered(_SAMPLES)
    scattered[family.rng.random(scattered.shape) < _ON_A_MIDDLE] = 0.5
    few = family.count <= MAX_HULL_PARAMETERS
    corners = family.corners() if few else family.scattered(_SAMPLES).round()
    places = np.unique(np.r_[corners, np.full((1, family.count), 0.5), scattered], axis=0)
    return Samples(places, family(places), family.tolerance(AGREEMENT))


def enclose(family: Family) -> tuple[Array, Samples]:
    """Vertices that hold every value found, with a margin; and the samples behind them.

    It ends when a whole new search finds nothing that uses up half of the margin.
    """
    if family.count > MAX_HULL_PARAMETERS:
        raise ValueError(
            f"bounds has {family.count} uncertain parameters; the limit for enclosing a whole "
            f"plant is {MAX_HULL_PARAMETERS}. Fix those that matter least"
        )
    check_size(MOST_VERTICES, family.shape, "enclosing func")
    samples = _with_features(family, sample(family))
    frame = Frame(samples.values, samples.tolerance)
    if not frame.widths.size:
        return frame.centre[None], samples
    peaks = _peaks(family, samples)
    places = np.r_[samples.places, peaks]
    cover = Cover(frame, frame.points(np.r_[samples.values, family(peaks)]))
    for round_ in range(_ROUNDS):
        # A peak can hide beside a vertex too, which the samples put on the hull and no farther.
        hardest = np.argsort(cover.gauges)[-4 * _CLIMBS :]
        starts = np.r_[
            hardest[-_CLIMBS // 4 :],
            family.rng.choice(hardest, _CLIMBS // 2),
            family.rng.permutation(cover.chosen)[: _CLIMBS // 4],
        ]
        found = _search(family, frame, cover.vertices, places[starts])
        values, enough = family(found), cover.stretch + cover.margin / 2
        if (missed := frame.misses(values)).any():
            raise _too_sharp(family, found[missed][0])
        places = np.r_[places, found]
        cover.add(frame.points(values))
        if cover.stretch <= enough:
            return frame.values(cover.stretched()), samples
        if round_ < _GROWING_ROUNDS:
            cover.grow()
    raise _too_sharp(family, places[cover.gauges.argmax()])


def enclose_affinely(family: Family) -> Structure:
    """For many parameters: an affine part, and a further parameter for each entry's remainder."""
    if family.count * np.prod(family.shape) > MAX_WORK:
        raise ValueError(
            f"bounds has {family.count:,} uncertain parameters for a matrix of {family.shape}; the "
            f"limit for enclosing is {MAX_WORK:,} for parameters times entries. Fix those that "
            "matter least, or use Polytope.from_bounds"
        )
    samples, middle, steps = sample(family), 0.5, np.eye(family.count) / 2
    _peaks(family, samples)
    slopes = (family(middle + steps) - family(middle - steps)) / 2
    centre = family(np.full((1, family.count), middle))[0]
    affine = Structure.of_slopes(centre, slopes, samples.tolerance)
    sampled = samples.values - affine.at(2 * samples.places - 1)

    def farthest(sign: int, i: int, j: int) -> float:
        def height(places: Array) -> Array:
            return sign * (family(places)[:, i, j] - (2 * places - 1) @ affine.slopes[:, i, j])

        start = samples.places[(sign * sampled[:, i, j]).argmax()]
        return sign * height(_climb(height, start, _COARSE)[None])[0] - centre[i, j]

    low, high = np.zeros((2, *family.shape))
    curved = np.argwhere(np.abs(sampled).max(axis=0) > 2 * samples.tolerance)
    for (i, j), (sign, end) in product(curved, [(-1, low), (1, high)]):
        end[i, j] = farthest(sign, i, j)
    margin = _REMAINDER_MARGIN * (high - low) / 2
    return affine + Structure.of_entries(low - margin, high + margin)


def place_outside(family: Family, vertices: Array, curved: int) -> Array | None:
    """A place where the value is outside the hull of ``vertices``, if a search finds one.

    :param curved: a coordinate along whose edges to look first
    """
    frame = Frame(vertices, family.tolerance(AGREEMENT))
    hull = frame.points(vertices)

    def first_outside(places: Array) -> Array | None:
        for place in places:
            value = family(place[None])
            if frame.misses(value)[0] or not in_hull(hull, frame.points(value)[0]):
                return place
        return None

    edges, others = family.scattered(_SAMPLES).round(), family.scattered(_SAMPLES)
    along = np.where(
        np.arange(_SAMPLES) % 2, family.rng.integers(family.count, size=_SAMPLES), curved
    )
    edges[np.arange(_SAMPLES), along] = family.rng.random(_SAMPLES)
    # A function that turns back just inside a bound leaves the hull only beside a corner.
    corners = family.rng.permutation(family.corners())[: 2 * _SAMPLES // family.count]
    beside = np.vstack([np.abs(corners - _BESIDE * move) for move in np.eye(family.count)])
    outside = first_outside(np.r_[edges, beside, others, features(family)])
    if outside is not None or not frame.widths.size:
        return outside
    # It may do so through any of the faces that meet there.
    near = np.abs(others[:_CLIMBS].round() - _FINE * family.rng.random((_CLIMBS, family.count)))
    starts = np.r_[near, edges[:_CLIMBS], others[:_CLIMBS]]
    return first_outside(np.r_[near, _search(family, frame, hull, starts)])


def _search(family: Family, frame: Frame, vertices: Array, starts: Array) -> Array:
    """Fresh random places, and those that lie farthest beyond the faces nearest to ``starts``."""
    normals = [gauge(vertices, point)[1] for point in frame.points(family(starts))]
    tops = [
        _climb(_along(family, frame, normal), start, _FINE)
        for start, normal in zip(starts, normals, strict=True)
    ]
    return np.r_[tops, family.scattered(_FRESH_SAMPLES)]


def _with_features(family: Family, samples: Samples) -> Samples:
    """Add what the scans find, such as a resonance that the samples fell on either side of."""
    places = features(family)
    values = family(places)
    low, high = samples.values.min(axis=0), samples.values.max(axis=0)
    beyond = np.maximum(values - high, low - values) - 2 * samples.tolerance
    excess = (beyond - _SPIKE * (high - low)).max(axis=(1, 2))
    if (excess > 0).any():
        raise _too_sharp(family, places[excess.argmax()])
    return Samples(np.r_[samples.places, places], np.r_[samples.values, values], samples.tolerance)


def _peaks(family: Family, samples: Samples) -> Array:
    """Where the entries with the sharpest peaks are least and greatest. A pole shows here."""
    flat = samples.values.reshape(len(samples.values), -1)
    spread, usual = np.ptp(flat, axis=0), np.abs(flat - np.median(flat, axis=0)).mean(axis=0)
    varying = np.flatnonzero(spread > 2 * samples.tolerance.ravel())
    peaks = []
    for entry in varying[np.argsort(usual[varying] / spread[varying])[:_PEAKED_ENTRIES]]:
        for sign in (-1, 1):
            weights = sign * (np.arange(len(spread)) == entry)
            height = partial(_weighted, family, weights)
            start = (flat @ weights).argmax()
            peaks.append(_climb(height, samples.places[start], _FINEST))
            if height(peaks[-1][None])[0] - flat[start] @ weights > _SPIKE * spread[entry]:
                raise _too_sharp(family, peaks[-1])
    return np.array(peaks)


def _weighted(family: Family, weights: Array, places: Array) -> Array:
    return family(places).reshape(len(places), -1) @ weights


def _along(family: Family, frame: Frame, normal: Array) -> Callable[[Array], Array]:
    return lambda places: frame.points(family(places)) @ normal


def _climb(height: Callable[[Array], Array], place: Array, last_step: float) -> Array:
    """A local maximum of ``height``, by steps in one coordinate at a time, shorter and shorter."""
    best, step = height(place[None])[0], 1.0
    for _ in range(_MOST_SWEEPS):
        before = best
        for k in range(len(place)):
            moves = sorted({max(place[k] - step, 0), min(place[k] + step, 1)} - {place[k]})
            trials = np.tile(place, (len(moves), 1))
            trials[:, k] = moves
            heights = height(trials)
            if heights.max() > best:
                place, best = trials[heights.argmax()], heights.max()
        if best - before <= FLAT * abs(best) and (step := step / 4) < last_step:
            break
    return place


def _too_sharp(family: Family, place: Array) -> ValueError:
    return ValueError(
        f"func is unbounded, or changes too sharply to be enclosed, near {family.describe(place)}: "
        "narrow the bounds so that they leave that out"
    )
