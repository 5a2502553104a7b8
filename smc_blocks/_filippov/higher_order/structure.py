"""In which derivative of sigma each switch first shows, for dy' = J dy + F dw and sigma = H dy."""

from typing import NamedTuple

import numpy as np

from ..._base import Array, Mask
from ..core.inclusion import orthonormal

HIGHEST_ORDER = 4
_CANCELLED = 1e-7
_OWN_SURFACE = 1e3
"""How much a switch's own surface is preferred as its pivot."""


class Structure(NamedTuple):
    orders: Array
    implied: Mask
    """The surfaces that no switch is left for, as that on x when one on x' is held."""
    spare: Mask
    """The switches that no surface is left for."""
    impulse: Array
    """A projection onto the jumps of y that impulses in w make, keeping sigma's derivatives."""
    normal: Array
    """The move of y that changes each sigma by one, in states that the switches reach."""
    J: Array
    F: Array
    """These two are the loop's, with its first-order channels sliding."""


def analyse(J: Array, F: Array, H: Array, scale: Array, h: float) -> Structure:
    """Gaussian elimination, one derivative at a time. An effect counts if it tells within ``h``."""
    J, F, H = J * scale / scale[:, None], F / scale[:, None], H * scale
    own_decay = np.abs((F * (J @ F)).sum(axis=0)) / np.maximum((F * F).sum(axis=0), 1e-300)
    horizon = 1 / (1 / h + 4 * own_decay.max())
    orders, rows_left = np.zeros(len(H), dtype=int), np.ones(len(H), dtype=bool)
    A, B, C, seen, made = J, F, H, [], [F.T]
    for order in range(1, HIGHEST_ORDER + 1):
        terms = np.abs(C) @ np.abs(F)
        seen.append(C * rows_left[:, None])
        while True:
            authority = C @ B
            later, ahead = np.zeros((len(C), 1)), C
            for _ in range(HIGHEST_ORDER - order):
                ahead = horizon * ahead @ A
                later = np.maximum(later, np.abs(ahead @ B).sum(axis=1, keepdims=True))
            tells = np.abs(authority) > np.maximum(later, _CANCELLED * terms)
            merit = np.abs(authority) * tells * np.outer(rows_left, orders == 0)
            if not merit.any():
                break
            merit /= np.maximum(merit.max(axis=1, keepdims=True), 1e-300)
            merit *= 1 + _OWN_SURFACE * np.eye(len(H))
            i, j = np.unravel_index(merit.argmax(), merit.shape)
            feedback = np.outer(B[:, j] / authority[i, j], C[i])
            A, B, orders[j], rows_left[i] = A - feedback @ A, B - feedback @ B, order, False
        if order == 1:
            sliding = scale[:, None] * A / scale, scale[:, None] * B
        if order > 1 and (orders == order).any():
            chain = [np.linalg.matrix_power(sliding[0], k) @ sliding[1] for k in range(1, order)]
            made += [link.T[orders == order] / scale for link in chain]
        C = C @ A * (np.abs(C @ A) > _CANCELLED * np.abs(C) @ np.abs(J))
    direct, later, spare = np.abs(H @ F), horizon * np.abs(H @ J @ F), orders == 0
    far_row = (rows_left & (direct.sum(axis=1) < later.sum(axis=1))).any()
    orders[spare] = np.where(far_row | (direct.sum(axis=0) < later.sum(axis=0)), 2, 1)[spare]
    sees = orthonormal(np.vstack([rows * ~rows_left[:, None] for rows in seen]))
    makes = orthonormal(np.vstack(made))
    impulse = makes.T @ np.linalg.pinv(sees @ makes.T, 1e-9) @ sees
    reach = np.eye(len(J)) if rows_left.any() else makes.T
    normal = scale[:, None] * reach @ np.linalg.pinv(H @ reach)
    return Structure(orders, rows_left, spare, scale[:, None] * impulse / scale, normal, *sliding)


def cut_off(J: Array, F: Array, H: Array) -> Mask:
    """The switches that move the state but no surface, as an integrator behind a saturation."""
    paths = [H @ np.linalg.matrix_power(J, k) @ F for k in range(HIGHEST_ORDER)]
    return F.any(axis=0) & ~np.any(paths, axis=(0, 1))
