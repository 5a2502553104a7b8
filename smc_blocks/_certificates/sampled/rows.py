"""The reaching phase, and the convergence after it, of a relay whose rows are dominant."""

import numpy as np

from ..._base import Array
from ..proofs import LastArrival
from .comparison import Comparison, Phase
from .loop import SampledLoop

_LEFT_TO_FILL = 0.01
"""The convergence waits until the lag's start takes only this share of its margin."""


class RowsReaching(Phase):
    """Far from its surface a channel's old samples are all alike, so the ideal rate holds.

    From ``time`` on, x is within ``error``.
    """

    def __init__(self, loop: SampledLoop, widths: Array) -> None:
        ages, n, rates = loop.ages, loop.n, np.asarray(loop.ideal.rate)
        own, speed, g = loop.entries.diagonal() / widths, loop.speeds / widths, rates[:n] / widths
        # The lag has a tail. Go out until it costs little time, and at most half of the margin.
        tail, ideal_time = speed * ages.lag, loop.design.reaching_time / loop.period
        lags = np.log(np.maximum(1, own * np.maximum(ideal_time, 2 * tail / g)))
        level = 1 + loop.noise.extent / widths + speed * ages.held + tail * lags
        short = tail * np.exp(-lags)
        self.error = level + own * ages.idle
        times = np.maximum(loop.extent / widths - level, 0) / (g - own * short)
        proof = loop.ideal.proof
        if isinstance(proof, LastArrival):
            start, factor = loop.start
            full = loop.gains.largest_entries(proof.Y).diagonal()
            level = factor * proof.level(start, n)[n:] + np.abs(proof.Y) @ (self.error * widths)
            rate = rates[n:] - full * short
            last = np.divide(level + full * ages.idle, rate, np.full(n, np.inf), where=rate > 0)
            times = np.minimum(times, last)
        self.time = float(times.max())

    def settling(self, tol: Array) -> Array:
        return np.where(tol >= self.error, self.time, np.inf)


class RowsConvergence(Phase):
    """After the reaching phase every |x_k| <= S, where S falls at g, and at last at alpha.

    It ``holds`` if the widths are wide enough that no channel rings.
    """

    def __init__(self, loop: SampledLoop, widths: Array, reaching: RowsReaching) -> None:
        ages, entries = loop.ages, loop.entries / widths[:, None]
        own, whole, margin = entries.diagonal(), entries.sum(axis=1), loop.dominance / widths
        d = whole * (loop.noise.extent / widths).max() + loop.d.extent / widths
        kappa = 1 / (ages.held + 2 * ages.lag)
        self.holds = bool((margin > d).all() and own.max() * ages.moment(0, kappa) <= kappa)
        if not self.holds:
            return
        top, ultimate = (reaching.error + loop.speeds / widths / kappa).max(), (d / margin).max()
        unfilled = _LEFT_TO_FILL * min(top - ultimate, 1) * ((margin - d) / own).min()
        self._begins = max(reaching.time, ages.held - ages.lag * np.log(unfilled))
        # The loss to old samples is convex in alpha, so below kappa it is under its chord.
        loss = (whole - own) * (ages.moment(0, kappa) - 1) / kappa
        alpha = min(kappa, ((margin - own * unfilled / (top - ultimate)) / (1 + loss)).min())
        g = (margin - d - own * unfilled).min()
        self._fall = Comparison(top, g, min(ultimate + g / alpha, 1), alpha, ultimate)
        self.error = np.full(loop.n, ultimate)
        self.entry = float(self.settling(np.ones(1))[0])

    def settling(self, tol: Array) -> Array:
        return self._begins + self._fall.time_to(tol)
