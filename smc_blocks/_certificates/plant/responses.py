"""Bounds on a linear loop's impulse response and free response, for all time.

Time is cut into intervals that double in length: ``density`` of one period each, then half as many
of two periods, of four, and so on. The response is worked out at their ends, and bounded between.
"""

import numpy as np

from ..._base import Array
from .linear import LinearLoop, Unproved, spectral_radii

SLACK = 1 + 1e-6
"""Every bound is widened by this factor, which is far more than rounding can take from it."""
_MOST_PERIODS_IN_A_TIME_CONSTANT = 1e9


def over_intervals(at_edges: Array) -> Array:
    """The larger value at the two ends of each interval; zero in the last, which is endless."""
    return np.concatenate([np.maximum(at_edges[:-1], at_edges[1:]), 0 * at_edges[:1]])


class Responses:
    """The tables for one loop. The last interval of ``edges``, in periods, runs to infinity."""

    def __init__(self, loop: LinearLoop, density: int, horizon: float) -> None:
        if loop.slowest > _MOST_PERIODS_IN_A_TIME_CONSTANT:
            raise Unproved("the loop's fastest and slowest rates are too far apart")
        self.loop, self.density = loop, density
        self.levels = 1 + max(int(np.ceil(np.log2(max(horizon, 1) / density))), 1)
        later = np.arange(density // 2 + 1, density + 1)
        doubled = (later << level for level in range(1, self.levels))
        self.edges = np.concatenate([np.arange(density + 1), *doubled])
        between, self.size = loop.between, loop.A.shape[-1]
        # Within a period an output moves with the state's velocity, so that is tabulated too.
        moving = np.abs(between.swing).any(axis=(0, 1))
        self._swing = between.swing[:, :, moving]
        after_jump = np.concatenate([loop.observed, loop.A[:, moving]], axis=1)
        self._after_jump = after_jump
        self._tabulate(after_jump @ loop.J)
        self.direct = SLACK * (self._folded(np.abs(after_jump @ loop.K)) + between.leak)
        """How far an output moves for a unit of each input at the same time."""

    def _tabulate(self, rows: Array) -> None:
        loop, size, half = self.loop, self.size, self.density // 2
        identity = np.broadcast_to(np.eye(size), loop.Phi.shape)
        columns = np.concatenate([identity, loop.Gamma], axis=2)
        second = (loop.Phi - identity) @ (loop.Phi - identity)
        powers = [identity]
        for _ in range(self.density):
            powers.append(powers[-1] @ loop.Phi)
        power = np.array(powers)
        values = [rows @ power @ columns]
        off_chord = [np.zeros_like(values[0][1:])]
        peaks = np.maximum.accumulate(np.abs(values[0][..., :size]))[1:]
        for level in range(1, self.levels):
            power = power[-half - 1 :] @ power[-half - 1 :]
            # Over one interval, no entry of rows @ Phi^i passes ``peak``.
            peak = peaks[np.searchsorted(self.edges, 2**level) - 1]
            bend = 4.0**level / 8
            states = power @ columns
            curved = second @ states
            curvature = np.abs(rows @ curved)
            curvature = np.maximum(curvature[:-1], curvature[1:]) + np.minimum(
                bend * peak @ np.abs(second @ curved[:-1]), 2 * peak @ np.abs(curved[:-1])
            )
            off_chord.append(np.minimum(bend * curvature, 2 * peak @ np.abs(states[:-1])))
            value = rows @ states
            values.append(value[1:])
            ends = np.abs(value[..., :size])
            reached = np.maximum(ends[:-1], ends[1:]) + off_chord[-1][..., :size]
            peaks = np.concatenate([peaks, np.maximum(np.maximum.accumulate(reached), peaks[-1])])
        table, off = np.concatenate(values), np.concatenate(off_chord)
        sums = self._summed(table, off)
        # Past the last edge T, the response is a geometric series in |Phi^T|.
        last = np.abs(power[-1])
        if not spectral_radii(last).max() < 0.5:
            raise Unproved("the loop's response lasts too long to be bounded")
        series = np.abs(np.linalg.solve(identity - last, last))
        self._beyond = sums[..., :size].sum(axis=0) @ series
        sums = np.concatenate([sums, (self._beyond @ np.abs(columns))[None]])
        weights = SLACK * self._folded(sums[..., size:] + sums[..., :size] @ loop.between.ripple)
        self.tails = np.cumsum(weights[::-1], axis=0)[::-1]
        """For each edge, the sum of |impulse response| from there on."""
        self.rows = table[..., :size]
        """At each edge, the free response of the outputs, and then of the velocity."""
        self._off_chord = np.concatenate([off[..., :size], (peaks[-1] @ series)[None]])

    def _summed(self, table: Array, off_chord: Array) -> Array:
        """The sum of a response's magnitude over each interval, given its values at the edges."""
        lengths, sizes = np.diff(self.edges).astype(float)[:, None, None, None], np.abs(table)
        return (lengths + 1) / 2 * sizes[:-1] + (lengths - 1) / 2 * sizes[1:] + lengths * off_chord

    def _folded(self, sizes: Array) -> Array:
        """Add to each output what the velocity can move it by within a period."""
        outputs = self._swing.shape[1]
        return sizes[..., :outputs, :] + self._swing @ sizes[..., outputs:, :]

    def weights(self, level: int) -> Array:
        """The sum of |impulse response| over each of the first intervals of length 2^level."""
        tails = self.tails[np.searchsorted(self.edges, np.arange(self.density + 1) << level)]
        return tails[:-1] - tails[1:]

    def signed(self, level: int, outputs: slice, inputs: slice) -> Array:
        """The same sums with their signs, for outputs and inputs in pairs: (cell, lag, pair)."""
        rows = self.rows[np.searchsorted(self.edges, np.arange(self.density + 1) << level)]
        tails = np.einsum("ecki,cik->cek", rows[:, :, outputs], self.loop.rest[:, :, inputs])
        return (tails[:, :-1] - tails[:, 1:]) / SLACK

    def smoothed(self, inputs: slice, forgetting: float) -> Array:
        """The most that each output gets from sampled inputs of unit size, once they have passed
        through the filter nu <- (1 - forgetting) nu + forgetting v.

        The state is then X nu, plus the response to impulses -forgetting X v.
        """
        loop = self.loop
        X = np.linalg.solve(
            (1 - forgetting) * np.eye(self.size) - loop.Phi, loop.Gamma[..., inputs]
        )
        sums = self._summed(self.rows @ X, self._off_chord[:-1] @ np.abs(X)).sum(axis=0)
        steady = np.abs(self._after_jump @ (loop.J @ X + loop.K[..., inputs]))
        return SLACK * self._folded(steady + forgetting * (sums + self._beyond @ np.abs(X)))

    def margin(self, sizes: Array, extent: Array) -> Array:
        """How far a free response can be, within each interval, from its values at the two edges.

        :param sizes: its largest magnitude at those edges, for each of ``rows``
        :param extent: the largest magnitude of each entry of the initial state
        """
        outputs = self._swing.shape[1]
        return SLACK * self._folded(sizes + self._off_chord @ extent) - sizes[..., :outputs, :]

    def pooled(self, low: Array, high: Array, starts: Array) -> tuple[Array, Array]:
        """The same bounds on longer intervals, which begin at these edges. The last is endless."""
        where = np.searchsorted(self.edges, starts)
        return np.minimum.reduceat(low, where), np.maximum.reduceat(high, where)
