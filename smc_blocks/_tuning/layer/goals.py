"""What a proof must reach, and how far a cell's bounds are from it."""

from typing import NamedTuple

import numpy as np

from ..._base import Array, CertificateError
from ..._certificates.layer import Analysis, Bounds, Cells

TIGHT = 0.12
"""A claim is good enough within this share of the worst case that is known."""
_LESSER = 0.25
"""The weight of the other claims, beside that on the settling time."""
_OVERSHOOT = (1.3, 3.0)
"""The overshoot may be this times the worst known; and the weight of what it is beyond that."""

KINDS = {
    "limits": "an input reaches its limit",
    "layer": "the switch leaves its boundary layer",
    "x_max": "a state passes x_max",
    "tol": "the outputs are not within tol in time",
    "overshoot": "the overshoot is too large",
    "stable": "the loop is unstable",
}


class Unproved(CertificateError):
    """``points`` are plants, in the coordinates of ``analysis``, at which the loop itself fails."""

    def __init__(
        self, text: str, kind: str, analysis: Analysis, points: Array | None = None
    ) -> None:
        super().__init__(text)
        self.kind, self.analysis, self.points = kind, analysis, points


class Goals(NamedTuple):
    """What a proof must reach, beyond the limits."""

    deadline: float | None = None
    overshoot: float | None = None
    tight: bool = True
    """Whether to go on, once it holds, to tighten its claims and to prove margins."""
    patience: float = 3.0
    """How many times the usual work it may take to hold at all."""

    def broken(self, analysis: Analysis, tol: Array, bounds: Bounds) -> Array:
        """(cell, kind): above zero where a bound is not what it must be."""
        late = (error_after(analysis, bounds, 0, self.deadline or np.inf) / tol).max(axis=1) - 1
        late = np.where(analysis.specification.tol is None, -1, late)
        passed = -1 + 0 * late if self.overshoot is None else bounds.overshoot - self.overshoot
        kinds = np.c_[analysis.excess(bounds.ranges), late, passed]
        return np.c_[np.nan_to_num(kinds, posinf=np.inf), np.where(bounds.stable, -1, np.inf)]

    def check(self, analysis: Analysis, tol: Array, bounds: Bounds, points: Cells) -> None:
        """Raise ``Unproved`` if the loop fails at one of these points."""
        broken = self.broken(analysis, tol, bounds)
        if (failing := (broken > 0).any(axis=0)).any():
            kind = worst_kind(broken)
            worst = [broken[:, [*KINDS].index(kind)].argmax(), *broken.argmax(axis=0)[failing]]
            text = f"on one of the plants, {KINDS[kind]}"
            raise Unproved(text, kind, analysis, points.low[[*dict.fromkeys(worst)]])


def worst_kind(broken: Array) -> str:
    """A loop that is unstable or that saturates has no other claims, so those come first."""
    failing = broken.max(axis=0) > 0
    return "stable" if failing[-1] else [*KINDS][failing.argmax()]


def error_after(analysis: Analysis, bounds: Bounds, scenario: int, time: float) -> Array:
    first = np.searchsorted(analysis.times * analysis.period, time, side="right") - 1
    return np.abs(bounds.errors[:, scenario, :, first:]).max(axis=(1, 2))


def settling(analysis: Analysis, errors: Array, tol: Array) -> Array:
    """When bounds (..., interval, output) come within ``tol`` for good."""
    outside = (errors > tol).any(axis=-1) * np.arange(1, errors.shape[-2] + 1)
    return np.r_[analysis.times * analysis.period, np.inf][outside.max(axis=-1)]


def known(analysis: Analysis, tol: Array, seen: Bounds) -> list[tuple[Array, float]]:
    """For each scenario, a tolerance that it can reach, and when the worst known run does."""
    worsts = np.abs(seen.errors).max(axis=(0, 2))
    nears = np.maximum(tol, worsts[:, -1] * (1 + 4 * TIGHT))
    if analysis.specification.tol is not None:
        nears[0] = tol
    return [
        (near, max(*settling(analysis, worsts[[0, k]], near), analysis.period))
        for k, near in enumerate(nears)
    ]


def looseness(analysis: Analysis, tol: Array, bounds: Bounds, seen: Bounds) -> Array:
    """How far each cell's claims lie past the worst that is known, as a weighted share of it."""
    found, x = [], analysis.signals[0]
    for k, (name, (near, time)) in enumerate(
        zip(analysis.scenarios.named, known(analysis, tol, seen), strict=True)
    ):
        own = np.abs(bounds.errors[:, k]).max(axis=1)
        found.append((settling(analysis, own, near) / time - 1) * (_LESSER if k else 1))
        if name in ("reference", "varying"):
            least = np.maximum(np.abs(seen.errors[:, k, :, -1]).max(axis=(0, 1)), TIGHT * tol)
            found.append((own[:, -1] / least).max(axis=1) - 1)
    size = np.abs(seen.ranges[..., x]).max(axis=(0, 1, 2))
    spread = np.abs(bounds.ranges[..., x]).max(axis=(1, 2)) / np.where(size > 0, size, np.inf)
    found.append(_LESSER * (spread.max(axis=1) - 1))
    found.append(_OVERSHOOT[1] * (bounds.overshoot - _OVERSHOOT[0] * seen.overshoot.max()))
    return np.nan_to_num(np.max(found, axis=0), nan=np.inf, posinf=np.inf)
