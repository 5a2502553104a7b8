"""Matrices that are quadratic in a cell's coordinates, to within a bound; and their exponential."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array

_SHORT_STEP = 1 / 4
"""The series for exp(X) is summed where the spectral radius of |X| is at most this."""
_ORDER = 6
_FACTORIAL = 5040
"""Of ``_ORDER`` + 1."""


@dataclass(frozen=True)
class Monomials:
    """The terms that are kept: 1, each delta_c, and the products of the first ``paired``."""

    coordinates: tuple[int, ...]
    paired: int

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(range(self.paired), 2))

    @property
    def factors(self) -> slice:
        return slice(1, 1 + self.paired)

    @property
    def count(self) -> int:
        return 1 + len(self.coordinates) + len(self.pairs)

    @property
    def linear(self) -> slice:
        return slice(1, 1 + len(self.coordinates))

    @property
    def second(self) -> slice:
        return slice(self.linear.stop, None)

    @cached_property
    def gather(self) -> Array:
        """1 where a pair (row) is the product of two coordinates (column, both orders)."""
        own = range(self.paired)
        rows = [[{a, b} == set(pair) for a in own for b in own] for pair in self.pairs]
        return np.reshape(rows, (len(self.pairs), len(own) ** 2)).astype(float)

    @cached_property
    def dropped(self) -> Array:
        """1 where the product of two terms is not a term."""
        found, size = np.ones((self.count, self.count)), self.paired
        found[self.factors, self.factors] -= self.gather.sum(axis=0).reshape(size, size)
        found[0] = found[:, 0] = 0
        return found

    @cached_property
    def middle(self) -> Array:
        """The middle of each term's range. Its greatest value is 1."""
        return np.r_[1, np.zeros(len(self.coordinates)), [(a == b) / 2 for a, b in self.pairs]]

    def product(self, a: Array, b: Array) -> Array:
        """The kept terms of a product. Arrays are (cell, term, row, column)."""
        cells, inner = len(a), a.shape[3]
        found = a[:, :1] @ b
        found[:, 1:] += (a[:, 1:].reshape(cells, -1, inner) @ b[:, 0]).reshape(found[:, 1:].shape)
        if self.pairs:
            each = (a[:, self.factors, None] @ b[:, None, self.factors]).reshape(
                cells, self.gather.shape[1], -1
            )
            found[:, self.second] += (self.gather @ each).reshape(found[:, self.second].shape)
        return found

    def tails(self, a: Array) -> Array:
        """For each term of another factor, the sum of the |a| whose product is dropped."""
        return (self.dropped @ np.abs(a).reshape(*a.shape[:2], -1)).reshape(a.shape)


@dataclass(frozen=True)
class Quadratic:
    """The matrices sum_alpha delta^alpha ``terms[alpha]`` + E, for |delta_c| <= 1, |E| <= ``rest``.

    The first axis of each array counts the cells.
    """

    monomials: Monomials
    terms: Array
    rest: Array

    @classmethod
    def of(cls, monomials: Monomials, centre: Array, slopes: dict[int, Array]) -> "Quadratic":
        """An affine one. A coordinate that is not among the monomials has no width."""
        terms = np.zeros((len(centre), monomials.count, *centre.shape[1:]))
        terms[:, 0] = centre
        for k, coordinate in enumerate(monomials.coordinates):
            terms[:, 1 + k] = slopes.get(coordinate, 0.0)
        return cls(monomials, terms, np.zeros(centre.shape))

    @property
    def centre(self) -> Array:
        return self.terms[:, 0]

    @property
    def bound(self) -> Array:
        """On the magnitude of each entry."""
        return np.abs(self.terms).sum(axis=1) + self.rest

    def take(self, cells: Any) -> "Quadratic":
        return Quadratic(self.monomials, self.terms[cells], self.rest[cells])

    def scaled(self, factor: Array | float) -> "Quadratic":
        """Times a number, or one for each cell."""
        factor = np.reshape(factor, (-1, 1, 1))
        return Quadratic(self.monomials, self.terms * factor[:, None], self.rest * abs(factor))

    def shifted(self, constant: Array) -> "Quadratic":
        terms = self.terms.copy()
        terms[:, 0] += constant
        return Quadratic(self.monomials, terms, self.rest.copy())

    def between(self, left: Array, right: Array) -> "Quadratic":
        """left @ self @ right, for constant matrices, or a pair for each cell."""
        rest = np.abs(left) @ self.rest @ np.abs(right)
        return Quadratic(
            self.monomials, left[..., None, :, :] @ self.terms @ right[..., None, :, :], rest
        )

    def __add__(self, other: "Quadratic") -> "Quadratic":
        return Quadratic(self.monomials, self.terms + other.terms, self.rest + other.rest)

    def __matmul__(self, other: "Quadratic") -> "Quadratic":
        size = np.abs(other.terms)
        rest = (self.monomials.tails(self.terms) @ size).sum(axis=1)
        rest += self.bound @ other.rest + self.rest @ size.sum(axis=1)
        return Quadratic(self.monomials, self.monomials.product(self.terms, other.terms), rest)


class Flow(NamedTuple):
    """M = exp(X), and two bounds on exp(s X) for every s from 0 to 1."""

    M: Quadratic
    D: Array
    """Its distance from the chord (1 - s) I + s M."""
    W: Array
    """Its distance from I."""


def flow(X: Quadratic) -> Flow:
    """Lemma 2 of the proof: sum the series over a short step, and square it."""
    identity = np.eye(X.rest.shape[-1])
    radius = np.abs(np.linalg.eigvals(X.bound)).max(axis=1)
    squarings = np.ceil(np.log2(np.maximum(radius / _SHORT_STEP, 1))).astype(int)
    X = X.scaled(0.5**squarings)
    M = X.scaled(1 / _ORDER)
    for k in range(_ORDER - 1, 0, -1):
        M = (X @ M.shifted(identity)).scaled(1 / k)
    # The centre less I is carried apart, as I would round a slow mode's part of a short step away.
    change, M, size = M.centre, M.shifted(identity), X.bound
    W = size @ np.abs(np.linalg.inv(identity - size))
    D = size @ W / 8
    M.rest[:] += np.linalg.matrix_power(size, _ORDER) @ W / _FACTORIAL
    for done in range(squarings.max(initial=0)):
        cells = squarings > done
        half = M.take(cells)
        whole, size = half @ half, half.bound
        change[cells] += change[cells] + change[cells] @ change[cells]
        whole.centre[:] = identity + change[cells]
        bend = (whole + half.scaled(-2)).shifted(identity).bound
        moved = half.shifted(-identity).bound + np.minimum(W[cells] @ size, size @ W[cells])
        W[cells] = np.maximum(W[cells], moved)
        later = np.minimum(D[cells] @ size, size @ D[cells])
        D[cells] = np.minimum(np.maximum(D[cells], later) + bend / 2, 2 * W[cells])
        M.terms[cells], M.rest[cells] = whole.terms, whole.rest
    return Flow(M, D, W)
