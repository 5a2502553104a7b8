"""How fast the switching surfaces move, and how closely they can be resolved."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import EPS, Array, Mask
from .loop import TINY, SwitchedLoop, not_finite
from .planes import CLEARANCE

_OFFSET_ULPS = 8
_ROUNDING_ULPS = 64
OFF_CENTRE = 0.63
"""A value of s at which a stage that is symmetric about zero leaves its chord."""
_VISIBLE = 2e-4
_SLOPE_ERROR = 1e-5
"""The bend that a stencil may have, as a share of its rise. The slope's error is its square."""


class Slopes(NamedTuple):
    """y' = f + F dw and sigma' = rate + G dw, for a change dw in the values being solved for."""

    F: Array
    G: Array


class Survey(NamedTuple):
    """The loop at w = 0, and its chords from each w_j = -1 to w_j = 1."""

    rate: Array
    slopes: Slopes
    direct: Array
    """The change in sigma itself, as a share of its size."""
    affine: bool
    """Whether sigma' is affine in w."""
    all_affine: bool
    """Whether y' is."""


class Surfaces:
    """Differentiates sigma along the flow, knowing the loop only through its values.

    While sigma is seen to be a fixed linear function of the state, sigma' is H y' and costs
    nothing. Otherwise it comes from second-order differences, with a stencil that avoids jumps.
    """

    def __init__(
        self, loop: SwitchedLoop, t: float, y: Array, time_scale: float, rtol: Array, atol: Array
    ) -> None:
        self.loop, self.rtol, self.atol = loop, rtol, atol
        self.time_scale = time_scale
        """A hundredth of the run."""
        self.peak_y = np.abs(y)
        self.peak_sigma, self.speed, self.peak_rate = np.zeros((3, 0))
        self.gain_vanishes = np.zeros(0, dtype=bool)
        """The channels that have been found to be of higher order on their surfaces."""
        self.beside = np.zeros(0)
        """The side of each relay whose sigma is dying away under the others' sliding; else 0."""
        self.met_corner = False
        """Whether a stencil has met a corner since the solver last looked for one."""
        self._stencil = self._longest_stencil = time_scale / 1024
        self._may_lengthen = True
        self.widen(t, y)

    def widen(self, t: float, y: Array) -> None:
        """Take in the channels that the loop has gained."""
        known = self.peak_sigma, self.speed, self.peak_rate, self.gain_vanishes, self.beside
        self.peak_sigma, self.speed, self.peak_rate, self.gain_vanishes, self.beside = (
            np.append(values, np.zeros(self.loop.n - len(values), values.dtype)) for values in known
        )
        self.linear = False
        self._measure(t, y, np.where(self.loop.in_ball, np.nan, 0.0))

    def _measure(self, t: float, y: Array, s: Array) -> None:
        """Estimate H = d sigma / dy, with long steps: exact if sigma is linear, else a scale."""
        f, sigma = self.loop(t, y, s)
        if not (np.isfinite(f).all() and np.isfinite(sigma).all()):
            raise not_finite(t)
        overall = np.abs(np.concatenate([y, sigma, f * self.time_scale])).max() or 1.0
        moved = y + np.copysign(np.maximum(np.abs(y), min(overall, 1.0)), y) / 128
        self.H = np.zeros((self.loop.n, len(y)))
        for i in range(len(y) if self.loop.n else 0):
            other = y.copy()
            other[i] = moved[i]
            self.H[:, i] = (self.loop.sigma(t, other, s) - sigma) / (moved[i] - y[i])
        self.H[~np.isfinite(self.H)] = 0
        self._abs_H = np.abs(self.H)
        self._absolute = self.loop.size(self._abs_H @ np.broadcast_to(self.atol, y.shape))
        self._relative = self._abs_H * self.rtol
        self._rescale(y, sigma)

    def note(self, y: Array, sigma: Array) -> None:
        """Take note of an accepted point."""
        if np.count_nonzero(np.abs(y) > self.peak_y) or np.count_nonzero(
            np.abs(sigma) > self.peak_sigma
        ):
            self._rescale(y, sigma)
        if self._may_lengthen:
            self._stencil = min(2 * self._stencil, self._longest_stencil)
        self._may_lengthen = True

    def note_motion(self, change: Array, h: float, rate: Callable[[], Array]) -> None:
        """Take note of how far sigma moved in a step. If that may be a jump, ask for its rate."""
        if h <= 1e-6 * self.time_scale:
            return
        mean = self.loop.size(change) / h
        if not self.linear and np.count_nonzero(mean > 2 * (self.peak_rate + self.speed)):
            mean = np.minimum(mean, self.loop.size(rate()))
        self.peak_rate = np.maximum(self.peak_rate, mean)

    def _rescale(self, y: Array, sigma: Array) -> None:
        self.peak_y = np.maximum(self.peak_y, np.abs(y))
        self.peak_sigma = np.maximum(self.peak_sigma, np.abs(sigma))
        self.scale = self.loop.size(self._abs_H @ self.peak_y + self.peak_sigma)
        """The size of the terms of sigma."""
        self.offset = _OFFSET_ULPS * EPS * (self.scale + self._absolute)
        """The least sigma whose sign is sure, however it is rounded."""
        self._rounding = _ROUNDING_ULPS / _OFFSET_ULPS * self.offset
        self._straight = 1e-12 * self.scale
        if planes := len(self.loop.planes):
            self.loop.clearance = CLEARANCE * np.maximum(self.scale[-planes:] / 2, 1)

    def state_scale(self) -> Array:
        """The size of each state. One that has stayed near zero takes it from the tolerances."""
        return np.maximum(self.peak_y, self.atol / np.maximum(self.rtol, 1e-6))

    def state_tolerance(self) -> Array:
        return self.atol + self.rtol * self.peak_y

    def band(self, t: float) -> Array:
        """The size of rounding errors in sigma, those due to rounding t included."""
        return self._rounding + 16 * EPS * max(abs(t), self.time_scale) * self.speed

    def tolerance(self, t: float, y: Array) -> Array:
        """The error in sigma that the integrator is allowed."""
        return self._absolute + self.loop.size(self._relative @ np.abs(y)) + 32 * self.band(t)

    def drift_limit(self, t: float, y: Array) -> Array:
        """How far integration error can carry a held sigma. Beyond this, it is off its surface."""
        return 4 * self.tolerance(t, y)

    def negligible(self) -> Array:
        """The amplitude below which a decaying oscillation of sigma is replaced by its mean."""
        return 5 * min(float(self.rtol.min()), 1e-6) * self.scale + self._absolute

    def visible(self) -> Array:
        """An oscillation of sigma under this is too fast to follow, and too small to matter."""
        return _VISIBLE * self.scale + self._absolute

    def noise(self) -> Array:
        """The size of rounding errors in sigma'."""
        differences = 0.0 if self.linear else 32 * EPS * self.scale / self._stencil
        return 1e-12 * self.speed + differences

    def slope_precision(self) -> float:
        """The relative size below which a singular value of G is noise."""
        return 1e-10 if self.linear else 1e-6

    def _allowed_bend(self, length: float) -> Array:
        return _SLOPE_ERROR * (_SLOPE_ERROR * self.scale + length * self.speed)

    def corner_slack(self) -> Array | float:
        """How far sigma can move against the sign of its measured rate, just before a corner."""
        return 0.0 if self.linear else 2 * self._allowed_bend(self._stencil)

    def predict(self, y: Array) -> Array:
        """sigma, on the assumption that it is linear."""
        return self._anchor_sigma + self.H.dot(y - self._anchor_y)

    def read(self, t: float, y: Array, s: Array, pinned: Mask | None = None) -> tuple[Array, Array]:
        """y' and sigma. Each reading tests that sigma is still linear."""
        f, sigma = self.loop(t, y, s, pinned)
        if self.linear:
            miss = np.abs(sigma - self.predict(y))
            # The first test is only a quick way past the second.
            if np.count_nonzero(miss > self._straight):
                terms = self._abs_H @ np.abs(y)
                self.linear = not (miss > self._straight + 1e-12 * terms).any()
        return f, sigma

    def rate(self, t: float, y: Array, s: Array, f: Array, sigma: Array) -> Array:
        """sigma', at a point where the loop gave ``f`` and ``sigma``."""
        if self.linear:
            return self.H.dot(f)
        loop, t = self.loop, min(t, self.loop.t_last)
        length, fallback = self._stencil, None
        for _ in range(6):
            for h in ((t + length) - t, (t - length) - t):
                if h == 0 or not loop.t_first <= t + 2 * h <= loop.t_last:
                    continue
                first = loop.sigma(t + h, y + h * f, s) - sigma
                bend = loop.sigma(t + 2 * h, y + 2 * h * f, s) - sigma - 2 * first
                slope = (first - bend / 2) / h
                curvature, allowed = np.abs(bend), self._allowed_bend(length)
                if not np.count_nonzero(curvature > allowed):
                    self._stencil = length
                    self.met_corner |= fallback is not None and h < 0
                    self._may_lengthen &= not np.count_nonzero(8 * curvature > allowed)
                    return slope
                fallback = slope if fallback is None else fallback
            length /= 8
        return np.zeros_like(sigma) if fallback is None else fallback

    def slopes(self, t: float, y: Array, s: Array, f: Array, rate: Array, ways: Array) -> Slopes:
        """The changes in y' and sigma' as ``s`` moves by each column of ``ways``."""
        F, G = np.empty((len(y), len(ways.T))), np.empty(ways.shape)
        for j, way in enumerate(ways.T):
            reading = self.read(t, y, s + way)
            F[:, j], G[:, j] = reading[0] - f, self.rate(t, y, s + way, *reading) - rate
        return self._clean(F, G)

    def _clean(self, F: Array, G: Array) -> Slopes:
        """An entry that is only cancellation must not pass for control authority."""
        G[np.abs(G) <= 1e-10 * self._abs_H @ np.abs(F) + self.noise()[:, None]] = 0
        return Slopes(F, G)

    def survey(self, t: float, y: Array, s: Array, ways: Array) -> Survey:
        """Move ``s`` both ways along each column of ``ways``, and see if sigma is linear."""
        k = len(ways.T)
        inner = np.full(k, OFF_CENTRE / np.sqrt(max(k, 1)))
        trials = [s, *(s + ways.T), *(s - ways.T), s + ways @ inner][: 2 * k + 1 + (k > 0)]
        readings = [self.read(t, y, trial) for trial in trials]
        fs, sigmas = (np.array(values) for values in zip(*readings, strict=True))

        def chords(values: Array) -> Array:
            return (values[1 : k + 1] - values[k + 1 : 2 * k + 1]).T / 2

        def straight(values: Array, slack: Array) -> bool:
            bends = values[1 : k + 1] + values[k + 1 : 2 * k + 1] - 2 * values[0]
            bends = np.abs([*bends, values[-1] - values[0] - chords(values) @ inner])
            return bool((bends <= slack).all())

        F = chords(fs)
        self.speed = self.loop.size(self._abs_H @ (np.abs(F).sum(axis=1) + np.abs(fs[0])))
        rates = np.array(
            [self.rate(t, y, trial, *read) for trial, read in zip(trials, readings, strict=True)]
        )
        F, G = self._clean(F, chords(rates))
        self.speed = np.maximum(self.speed, self.loop.size(np.abs(rates).max(axis=0)))
        slack = 1e-8 * self.speed + self.noise()
        affine = straight(rates, slack), straight(fs, 1e-8 * np.abs(fs).max(axis=0))
        direct = np.maximum(np.abs(chords(sigmas)) - self.band(t)[:, None], 0)
        direct /= (self.scale + TINY**0.5)[:, None]
        if not self.linear:
            if (np.abs(G - self.H @ F) > 1e3 * slack[:, None]).any():
                self._measure(t, y, s)
            else:
                self.linear = bool((np.abs(rates[0] - self.H @ fs[0]) <= slack).all())
        self._anchor_y, self._anchor_sigma = y, sigmas[0]
        return Survey(rates[0], Slopes(F, G), direct, *affine)
