"""Cells that cover the box of constants, because they come from it by halving."""

import numpy as np

from ..._base import Array
from .constants import Problem

LEAF = -1
MAX_CELLS = 20_000
_DELAY = -2


def roots(problem: Problem) -> list[Array]:
    """The box, cut at each whole sample of delay."""
    low, high = problem.timing.delay
    ends = [low, *range(int(low) + 1, int(np.ceil(high))), high]
    boxes = [problem.box.copy() for _ in ends[1:]]
    for box, *delays in zip(boxes, ends, ends[1:], strict=False):
        box[:, _DELAY] = delays
    return boxes


def halves(cell: Array, axis: int) -> tuple[Array, Array]:
    lower, upper = cell.copy(), cell.copy()
    lower[1, axis] = upper[0, axis] = cell[:, axis].mean()
    return lower, upper


def leaves(problem: Problem, cuts: tuple[int, ...]) -> Array:
    """The cells of a tree, which lists the axis of each cut, or LEAF, with lower halves first."""
    waiting, cells = roots(problem)[::-1], []
    for axis in cuts[: 2 * MAX_CELLS]:
        if not waiting or not LEAF <= axis < problem.box.shape[1]:
            break
        if axis == LEAF:
            cells.append(waiting.pop())
        else:
            waiting += halves(waiting.pop(), axis)[::-1]
    if waiting or len(cuts) != 2 * len(cells) - len(roots(problem)):
        raise ValueError("its cells do not cover the parameters, starts and set points")
    return np.array(cells)
