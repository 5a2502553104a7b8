"""Tabulate a cell's free responses as polynomials in its coordinates: Lemma 7 of the proof."""

from typing import NamedTuple

import numpy as np

from ..._base import Array, transposed
from .quadratic import Monomials
from .responses import Sums

_NOW_AND_THEN = 8


class System(NamedTuple):
    """[z+; y] = centre z + on_p p, where p is a polynomial (cell, term, row, state) times z.

    The last states may be a feedforward and its slope, which ``G`` leaves out.
    """

    monomials: Monomials
    centre: Array
    on_p: Array
    p: Array
    G: Sums
    tails: Array
    """(cell, term, output, input): ``Table.cause`` is the magnitudes of y's terms times this."""
    leak: Array
    """(cell, term, state + output, output): what each term of p can do to [z+; y], by |y|."""

    def bends(self, G: Array) -> Array:
        """From the sizes of the ``kinds`` of a state's terms, bounds on the sums of [y; cause]."""
        order, kinds = G.shape[2], self.kinds
        leaks = np.tensordot(kinds, self.leak, (1, 1))
        _, paired, other = transposed(G @ leaks[:, :, :order] + leaks[:, :, order:])
        own = np.eye(G.shape[1]) + 0 * paired
        on = [np.dstack([own, (self.tails * kind[:, None, None]).max(axis=1)]) for kind in kinds]
        on[1] += paired @ on[2]
        on[0] += paired @ on[1] + other @ on[2]
        return np.hstack([transposed(G) @ one for one in on])

    @property
    def kinds(self) -> Array:
        """Which terms are the centre, the paired linear ones, and the rest."""
        monomials = self.monomials
        return np.eye(3)[:, np.searchsorted([0, monomials.paired], np.arange(monomials.count))]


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


def tabulate(
    system: System, start: Array, final: Array, times: Array, feedforward: Array | None
) -> Table:
    """From ``start`` (cell, column, term, state). ``final`` is the same for the first outputs.

    :param feedforward: (time, column, state): what the last states are set to
    """
    monomials, G, kinds = system.monomials, system.G, system.kinds
    # Where every region is centred on zero, the first column has no transient.
    still = int(
        len(start[0]) > 1
        and not (start[:, 0].any() or (feedforward is not None and feedforward[:, 0].any()))
    )
    every, start, final = final, start[:, still:].copy(), final[:, still:].copy()
    cells, columns, terms, size = start.shape
    (outputs, order), watched, inputs = G.total.shape[1:], final.shape[3], system.tails.shape[3]
    counts = outputs, outputs, watched, inputs, outputs + inputs
    tables = [np.zeros((len(times) + 1, cells, still + columns, count)) for count in counts]
    tables[2][:] = (1 - monomials.middle) @ np.abs(every)
    value, spread, whole, cause, bends = (table[:, :, still:] for table in tables)
    half, tails = 1 - monomials.middle, system.tails.reshape(cells, terms * outputs, inputs)
    slopes = np.zeros((cells, len(monomials.coordinates), outputs))

    push = _Multiplier(monomials, system.p)
    A, C = np.split(transposed(np.dstack([system.centre, system.on_p])), [size], axis=2)
    A, C, power = A.copy(), C.copy(), system.on_p[:, None, :size] @ system.p
    power[:, 0] = system.centre[:, :size]
    powers, leaps = {1: power}, {0: (push, system.bends(G.total))}

    def pushed(z: Array) -> Array:
        return np.concatenate([z, push(z)], axis=3).reshape(cells, columns * terms, -1)

    z = start
    for k, stride in enumerate([*np.diff(times).tolist(), 0]):
        if feedforward is not None and k < len(feedforward):
            z[:, :, 0, order:] = feedforward[k, still:]
        both = pushed(z)
        y, following = (both @ C).reshape(*z.shape[:3], -1), (both @ A).reshape(z.shape)
        np.matmul(monomials.middle, y, out=value[k])
        np.matmul(half, np.abs(y[..., :watched] + final), out=whole[k])
        np.abs(y, out=y)
        np.matmul(half, y, out=spread[k])
        np.matmul(y.reshape(cells, columns, -1), tails, out=cause[k])
        if k % _NOW_AND_THEN == 0:
            slopes += y[:, :, monomials.linear].sum(axis=1)
        if stride == 1:
            z = following
            continue

        while max(powers) < stride:
            powers[2 * max(powers)] = monomials.product(*[powers[max(powers)]] * 2)
        if stride not in leaps:
            leap = (
                _Multiplier(monomials, powers[stride]),
                system.bends(G.within[stride]) * stride / 4,
            )
            leaps = {0: leaps[0], stride: leap}
        # Past the last time, all that is left of the response counts as its bend.
        xi = following - z
        xi = (pushed(xi) @ A).reshape(z.shape) - xi if stride else z
        sizes = (kinds @ np.abs(xi))[..., :order].reshape(cells, columns, -1)
        np.matmul(sizes, leaps[stride][1], out=bends[k])
        z = leaps[stride][0](z)
    return Table(*tables[:4], *np.split(tables[4][:-1], [outputs], axis=3), slopes)  # type: ignore[call-arg]


class _Multiplier:
    """``Monomials.product`` with one matrix, for many vectors (cell, column, term, entry)."""

    def __init__(self, monomials: Monomials, M: Array) -> None:
        self.monomials, (cells, terms, self.rows, size) = monomials, M.shape
        self.centre = transposed(M[:, 0]).copy() if M[:, 0].any() else None
        self.each = np.moveaxis(M, 3, 1).reshape(cells, size, terms * self.rows)
        self.paired = self.each[..., self.rows : (1 + monomials.paired) * self.rows].copy()

    def __call__(self, z: Array) -> Array:
        monomials, (cells, columns, terms, size) = self.monomials, z.shape
        found = (z[:, :, 0] @ self.each).reshape(cells, columns, terms, self.rows)
        if self.centre is not None:
            first = found[:, :, 0].copy()
            found += (z.reshape(cells, -1, size) @ self.centre).reshape(found.shape)
            found[:, :, 0] = first
        if monomials.pairs:
            each = z[:, :, monomials.factors].reshape(cells, -1, size) @ self.paired
            each = each.reshape(cells, columns, monomials.paired**2, self.rows)
            found[:, :, monomials.second] += monomials.gather @ each
        return found
