"""Whether a run is one that its certificate speaks of."""

import numpy as np
from scipy.optimize import nnls

from .._base import Array, up
from .._plants import Ball, Hull, Region
from .reading import SOLVER_ERROR, Reading


def contains(region: Region, point: Array) -> bool:
    """To within a simulator's error."""
    if isinstance(region, Ball):
        return bool(np.linalg.norm(point, region.norm) <= region.radius * (1 + SOLVER_ERROR))
    low, high = region.bounds(len(point))
    size = np.maximum(np.abs(low), np.abs(high))
    size = np.where(size > 0, size, size.max() or 1.0)
    if not (np.maximum(low - point, point - high) <= SOLVER_ERROR * size).all():
        return False
    if not isinstance(region, Hull):
        return True
    offsets = np.c_[(region.points - point) / size, np.ones(len(region.points))]
    return bool(nnls(offsets.T, np.r_[0 * point, 1])[1] <= SOLVER_ERROR)


def uncovered(run: Reading) -> str:
    """Sentences on what in this run is outside the certified sets; empty if nothing is seen."""
    claims, notes = run.claims, ""
    if claims is None or run.subject is None:
        unproved = ". This digital controller is not certified, so the bound is yours to choose"
        return unproved if run.digital else notes
    try:
        x0 = run.checked("x", len(run.subject.runner.names.states))[:, 0]
        references = run.signal("r").T if run.tracks else np.empty((0, 0))
    except ValueError:  # The result does not show them.
        return notes
    if np.isfinite(x0).all() and not contains(claims.start, x0):
        notes += f". The run starts at {_listed(x0)}, outside the certified set, {claims.start!r}"
        if claims.bound is not None:
            notes += f": from there the certificate promises {up(claims.bound(x0))} s (pass by=)"
    if claims.reference is not None and len(references):
        for r in references[np.r_[references.argmin(axis=0), references.argmax(axis=0)]]:
            if not contains(claims.reference, r):
                return (
                    f"{notes}. The reference goes to {_listed(r)}, outside the certified set, "
                    f"{claims.reference!r}"
                )
    return notes


def _listed(values: Array) -> str:
    return "[" + ", ".join(f"{value:.6g}" for value in values) + "]"
