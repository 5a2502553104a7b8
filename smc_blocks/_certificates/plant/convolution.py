"""Bound a linear loop's outputs, interval by interval, when its inputs are bounded by its outputs.

On each interval an output is within ``middle +- radius``, and an input is no larger than its
*size*. The radius is the free response's, plus the convolution of |impulse response| with the sizes
so far. Arrays are (cell, signal, case). This is Lemma 6.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base import Array
from .linear import Unproved, spectral_radii
from .responses import SLACK, Responses

_CANCELLED = 1 + 1e-12
"""Covers the rounding where a term is taken out of a sum again."""
TOO_UNCERTAIN = "the plant, or its delay or lag, is too uncertain for this loop"


class Bounds(NamedTuple):
    """What holds throughout one interval."""

    middle: Array
    radius: Array
    sizes: Array

    @property
    def magnitude(self) -> Array:
        return np.abs(self.middle) + self.radius

    def tightened(self, other: "Bounds") -> "Bounds":
        return Bounds(
            self.middle, np.minimum(self.radius, other.radius), np.minimum(self.sizes, other.sizes)
        )


def small_gain_inverse(gain: Array, influence: Array | None = None) -> Array:
    """(I - gain)^-1, for a gain with no negative entry, if the loop through it is a contraction."""
    radii = spectral_radii(gain) * SLACK**2
    if not radii.max() < 1:
        raise Unproved(TOO_UNCERTAIN, radii, influence)
    return np.abs(np.linalg.inv(np.eye(gain.shape[-1]) - gain))


class Convolution:
    """Go through ``intervals()``. In each, try ``bounds`` until one is proved, and ``keep`` it.

    :param first: the first intervals are 2^first periods long
    :param couplings: matrices from the outputs' magnitudes to the inputs' sizes, to choose from
    :param steady: the bounds have stopped changing if they move by this share of their peak
    :param lagging: inputs that are an average over the past of what the couplings give, and the
        longest time constant of that average, in periods
    :param brief: inputs that are short pulses, which their area bounds better than their peak does
    """

    def __init__(
        self,
        responses: Responses,
        low: Array,
        high: Array,
        first: int,
        couplings: list[Array],
        steady: float,
        lagging: tuple[slice, float] | None,
        brief: slice | None,
    ) -> None:
        self.responses, self.first, self.couplings = responses, first, couplings
        self._low, self._high, self._steady = low, high, steady
        cells, _, inputs = responses.direct.shape
        self._sizes = np.zeros((responses.density, cells, inputs, low.shape[-1]))
        self.previous = self._sizes[0].copy()
        """The sizes over the interval before."""
        self.within = slice(0)
        """The tables' intervals that make up the present one."""
        self._earlier: tuple[int, Array] | None = None
        self._lagging, self._length = lagging, 1
        self._averaged: Array | float = 0.0
        self._recent: Array | float = 0.0
        self._brief = None if brief is None else (brief, responses.envelope(brief))
        self._area, self._quiet = np.zeros_like(self.previous), 0
        """The sum of each size over all periods so far, and the periods since the pulses ended."""
        self.may_end = False
        """Set this to go to the last interval, which is endless, once the bounds are steady."""

    def intervals(self) -> Iterator[tuple[float, float]]:
        responses, density = self.responses, self.responses.density
        edges, period, half = responses.edges, responses.loop.period, responses.density // 2
        cells, outputs, inputs = responses.direct.shape
        peak = np.zeros(1)
        for level in range(self.first, responses.levels):
            begin = 0 if level == self.first else half
            if begin:
                self._sizes[:half] = np.maximum(self._sizes[::2], self._sizes[1::2])
                self.previous = self._sizes[half - 1].copy()
            weights, self._length = responses.weights(level), 1 << level
            self._begin(weights[0])
            older = weights[:0:-1].transpose(1, 2, 0, 3).reshape(cells, outputs, -1)
            # An input at a given lag from a time in one interval lies in one of two earlier ones.
            pairs = np.maximum(self._sizes, np.r_[self._sizes[:1], self._sizes[:-1]])
            history = pairs.transpose(1, 0, 2, 3).reshape(cells, density * inputs, -1)
            starts = np.arange(begin, density + 1) << level
            where = np.searchsorted(edges, starts)
            low, high = responses.pooled(self._low, self._high, starts)
            middles, radii = (high + low) / 2, (high - low) / 2
            radii_seen = []
            for k in range(begin, density):
                self._middle, known = middles[k - begin], k * inputs
                self._known = (
                    radii[k - begin] + older[..., older.shape[2] - known :] @ history[:, :known]
                )
                earlier = history[:, :known].reshape(cells, k, inputs, low.shape[-1])
                if self._brief is not None:
                    self._by_area(weights[k:0:-1], earlier.swapaxes(0, 1))
                radii_seen.append(self._known)
                before, self.within = self.previous, slice(*where[k - begin : k - begin + 2])
                self._earlier = level, earlier
                yield period * (k << level), period * ((k + 1) << level)
                self._sizes[k] = self.previous
                history[:, known : known + inputs] = np.maximum(before, self.previous)
            peak = np.maximum(peak, np.max(radii_seen, axis=0))
            if self.may_end and (np.ptp(radii_seen[-half:], axis=0) <= self._steady * peak).all():
                break
        # For ever after: the first half of the history is fading, and the rest is like the present.
        self._begin(responses.tails[0])
        fading = responses.tails[np.searchsorted(edges, half << level)]
        self._middle, self._known = middles[-1], radii[-1] + fading @ self._sizes.max(axis=0)
        if self._brief is not None:
            self._by_area(fading[None], self._sizes.max(axis=0)[None])
        self.within, self._earlier = slice(where[-1], None), None
        self.previous = self._sizes[half:].max(axis=0)
        yield period * (density << level), np.inf

    def _by_area(self, weights: Array, sizes: Array) -> None:
        """Lower what past pulses add, the sum of ``weights @ sizes``, to what their area allows."""
        assert self._brief is not None
        pulses, envelope = self._brief
        by_peak = (weights[..., pulses] @ sizes[:, :, pulses]).sum(axis=0)
        peak = envelope[np.searchsorted(self.responses.edges, self._quiet, "right") - 1]
        self._known -= np.maximum(by_peak / _CANCELLED - peak @ self._area[:, pulses], 0)

    def _begin(self, newest: Array) -> None:
        self._newest = newest + self.responses.direct
        self._loops: dict[int, Array] = {}

    def bounds(self, which: int, given: Array) -> Bounds:
        """What holds if the inputs' sizes are at most ``couplings[which] @ |outputs| + given``."""
        coupling, newest = self.couplings[which], self._newest
        if which not in self._loops:
            self._loops[which] = small_gain_inverse(coupling @ newest)
        centre = np.abs(self._middle)
        radius = self._known + newest @ self.previous
        rise = np.maximum(coupling @ (centre + radius) + given - self.previous, 0)
        radius = radius + newest @ (self._loops[which] @ rise)
        return Bounds(self._middle, radius, coupling @ (centre + radius) + given)

    def relief(self, outputs: slice, inputs: slice, slack: Array) -> tuple[Array, Array]:
        """For outputs and inputs in pairs: if an input has never been below ``level - slack``, its
        output's upper bound in the first case falls by ``relief + credit * level``.

        The arrays are (cell, 1, pair), and the same holds with all signs turned.
        """
        if self._earlier is None or self._brief is not None:  # Both would lower the same terms.
            return 0 * slack, 0 * slack
        level, earlier = self._earlier
        sizes = np.concatenate([self.previous[:, None], earlier[:, ::-1]], axis=1)[:, :, inputs, 0]
        opposed = np.maximum(-self.responses.signed(level, outputs, inputs), 0)[:, : sizes.shape[1]]
        relief = (opposed * np.maximum(sizes - slack, 0)).sum(axis=1, keepdims=True)
        # The oldest lags may reach back to before the start.
        return relief, opposed[:, :-1].sum(axis=1, keepdims=True)

    def keep(self, sizes: Array) -> None:
        """Record the sizes of the inputs over the present interval (Lemma 3)."""
        self.previous = sizes.copy()
        if self._brief is not None:
            self._area += self._length * sizes
            self._quiet = 0 if sizes[:, self._brief[0]].any() else self._quiet + self._length
        if self._lagging is not None:
            inputs, lag = self._lagging
            now, fading = sizes[:, inputs], np.exp(-self._length / lag)
            self.previous[:, inputs] = np.maximum(now, self._recent)
            self._recent = np.maximum(now, self._averaged)
            self._averaged = now + (self._recent - now) * fading
