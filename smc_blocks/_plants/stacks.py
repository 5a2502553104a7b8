"""Read a stack of vertices and their weights, and hold them to the limits of size."""

from collections.abc import Iterator, ValuesView
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import ArgumentError, Array, counted, real_array, vector, warn, whole

MAX_VERTICES = 2**16
MAX_ENTRIES = 2**21
MAX_SIDE = 128

ALPHA_ROUNDING = 1e-6
"""Loose enough for an alpha computed in single precision."""

_UNLIKE = 0.9
"""The rows of one matrix, taken for vertices, have a `_scatter` of 1 or more."""


def can_list(count: int, shape: tuple[int, ...]) -> bool:
    """Whether ``count`` matrices of this shape are within the limits."""
    n, m = shape
    return count <= MAX_VERTICES and count * n * m <= MAX_ENTRIES and max(n, m) <= MAX_SIDE


def check_size(
    count: int, shape: tuple[int, ...], name: str, remedy: str = "Use a smaller model"
) -> None:
    if not can_list(count, shape):
        vertices = f"{count:,}" if count < 2**32 else f"2^{count.bit_length() - 1}"
        raise ValueError(
            f"{name} would give {vertices} {'vertex' if count == 1 else 'vertices'} of {shape[0]} "
            f"x {shape[1]}; the limit is {MAX_VERTICES:,} vertices, {MAX_ENTRIES:,} entries in all "
            f"and {MAX_SIDE} rows or columns. {remedy}"
        )


def unrolled(value: Any) -> Any:
    """A generator, a zip or a dict's values as a list, cut where it passes every limit of size."""
    lazy = isinstance(value, Iterator | ValuesView)
    return list(islice(value, MAX_VERTICES + 1)) if lazy else value


def refuse_system(value: Any, name: str) -> None:
    """Point whoever gives a whole plant, in place of a matrix, to what takes one."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    if any(all(hasattr(first, part) for part in parts) for parts in ("ABCD", ("num", "den"))):
        raise ArgumentError(
            f"{name} is a whole plant ({type(first).__name__}), not the matrix B of sigma' = B u. "
            "Give the plant to designers.design_controller, as a StateSpace or, if it is "
            "uncertain, as an UncertainSystem"
        )


def read_stack(value: Any, name: str, axis: int | None) -> Array:
    """The vertices as (N, n, m). ``axis`` is the one that counts them in ``value``, if known."""
    value = unrolled(value)
    refuse_system(value, name)
    if callable(value):
        raise ArgumentError(f"{name} is a function: give Polytope.from_parameters(func, bounds)")
    first = 0 if axis is None else whole(axis, "axis", -3, 2)
    remedy = "Use Polytope.from_bounds or from_parameters. For an (n, m, N) stack, give axis=-1"
    if isinstance(value, np.ndarray) and value.ndim == 3:
        count, *shape = np.moveaxis(value, first, 0).shape
        check_size(count, tuple(shape), name, remedy)
    array = real_array(value, name)
    if array.ndim == 1 and array.size > 1:
        raise ValueError(
            f"{name} is a flat list, which could mean two things: write [[a, b]] for one state "
            "with two inputs, or [[[a]], [[b]]] for a scalar gain between a and b"
        )
    if array.ndim > 3:
        raise ValueError(f"{name} has shape {array.shape}: give a matrix or a list of matrices")
    stack = np.moveaxis(array, first, 0) if array.ndim == 3 else np.atleast_2d(array)[None]
    check_size(len(stack), stack.shape[1:], name, remedy)
    if axis is None and isinstance(value, np.ndarray) and _looks_like_matlab(value, stack):
        a, b, c = stack.shape
        warn(
            f"{name} has shape {stack.shape}, and is read as {describe(a, b, c)}. It looks like a "
            f"MATLAB stack of {describe(c, a, b)}: for that, give Polytope({name}, axis=-1). To "
            f"keep this reading, give Polytope({name}, axis=0)"
        )
    return real_array(stack, name)


def describe(count: int, n: int, m: int) -> str:
    return f"{counted(count, 'vertex', 'vertices')}, {counted(n, 'state')}, {counted(m, 'input')}"


def mix(alpha: ArrayLike, stack: Array) -> Array:
    """The sum of the vertices, with weights that must lie on the simplex."""
    weights = vector(alpha, "alpha (one weight for each vertex)", len(stack))
    if weights.min() < -1e-3 * ALPHA_ROUNDING or abs(weights.sum() - 1) > ALPHA_ROUNDING:
        raise ValueError(
            f"alpha is off the simplex (least weight {weights.min():g}, sum "
            f"{weights.sum():.9g}): give weights that are not negative and sum to 1"
        )
    return np.einsum("i,ijk->jk", weights / weights.sum(), stack)


def read_caveat(caveat: Any) -> str | None:
    if not (caveat is None or isinstance(caveat, str)):
        raise ValueError(f"caveat is {caveat!r:.40}: give text, or None")
    return caveat


def _looks_like_matlab(value: np.ndarray, stack: Array) -> bool:
    """Whether the matrices are unlike each other as read, and alike along the last axis."""
    if value.ndim != 3:
        return False
    as_read, other = _scatter(stack), _scatter(np.moveaxis(stack, -1, 0))
    # scipy.io.loadmat keeps MATLAB's order in memory.
    other_signs = np.isfortran(value) or stack.shape[0] == stack.shape[1] != stack.shape[2]
    return as_read >= _UNLIKE and (other < _UNLIKE or (other_signs and other < 2 * as_read))


def _scatter(stack: Array) -> float:
    """How far the eigenvalues of B_i pinv(mean) lie from 1. Infinite if no gain could exist."""
    _, n, m = stack.shape
    rows = np.abs(stack).max(axis=(0, 2))
    if n > m or not rows.all():
        return np.inf
    scaled = stack / rows[:, None]
    mean = scaled.mean(axis=0)
    if np.linalg.matrix_rank(mean) < n:
        return np.inf
    some = scaled[:: 1 + len(stack) // 64]
    return float(np.abs(np.linalg.eigvals(some @ np.linalg.pinv(mean)) - 1).max())
