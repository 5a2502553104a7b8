"""The plant over one interval of constant input, as a linear system with an error (Lemma 2)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array
from .relaxation import Enclosure, Relaxation
from .sets import ROUNDING, times, total

Bounds = Callable[[str, Array], Enclosure]
"""From a signal's name and its form, an enclosure of it."""

_TRIES = 4
_WIDER = 1.08
"""A guess of where x moves is so much wider than what the last guess gave."""
_TERMS = 12
"""Of the exponential's series, for a matrix of norm under 1/4: they leave less than 1e-16."""


class Flow(NamedTuple):
    plant: Relaxation
    tube: Enclosure
    """Holds the plant's z throughout the interval."""
    rate: Array
    """The form of the linear model's x' at the interval's start. It is NaN if the tube fails."""
    rates: Enclosure
    """Of the true x', throughout the interval."""
    motion: Array
    """The least and the greatest x(t) - x(0)."""
    bulge: Array
    """x strays no further than this from the line between its ends."""


def flow(
    z: Array,
    h: float,
    bounds: Bounds,
    relaxed: Callable[[Enclosure], Relaxation],
    linear: Callable[[Relaxation, Array], Array],
    last: Relaxation | None,
) -> Flow:
    """Guess a tube from the ``last`` model, relax the plant over it, and check the guess."""
    start = bounds("plant", z)
    plant = relaxed(start) if last is None else last
    n, tube = plant.error.shape[1], start
    held: Any = np.zeros(len(z), dtype=bool)
    for attempt in range(_TRIES + 1):
        A, rate = plant.slope[..., :n], linear(plant, z)
        own = A.diagonal(axis1=1, axis2=2)
        span = (1 + ROUNDING) * np.where(own == 0, h, np.expm1(own * h) / own)
        both = bounds("ends", np.concatenate([rate, z[:, :n] + span[..., None] * rate], axis=1))
        rates = Enclosure(*(part[:, :n] for part in both))
        motion, (shift, spread) = _motion(plant, rates.ends, span)

        # Each entry of x lies between its start and this end.
        end = Enclosure(*(part.copy() for part in start))
        end.polynomial[:, :n], end.radius[:, :n] = both.polynomial[:, n:], both.radius[:, n:]
        end.polynomial[:, :n, 0] += span * shift
        end.radius[:, :n] += span * spread
        if attempt:
            held = (_distance(tube.polynomial, start, end) < tube.radius)[:, :n].all(axis=1)
            if attempt == _TRIES or (held | np.isnan(end.radius).any(axis=1)).all():
                break
        middle = (start.polynomial + end.polynomial) / 2
        radius = _distance(middle, start, end)
        radius[:, :n] = radius[:, :n] * _WIDER ** (1 + attempt) + 1e-100
        kept = (held | np.isnan(end.radius).any(axis=1))[:, None]
        tube = Enclosure(
            np.where(kept[..., None], tube.polynomial, middle), np.where(kept, tube.radius, radius)
        )
        if attempt:
            again = ~kept[:, 0]
            for part, new in zip(
                plant, relaxed(Enclosure(*(one[again] for one in tube))), strict=True
            ):
                part[again] = new
        else:
            plant = relaxed(tube)

    rate[~held], width = np.nan, np.where(held[:, None], motion[1] - motion[0], np.nan)
    change = times(np.abs(A), width) / 2 + plant.error
    rates = Enclosure(rates.polynomial.copy(), rates.radius + change)
    rates.polynomial[..., 0] += times(A, motion.mean(axis=0))
    return Flow(plant, tube, rate, rates, motion, np.minimum(h / 2 * change, width))


def _distance(polynomial: Array, *ends: Enclosure) -> Array:
    return np.max([total(end.polynomial - polynomial) + end.radius for end in ends], axis=0)


def _motion(
    plant: Relaxation, rates: tuple[Array, Array], span: Array
) -> tuple[Array, tuple[Array, Array]]:
    """A box for x(t) - x(0); and the middle and radius of what moves each entry, but its rate."""
    n = span.shape[1]
    others = plant.slope[..., :n] * (1 - np.eye(n))
    guess = motion = np.zeros((2, *span.shape))
    for _ in range(n + 3):
        guess = motion + np.multiply.outer([-1, 1], (_WIDER - 1) * (motion[1] - motion[0]) + 1e-100)
        shift = times(others, guess[0] + guess[1]) / 2
        spread = times(np.abs(others), guess[1] - guess[0]) / 2 + plant.error
        low, high = rates[0] + shift - spread, rates[1] + shift + spread
        motion = span * np.array([np.minimum(low, 0), np.maximum(high, 0)])
    held = ((guess[0] < motion[0]) & (motion[1] < guess[1])).all(axis=1, keepdims=True)
    return motion, (shift, np.where(held, spread, np.nan))


def integrals(A: Array) -> tuple[Array, Array]:
    """The integral of exp(A s) from 0 to 1, and a bound on that of its entries' magnitudes."""
    identity = np.eye(A.shape[1])
    M = np.array([A, np.where(identity, A, np.abs(A))])
    norms = np.nan_to_num(total(A).max(axis=1), posinf=0)
    halvings = max(int(np.frexp(norms.max())[1]) + 2, 0)
    M, Psi = np.ldexp(M, -halvings), identity
    for k in range(_TERMS, 1, -1):
        Psi = identity + M @ Psi / k
    # E is exp(M) - I, which keeps its digits however small M is.
    E = M @ Psi
    for _ in range(halvings):
        Psi, E = Psi + E @ Psi / 2, 2 * E + E @ E
    return Psi[0], Psi[1]
