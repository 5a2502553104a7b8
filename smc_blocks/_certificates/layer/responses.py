"""Bound sums of the responses of a linear system, over long intervals and over all time."""

from typing import NamedTuple

import numpy as np

from ..._base import Array, Mask, transposed

MAX_SAMPLES = 2**24
"""The longest horizon. Rounding over so many samples stays well under the proof's allowance."""
_BLOCK = 64
"""|C A^j| is summed sample by sample up to here, and by whole blocks beyond."""
_PAST_THE_HORIZON = 4
"""A cell may decay 2 to this power times more slowly than the horizon was chosen for."""


def contracts(M: Array) -> tuple[Array, Mask]:
    """(I - M)^-1 for each matrix with no negative entry, and whether its spectral radius is
    below 1. That is so if M x < x for some x > 0, and the inverse then has no negative entry."""
    identity = np.eye(M.shape[-1])
    finite = np.asarray(np.isfinite(M).all(axis=(1, 2)))
    M = np.where(finite[:, None, None], M, 0.0)
    finite &= np.abs(np.linalg.det(identity - M)) > 0
    inverse = np.linalg.inv(identity - M * finite[:, None, None])
    x = inverse.sum(axis=2, keepdims=True)
    return np.abs(inverse), finite & ((x > 0) & (M @ x < x)).all(axis=(1, 2))


class Sums(NamedTuple):
    """Bounds G on the sum of |C A^j|: over j below each stride less one, and over all j."""

    within: dict[int, Array]
    total: Array
    stable: Mask

    def mapped(self, rows: Array) -> "Sums":
        """For the outputs ``rows @ C``."""
        within = {stride: np.abs(rows) @ G for stride, G in self.within.items()}
        return Sums(within, np.abs(rows) @ self.total, self.stable)

    def take(self, cells: Mask) -> "Sums":
        within = {stride: G[cells] for stride, G in self.within.items()}
        return Sums(within, self.total[cells], self.stable[cells])


def sums(A: Array, C: Array, times: Array) -> Sums:
    """Lemma 5 of the proof."""
    longest, stride, power = np.diff(times).max(), 1, A
    rows, within = C, {1: np.abs(C)}
    while stride < min(longest, _BLOCK):
        rows = np.concatenate([rows, rows @ power], axis=1)
        stride, power = 2 * stride, power @ power
        within[stride] = np.abs(rows).reshape(len(A), stride, *C.shape[1:]).sum(axis=1)
    block, leap, later, blocks = within[stride], power, power, np.eye(A.shape[1]) + 0 * A
    while stride < longest:
        for _ in range(stride // _BLOCK):
            blocks, later = blocks + np.abs(later), later @ leap
        stride, power = 2 * stride, power @ power
        within[stride] = block @ blocks
    total = within[stride]
    while stride < times[-1] << _PAST_THE_HORIZON:
        total, stride, power = total + total @ np.abs(power), 2 * stride, power @ power
    # To halve over the horizon, a mode must decay far faster than rounding could make it.
    inverse, stable = contracts(2 * np.abs(power))
    within[2] = within[1]
    total = total @ inverse
    return Sums(within, total, stable & np.isfinite(total).all(axis=(1, 2)))


def summed(size: Array, bend: Array, times: Array, starts: Array) -> Array:
    """Bounds on the sum of a signal from each of ``times[starts]`` to the next, from ``size`` at
    each time."""
    strides, count = np.diff(times), len(times)
    chords = np.eye(count, count + 1) * np.r_[strides + 1, 0][:, None] / 2
    chords += np.eye(count, count + 1, 1) * np.r_[strides - 1, 0][:, None] / 2
    on_size, on_bend = (
        np.add.reduceat(one, starts) for one in (chords, np.diag(np.r_[strides - 1, 1]))
    )
    return np.tensordot(on_size, size, 1) + np.tensordot(on_bend, bend, 1)


def impulse_sums(A: Array, C: Array, B: Array, times: Array, G: Sums, starts: Array) -> Array:
    """(interval, cell, input, output): bounds on sums of |C A^k B|, as ``summed`` gives them."""
    size, bend = np.zeros((2, len(times) + 1, len(A), B.shape[2], C.shape[1]))
    step = A - np.eye(A.shape[1])
    z, on_z, second, powers = (
        transposed(B),
        transposed(C),
        transposed(step @ step),
        {1: transposed(A)},
    )
    for k, stride in enumerate(np.diff(times).tolist()):
        while max(powers) < stride:
            powers[2 * max(powers)] = powers[max(powers)] @ powers[max(powers)]
        np.matmul(z, on_z, out=size[k])
        if stride > 1:
            np.matmul(np.abs(z @ second) * (stride / 4), transposed(G.within[stride]), out=bend[k])
        z = z @ powers[stride]
    size[-2], bend[-2] = z @ on_z, np.abs(z) @ transposed(G.total)
    return summed(np.abs(size), bend[:-1], times, starts)
