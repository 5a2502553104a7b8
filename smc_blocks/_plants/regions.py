"""Convex sets of starts, references or disturbances."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, Immutable, counted, matrix, positive, real_array, vector, warn
from .stacks import MAX_VERTICES, unrolled

MAX_POINTS = MAX_VERTICES
_MOST_CORNERS_LISTED = 2**12
_MOST_POINTS_PRINTED = 4


class Region(Immutable, ABC):
    """A convex set, known through the few extremes that the proofs need."""

    @abstractmethod
    def farthest(self, directions: Array) -> Array:
        """For each direction y (last axis), a point x of the set at which y'x is largest."""

    @abstractmethod
    def max_quadratic(self, P: Array) -> float:
        """An upper bound on x'Px over the set, for P >= 0."""

    @abstractmethod
    def extreme_points(self, n: int, most: int = 256) -> Array | None:
        """Points (rows) whose hull is the set. None if it is round, or needs over ``most``."""

    def support(self, directions: Array) -> Array:
        """The largest y'x, for each direction y."""
        return np.sum(directions * self.farthest(directions), axis=-1)

    def max_weighted(self, p: Array) -> float:
        """The largest sum of p_k |x_k|."""
        return float(self.support(p))

    def reach(self, directions: Array) -> Array:
        """The largest |y'x|, for each direction y."""
        return np.maximum(self.support(directions), self.support(-directions))

    def bounds(self, n: int) -> tuple[Array, Array]:
        """The least and the greatest value of each coordinate."""
        return self.farthest(-np.eye(n)).diagonal(), self.farthest(np.eye(n)).diagonal()

    def extent(self, n: int) -> Array:
        """The largest magnitude of each coordinate."""
        return self.reach(np.eye(n))

    def radius_2(self, n: int) -> float:
        """The largest 2-norm."""
        return float(np.sqrt(self.max_quadratic(np.eye(n))))


@dataclass(frozen=True, repr=False)
class Ball(Region):
    """The points within ``radius`` of the origin, in the 1-, 2- or infinity-norm.

    >>> from smc_blocks import Ball
    >>> Ball(2).extent(3)
    array([2., 2., 2.])
    """

    radius: float
    norm: float = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", positive(self.radius, "radius"))
        norm = np.inf if isinstance(self.norm, str) and self.norm == "inf" else self.norm
        if not np.isscalar(norm) or norm not in (1, 2, np.inf):
            raise ValueError(f"norm is {norm!r:.40}: give 1, 2 or inf")
        object.__setattr__(self, "norm", norm)

    def __repr__(self) -> str:
        return f"Ball({self.radius:.10g}, norm={self.norm:g})"

    def farthest(self, directions: Array) -> Array:
        if self.norm == 2:
            length = np.linalg.norm(directions, axis=-1, keepdims=True)
            return self.radius * directions / np.where(length > 0, length, 1)
        corner = np.copysign(self.radius, directions)
        if self.norm == 1:
            largest = np.abs(directions).argmax(axis=-1)[..., None]
            return corner * (np.arange(directions.shape[-1]) == largest)
        return corner

    def extreme_points(self, n: int, most: int = 256) -> Array | None:
        if self.norm == np.inf:
            return Box(self.radius).extreme_points(n, most)
        if (self.norm == 2 and n > 1) or 2 * n > most:
            return None
        return self.radius * np.r_[-np.eye(n), np.eye(n)]

    def max_quadratic(self, P: Array) -> float:
        if self.norm == np.inf:
            return Box(self.radius).max_quadratic(P)
        return self.radius**2 * float(
            np.max(np.linalg.eigvalsh(P) if self.norm == 2 else P.diagonal())
        )


