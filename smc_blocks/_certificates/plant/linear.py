"""A linear loop that flows between samples and jumps at them, as a map from sample to sample.

The first axis of every matrix counts the cells. All bounds are taken entry by entry, so none
depends on the units of the states.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import Array

_MOST_PIECES = 1024
_PIECE = 0.25
"""The share of the fastest time constant into which a period is cut."""


class Unproved(ArithmeticError):
    """The loop cannot be bounded at all.

    :param gains: for each cell, a gain that had to be below 1
    :param influence: if the uncertainty is the cause, what each of its directions adds to that gain
    """

    def __init__(
        self, reason: str, gains: Array | None = None, influence: Array | None = None
    ) -> None:
        super().__init__(reason)
        self.gain = np.inf if gains is None else float(gains.max())
        self.cell = 0 if gains is None else int(gains.argmax())
        self.influence = influence


def spectral_radii(stack: Array) -> Array:
    return np.abs(np.linalg.eigvals(stack)).max(axis=-1, initial=0.0)


def exponential(A: Array, h: float) -> tuple[Array, Array, Array]:
    """exp(A h) and its first two integrals, for a step that is short against the rates of |A|.

    A Taylor series is accurate in every entry, which a method that goes by norms is not when the
    states' units are far apart.
    """
    identity = np.eye(A.shape[-1])
    series = np.broadcast_to(identity, A.shape)
    for k in range(A.shape[-1] + 12, 2, -1):
        series = identity + A @ series * (h / k)
    twice = series * h**2 / 2
    once = identity * h + A @ twice
    return identity + A @ once, once, twice


class Between(NamedTuple):
    """What happens within one period."""

    flow: Array
    integral: Array
    ripple: Array
    """The integral of |exp(A s) B - its mean|: what an input adds by varying within the period."""
    middle: Array
    swing: Array
    """C times the integral of exp(A s), up to a time in the period, is its mean, ``middle``, plus
    or minus ``swing``."""
    leak: Array
    """The most that each output gets from an input that flows in the same period."""


@dataclass(frozen=True, eq=False)
class LinearLoop:
    """chi' = A chi + B v between samples; chi <- J chi + K v at each; outputs C chi + D v.

    An output in ``means`` is only its mean over each period, and one in ``ripples`` is all but that
    mean. An input in ``balanced`` has no mean over any period.
    """

    A: Array
    B: Array
    J: Array
    K: Array
    C: Array
    D: Array
    period: float
    means: slice
    ripples: slice
    balanced: slice

    @cached_property
    def between(self) -> Between:
        A, B, C, h = self.A, self.B, self.C, self.period
        needed = spectral_radii(np.abs(A)).max() * h / _PIECE
        if not needed <= _MOST_PIECES:
            raise Unproved(
                f"the period is over {_MOST_PIECES * _PIECE:g} times the lag or the plant's "
                "fastest time constant (a mode that fast can usually be left out of the model)"
            )
        pieces = max(int(np.ceil(needed)), 4 if needed > _PIECE else 1)
        step = h / pieces
        advance, area, volume = exponential(A, step)
        # On each piece, y exp(A s) is within |y A^2| @ bend of its chord.
        bend = exponential(np.abs(A), step)[0] * step**2 / 8
        flows = [np.broadcast_to(np.eye(A.shape[-1]), A.shape)]
        for _ in range(pieces):
            flows.append(flows[-1] @ advance)
        flow = np.array(flows)
        areas = np.cumsum(np.concatenate([0 * flow[:1], flow[:-1] @ area]), axis=0)

        def integral_of_size(rows: Array, less: Array | float) -> Array:
            sizes = np.abs(rows @ B - less)
            off_chord = np.abs(rows[:-1] @ (A @ A)).sum(axis=0) @ bend @ np.abs(B)
            return step * ((sizes[:-1] + sizes[1:]).sum(axis=0) / 2 + off_chord)

        rows, reach = C @ flow, C @ areas
        middle = (reach[:-1] * step + rows[:-1] @ volume).sum(axis=0) / h
        swing = np.abs(reach - middle).max(axis=0) + np.abs(rows[:-1] @ A).max(axis=0) @ bend
        swing[:, self.means] = 0

        # Split C exp(A s) B into its mean, whose effect is known exactly, and the rest.
        flat = reach[-1] @ B
        weights, copies = np.ones(flat.shape[1:]), np.ones((flat.shape[1], 1))
        weights[self.means] = weights[self.ripples] = 0.5
        weights[:, self.balanced] /= 2
        copies[self.ripples] = 2
        leak = weights * np.abs(flat) + copies * integral_of_size(rows, flat / h)
        ripple = integral_of_size(flow, areas[-1] @ B / h)
        return Between(flow[-1], areas[-1], ripple, middle, swing, leak + copies * np.abs(self.D))

    @cached_property
    def observed(self) -> Array:
        """The outputs from the state just after a sample, to within the ``swing``."""
        rows = self.C + self.between.middle @ self.A
        rows[:, self.ripples] = 0
        return rows

    @cached_property
    def Phi(self) -> Array:
        """From the state just before one sample to that just before the next."""
        return self.between.flow @ self.J

    @cached_property
    def Gamma(self) -> Array:
        """Likewise from inputs that are constant over the period."""
        gain = self.between.integral @ self.B + self.between.flow @ self.K
        gain[..., self.balanced] = 0
        return gain

    @cached_property
    def rest(self) -> Array:
        """The equilibrium's state, for each constant input."""
        return np.linalg.solve(np.eye(self.A.shape[-1]) - self.Phi, self.Gamma)

    @cached_property
    def static_gain(self) -> Array:
        gain = self.C @ (self.J @ self.rest + self.K) + self.D
        gain[:, self.ripples] = 0
        return gain

    @cached_property
    def slowest(self) -> float:
        """The slowest time constant, in periods; 0 if there are no states."""
        radii = spectral_radii(self.Phi)
        if not radii.max() < 1:
            raise Unproved("the loop is unstable for a plant in the polytope", radii)
        return -1 / np.log(radii.max()) if radii.any() else 0.0
