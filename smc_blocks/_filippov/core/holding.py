"""Which channels are solved for, when several of them may be one switch."""

from typing import NamedTuple

import numpy as np

from ..._base import Array, Mask
from .loop import SwitchedLoop
from .surfaces import Surfaces

_PARALLEL = 1e-13
"""Two normals are parallel if the cosine between them is this close to 1."""


class Holding(NamedTuple):
    """s = fixed + lift @ w, where w has one entry for each channel in ``rows``.

    The other channels in ``mask`` share a surface with one of those, and follow it. ``fixed`` is
    NaN for a unit vector that is off its surface. ``balls`` are the unit vectors' entries in w.
    """

    fixed: Array
    mask: Mask
    rows: Array
    lift: Array
    balls: list[Array]

    @property
    def alone(self) -> Mask:
        """The channels in ``mask`` that share their surface with no other."""
        return self.lift @ (np.count_nonzero(self.lift, axis=0) == 1) != 0

    def s(self, w: Array) -> Array:
        return self.fixed + self.lift @ w

    def size(self, w: Array) -> Array:
        """Magnitudes by entry (last axis); a unit vector's entries share a norm."""
        result = np.abs(w)
        for ball in self.balls:
            result[..., ball] = np.hypot.reduce(w[..., ball], axis=-1, keepdims=True)
        return result

    def limit(self, w: Array) -> Array:
        """The nearest value that the switches can take."""
        return w / np.maximum(self.size(w), 1)


def hold(loop: SwitchedLoop, s: Array, mask: Mask, ties: Array) -> Holding:
    """Solve for the channels in ``mask``, and leave the others at ``s``."""
    leads = mask & (ties.diagonal() != 0)
    position = np.cumsum(leads) - 1
    balls = [position[span] for span in loop.balls if leads[span.start]]
    return Holding(np.where(mask, 0.0, s), mask, np.flatnonzero(leads), ties[:, leads], balls)


def find_ties(surfaces: Surfaces, t: float, y: Array, s: Array, on: Mask) -> Array:
    """A matrix whose row j has +-1 in the column of the channel that j follows, or else its own.

    Of the switches ``on`` their surfaces, one follows another if its sigma is a multiple of the
    other's: in value, in its slope along each state, and in its rate.
    """
    loop, ties = surfaces.loop, np.eye(surfaces.loop.n)
    groups = [np.arange(span.start, span.stop) for span in loop.balls if on[span.start]]
    groups += list(np.flatnonzero(on & ~loop.in_ball)[:, None])
    for width in {len(group) for group in groups}:
        alike = np.array([group for group in groups if len(group) == width])
        if len(alike) < 2:
            continue
        normals = surfaces.H[alike].reshape(len(alike), -1)
        # Scaled by column too, so that the units of the states do not matter.
        units = _unit_rows(_unit_rows(_unit_rows(normals).T).T)
        for j, i in np.argwhere(np.tril(np.abs(units @ units.T) > 1 - _PARALLEL, -1)):
            follower, leader = alike[j], alike[i]
            if not (ties[follower, follower].all() and ties[leader, leader].all()):
                continue
            ratio = normals[j] @ normals[i] / (normals[i] @ normals[i])
            f, sigma = surfaces.read(t, y, s)
            rate = surfaces.rate(t, y, s, f, sigma)
            limits = 16 * surfaces.band(t), 4 * surfaces.noise() + 1e-8 * np.abs(rate)
            if all(
                (np.abs(value[follower] - ratio * value[leader]) <= limit[follower]).all()
                for value, limit in zip((sigma, rate), limits, strict=True)
            ):
                ties[follower] = np.sign(ratio) * ties[leader]
    return ties


def _unit_rows(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1)
