"""Arithmetic on Taylor models of second order, for many cells at once (Lemma 1).

A model is a polynomial in a cell's coordinates xi, plus terms in some further variables eta
and in each xi times each eta, give or take an error. Both xi and eta lie in the unit box.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import Array, Interval

ROUNDING = 2.0**-42
"""Of the size of an operation's terms: 2,048 roundings, which is more than a model has terms."""


@dataclass(frozen=True)
class Basis:
    """1; each xi; each 2 xi**2 - 1; each product of two xi. All lie within -1 and 1."""

    axes: int

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        first, second = np.triu_indices(self.axes, 1)
        return first, second

    @cached_property
    def size(self) -> int:
        return 1 + 2 * self.axes + len(self.pairs[0])

    @cached_property
    def linear(self) -> slice:
        return slice(1, 1 + self.axes)

    def add_product(self, terms: Array, a: Array, b: Array) -> None:
        """Add (a . xi) (b . xi) to a polynomial. The first axis of each is that of the terms."""
        (i, j), squares = self.pairs, a * b / 2
        terms[0] += squares.sum(axis=0)
        terms[1 + self.axes : 1 + 2 * self.axes] += squares
        terms[1 + 2 * self.axes : self.size] += a[i] * b[j] + a[j] * b[i]


class Model:
    """``terms`` is (term, cell): on the basis, on eta, and on xi[0] eta, xi[1] eta, ..."""

    __slots__ = ("basis", "error", "radius", "terms")

    def __init__(self, basis: Basis, terms: Array, error: Any, size: Any = 0.0) -> None:
        """``size`` bounds the numbers that cancelled in the making of the terms."""
        self.basis, self.terms = basis, terms
        spread = _total(terms[1:])
        self.error = error + ROUNDING * (np.abs(terms[0]) + spread + error + size)
        self.radius = spread + self.error
        """The value is within this of terms[0]."""

    @property
    def ends(self) -> tuple[Array, Array]:
        return self.terms[0] - self.radius, self.terms[0] + self.radius

    @property
    def linear(self) -> tuple[Array, Array]:
        """The terms on xi, and those on eta."""
        basis = self.basis
        count = (len(self.terms) - basis.size) // (1 + basis.axes)
        return self.terms[basis.linear], self.terms[basis.size : basis.size + count]

    def __add__(self, other: "Model") -> "Model":
        return Model(self.basis, self.terms + other.terms, self.error + other.error)

    def __sub__(self, other: "Model") -> "Model":
        return Model(self.basis, self.terms - other.terms, self.error + other.error)

    def __neg__(self) -> "Model":
        return Model(self.basis, -self.terms, self.error)

    def __mul__(self, other: "Model") -> "Model":
        (a, a_eta), (b, b_eta), x, y = self.linear, other.linear, self.terms[0], other.terms[0]
        terms = self.terms * y + other.terms * x
        # The square of each eta lies in [0, 1], which halves its share of the error.
        squares = a_eta * b_eta / 2
        terms[0] = x * y + squares.sum(axis=0)
        self.basis.add_product(terms, a, b)
        mixed = a[:, None] * b_eta + b[:, None] * a_eta
        terms[self.basis.size + len(a_eta) :] += mixed.reshape(-1, len(x))
        x, y, a, b = np.abs(x), np.abs(y), _total(a), _total(b)
        kept = a * (b + _total(b_eta)) + b * _total(a_eta) + _total(squares)
        error = x * other.error + y * self.error + self.radius * other.radius - kept
        return Model(self.basis, terms, error, (x + self.radius) * (y + other.radius))

    def scaled(self, constant: "Model") -> "Model":
        """The product with a number that is known exactly."""
        factor = constant.terms[0, 0]
        return Model(self.basis, self.terms * factor, self.error * abs(factor))

    def series(self, value: Any, slope: Any, error: Any, curvature: Any = None) -> "Model":
        """value + slope d + curvature d**2, give or take ``error``, where d = self - terms[0]."""
        terms, size = self.terms * slope, np.abs(slope) * self.radius
        terms[0], error = value, error + np.abs(slope) * self.error
        if curvature is not None:
            xi, eta = self.linear
            self.basis.add_product(terms, curvature * xi, xi)
            mixed = (2 * curvature * xi)[:, None] * eta
            terms[self.basis.size + len(eta) :] += mixed.reshape(-1, terms.shape[1])
            swing = _total(xi)
            rest = self.radius - swing
            terms[0] += curvature * rest**2 / 2
            error = error + np.abs(curvature) * (2 * swing * (rest - _total(eta)) + rest**2 / 2)
            size = size + np.abs(curvature) * self.radius**2 + np.abs(value)
        return Model(self.basis, terms, error, size)

    def or_constant(self, values: Interval) -> "Model":
        """This model, or the middle of the values that it can take, if that errs less."""
        radius = values.radius
        flat = radius < self.error
        terms = np.where(flat, 0, self.terms)
        terms[0] = np.where(flat, values.mid, self.terms[0])
        return Model(self.basis, terms, np.where(flat, radius, self.error))


def _total(terms: Array) -> Array:
    return np.add.reduce(np.abs(terms))
