"""A cell's responses as polynomials in its coordinates, and a bound on what those leave out."""

import numpy as np

from ..._base import Array, transposed
from .feedback import Feedback, coarse
from .loop import stacked
from .responses import summed
from .scenarios import Columns, Scenario, Steps
from .table import System, tabulate

_SLACK = 1e-7
"""Every bound is widened by this share of its signal's size, for rounding."""


class Tube:
    """Lemmas 8, 9, 11 and 12 of the proof. Arrays are (time, cell, column, output), or less."""

    def __init__(
        self, feedback: Feedback, columns: Columns, times: Array, feedforward: Array | None
    ) -> None:
        self.feedback, self.times, centre = feedback, times, feedback.centre
        (cells, order, _), monomials, moving = centre.A.shape, centre.monomials, list(centre.moving)
        J, signals = feedback.J, centre.signals
        self.signals, self.q = slice(signals), slice(signals, None)
        self.v = slice(signals, signals + len(moving))

        def widened(rows: Array) -> Array:
            """[z+; y], with every output of the feedback in place of y."""
            return stacked(rows[:, :order], feedback.outputs @ rows[:, order:])

        # The loop as a polynomial: [z+; y] on [z; w; f]. A sensor's p passes through v once more.
        on_p, w = widened(centre.on_p), slice(order, order + centre.on_w.shape[2])
        p = centre.M @ centre.v[:, None]
        p += monomials.product(centre.M, centre.v_on_p[:, None] @ p)
        loop = on_p[:, None] @ p
        loop[:, 0] = widened(
            np.concatenate([stacked(centre.A, centre.C), centre.on_w, centre.on_f], 2)
        )

        # The equilibrium of each column. Each pass makes one more degree of it right.
        settle = np.linalg.inv(np.eye(order) - centre.A)
        at_rest = np.zeros((cells, monomials.count, w.stop, len(columns.w)))
        at_rest[:, 0, w] = columns.w.T
        for _ in range(3):
            z = at_rest[:, :, :order]
            z += settle[:, None] @ (monomials.product(loop[:, :, :order, : w.stop], at_rest) - z)
        final = np.moveaxis(monomials.product(loop[:, :, order:, : w.stop], at_rest), 3, 1)
        self.final = monomials.middle @ final[..., :signals]

        # What the polynomial drops is an input of the feedback.
        rows, linear = centre.E.shape[1], len(monomials.coordinates)
        on_v = monomials.tails(feedback.rest) + centre.E[:, None]
        tails = np.zeros((cells, monomials.count, on_p.shape[1] - order, J.shape[1]))
        tails[:, :, self.v, :rows] = transposed(on_v[..., moving])
        tails[:, :, self.v.stop :, rows:] = monomials.dropped[:, monomials.linear, None] * np.eye(
            linear
        )
        cause = np.abs(final).reshape(*final.shape[:2], -1) @ tails.reshape(
            cells, final[0, 0].size, -1
        )
        steady = np.delete(on_v[:, 0], moving, 2) @ np.delete(
            np.abs(centre.v[..., w] @ columns.w.T), moving, 1
        )
        cause[..., :rows] += transposed(steady)
        B = on_p[:, :order] @ feedback.inputs
        static = np.abs(loop[:, 0, order:, :order] @ settle @ B + on_p[:, order:] @ feedback.inputs)
        self.p_bar = cause @ transposed(np.linalg.inv(np.eye(J.shape[1]) - J @ static[:, self.q]))
        self.final_remainder = self.p_bar @ transposed(static)

        leak = np.zeros((cells, monomials.count, on_p.shape[1], tails.shape[2]))
        leak[..., self.v] = np.abs(on_p[:, None] @ centre.M[..., moving])
        system = System(
            monomials, *_with_feedforward(loop[:, 0], on_p, p, order, w), feedback.G, tails, leak
        )
        start = np.zeros((*final.shape[:3], system.p.shape[3]))
        start[..., :order] = -np.moveaxis(at_rest[:, :, :order], 3, 1)
        start[:, :, 0, :order] += transposed(centre.start)
        self.table = table = tabulate(system, start, final[..., :signals], times, feedforward)

        # The sum over all time of each column's transient, remainder included.
        self.size, ever = np.abs(table.value) + table.spread, np.zeros(1, dtype=int)
        unsettled = self.p_bar @ transposed(feedback.G.total @ np.abs(settle @ B))
        cause = summed(table.cause, table.cause_bend, times, ever)[0] + unsettled[
            ..., self.q
        ] @ transposed(J)
        self.gain = transposed(feedback.inverse) @ feedback.H.sum(axis=1)
        self.total = summed(self.size, table.bend, times, ever)[0] + unsettled + cause @ self.gain

    def allowance(self, scenario: Scenario) -> Array:
        """All but the polynomial's chord, for each signal on each interval, between samples too."""
        centre, table, count = self.feedback.centre, self.table, self.final.shape[1]
        settled, moved = (
            np.bincount(scenario.column, abs(k), count) for k in (scenario.a, scenario.b)
        )
        bend, wobble = moved @ table.bend, (centre.wobble @ scenario.wobble)[:, None]
        lasting = scenario.weight @ self.total + (wobble @ self.gain[:, : wobble.shape[2]])[:, 0]
        allowance, size = bend + self._remainder(moved) + lasting, moved @ self.size
        between = _each(centre.between, _either_end(size[..., self.v]) + allowance[..., self.v])
        between += centre.wobble_between @ scenario.wobble + centre.direct @ scenario.slew
        allowance = (allowance + settled @ self.final_remainder)[..., self.signals]
        allowance[..., : between.shape[2]] += between
        return allowance + _SLACK * (
            size.max(axis=0)[:, self.signals] + settled @ np.abs(self.final)
        )

    def band(self, scenario: Scenario, allowance: Array) -> Array:
        """(cell, side, interval, signal): the least and the greatest value of each signal."""
        value, spread = self.generators(scenario)
        radius = np.ones(value.shape[2] - 1) @ np.abs(value[:, :, 1:]) + spread
        low, high = (_either_end(side * value[:, :, 0] + radius) + allowance for side in (-1, 1))
        return np.moveaxis(np.stack([-low, high]), 2, 0)

    def overshoot(self, scenario: Scenario, allowance: Array, steps: Steps, first: int) -> Array:
        """The most that an output passes r, as a share of its step. ``first`` is the row of e."""
        value, spread = self.generators(scenario)
        worst = np.zeros(value.shape[1])
        for j, step, weights in steps.slices():
            e = value[..., first + j] @ weights.T
            past = (
                np.sign(step) * e[..., 0] + np.abs(e[..., 1:]).sum(axis=2) + spread[..., first + j]
            )
            past = _either_end(past) + allowance[..., first + j]
            worst = np.maximum(worst, past.max(axis=0) / abs(step))
        return worst

    def generators(self, scenario: Scenario) -> tuple[Array, Array]:
        """The middle of each generator's part of the signals, and the sum of all their spreads."""
        table, (column, a, b, *_), count = self.table, scenario, self.final.shape[1]
        chosen = np.eye(count)[column]
        value = (b[:, None] * chosen) @ table.value[..., self.signals] + (
            a[:, None] * chosen
        ) @ self.final
        spread = (a * b != 0) @ chosen @ table.whole_spread + (
            b == 0
        ) @ chosen @ table.whole_spread[-1]
        return value, spread + (a == 0) @ chosen @ table.spread[..., self.signals]

    def _remainder(self, moved: Array) -> Array:
        """Lemma 9: a bound on the remainder's transient, from each time to the next."""
        J, H, places = self.feedback.J, self.feedback.H, coarse(self.times)
        cause = _either_end(moved @ self.table.cause) + moved @ self.table.cause_bend
        cause = np.maximum.reduceat(cause, places)
        # pi[k + 1] is for interval k, and pi[0] for the time before the start, when pi is -p_bar.
        # From a time in interval k, the lags of interval l reach pi[oldest] to pi[newest].
        edges = self.times[places]
        ends = np.r_[edges[1:], np.inf]
        oldest = np.searchsorted(edges, edges[:, None] - ends, side="right")
        newest = np.searchsorted(edges, ends[:, None] - 1 - edges, side="right")
        pi = np.zeros((len(places) + 2, *cause.shape[1:]))
        pi[0], remainder = moved @ self.p_bar, np.zeros((len(places), len(H), 1, H.shape[3]))
        on_q, every = transposed(J), H.reshape(len(H), -1, H.shape[3])
        for k, sooner in enumerate(
            H.cumsum(axis=1)[
                :, (newest > np.arange(len(places))[:, None]).sum(axis=1) - 1
            ].swapaxes(0, 1)
        ):
            # Take pi to be no larger than in the last interval, and then add what it grows by.
            runs = np.c_[oldest[k], np.minimum(newest[k], k) + 1].ravel()
            earlier = (
                np.maximum.reduceat(pi, runs)[::2].swapaxes(0, 1).reshape(len(H), 1, -1) @ every
            )
            grown = np.maximum((cause[k] - pi[k])[:, None] + earlier[..., self.q] @ on_q, 0)
            remainder[k] = earlier + grown @ transposed(self.feedback.inverse) @ sooner
            pi[k + 1] = cause[k] + (remainder[k][..., self.q] @ on_q)[:, 0]
        return _either_end(
            np.repeat(remainder[:, :, 0], np.diff(places, append=len(self.times) + 1), axis=0)
        )


def _each(matrices: Array, vectors: Array) -> Array:
    """Each cell's matrix times its vectors (time, cell, entry)."""
    return (vectors.swapaxes(0, 1) @ transposed(matrices)).swapaxes(0, 1)


def _either_end(values: Array) -> Array:
    """From a bound at each time, one on the chord over each interval."""
    return np.maximum(values[:-1], values[1:])


def _with_feedforward(
    centre: Array, on_p: Array, p: Array, order: int, w: slice
) -> tuple[Array, Array, Array]:
    """From matrices on [z; w; f], those of a free system whose last states are f and its slope."""
    count = centre.shape[2] - w.stop
    chosen = np.insert(np.eye(order + count, order + 2 * count), [order] * (w.stop - order), 0, 0)
    centre, on_p = (
        np.insert(rows, [order] * (2 * count), 0, axis=1) for rows in (centre @ chosen, on_p)
    )
    centre[:, order : order + 2 * count, order:] = np.eye(2 * count) + np.eye(2 * count, k=count)
    return centre, on_p, p @ chosen
