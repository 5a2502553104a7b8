"""Bounds on a linear loop's impulse response and free response, for all time.

Time is cut into intervals that double in length: ``density`` of one period each, then half as many
of two periods, of four, and so on. The response is worked out at their ends, and bounded between.
"""

import numpy as np

from ..._base import Array
from .linear import LinearLoop, Unproved, spectral_radii

SLACK = 1 + 1e-6
"""Every bound is widened by this factor, which is far more than rounding can take from it."""
_CANCELLING = 1e4
"""With so many periods in a time constant, the layer is so thin that sigma must be a coordinate."""


def over_intervals(at_edges: Array) -> Array:
    """The larger value at the two ends of each interval; zero in the last, which is endless."""
    return np.concatenate([np.maximum(at_edges[:-1], at_edges[1:]), 0 * at_edges[:1]])


def _summed(sizes: Array, off_chord: Array, lengths: Array | float) -> Array:
    """The sum of a response's magnitude over each interval, given that at the edges."""
    return (lengths + 1) / 2 * sizes[:-1] + (lengths - 1) / 2 * sizes[1:] + lengths * off_chord


def time_edges(density: int, horizon: float) -> Array:
    """The ends of the intervals, in periods. One more interval runs from the last to infinity."""
    doublings = max(int(np.ceil(np.log2(max(horizon, 1) / density))), 1)
    later = np.arange(density // 2 + 1, density + 1)
    return np.concatenate([np.arange(density + 1), *(later << k + 1 for k in range(doublings))])


class Responses:
    """The tables for one loop (Lemma 5).

    :param T: to other coordinates, in which the outputs are not small differences of large terms
    """

    def __init__(self, loop: LinearLoop, density: int, horizon: float, T: Array) -> None:
        self.loop, self.density, self.edges = loop, density, time_edges(density, horizon)
        self.levels = (len(self.edges) - 1) // (density // 2) - 1
        between, self.size = loop.between, loop.A.shape[-1]
        # Within a period an output moves with the state's velocity, so that is tabulated too.
        moving = np.abs(between.swing).any(axis=(0, 1))
        self._swing = between.swing[:, :, moving]
        self._after_jump = np.concatenate([loop.observed, loop.A[:, moving]], axis=1)
        self.direct = SLACK * (self._folded(np.abs(self._after_jump @ loop.K)) + between.leak)
        """How far an output moves for a unit of each input at the same time."""
        self.rows = np.empty((len(self.edges), *self._after_jump.shape))
        """At each edge, the free response of the outputs, and then of the velocity."""
        self._off_chord = np.empty_like(self.rows)
        self.tails = np.empty((len(self.edges), *self.direct.shape))
        """For each edge, the sum of |impulse response| from there on."""
        self._tabulate(T if loop.slowest > _CANCELLING else None)

    def _tabulate(self, T: Array | None) -> None:
        loop, size, half = self.loop, self.size, self.density // 2
        rows, identity = self._after_jump @ loop.J, np.broadcast_to(np.eye(size), loop.Phi.shape)
        # The columns are initial states: the unit vectors, T's, and what each input leaves.
        bases = [identity] if T is None else [identity, identity @ np.linalg.inv(T)]
        columns, units = np.concatenate([*bases, loop.Gamma], axis=2), len(bases) * size
        second = (loop.Phi - identity) @ (loop.Phi - identity)
        powers = [identity]
        for _ in range(self.density):
            powers.append(powers[-1] @ loop.Phi)
        power = np.array(powers)
        curved, total = power @ (second @ columns), np.zeros(rows.shape)
        peaks: list[Array] = []  # No entry of rows @ Phi^i passes peaks[k] up to i = 2^(k + 1).

        def most(states: Array) -> Array:
            """The largest outputs from these states, over one interval of the present level."""
            peak = peaks[level - 1]
            plain = peak[..., :size] @ np.abs(states)
            return plain if T is None else np.minimum(plain, peak[..., size:] @ np.abs(T @ states))

        for level in range(self.levels):
            if level:
                # Stepping the second differences on keeps their rounding as small as they are.
                power, curved = (power[-half - 1 :] @ part[-half - 1 :] for part in (power, curved))
            states = power @ columns
            values, first = rows @ states, (level + 1) * half * bool(level)
            off = np.zeros_like(values[1:])
            if level:
                bend, curvature = 4.0**level / 8, np.abs(rows @ curved)
                curvature = np.maximum(curvature[:-1], curvature[1:])
                curvature += np.minimum(bend * most(second @ curved[:-1]), 2 * most(curved[:-1]))
                off = np.minimum(bend * curvature, 2 * most(states[:-1]))
            sizes, here = np.abs(values), slice(first, first + len(off))
            reached = (np.maximum(sizes[:-1], sizes[1:]) + off)[..., :units]
            if level:
                peaks.append(np.maximum(reached.max(axis=0), peaks[-1]))
            else:
                peaks += [reached[: 2 << k].max(axis=0) for k in range(half.bit_length())]
            sums = _summed(sizes, off, 2.0**level)
            total += sums[..., :size].sum(axis=0)
            self.rows[first : here.stop + 1] = values[..., :size]
            self._off_chord[here] = off[..., :size]
            self.tails[here] = self._weighted(sums[..., :size], sums[..., units:])
        # Past the last edge, the response is a geometric series in that power of Phi.
        last = np.abs(power[-1])
        if not spectral_radii(last).max() < 0.5:
            raise Unproved("the loop's response lasts too long to be bounded")
        series = np.abs(np.linalg.solve(identity - last, last))
        self._beyond, self._off_chord[-1] = total @ series, peaks[-1][..., :size] @ series
        self.tails[-1] = self._weighted(self._beyond, self._beyond @ np.abs(loop.Gamma))
        np.cumsum(self.tails[::-1], axis=0, out=self.tails[::-1])

    def _weighted(self, from_states: Array, from_inputs: Array) -> Array:
        """What inputs of unit size add, though they vary within each period."""
        return SLACK * self._folded(from_inputs + from_states @ self.loop.between.ripple)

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

    def envelope(self, inputs: slice) -> Array:
        """For each edge, the largest |impulse response| from there on."""
        Gamma, ripple = self.loop.Gamma[..., inputs], self.loop.between.ripple[..., inputs]
        sizes = over_intervals(np.abs(self.rows @ Gamma) + np.abs(self.rows) @ ripple)
        sizes = SLACK * self._folded(sizes + self._off_chord @ (np.abs(Gamma) + ripple))
        return np.maximum.accumulate(sizes[::-1])[::-1]

    def smoothed(self, inputs: slice, forgetting: float) -> Array:
        """The most that each output gets from sampled inputs of unit size, once they have passed
        through the filter nu <- (1 - forgetting) nu + forgetting v.

        The state is then X nu, plus the response to impulses -forgetting X v.
        """
        loop = self.loop
        X = np.linalg.solve(
            (1 - forgetting) * np.eye(self.size) - loop.Phi, loop.Gamma[..., inputs]
        )
        lengths = np.diff(self.edges).astype(float)[:, None, None, None]
        sums = _summed(np.abs(self.rows @ X), self._off_chord[:-1] @ np.abs(X), lengths).sum(axis=0)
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
