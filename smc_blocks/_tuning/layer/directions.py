"""The coordinates in which the polytope is cut: few of them should matter to the loop."""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
from scipy.linalg import null_space, qr
from scipy.spatial import ConvexHull, QhullError

from ..._base import Array
from ..._certificates.layer import Analysis, Hull
from ..plant import cover_of
from .refinement import MINOR, likely_cells, loop_gains

_MOST_FACETED = (7, 128)
"""The faces of a hull are found up to so many dimensions and vertices."""
_MOST_FACES = 400
_SLOPES = (1 / 3, 2 / 3, 1, 3 / 2, 3)
"""Beyond that, faces are tried at these slopes in each two coordinates."""
_DEPENDENT = 1e-10
_MOST_SHEARS = 12
_WORTH_A_SHEAR = 0.85
_WORTH_FITTING = 1.3
"""Cells that fit the hull have tighter bounds, which is worth this many times as many."""


def hull_for(vertices: Array, in_loop: int) -> Hull:
    """Few directions, and no faces. The first ``in_loop`` columns feed back."""
    cover = cover_of(vertices, in_loop)
    hull = _hull(vertices, cover.L[:, :, None] * cover.R[:, None, :])
    if not len(hull.directions):
        return hull
    triangle, order = qr(hull.corners, mode="r", pivoting=True)
    kept = np.sort(order[: np.sum(np.abs(np.diag(triangle)) > _DEPENDENT * abs(triangle[0, 0]))])
    weights = np.linalg.lstsq(hull.corners[:, kept], hull.corners)[0]
    return _hull(
        vertices, np.tensordot(weights * (np.abs(weights) > _DEPENDENT), hull.directions, 1)
    )


def _hull(vertices: Array, directions: Array) -> Hull:
    """With each coordinate scaled to reach 1."""
    none = np.zeros((0, len(directions)))
    sizes = np.abs(Hull.of(vertices, directions, none).corners).max(axis=0)
    return Hull.of(vertices, directions * sizes[:, None, None], none)


def suited(analysis: Analysis, vertices: Array) -> Analysis:
    """With the directions sheared where that saves cells, and with the faces of their hull.

    Two directions that move the same entry would each have to be cut for its sake.
    """
    gains, tries = loop_gains(analysis), 0
    for a, b in permutations(range(len(analysis.hull.directions)), 2):
        directions = analysis.hull.directions.copy()
        shared = (directions[a] != 0) & (directions[b] != 0)
        if not shared.any() or gains[[a, b]].min() < MINOR or tries == _MOST_SHEARS:
            continue
        entry = np.abs(
            directions[b] * shared / np.where(shared, np.abs(vertices).max(axis=0), 1)
        ).argmax()
        directions[a] -= directions[a].flat[entry] / directions[b].flat[entry] * directions[b]
        directions[a].flat[entry], tries = 0, tries + 1
        other = replace(analysis, hull=_hull(vertices, directions))
        if 0 < likely_cells(theirs := loop_gains(other)) < _WORTH_A_SHEAR * likely_cells(gains):
            analysis, gains = other, theirs
    if (main := _main_effects(analysis.hull, vertices)) is not None:
        other = replace(analysis, hull=main)
        if 0 < likely_cells(loop_gains(other)) < _WORTH_FITTING * likely_cells(gains):
            analysis = other
    return replace(
        analysis, hull=Hull.of(vertices, analysis.hull.directions, _normals(analysis.hull.corners))
    )


def _main_effects(hull: Hull, vertices: Array) -> Hull | None:
    """If the vertices are the corners of a box of parameters: a direction for each, and a few more.

    Where few parameters move many entries the hull is thin, and boxes in the entries fit it badly.
    """
    count, size = hull.corners.shape
    bits = count.bit_length() - 1
    if count != 2**bits or not 0 < bits < size:
        return None
    signs = 1 - 2 * (np.arange(count)[:, None] >> np.arange(bits) & 1)
    main = signs.T @ hull.corners / count
    main = main[np.abs(main).max(axis=1) > _DEPENDENT]
    if np.linalg.matrix_rank(main, _DEPENDENT**0.5) < len(main):
        return None
    basis = np.vstack([main, null_space(main).T])
    return _hull(vertices, np.tensordot(basis * (np.abs(basis) > _DEPENDENT), hull.directions, 1))


def _normals(corners: Array) -> Array:
    count, size = corners.shape
    if size < 2:
        return np.zeros((0, size))
    if size <= _MOST_FACETED[0] and count <= _MOST_FACETED[1]:
        with suppress(QhullError):
            faces = np.unique(ConvexHull(corners).equations[:, :-1].round(6) + 0.0, axis=0)
            if len(faces) <= _MOST_FACES:
                return faces
    slopes = np.r_[_SLOPES, np.negative(_SLOPES)]
    pairs = np.array([a + slope * b for a, b in combinations(np.eye(size), 2) for slope in slopes])
    normals = np.r_[pairs, -pairs]
    # Keep those that cut the most off the box.
    box = np.maximum(normals * corners.max(axis=0), normals * corners.min(axis=0)).sum(axis=1)
    return normals[np.argsort((corners @ normals.T).max(axis=0) - box)[:_MOST_FACES]]