@dataclass(frozen=True, eq=False, init=False)
class Box(Region):
    """The points with ``|x_k| <= half_widths[k]``. One number serves for every coordinate.

    >>> from smc_blocks import Box
    >>> Box([1, 2]).bounds(2)
    (array([-1., -2.]), array([1., 2.]))
    """

    half_widths: Array

    def __init__(self, half_widths: ArrayLike) -> None:
        given = real_array(half_widths, "half_widths")
        hint = "For a box from low to high, give Ranges([(low, high), ...])"
        if given.squeeze().ndim > 1:
            raise ValueError(f"half_widths has shape {given.shape}: give a vector. {hint}")
        widths = vector(given, "half_widths")
        if widths.min() < 0:
            raise ValueError(f"half_widths must not be negative. {hint}")
        if widths.max() == 0:
            raise ValueError("half_widths must be positive (some, but not all, may be zero)")
        object.__setattr__(self, "half_widths", widths)

    def __repr__(self) -> str:
        return f"Box({_listed(self.half_widths)})"

    def farthest(self, directions: Array) -> Array:
        return np.copysign(self.half_widths, directions)

    def corners(self, n: int) -> Array:
        """One of each pair of opposite corners."""
        bits = np.arange(2 ** (n - 1))[:, None] >> np.arange(n) & 1
        return (1 - 2 * bits) * self.half_widths

    def extreme_points(self, n: int, most: int = 256) -> Array | None:
        return _corners(*self.bounds(n), most)

    def max_quadratic(self, P: Array) -> float:
        if 2 ** len(P) <= _MOST_CORNERS_LISTED:
            return _max_quadratic(self.corners(len(P)), P)
        scaled = P * self.half_widths * self.half_widths[:, None]
        return float(min(np.abs(scaled).sum(), len(P) * np.linalg.eigvalsh(scaled)[-1]))


@dataclass(frozen=True, eq=False, init=False)
class Ranges(Region):
    """A box that need not be centred: a (low, high) pair for each coordinate, or one for all.

    >>> from smc_blocks import Ranges
    >>> Ranges([(1, 1.5), (11, 13)])
    the ranges 1 to 1.5, 11 to 13
    """

    ranges: Array

    def __init__(self, ranges: ArrayLike) -> None:
        pairs = matrix(unrolled(ranges), "ranges")
        if pairs.shape[1] != 2:
            raise ValueError(
                f"ranges has shape {pairs.shape}: give a (low, high) pair for each coordinate. "
                "From two vectors, that is zip(low, high)"
            )
        if (falling := pairs[:, 0] > pairs[:, 1]).any():
            k = falling.argmax()
            raise ValueError(f"ranges[{k}] is {_listed(pairs[k])}: give (low, high), in that order")
        object.__setattr__(self, "ranges", pairs)

    @property
    def low(self) -> Array:
        return self.ranges[:, 0]

    @property
    def high(self) -> Array:
        return self.ranges[:, 1]

    def __repr__(self) -> str:
        spans = ", ".join(f"{low:.10g} to {high:.10g}" for low, high in self.ranges)
        return f"the range{'s' * (len(self.ranges) > 1)} {spans}"

    def farthest(self, directions: Array) -> Array:
        return np.where(directions < 0, self.low, self.high)

    def extreme_points(self, n: int, most: int = 256) -> Array | None:
        return _corners(*self.bounds(n), most)

    def max_weighted(self, p: Array) -> float:
        return float(self.extent(len(p)) @ p)

    def max_quadratic(self, P: Array) -> float:
        corners = self.extreme_points(len(P), _MOST_CORNERS_LISTED)
        if corners is not None:
            return _max_quadratic(corners, P)
        low, high = self.bounds(len(P))
        centre, about = (low + high) / 2, Box((high - low) / 2)
        by_parts = centre @ P @ centre + 2 * about.support(P @ centre) + about.max_quadratic(P)
        return min(float(by_parts), Box(self.extent(len(P))).max_quadratic(P))


@dataclass(frozen=True, eq=False, init=False)
class Hull(Region):
    """The convex hull of the rows of ``points``: what a point or a list of points becomes.

    >>> from smc_blocks import Hull
    >>> Hull([(-1, 1), (-2, 2)])
    the segment between [-1, 1] and [-2, 2]
    """

    points: Array

    def __init__(self, points: ArrayLike) -> None:
        object.__setattr__(self, "points", _points(points, "points"))

    def __repr__(self) -> str:
        if len(self.points) > _MOST_POINTS_PRINTED:
            return f"the hull of {len(self.points):,} points"
        *others, last = map(_listed, self.points)
        if not others:
            return f"the point {last}"
        shape = "segment between" if len(others) == 1 else f"hull of {len(self.points)} points,"
        return f"the {shape} {', '.join(others)} and {last}"

    def farthest(self, directions: Array) -> Array:
        return self.points[(directions @ self.points.T).argmax(axis=-1)]

    def extreme_points(self, n: int, most: int = 256) -> Array | None:
        return self.points if len(self.points) <= most else None

    def max_weighted(self, p: Array) -> float:
        return float((np.abs(self.points) @ p).max())

    def max_quadratic(self, P: Array) -> float:
        return _max_quadratic(self.points, P)


