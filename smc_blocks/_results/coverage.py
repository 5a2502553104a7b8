"""Whether a run is one that its certificate speaks of."""

import numpy as np
from scipy.optimize import nnls

from .._base import Array, up
from .._plants import Ball, Hull, Region
from .reading import SOLVER_ERROR, Reading

_SLOPE_ERROR = 0.01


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
    size = len(run.subject.names.states)
    x0 = run.signal("x")[:, 0] if run.shows("x") else np.empty(0)
    if len(x0) == size and np.isfinite(x0).all() and not contains(claims.start, x0):
        notes += f". The run starts at {_listed(x0)}, outside the certified set, {claims.start!r}"
        if claims.bound is not None:
            notes += f": from there the certificate promises {up(claims.bound(x0))} s (pass by=)"
    for name in ("delay", "lag") if claims.timing is not None else ():
        value, (low, high) = getattr(run.result, name, None), getattr(claims.timing, name)
        between = name == "delay" and claims.whole_samples and (value or 0) % 1
        if value is not None and (between or not low <= value <= high):
            notes += f". The {name} is {value:g}, which the certificate does not cover"
    if run.bare or (run.tracks and not run.shows("r")):
        return notes
    stepped = "step" in run.possibly_held
    for name, values, region, rate in (
        ("reference", run.signal("r"), claims.reference, claims.reference_rate),
        (
            "disturbance",
            getattr(run.result, "d", None),
            claims.disturbance,
            claims.disturbance_rate,
        ),
    ):
        if values is None or region is None or not values.size:
            continue
        for value in values.T[np.r_[values.argmin(axis=1), values.argmax(axis=1)]]:
            if not contains(region, value):
                where = f"{_listed(value)}, outside the certified set, {region!r}"
                return f"{notes}. The {name} goes to {where}"
        if rate is not None and not stepped:
            most = np.outer(rate.extent(len(values)), np.diff(run.t)) * (1 + _SLOPE_ERROR)
            if (np.abs(np.diff(values)) > most + SOLVER_ERROR * np.abs(values).max()).any():
                return f"{notes}. The {name} changes faster than the certified rate, {rate!r}"
    if not run.possibly_held:
        notes += (
            ". The reference or the disturbance changes in a way that is not certified: only "
            "constant ones are covered, and any step on a settled loop that the certificate names"
        )
    return notes


def _listed(values: Array) -> str:
    return "[" + ", ".join(f"{value:.6g}" for value in values) + "]"
