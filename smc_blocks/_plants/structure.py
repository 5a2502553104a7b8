"""A set of matrices that is affine in its parameters, kept without listing its corners."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._base import Array, Immutable, matrix, shaped, whole
from .regions import box_corners
from .stacks import check_size

MAX_TERMS = 2**12
MAX_SLOPE_ENTRIES = 2**23

AGREEMENT = 1e-12
"""The share of an entry's size by which a structure may differ from the values it stands for."""


@dataclass(frozen=True, eq=False)
class Structure(Immutable):
    """The matrices ``centre + L diag(delta[owner]) R``, for ``count`` parameters |delta_j| <= 1.

    Each column of L and row of R is a term, and ``owner`` gives its parameter. A parameter has as
    many terms as its rank.
    """

    centre: Array
    L: Array
    R: Array
    owner: Array
    count: int

    def __post_init__(self) -> None:
        centre, count = matrix(self.centre, "centre"), whole(self.count, "count", 0, MAX_TERMS)
        (n, m), k = centre.shape, np.size(self.owner)
        check_terms(max(k, count), count, centre.shape, "the structure")
        owner = shaped(self.owner, "owner", (k,))
        if not np.isin(owner, np.arange(count)).all() or (np.diff(owner) < 0).any():
            raise ValueError("owner must number each term's parameter, from 0 and in rising order")
        owner = owner.astype(int)
        owner.flags.writeable = False
        L, R = shaped(self.L, "L", (n, k)), shaped(self.R, "R", (k, m))
        vars(self).update(centre=centre, L=L, R=R, owner=owner, count=count)

    @classmethod
    def of_entries(cls, low: Array, high: Array) -> Self:
        """Each entry anywhere between its bounds."""
        rows, columns = np.nonzero(low < high)
        (n, m), count = low.shape, len(rows)
        check_terms(count, count, low.shape, "lower and upper")
        L = np.eye(n)[:, rows] * (high / 2 - low / 2)[rows, columns]
        return cls(low / 2 + high / 2, L, np.eye(m)[columns], np.arange(count), count)

    @classmethod
    def of_slopes(cls, centre: Array, slopes: Iterable[Array], noise: Array) -> Self:
        """``centre`` plus the sum of delta_j slopes[j]. What is within ``noise`` adds no term."""
        factored = [_rank_one_terms(slope, noise) for slope in slopes]
        terms = [term for own in factored for term in own]
        n, m = centre.shape
        L = np.reshape([column for column, _ in terms], (-1, n)).T
        R = np.reshape([row for _, row in terms], (-1, m))
        owner = np.repeat(np.arange(len(factored)), [len(own) for own in factored] or 0)
        return cls(centre, L, R, owner, len(factored))

    def __add__(self, other: "Structure") -> "Structure":
        """Every sum of a member of each."""
        L, R = np.c_[self.L, other.L], np.r_[self.R, other.R]
        owner = np.r_[self.owner, other.owner + self.count]
        return Structure(self.centre + other.centre, L, R, owner, self.count + other.count)

    @cached_property
    def slopes(self) -> Array:
        """The change in the matrix for each delta_j: (count, n, m)."""
        slopes = np.zeros((self.count, *self.centre.shape))
        for j, column, row in zip(self.owner, self.L.T, self.R, strict=True):
            slopes[j] += np.outer(column, row)
        slopes.flags.writeable = False
        return slopes

    @property
    def radius(self) -> Array:
        """How far each entry can be from the centre's."""
        return np.abs(self.slopes).sum(axis=0)

    def at(self, delta: Array) -> Array:
        """The matrix for each ``delta`` (last axis), which is not checked."""
        return self.centre + np.tensordot(delta, self.slopes, 1)

    def gradient(self, G: Array) -> Array:
        """The slope of <G, B> in each delta_j. Its signs are the corner where that is largest."""
        return np.tensordot(G, self.slopes, ((-2, -1), (1, 2)))

    def corners(self) -> Array:
        """Every corner's delta (rows), in the order of a polytope's vertices."""
        check_size(2**self.count, self.centre.shape, "listing the corners")
        return box_corners(-np.ones(self.count), np.ones(self.count))

    def matches(self, vertices: Array) -> bool:
        """Whether ``vertices`` are its corners, to rounding."""
        if vertices.shape != (2**self.count, *self.centre.shape):
            return False
        allowed = AGREEMENT * np.abs(vertices).max(axis=0)
        return bool((np.abs(self.at(self.corners()) - vertices) <= allowed).all())


def check_terms(terms: int, count: int, shape: tuple[int, ...], name: str) -> None:
    """Refuse a structure of ``count`` parameters, whose ranks sum to ``terms``, if too large."""
    check_size(1, shape, name)
    n, m = shape
    if terms > MAX_TERMS or count * n * m > MAX_SLOPE_ENTRIES:
        raise ValueError(
            f"{name} would give {terms:,} uncertain terms in a matrix of {n} x {m}; the limit is "
            f"{MAX_TERMS:,} terms, and {MAX_SLOPE_ENTRIES:,} for parameters times entries. "
            "Describe B by fewer parameters"
        )


def _rank_one_terms(slope: Array, noise: Array) -> list[tuple[Array, Array]]:
    """(column, row) pairs whose products sum to ``slope``. Elimination keeps zeros exact."""
    terms: list[tuple[Array, Array]] = []
    rest = np.where(np.abs(slope) > noise, slope, 0.0)
    while rest.any():
        i, j = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        column, row = rest[:, j], rest[i] / rest[i, j]
        terms.append((column, row))
        rest = rest - np.outer(column, row)
        rest[i] = rest[:, j] = 0
        rest[np.abs(rest) <= noise] = 0
    return terms
