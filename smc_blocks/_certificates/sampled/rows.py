"""The courses of a relay whose rows are dominant."""

import numpy as np

from ..._base import Array
from ..proofs import LastArrival
from .course import Course, Fall
from .loop import SampledLoop

_LEFT_TO_FILL = 0.01
"""The descent waits until the lag's start takes only this share of its margin."""


class RowsApproach(Course):
    """Far from its surface a channel's old samples are all alike, so the ideal rate holds.

    From ``time`` on, x is within ``error``.
    """

    def __init__(self, loop: SampledLoop, widths: Array) -> None:
        ages, n, rates = loop.ages, loop.n, np.asarray(loop.ideal.rate)
        own, speed, g = loop.entries.diagonal() / widths, loop.speeds / widths, rates[:n] / widths
        # The lag has a tail. Go out until it costs little time, and at most half of the margin.
        tail, journey = speed * ages.lag, loop.design.reaching_time / loop.period
        lags = np.log(np.maximum(1, own * np.maximum(journey, 2 * tail / g)))
        level = 1 + loop.noise.extent / widths + speed * ages.held + tail * lags
        short = tail * np.exp(-lags)
        self.error = level + own * ages.idle
        times = np.maximum(loop.extent / widths - level, 0) / (g - own * short)
        proof = loop.ideal.proof
        if isinstance(proof, LastArrival):
            start, factor = loop.start
            full = loop.largest_entries(proof.Y).diagonal()
            height = factor * proof.height(start, n)[n:] + np.abs(proof.Y) @ (self.error * widths)
            rate = rates[n:] - full * short
            last = np.divide(height + full * ages.idle, rate, np.full(n, np.inf), where=rate > 0)
            times = np.minimum(times, last)
        self.time = float(times.max())

    def settling(self, tol: Array) -> Array:
        return np.where(tol >= self.error, self.time, np.inf)


class RowsDescent(Course):
    """After the approach, every |x_k| <= S, where S falls at g, and near its floor at alpha.

    It ``holds`` if the widths are wide enough that no channel rings.
    """

    def __init__(self, loop: SampledLoop, widths: Array, approach: RowsApproach) -> None:
        ages, entries = loop.ages, loop.entries / widths[:, None]
        own, whole, margin = entries.diagonal(), entries.sum(axis=1), loop.dominance / widths
        push = whole * (loop.noise.extent / widths).max() + loop.push.extent / widths
        kappa = 1 / (ages.held + 2 * ages.lag)
        self.holds = bool((margin > push).all() and own.max() * ages.moment(0, kappa) <= kappa)
        if not self.holds:
            return
        top, floor = (approach.error + loop.speeds / widths / kappa).max(), (push / margin).max()
        unfilled = _LEFT_TO_FILL * min(top - floor, 1) * ((margin - push) / own).min()
        self._begins = max(approach.time, ages.held - ages.lag * np.log(unfilled))
        # The loss to old samples is convex in alpha, so below kappa it is under its chord.
        loss = (whole - own) * (ages.moment(0, kappa) - 1) / kappa
        alpha = min(kappa, ((margin - own * unfilled / (top - floor)) / (1 + loss)).min())
        g = (margin - push - own * unfilled).min()
        self._fall = Fall(top, g, min(floor + g / alpha, 1), alpha, floor)
        self.error = np.full(loop.n, floor)
        self.entry = float(self.settling(np.ones(1))[0])

    def settling(self, tol: Array) -> Array:
        return self._begins + self._fall.time_to(tol)
