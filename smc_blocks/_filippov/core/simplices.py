"""A zero of a map that may have corners, flat parts and jumps, by Merrill's simplicial method.

The map is interpolated on a grid cut into simplices. A simplex whose interpolant vanishes gives
weights for its vertices; at a jump, those are Filippov's mixture of the two sides. The method needs
only that the map points inward from far away, and in one dimension it follows w' = map(w).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import Array

Map = Callable[[Array], Array]

_PIVOTS_PER_CELL = 60


class Mixture(NamedTuple):
    vertices: Array
    weights: Array
    """They sum to one. If one is negative, the zero lies outside the simplex."""

    @property
    def centre(self) -> Array:
        return self.weights @ self.vertices


def simplex_at(function: Map, w: Array, mesh: float) -> Mixture | None:
    """The zero of the interpolant on the simplex that holds ``w``; None if that is flat."""
    base = np.floor(w / mesh)
    vertices = _vertices(base, np.argsort(base - w / mesh).tolist()) * mesh
    labels = np.array([np.append(function(vertex), 1) for vertex in vertices]).T
    try:
        return Mixture(vertices, np.linalg.solve(labels, np.eye(len(labels))[-1]))
    except np.linalg.LinAlgError:
        return None


def search(function: Map, w: Array, mesh: float) -> Mixture | None:
    """Deform a map whose zero is near ``w`` into ``function``, and follow the zero.

    A last coordinate, 0 or 1, says which of the two maps a vertex takes.
    """
    k = len(w)
    base, order = np.append(np.floor(w / mesh), 0), list(range(k + 1))
    start = _vertices(base, order)[:-1, :-1].mean(axis=0)

    def label(vertex: Array) -> Array:
        value = function(vertex[:-1] * mesh) if vertex[-1] else (start - vertex[:-1]) * mesh
        return np.append(value, 1)

    # Aiming just off zero keeps the path from running through an edge.
    target = np.append(1e-15 * np.cos(np.arange(1, k + 1)), 1)
    *face, entering = _vertices(base, order)
    labels = np.array([label(vertex) for vertex in face]).T
    for _ in range(_PIVOTS_PER_CELL * (k + 1) ** 2):
        new = label(entering)
        try:
            weights, change = np.linalg.solve(labels, np.column_stack([target, new])).T
        except np.linalg.LinAlgError:
            return None
        falling = change > 1e-14 * np.abs(change).max()
        if not falling.any():
            return None
        out = int(np.argmin(np.where(falling, weights / np.where(falling, change, 1), np.inf)))
        dropped, face[out], labels[:, out] = face[out], entering, new
        if all(vertex[-1] for vertex in face):
            entered = weights[out] / change[out]
            weights = np.where(np.arange(k + 1) == out, entered, weights - entered * change)
            return Mixture(np.array(face)[:, :-1] * mesh, weights)
        base, order, entering = _neighbour(base, order, int((dropped - base).sum()))
        if entering[-1] not in (0, 1):
            return None
    return None


def _vertices(base: Array, order: list[int]) -> Array:
    """Kuhn's simplex: from ``base``, a unit step along each axis in turn."""
    return base + np.tri(len(order) + 1, len(order), -1)[:, np.argsort(order)]


def _neighbour(base: Array, order: list[int], dropped: int) -> tuple[Array, list[int], Array]:
    """The simplex with all the vertices but the one at position ``dropped``, and its new one."""
    axes = np.eye(len(order))
    if dropped == 0:
        base, order, position = base + axes[order[0]], order[1:] + order[:1], len(order)
    elif dropped == len(order):
        base, order, position = base - axes[order[-1]], order[-1:] + order[:-1], 0
    else:
        order, position = order.copy(), dropped
        order[dropped - 1], order[dropped] = order[dropped], order[dropped - 1]
    return base, order, _vertices(base, order)[position]
