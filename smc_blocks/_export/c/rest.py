"""Write a rate so that rounding its coefficients does not move the point at which it is zero.

A controller leaves no offset because some combination of the rows of its rate is a multiple of
y - r. Rounding each entry by itself spoils that, and the loop can magnify the error hundreds of
times. So the rate M v is written as M[:, pivots] (R v), where R is the reduced row echelon form of
M. The rate is then zero just where R v is, and R holds the equation y = r in entries that round
alike.
"""

import numpy as np
from scipy.linalg import qr

from ..._base import Array

_ROUND_OFF = 1e-12
"""In a matrix whose rows and columns are scaled to 1, anything smaller is taken as zero."""
_SCALING_PASSES = 8


def factored(matrix: Array, constant: Array) -> tuple[Array, Array] | None:
    """The pivot columns of ``matrix``, and R, whose product is [matrix, constant].

    It is None if there is no such R, as when the rate is nowhere zero.
    """
    rows, columns = np.ones(len(matrix)), np.ones(matrix.shape[1])
    for _ in range(_SCALING_PASSES):
        sizes = np.abs(matrix / rows[:, None] / columns)
        rows = rows * np.sqrt(np.where(sizes.any(axis=1), sizes.max(axis=1), 1.0))
        columns = columns * np.sqrt(np.where(sizes.any(axis=0), sizes.max(axis=0), 1.0))
    columns = np.r_[columns, np.abs(constant / rows).max() or 1.0]
    scaled = np.c_[matrix, constant] / rows[:, None] / columns
    triangle, order = qr(scaled[:, :-1], mode="r", pivoting=True)
    pivots = np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > _ROUND_OFF)])
    if not pivots.size:
        return None
    R = np.linalg.lstsq(scaled[:, pivots], scaled, rcond=None)[0]
    R[np.abs(R) < _ROUND_OFF] = 0.0
    R[:, pivots] = np.eye(len(pivots))
    if np.abs(scaled[:, pivots] @ R - scaled).max() > 100 * _ROUND_OFF:
        return None
    return matrix[:, pivots], R * columns / columns[pivots, None]
