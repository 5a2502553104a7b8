"""Tabulate a cell's free responses, and their slopes in its coordinates, for all time."""

from typing import NamedTuple

import numpy as np

from ..._base import Array, Mask, transposed
from .quadratic import Monomials

MAX_SAMPLES = 2**24
"""The longest horizon. Rounding over so many samples stays well under the proof's allowance."""
_NOW_AND_THEN = 8
_BLOCK = 64
"""|C A^j| is summed sample by sample up to here, and by whole blocks beyond."""
_PAST_THE_HORIZON = 4
"""A cell may decay 2 to this power times more slowly than the horizon was chosen for."""


def contracts(M: Array) -> tuple[Array, Mask]:
    """(I - M)^-1 for each matrix with no negative entry, and whether its spectral radius is
    below 1. That is so if M x < x for some x > 0, and the inverse then has no negative entry."""
    identity = np.eye(M.shape[-1])
    finite = np.isfinite(M).all(axis=(1, 2))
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
    """Lemma 4 of the proof."""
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
    inverse, stable = contracts(np.abs(power))
    within[2] = within[1]
    total = total @ inverse
    return Sums(within, total, stable & np.isfinite(total).all(axis=(1, 2)))


class Table(NamedTuple):
    """Arrays (time, cell, column, output). The last time is infinity, where a transient is 0.

    A transient is a polynomial in the cell's coordinates, within ``spread`` of ``value``.
    """

    value: Array
    spread: Array
    whole_spread: Array
    """The spread of the transient plus the final value."""
    cause: Array
    """A bound on the products that the polynomial drops, for each input of the feedback."""
    bend: Array
    """How far the polynomial may be from its chord, from each time to the next."""
    cause_bend: Array
    slopes: Array
    """(cell, coordinate, output): the linear terms' typical size. It only guides the search."""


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


def tabulate(
    monomials: Monomials,
    A: Array,
    C: Array,
    z: Array,
    final: Array,
    tails: Array,
    leak: Array,
    G: Sums,
    times: Array,
    feedforward: Array | None,
) -> Table:
    """Lemma 5 of the proof, for z+ = A z and y = C z: polynomials (cell, term, row, column).

    The last states may be a feedforward and its slope, which ``G`` leaves out.

    :param z: (cell, column, term, state), at t = 0
    :param final: the same for the final values of the first outputs
    :param tails: (cell, term, output, input): ``cause`` is the terms' magnitudes times this
    :param leak: (cell, term, state + output, output): what each term of p does to [z+; y], by |y|
    :param feedforward: (time, column, state): what the last states are set to
    """
    cells, columns, terms, size = z.shape
    outputs, order, watched = C.shape[2], G.total.shape[2], final.shape[3]
    value, spread = np.zeros((2, len(times) + 1, cells, columns, outputs))
    sizes = watched, tails.shape[3], outputs + tails.shape[3]
    whole, cause, bends = (np.zeros((*value.shape[:3], count)) for count in sizes)
    # Bends are bounded for three kinds of term: the centre, the paired linear ones, and the rest.
    kinds = np.eye(3)[:, np.searchsorted([0, monomials.paired], np.arange(terms))]
    leaks = np.tensordot(kinds, leak, (1, 1))
    on_kinds = [
        np.concatenate(
            [0 * tails[:, 0, :, :1] + np.eye(outputs), (tails * kind[:, None, None]).max(axis=1)], 2
        )
        for kind in kinds
    ]
    tails = tails.reshape(cells, -1, tails.shape[3])
    linear, half = monomials.linear, 1 - monomials.middle
    slopes = np.zeros((cells, linear.stop - 1, outputs))

    step = A.copy()
    step[:, 0] -= np.eye(size)
    second, powers = monomials.product(step, step)[:, :, :order], {1: A}
    ways: dict[int, tuple[_Multiplier, ...]] = {}
    read, bent = _Multiplier(monomials, C), _Multiplier(monomials, second)
    for k, stride in enumerate([*np.diff(times).tolist(), 0]):
        if stride not in ways:
            while max(powers) < stride:
                powers[2 * max(powers)] = monomials.product(*[powers[max(powers)]] * 2)
            advance = _Multiplier(monomials, powers[stride or 1])
            total = G.within[stride] if stride else G.total
            _, paired, other = transposed(total @ leaks[:, :, :order] + leaks[:, :, order:])
            on_linear = on_kinds[1] + paired @ on_kinds[2]
            on_centre = on_kinds[0] + paired @ on_linear + other @ on_kinds[2]
            each = [transposed(total) @ one for one in (on_centre, on_linear, on_kinds[2])]
            ways = {stride: (advance, np.concatenate(each, axis=1) * (stride / 4 or 1))}
        advance, on_bend = ways[stride]
        if feedforward is not None and k < len(feedforward):
            z[:, :, 0, order:] = feedforward[k]
        y = read(z)
        np.matmul(monomials.middle, y, out=value[k])
        np.matmul(half, np.abs(y[..., :watched] + final), out=whole[k])
        np.abs(y, out=y)
        np.matmul(half, y, out=spread[k])
        np.matmul(y.reshape(cells, columns, -1), tails, out=cause[k])
        if k % _NOW_AND_THEN == 0:
            slopes += y[:, :, linear].sum(axis=1)
        if stride != 1:
            by_kind = kinds @ np.abs(bent(z) if stride else z[..., :order])
            np.matmul(by_kind.reshape(cells, columns, -1), on_bend, out=bends[k])
        z = advance(z)
    whole[-1] = half @ np.abs(final)
    return Table(value, spread, whole, cause, *np.split(bends[:-1], [outputs], axis=3), slopes)


class _Multiplier:
    """``Monomials.product`` with one matrix, for many vectors (cell, column, term, entry)."""

    def __init__(self, monomials: Monomials, M: Array) -> None:
        self.monomials, (cells, _, self.rows, size) = monomials, M.shape
        self.centre = transposed(M[:, 0]).copy()
        self.others = np.moveaxis(M[:, 1:], 3, 1).reshape(cells, size, -1)
        self.linear = self.others[..., : monomials.paired * self.rows].copy()

    def __call__(self, z: Array) -> Array:
        monomials, (cells, columns, terms, size) = self.monomials, z.shape
        found = (z.reshape(cells, -1, size) @ self.centre).reshape(cells, columns, terms, -1)
        found[:, :, 1:] += (z[:, :, 0] @ self.others).reshape(found[:, :, 1:].shape)
        if monomials.pairs:
            each = z[:, :, monomials.factors].reshape(cells, -1, size) @ self.linear
            found[:, :, monomials.second] += monomials.gather @ each.reshape(
                cells, columns, -1, self.rows
            )
        return found
