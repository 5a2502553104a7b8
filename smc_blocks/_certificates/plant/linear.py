"""A linear loop that flows between samples and jumps at them, as a map from sample to sample.

The first axis of every matrix counts the cells. All bounds are taken entry by entry, so none
depends on the units of the states. This is Lemma 4.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple, Self

import numpy as np

from ..._base import Array

_PIECE = 0.25
"""The share of the fastest time constant into which a period is cut."""
_MOST_EQUAL_PIECES = 1024
_ARRIVAL_PIECES = 48
"""The time at which a command arrives is resolved to one of at least this many pieces."""
_GROWING_PIECES = 32
"""Where more than that would be needed, the pieces double in length after each so many."""
_HAIR = 1e-12
FARTHEST_RATES = 1e9
"""The largest ratio of a time constant to the period, or the reverse. Rounding grows with it."""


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


class _Pieces(NamedTuple):
    """Pieces of a period that follow each other, and have one length."""

    number: int
    length: float
    advance: Array
    area: Array
    volume: Array
    """exp(A length), and its first two integrals."""
    bend: Array
    """On each piece, y exp(A s) is within |y A^2| @ bend of its chord."""


class Between(NamedTuple):
    """What happens within one period."""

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
    mean. An input in ``balanced`` has no mean over any period. If some of those are ``centred``,
    then all ripples, in and out, are sized by half their range, which may be half their magnitude.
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
    centred: slice
    arrival: tuple[float, float, float] | None = None
    changes: Array | None = None
    """If given, the ``centred`` inputs are the ripple of steps of ``changes @ chi``, and have half
    their size. They arrive as ``Actuator.arrival`` says."""

    def take(self, cells: slice) -> Self:
        """Some of the cells, on the same grid of times as all of them."""
        part = replace(self, **{name: getattr(self, name)[cells] for name in "ABJKCD"})
        vars(part).update(fastest=self.fastest, slowest=self.slowest)
        return part

    @cached_property
    def fastest(self) -> float:
        """A bound on the fastest rate of the flow, per period."""
        return float(spectral_radii(np.abs(self.A)).max() * self.period)

    def pieces(self, fewest: int = 1) -> list[_Pieces]:
        """A period from end to end. Once the fast modes have died down, long pieces will do."""
        A, needed, doublings = self.A, self.fastest / _PIECE, 0
        if not self.fastest <= FARTHEST_RATES:
            raise Unproved(
                f"the period is over {FARTHEST_RATES:g} times the plant's fastest time constant"
            )
        number = max(int(np.ceil(needed)), 4 if needed > _PIECE else 1, fewest)
        if number > _MOST_EQUAL_PIECES:
            number = 2 * _GROWING_PIECES
            doublings = int(np.ceil(np.log2(needed / number)))
        length = self.period / number / 2**doublings
        (advance, area, volume), peak = exponential(A, length), exponential(np.abs(A), length)[0]
        found = [_Pieces(number, length, advance, area, volume, peak * length**2 / 8)]
        for _ in range(doublings):
            # Squaring exp(A s) itself would lose the slow modes in the rounding of 1.
            peak = np.maximum(peak, peak @ np.abs(advance))
            volume = volume + length * area + advance @ volume
            area, length = area + advance @ area, 2 * length
            advance = np.eye(A.shape[-1]) + area @ A
            found += [_Pieces(_GROWING_PIECES, length, advance, area, volume, peak * length**2 / 8)]
        return found

    @cached_property
    def flow(self) -> Array:
        """From the state just after one sample to that just before the next."""
        powers = (np.linalg.matrix_power(part.advance, part.number) for part in self.pieces())
        flow = reduce(np.matmul, powers)
        return flow if self.changes is None else flow + self._from_steps[0] @ self.changes

    @cached_property
    def _from_steps(self) -> tuple[Array, Array]:
        """The middle and the radius of G, what the ripple of a unit step leaves in the state."""
        assert self.arrival is not None
        (first, last, later), response = self.arrival, self.B[..., self.centred]
        left, areas, bends = [0.0], [0 * response], []
        for part in self.pieces(_ARRIVAL_PIECES):
            for _ in range(part.number):
                left.append(left[-1] + part.length / self.period)
                areas.append(areas[-1] + part.area @ response)
                bends.append(part.bend @ np.abs(self.A @ response))
                response = part.advance @ response
        times = np.array(left)
        G = np.array(areas) - times[:, None, None, None] * areas[-1]
        low, high = np.minimum(G[:-1], G[1:]) - bends, np.maximum(G[:-1], G[1:]) + bends
        # A step acts for the time that is left of the period.
        inside = (times[1:] > 1 - last + _HAIR) & (times[:-1] < 1 - first - _HAIR)
        inside[min(int(np.searchsorted(times, 1 - last + _HAIR)), len(inside)) - 1] = True
        least, most = low[inside].min(axis=0), high[inside].max(axis=0)
        middle, anywhere = (most + least) / 2, np.maximum(high, -low).max(axis=0)
        radius = (most - least) / 2 + later * (anywhere + np.abs(middle))
        return middle * (radius < anywhere), np.minimum(radius, anywhere)

    @cached_property
    def between(self) -> Between:
        A, B, C, h, pieces = self.A, self.B, self.C, self.period, self.pieces()
        flows, areas = [np.broadcast_to(np.eye(A.shape[-1]), A.shape)], [0 * A]
        for part in pieces:
            for _ in range(part.number):
                areas.append(areas[-1] + flows[-1] @ part.area)
                flows.append(flows[-1] @ part.advance)
        flow, integral = np.array(flows), areas[-1]
        rows, reach = C @ flow, C @ np.array(areas)
        ends = np.cumsum([0, *(part.number for part in pieces)])
        spans = list(zip(pieces, map(slice, ends[:-1], ends[1:]), strict=True))

        def integral_of_size(rows: Array, less: Array) -> Array:
            sizes, curvatures = np.abs(rows @ B - less), np.abs(rows @ A @ A)
            chords = (sizes[:-1] + sizes[1:]) / 2
            total = np.zeros(sizes.shape[1:])
            for part, at in spans:
                bent = curvatures[at].sum(axis=0) @ part.bend @ np.abs(B)
                total += part.length * (chords[at].sum(axis=0) + bent)
            return total

        volumes = [reach[at] * part.length + rows[at] @ part.volume for part, at in spans]
        middle = np.concatenate(volumes).sum(axis=0) / h
        off_chord = [np.abs(rows[at] @ A).max(axis=0) @ part.bend for part, at in spans]
        swing = np.abs(reach - middle).max(axis=0) + np.max(off_chord, axis=0)
        swing[:, self.means] = 0

        # Split C exp(A s) B into its mean, whose effect is known exactly, and the rest.
        flat = reach[-1] @ B
        weights, copies = np.ones((2, *flat.shape[1:]))
        weights[self.means] = weights[self.ripples] = 0.5
        weights[:, self.balanced] /= 2
        copies[self.ripples] = 2
        through, rest = copies.copy(), integral_of_size(rows, flat / h)
        ripple, steps = integral_of_size(flow, integral @ B / h), self.centred
        if steps.stop > steps.start:
            copies[:, steps] = 1
            copies[:, self.balanced] *= 2
            through[:, self.balanced] = 2
            through[self.ripples, steps], through[self.means, steps] = 1, 0
        if self.arrival is not None:
            # The ripple of a step at phi has the area 2 phi (1 - phi).
            first, last, later = self.arrival
            phi = np.clip(1 / 2, first, last)
            share = min(4 * phi * (1 - phi) + later, 1)
            bent = [np.abs(rows[at] @ A @ A).max(axis=0) @ part.bend for part, at in spans]
            peak = np.abs(rows @ B - flat / h).max(axis=0) + np.max(bent, axis=0) @ np.abs(B)
            rest[..., steps] = np.minimum(rest, share * h / 2 * peak)[..., steps]
            weights[:, steps] *= share
            ripple[..., steps] = 2 * self._from_steps[1]
        leak = weights * np.abs(flat) + copies * rest + through * np.abs(self.D)
        return Between(integral, ripple, middle, swing, leak)

    @cached_property
    def observed(self) -> Array:
        """The outputs from the state just after a sample, to within the ``swing``."""
        rows = self.C + self.between.middle @ self.A
        rows[:, self.ripples] = 0
        return rows

    @cached_property
    def Phi(self) -> Array:
        """From the state just before one sample to that just before the next."""
        return self.flow @ self.J

    @cached_property
    def Gamma(self) -> Array:
        """Likewise from inputs that are constant over the period."""
        gain = self.between.integral @ self.B + self.flow @ self.K
        gain[..., self.balanced] = 0
        return gain

    @cached_property
    def rest(self) -> Array:
        """The equilibrium's state, for each constant input."""
        return np.linalg.solve(np.eye(self.A.shape[-1]) - self.Phi, self.Gamma)

    @cached_property
    def static_gain(self) -> Array:
        gain = self.C @ (self.J @ self.rest + self.K) + self.D
        gain[:, self.ripples] = gain[..., self.centred] = 0
        return gain

    @cached_property
    def slowest(self) -> float:
        """The slowest time constant, in periods; 0 if there are no states."""
        radii = spectral_radii(self.Phi)
        if not radii.max() < 1:
            raise Unproved("the loop is unstable for a plant in the polytope", radii)
        return -1 / np.log(radii.max()) if radii.any() else 0.0
