"""A bound on sigma while the law is saturated: it must fall, wherever sigma is, and on every plant.

A relay has a bound for each sign of each channel; a unit vector has one, on |sigma|. Arrays are
(cell, side, channel). This is Lemma 7.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ..._base import Array, sym
from ..._laws import Relay
from ..._plants import box_around
from .convolution import Bounds
from .linear import Unproved
from .loops import NO_HOLD, ClosedLoop, anti_windup

_SIDES = np.array([1.0, -1.0])[:, None]
_ROUNDING = 1e-12
_LEAST_PROGRESS = 0.02
"""Where the bound fails to fall it is made to, by this share of the gain, so that the search for a
design can see how far it fails. ``share`` is then above 1, and nothing is proved."""
_LEAST_MARGIN = 0.1
_SHARE_OF_MARGIN = 0.5
"""What a unit vector may lose of its margin because it acts on an old direction."""


class Rates(NamedTuple):
    """The bound's rate is at most ``perturbation - gain + own * bound``, before any unwinding."""

    perturbation: Array
    uncertain: Array
    """What each direction of the uncertainty adds to the perturbation, as a share of the gain."""
    speed: Array
    """The largest rate of sigma, whatever s is."""


class Tube:
    """The bound, from the start on."""

    def __init__(self, closed: ClosedLoop) -> None:
        model, self.outputs, sampling = closed.model, closed.outputs, closed.sampling
        law, M = model.law, model.M
        self.relay, self.channels = isinstance(law.switching, Relay) or len(law.S) == 1, len(law.S)
        self.R_of = model.R_of
        self.reach = np.abs(model.Sx @ model.cells.L.T) * model.cells.radius[:, None]
        """How much of each |q_c| gets into each channel's rate."""
        self.RK = model.R_of @ model.Ru @ law.K
        step = None if sampling is None else sampling.step
        unwind = model.Seta @ anti_windup(law, sampling)
        uncertain_gain = self.reach @ np.abs(self.RK)
        if self.relay:
            self.gain = -M.diagonal(axis1=1, axis2=2)[:, None]
            self.cross_gain = np.abs(M).sum(axis=2)[:, None] - self.gain
            self.own, self.unwind = model.own.diagonal(axis1=1, axis2=2)[:, None], unwind.diagonal()
            self.crossed = np.abs(unwind - np.diag(self.unwind))
        else:
            self.gain = -_top(M)
            at_vertices = _top(model.Sx @ model.task.dynamics[:, :, law.n : law.n + law.m] @ law.K)
            self.cross_gain = np.minimum(_top(uncertain_gain), self.gain + at_vertices.max())
            self.own = _top(model.own)
            self.unwind = -_top(-unwind[None])
        if not (self.gain > 0).all():
            raise Unproved(NO_HOLD)
        self.own_size, self.unwind_size = self._norm(model.own), self._norm(unwind[None])
        if step is not None and (self.unwind < -_ROUNDING * self.unwind_size).any():
            raise Unproved("the integrators are wound up, not unwound")
        self.authority = self._norm(np.abs(M) + uncertain_gain)
        """The most that s can do to the rate."""
        at_bias = np.abs(model.R_of @ model.Ru @ closed.idle)
        self.idle = self.size(np.abs(model.Sx @ model.B @ closed.idle) + self.reach @ at_bias)
        """What an actuator that has had no command yet does to it."""

        start, offset = model.task.start, closed.sigma_offset
        ends = model.first_sigma(offset)
        if not self.relay:
            by_norm = np.sqrt(start.max_quadratic(model.Sx.T @ model.Sx)) + np.linalg.norm(offset)
            ends = np.minimum(self.size(ends.max(axis=0)[None]), by_norm)[0]
        self.first = self.bound = np.tile(ends, (len(M), 1, 1))
        noise = box_around(None if sampling is None else sampling.noise, law.n)
        self.noise = self.size((np.abs(model.Sx) @ (np.abs(noise[0]) + noise[1]))[None])
        self.width = 0.0 if step is None else step.widths[: self.bound.shape[2]]

    def _norm(self, stack: Array) -> Array:
        """The most that a matrix makes of a vector of the law's unit ball."""
        if self.relay:
            return np.abs(stack).sum(axis=2)[:, None]
        return np.linalg.norm(stack, 2, axis=(1, 2))[:, None, None]

    def size(self, by_channel: Array) -> Array:
        """From magnitudes (..., cell, channel) to what the law measures."""
        if self.relay:
            return by_channel[..., None, :]
        return np.hypot.reduce(by_channel, axis=-1, initial=0.0)[..., None, None]

    def deadzone(self, bound: Array) -> Array:
        """How far the measured sigma can be outside the boundary layer, as (cell, channel)."""
        return np.maximum(bound + self.noise - self.width, 0).max(axis=1)

    def rates(self, bounds: Bounds, bound: Array) -> Rates:
        """``bounds`` may have one more axis in front, for many intervals at once."""
        middle, radius = bounds.middle[..., 0], bounds.radius[..., 0]
        at_bias, drift = self.outputs["q at bias"], self.outputs["drift"]
        q, q_radius = middle[..., at_bias] @ self.R_of.T, radius[..., at_bias] @ np.abs(self.R_of.T)
        uncertain = self.reach * (np.abs(q) + q_radius)[..., None, :]
        free = self.size(np.abs(middle[..., drift]) + radius[..., drift] + uncertain.sum(axis=-1))
        shares = (uncertain / self.gain[:, 0, :, None]).max(axis=tuple(range(uncertain.ndim - 1)))
        deadzone = self.deadzone(bound)[:, None]
        speed = free + self.authority + self.unwind_size * deadzone.max(axis=2, keepdims=True)
        speed = speed + self.own_size * bound.max(axis=1, keepdims=True)
        if not self.relay:
            return Rates(free + self.cross_gain, shares, speed)
        # On its own side of the surface, a channel's own s is known.
        others = np.abs(self.RK).sum(axis=1) - np.abs(self.RK.T)
        pinned = np.abs(q[..., None, None, :] + _SIDES[..., None] * self.RK.T) + others
        perturbation = (self.reach[:, None] * (pinned + q_radius[..., None, None, :])).sum(axis=-1)
        perturbation += (
            _SIDES * middle[..., None, drift] + radius[..., None, drift] + self.cross_gain
        )
        return Rates(perturbation + deadzone @ self.crossed.T, shares, speed)

    def tied(
        self, perturbation: Array, tie: Array, deviation: Array | float
    ) -> tuple[Array, Array]:
        """A better (perturbation, own) for a relay, whose channels lie between start and zero.

        With sigma_k = lambda sigma_k(0), the perturbation is convex in lambda: as given at 0, and
        ``tie`` more at 1. And lambda is at least sigma_k over the bound's first value.

        :param deviation: how far a channel may be from that span
        """
        own = np.minimum(tie, 0) / np.where(self.first > 0, self.first, np.inf)
        other = perturbation + np.maximum(tie, 0) + (np.abs(self.own) - own) * deviation
        better = other + own * self.bound < perturbation + self.own * self.bound
        return np.where(better, other, perturbation), np.where(better, own, self.own)

    def threshold(self, perturbation: Array, staleness: Array) -> Array:
        """Above this the law saturates, though the sigma that it saw was off by ``staleness``."""
        if self.relay:
            return self.width + staleness
        margin = np.maximum(self.gain - perturbation, _LEAST_MARGIN * self.gain)
        return np.maximum(
            self.width + staleness, 2 * self.authority * staleness / (_SHARE_OF_MARGIN * margin)
        )

    def fall(
        self,
        perturbation: Array,
        own: Array,
        threshold: Array | float,
        staleness: Array | float,
        length: float,
    ) -> tuple[Array, Array]:
        """Move the bound on by ``length``, down to ``threshold``.

        Returns, for each cell, the share of the gain that it needed, and how long it took.
        """
        distance = np.maximum(self.bound - threshold, 0)
        slope = own - self.unwind
        perturbation = perturbation + own * threshold
        if not self.relay and np.any(staleness):
            lowest = np.maximum(
                threshold, self.bound - length * (self.gain - np.minimum(slope, 0) * distance)
            )
            turned = 2 * self.authority * staleness / np.maximum(lowest, threshold)
            perturbation = perturbation + turned + self.unwind_size * staleness
        else:
            lowest = threshold
        share = ((perturbation + np.maximum(slope, 0) * distance) / self.gain).max(axis=(1, 2))
        if not distance.any():
            self.bound = distance + threshold
            return share, 0 * share
        margin = self.gain - perturbation
        if share.max() >= 1:
            slope = np.minimum(slope, 0)
            margin = np.maximum(margin, _LEAST_PROGRESS * self.gain)
        growth = np.log1p(-slope * distance / margin)
        needed = distance / margin / exprel(growth)
        spent = np.minimum(needed, length)
        left = distance * np.exp(slope * spent) - margin * spent * exprel(slope * spent)
        self.bound = np.maximum(threshold + np.where(needed > length, left, 0), lowest)
        return share, spent.max(axis=(1, 2))


def _top(stack: Array) -> Array:
    """The largest e'Me over unit vectors e."""
    return np.linalg.eigvalsh(sym(stack))[:, -1:, None]
