"""A bound on sigma while the law is saturated: it must fall, wherever sigma is, and on every plant.

A relay has a bound for each sign of each channel; a unit vector has one, on |sigma|. Arrays are
(cell, side, channel).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ..._base import Array, sym
from ..._laws import Relay
from ..._plants import box_around
from .linear import Unproved
from .loops import NO_HOLD, ClosedLoop, PlantSampling
from .march import Bounds

_SIDES = np.array([1.0, -1.0])[:, None]
_ROUNDING = 1e-12
_LEAST_PROGRESS = 0.02
"""Where the bound fails to fall it is made to, by this share of the pull, so that the search for a
design can see how far it fails. ``share`` is then above 1, and nothing is proved."""
_LEAST_MARGIN = 0.1
_SHARE_OF_MARGIN = 0.5
"""What a unit vector may lose of its margin because it acts on an old direction."""


class Forces(NamedTuple):
    """The bound's rate is at most ``push - pull + own * bound``, before any unwinding."""

    push: Array
    uncertain: Array
    """What each direction of the uncertainty adds to the push, as a share of the pull."""
    speed: Array
    """The largest rate of sigma, whatever s is."""


class Tube:
    """The bound, from the start on."""

    def __init__(self, closed: ClosedLoop, sampling: PlantSampling | None) -> None:
        frame, self.outputs = closed.frame, closed.outputs
        law, M = frame.law, frame.M
        self.relay, self.channels = isinstance(law.switching, Relay) or len(law.S) == 1, len(law.S)
        self.R_of = frame.R_of
        self.reach = np.abs(frame.Sx @ frame.cells.L.T) * frame.cells.radius[:, None]
        """How much of each |q_c| gets into each channel's rate."""
        self.RK = frame.R_of @ frame.Ru @ law.K
        step = None if sampling is None else sampling.step
        unwind = frame.Seta @ (law.unwind if step is None else step.bleed / step.period)
        uncertain_gain = self.reach @ np.abs(self.RK)
        if self.relay:
            self.pull = -M.diagonal(axis1=1, axis2=2)[:, None]
            self.against = np.abs(M).sum(axis=2)[:, None] - self.pull
            self.own, self.unwind = frame.own.diagonal(axis1=1, axis2=2)[:, None], unwind.diagonal()
            self.crossed = np.abs(unwind - np.diag(self.unwind))
        else:
            self.pull = -_top(M)
            at_vertices = _top(frame.Sx @ frame.task.dynamics[:, :, law.n : law.n + law.m] @ law.K)
            self.against = np.minimum(_top(uncertain_gain), self.pull + at_vertices.max())
            self.own = _top(frame.own)
            self.unwind = -_top(-unwind[None])
        if not (self.pull > 0).all():
            raise Unproved(NO_HOLD)
        self.own_size, self.unwind_size = self._norm(frame.own), self._norm(unwind[None])
        if step is not None and (self.unwind < -_ROUNDING * self.unwind_size).any():
            raise Unproved("the integrators are wound up, not unwound")
        self.authority = self._norm(np.abs(M) + uncertain_gain)
        """The most that s can do to the rate."""
        at_bias = np.abs(frame.R_of @ frame.Ru @ law.bias)
        self.idle = self.size(np.abs(frame.Sx @ frame.B @ law.bias) + self.reach @ at_bias)
        """What an actuator that is still at zero does to it."""

        start, offset = frame.task.start, closed.sigma_offset
        ends = frame.first_sigma(offset)
        if not self.relay:
            by_norm = np.sqrt(start.max_quadratic(frame.Sx.T @ frame.Sx)) + np.linalg.norm(offset)
            ends = np.minimum(self.size(ends.max(axis=0)[None]), by_norm)[0]
        self.first = self.bound = np.tile(ends, (len(M), 1, 1))
        noise = box_around(None if sampling is None else sampling.noise, law.n)
        self.noise = self.size((np.abs(frame.Sx) @ (np.abs(noise[0]) + noise[1]))[None])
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

    def excess(self, bound: Array) -> Array:
        """How far the measured sigma can be outside the linear zone, as (cell, channel)."""
        return np.maximum(bound + self.noise - self.width, 0).max(axis=1)

    def forces(self, bounds: Bounds, bound: Array) -> Forces:
        """``bounds`` may have one more axis in front, for many intervals at once."""
        middle, radius = bounds.middle[..., 0], bounds.radius[..., 0]
        at_bias, drift = self.outputs["q at bias"], self.outputs["drift"]
        q, q_radius = middle[..., at_bias] @ self.R_of.T, radius[..., at_bias] @ np.abs(self.R_of.T)
        uncertain = self.reach * (np.abs(q) + q_radius)[..., None, :]
        free = self.size(np.abs(middle[..., drift]) + radius[..., drift] + uncertain.sum(axis=-1))
        shares = (uncertain / self.pull[:, 0, :, None]).max(axis=tuple(range(uncertain.ndim - 1)))
        excess = self.excess(bound)[:, None]
        speed = free + self.authority + self.unwind_size * excess.max(axis=2, keepdims=True)
        speed = speed + self.own_size * bound.max(axis=1, keepdims=True)
        if not self.relay:
            return Forces(free + self.against, shares, speed)
        # On its own side of the surface, a channel's own s is known.
        others = np.abs(self.RK).sum(axis=1) - np.abs(self.RK.T)
        pinned = np.abs(q[..., None, None, :] + _SIDES[..., None] * self.RK.T) + others
        push = (self.reach[:, None] * (pinned + q_radius[..., None, None, :])).sum(axis=-1)
        push += _SIDES * middle[..., None, drift] + radius[..., None, drift] + self.against
        return Forces(push + excess @ self.crossed.T, shares, speed)

    def tied(self, push: Array, tie: Array, stray: Array | float) -> tuple[Array, Array]:
        """A better (push, own) for a relay, whose channels lie between their starts and zero.

        With sigma_k = lambda sigma_k(0), the push is convex in lambda: ``push`` at 0, and
        ``push + tie`` at 1. And lambda is at least sigma_k over the bound's first value.

        :param stray: how far a channel may be from that span
        """
        own = np.minimum(tie, 0) / np.where(self.first > 0, self.first, np.inf)
        other = push + np.maximum(tie, 0) + (np.abs(self.own) - own) * stray
        better = other + own * self.bound < push + self.own * self.bound
        return np.where(better, other, push), np.where(better, own, self.own)

    def floor(self, push: Array, slip: Array) -> Array:
        """Above this the law is saturated, though it saw a sigma that was wrong by ``slip``."""
        if self.relay:
            return self.width + slip
        margin = np.maximum(self.pull - push, _LEAST_MARGIN * self.pull)
        return np.maximum(
            self.width + slip, 2 * self.authority * slip / (_SHARE_OF_MARGIN * margin)
        )

    def fall(
        self, push: Array, own: Array, floor: Array | float, slip: Array | float, length: float
    ) -> tuple[Array, Array]:
        """Move the bound on by ``length``, down to ``floor``.

        Returns, for each cell, the share of the pull that it needed, and how long it took.
        """
        height = np.maximum(self.bound - floor, 0)
        slope = own - self.unwind
        push = push + own * floor
        if not self.relay and np.any(slip):
            lowest = np.maximum(
                floor, self.bound - length * (self.pull - np.minimum(slope, 0) * height)
            )
            turned = 2 * self.authority * slip / np.maximum(lowest, floor)
            push = push + turned + self.unwind_size * slip
        else:
            lowest = floor
        share = ((push + np.maximum(slope, 0) * height) / self.pull).max(axis=(1, 2))
        if not height.any():
            self.bound = height + floor
            return share, 0 * share
        margin = self.pull - push
        if share.max() >= 1:
            slope = np.minimum(slope, 0)
            margin = np.maximum(margin, _LEAST_PROGRESS * self.pull)
        growth = np.log1p(-slope * height / margin)
        needed = height / margin / exprel(growth)
        spent = np.minimum(needed, length)
        left = height * np.exp(slope * spent) - margin * spent * exprel(slope * spent)
        self.bound = np.maximum(floor + np.where(needed > length, left, 0), lowest)
        return share, spent.max(axis=(1, 2))


def _top(stack: Array) -> Array:
    """The largest e'Me over unit vectors e."""
    return np.linalg.eigvalsh(sym(stack))[:, -1:, None]