RegionLike: TypeAlias = Region | ArrayLike


def as_region(value: RegionLike, name: str, n: int, of: str = "state") -> Region:
    """``value`` as a region in n dimensions.

    :param of: what each coordinate is, for messages: "state", "output", "disturbance input"
    """

    def check(size: int, part: str) -> None:
        if size not in (1, n):
            raise ValueError(
                f"{name} has {size} {part}s for {counted(n, of)}: give {n}, one for each {of}"
            )

    if isinstance(value, Ball):
        return value
    if isinstance(value, Box):
        check(value.half_widths.size, "half-width")
        return value
    if isinstance(value, Ranges):
        check(len(value.ranges), "range")
        low, high = value.bounds(n)
        return Box(high) if high.any() and (low == -high).all() else Ranges(np.c_[low, high])
    points = value.points if isinstance(value, Hull) else _points(value, name)
    if points.shape == (n, 1):
        points = points.T
    if points.shape[1] != n:
        remedy = (
            "if these are (low, high) pairs, give Ranges([(low, high), ...]). Otherwise give"
            if points.shape == (n, 2)
            else "give"
        )
        raise ValueError(
            f"{name} has {counted(points.shape[1], 'coordinate')} for {counted(n, of)}: {remedy} "
            f"a Ball, a Box, a point of width {n} or a list of such points"
        )
    region = Hull(points)
    if not isinstance(value, Hull) and _looks_like_ranges(value, points):
        warn(
            f"{name} is read as two points: {region}. For a (low, high) range of each {of}, give "
            f"Ranges({points.tolist()}). To keep the points, give Hull({points.tolist()})"
        )
    return region


def as_disturbance(value: Region | None, n: int, name: str = "disturbance") -> Region | None:
    """A bound on d in sigma' = B u + d. The proofs cover d and -d alike, so it is centred."""
    if value is None:
        return None
    if not isinstance(value, Ball | Box | Ranges):
        raise ValueError(
            f"{name} is {value!r:.40}, which does not say in what norm it is bounded: give "
            "Ball(radius) or Box(half_widths), or None"
        )
    region = as_region(value, name, n)
    if not isinstance(region, Ranges):
        return region
    return Box(region.extent(n)) if region.ranges.any() else None


def box_corners(low: Array, high: Array) -> Array:
    """The distinct corners of a box (rows), the last coordinate changing fastest."""
    free = low < high
    later = free.sum() - np.cumsum(free)
    return np.where(np.arange(2 ** int(free.sum()))[:, None] >> later & free, high, low)


def _corners(low: Array, high: Array, most: int) -> Array | None:
    return box_corners(low, high) if 2 ** int((low < high).sum()) <= most else None


def _points(value: Any, name: str) -> Array:
    try:
        array = real_array(unrolled(value), name)
    except ValueError as error:
        raise ValueError(f"{error}. A region is a Ball, a Box, Ranges, a point or points") from None
    if array.ndim == 3 and 1 in array.shape[1:]:
        array = array.reshape(len(array), -1)
    if array.ndim > 2:
        raise ValueError(f"{name} has shape {array.shape}: give a point, or a list of points")
    points = matrix(array, name)
    if len(points) > MAX_POINTS:
        raise ValueError(f"{name} has {len(points):,} points: the limit is {MAX_POINTS:,}")
    return points


def _looks_like_ranges(value: Any, points: Array) -> bool:
    """Two rising pairs that both take in zero, and are written as tuples or as (-a, a)."""
    if points.shape != (2, 2):
        return False
    low, high = points.T
    if not ((low <= 0) & (high >= 0) & (low < high)).all():
        return False
    tuples = isinstance(value, list | tuple) and isinstance(value[0], tuple)
    return tuples or bool((low == -high).any())


def _max_quadratic(points: Array, P: Array) -> float:
    return float(np.sum(points @ P * points, axis=1).max())


def _listed(values: Array) -> str:
    return "[" + ", ".join(f"{value:.10g}" for value in values) + "]"
