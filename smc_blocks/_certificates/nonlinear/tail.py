"""Bounds for all later time, from one linear system that holds near the set point (Lemma 5)."""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from .loop import Loop, Sample
from .relaxation import Enclosure, Relaxation
from .sets import ROUNDING, Reach, rounding, total

STRETCHES = 8
_ROUNDS = 5
_WIDER = 1.15
"""Each guess of a signal's range is so much wider than what the last guess gave."""
_DECAYED = 0.05
"""The sums stop when the loop has shrunk every state to this share of its scale."""
_LONGEST = 128
"""They stop anyway after so many stretches."""


class Tail(NamedTuple):
    low: Array
    high: Array
    """(stretch, cell, signal) of [x; y - r; u]. The last stretch never ends. NaN if not proved."""
    work: int
    """The samples that were summed, times the cells."""


def tail(loop: Loop, k: int, reach: Reach, last: Relaxation, samples: int) -> Tail:
    """From sample k on, when the planned move is over, in stretches of so many samples.

    Each signal is assumed to stay in a box. That makes the loop one linear system with bounded
    errors. If no signal of that system ever leaves its box, the assumption was true.
    """
    assumed: dict[str, Array] = {}
    forms: dict[str, Array] = {}
    polynomials: dict[str, Array] = {}

    def bounds(name: str, form: Array) -> Enclosure:
        """The box is about the polynomial that the signal has now."""
        if attempt == 0:
            polynomials[name], radius = reach.enclose(form)
            assumed[name] = _WIDER * np.array([-radius, radius])
        (low, high), polynomial = assumed[name], polynomials[name].copy()
        polynomial[..., 0] += (low + high) / 2
        forms[name] = form.copy()
        forms[name][..., loop.terms] -= polynomials[name]
        return Enclosure(polynomial, (high - low) / 2 + ROUNDING * total(polynomial))

    signals = loop.problem.plant.nstates + loop.problem.plant.noutputs + loop.law.m
    found = np.full((2, STRETCHES + 1, len(loop.cells), signals), np.nan)
    cells, work = np.arange(len(loop.cells)), 0
    for attempt in range(_ROUNDS):
        sample = loop.sample(k, bounds, last)
        rows = np.concatenate([*forms.values(), sample.watched], axis=1)
        ranges, summed = _ranges(sample, rows, reach, samples)
        work += summed * len(cells)
        *of_forms, watched = np.split(ranges, np.cumsum([f.shape[1] for f in forms.values()]), 3)
        held = np.ones(len(cells), dtype=bool)
        for name, (low, high) in zip(forms, of_forms, strict=True):
            low, high = low.min(axis=0), high.max(axis=0)
            held &= ((assumed[name][0] <= low) & (high <= assumed[name][1])).all(axis=1)
            room = (_WIDER ** (1 + attempt) - 1) * (high - low) / 2 + ROUNDING * total(
                polynomials[name]
            )
            assumed[name] = np.array([low - room, high + room])
        found[:, :, cells[held]] = np.array(between(watched[0], watched[1], sample.bulge))[
            :, :, held
        ]
        again = ~held & np.isfinite(ranges).all(axis=(0, 1, 3))
        again &= (np.ptp(assumed["wanted"], axis=0) < loop.law.u_max - loop.law.u_min).all(axis=1)
        if not again.any():
            break
        cells, loop, reach = cells[again], loop[again], reach[again]
        last = sample.plant.of(again)
        assumed = {name: box[:, again] for name, box in assumed.items()}
        polynomials = {name: one[again] for name, one in polynomials.items()}
    return Tail(found[0], found[1], work)


def between(low: Array, high: Array, bulge: Array) -> tuple[Array, Array]:
    """Bounds throughout an interval, from those of a sample's ``watched``."""
    return np.minimum(*np.split(low, 2, -1)) - bulge, np.maximum(*np.split(high, 2, -1)) + bulge


def _ranges(sample: Sample, rows: Array, reach: Reach, samples: int) -> tuple[Array, int]:
    """(low or high, stretch, cell, row) of forms as the loop runs for ever, and the work."""
    size, count = reach.G.shape[1:]
    A, P, W = np.split(sample.following, [size, size + count], axis=2)
    usable = np.asarray(np.isfinite(sample.following).all(axis=(1, 2)))
    A = np.where(usable[:, None, None], A, 0)
    usable &= np.abs(np.linalg.eigvals(A)).max(axis=1) < 1 - 1 / (_LONGEST * samples)
    A = np.where(usable[:, None, None], A, 0)

    # z = rest xi + d. What the solver misses of the rest is an error, as is rounding.
    rest = np.linalg.solve(np.eye(size) - A, P)
    magnitude = 2 * (total(rest) + reach.magnitude)
    slack = total(A @ rest + P - rest) + rounding(sample.following, magnitude)
    W = np.concatenate([W[..., W[usable].any(axis=(0, 1))], slack[..., None] * np.eye(size)], 2)
    rows = np.concatenate(
        [rows, np.broadcast_to(np.eye(size, rows.shape[2]), sample.following.shape)], 1
    )
    C = rows[..., :size]
    at_rest = C @ rest + rows[..., size : size + count]
    middle = at_rest[..., 0]
    radius = total(at_rest[..., 1:]) + total(rows[..., size + count :]) + rounding(rows, magnitude)

    # d starts within the generators D and the ellipsoids.
    D = np.concatenate([reach.G - rest, reach.Z[..., reach.Z.any(axis=(0, 1))]], axis=2)
    columns = np.concatenate([W, D], axis=2)
    groups = np.zeros((columns.shape[2], 2))
    groups[: W.shape[2], 0], groups[W.shape[2] + 1 :, 1] = 1, 1
    live = C[usable].any(axis=(0, 2)) | ~usable.any()
    C = C[:, live]
    low, high = np.full((2, STRETCHES + 1, *C.shape[:2]), [[[[np.inf]]], [[[-np.inf]]]])
    summed, peak = np.zeros((2, *C.shape[:2]))
    for j in range(_LONGEST * samples):
        moved = C @ columns
        new, spread = np.moveaxis(np.abs(moved) @ groups, 2, 0)
        spread = spread + reach.support(C)
        shift, stretch = moved[..., W.shape[2]], min(j // samples, STRETCHES)
        low[stretch] = np.minimum(low[stretch], shift - spread - summed)
        high[stretch] = np.maximum(high[stretch], shift + spread + summed)
        peak = np.maximum(peak, np.abs(shift) + spread + summed)
        summed, C = summed + new, C @ A
        if (j + 1) % samples == 0 and j + 1 >= STRETCHES * samples:
            scale = np.maximum(peak, summed)[:, -size:, None]
            shrunk = (np.abs(C[:, -size:]) @ scale / scale).max(axis=(1, 2))
            if not (shrunk[usable] > _DECAYED).any():
                break

    # Later, d is A^(j+1) times an earlier d, plus at most the errors that have been summed.
    ever = scale / np.where(shrunk < 1, 1 - shrunk, np.nan)[:, None, None]
    later = summed + (np.abs(C) @ ever)[..., 0]
    low[-1], high[-1] = np.minimum(low[-1], -later), np.maximum(high[-1], later)
    usable &= (total(rest) + ever[..., 0] <= 2**6 * magnitude).all(axis=1)
    ranges = np.stack([middle - radius, middle + radius])[:, None].repeat(STRETCHES + 1, axis=1)
    ranges[..., live] += [low, high]
    return np.where(usable[:, None], ranges[..., :-size], np.nan), j + 1
