"""Linear algebra on arrays of terms, by formulas that need no pivots and so no branches."""

from functools import cache
from typing import Any

import numpy as np

from ..._base import Array
from .recorder import Untraceable

MAX_UNKNOWNS = 6
"""Cramer's rule takes about n 2^n operations."""


def determinant(a: Any) -> Any:
    matrix = np.asarray(a, dtype=object)
    size = len(matrix)
    if matrix.shape != (size, size) or size > MAX_UNKNOWNS:
        raise Untraceable(
            f"a matrix that varies has shape {matrix.shape}. Give one square matrix, of at most "
            f"{MAX_UNKNOWNS} rows"
        )

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        """Of these columns and the last rows, by Laplace's expansion."""
        if not columns:
            return 1
        row = matrix[size - len(columns)]
        return sum(
            (-1) ** k * row[column] * minor(columns[:k] + columns[k + 1 :])
            for k, column in enumerate(columns)
        )

    return minor(tuple(range(size)))


def solve(a: Any, b: Any) -> Array:
    matrix, right = np.asarray(a), np.asarray(b, dtype=object)
    if matrix.dtype != object:
        return np.linalg.inv(matrix) @ right
    divisor = np.array(determinant(matrix), dtype=object)
    places = range(len(matrix))
    adjugate = [
        [(-1) ** (i + j) * determinant(np.delete(np.delete(matrix, j, 0), i, 1)) for j in places]
        for i in places
    ]
    return np.array(adjugate, dtype=object) @ right / divisor


def inverse(a: Any) -> Array:
    return solve(a, np.eye(len(a)))


def norm(x: Any, ord: Any = None, axis: int | None = None) -> Any:
    entries = np.asarray(x, dtype=object)
    if ord is not None and (ord != 2 or entries.ndim > 1):
        raise Untraceable("only the Euclidean norm is supported. Use np.abs, np.sum and np.max")
    return np.sqrt((entries * entries).sum(axis))
