"""Prove a controller that the user gives; or say how much of the task it does, or how it fails."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import nnls

from smc_blocks import SlidingController, simulate
from smc_blocks._base import Array, down
from smc_blocks._certificates import LayerCertificate, layer
from smc_blocks._laws import Case, Controller
from smc_blocks._plants import Ranges, Specification, box_around
from smc_blocks._tuning import Goals, Unproved, analysis_for, prove_most

from .._request import Request
from .._sdp import InfeasibleError

_SETTLED = 0.02
_SHARE_KEPT = (0.9, 0.7, 0.4)
"""The parts of the share that the corners allow for which a proof is tried."""
_MOST_RUNS = 12
_MOST_SAMPLES = 4000
_LONGEST = 20_000
_DECAYS = 12


def certify_in_layer(request: Request, law: Controller) -> LayerCertificate:
    specification, tol = request.specification, _tolerance(request.specification)
    try:
        with np.errstate(all="ignore"):
            certificate = prove_most(
                specification, law, request.timing, Goals(request.deadline, request.overshoot), tol
            )
    except Unproved as error:
        raise _refusal(request, law, error, tol) from None
    return certificate


def _tolerance(specification: Specification) -> Array:
    task = specification.task
    if specification.tol is not None:
        return specification.tol
    size = np.abs(task.C) @ task.start.extent(task.n) + (
        np.abs(task.r).sum(axis=0) if task.p else 0
    )
    return _SETTLED * np.where(size > 0, size, size.max() or 1.0)


def _refusal(request: Request, law: Controller, error: Unproved, tol: Array) -> InfeasibleError:
    text, share = f"controller is not proved: {error}", None
    if error.points is not None and (failure := _failure(request, law, error, tol)):
        case, what = failure
        return InfeasibleError(
            f"controller fails: {what}, with u clipped to its limits. To repeat that run, call "
            "simulate(error.controller, error.counterexample, T) with a long enough T",
            counterexample=case,
            controller=SlidingController(law),
        )
    if error.kind == "limits":
        text += ". The proof covers only a loop that does not saturate"
        share = _share(request, law, tol)
    if share:
        text += (
            f". It does hold for {down(100 * share)}% of the task: with start, reference and "
            "disturbance each that much of their size"
        )
    return InfeasibleError(text, share=share)


def _scaled(specification: Specification, share: float) -> Specification:
    task = specification.task
    boxes = {"start": box_around(task.start, task.n), "reference": task.r, "disturbance": task.w}
    regions: dict[str, Any] = {
        name: Ranges(share * np.c_[middle - half, middle + half])
        for name, (middle, half) in boxes.items()
        if getattr(task, name) is not None
    }
    return replace(specification, task=replace(task, **regions))


def _share(request: Request, law: Controller, tol: Array) -> float | None:
    """A part of the task for which the loop is proved, if there is one."""

    def reach(share: float) -> tuple[Array, Array]:
        analysis = analysis_for(_scaled(request.specification, share), law, request.timing, False)
        ranges = analysis.bound(analysis.corners()).joined().ranges[0, :, :, analysis.signals[2]]
        return ranges[:, 0].min(axis=0), ranges[:, 1].max(axis=0)

    # Each end of an input's range is convex in the share, so its chord is on the safe side.
    with np.errstate(all="ignore"):
        idle, whole = np.array(reach(0.0)), np.array(reach(1.0))
        room = (np.array([law.u_min, law.u_max]) - idle) * [[-1], [1]]
        most = min((room / np.abs(whole - idle)).min(), 1.0)
        for kept in _SHARE_KEPT if most > 0 else ():
            share = float(f"{kept * most:.2g}")
            try:
                prove_most(
                    _scaled(request.specification, share),
                    law,
                    request.timing,
                    Goals(tight=False),
                    tol,
                )
            except Unproved:
                continue
            return share
    return None


def _failure(
    request: Request, law: Controller, error: Unproved, tol: Array
) -> tuple[Case, str] | None:
    """A run of the real, saturating loop that breaks the request, and what it does."""
    task, block = request.task, SlidingController(law)
    assert error.points is not None and error.analysis is not None
    analysis, point = error.analysis, error.points[0]
    # The weights of the vertices that give this plant.
    vertices = np.r_[analysis.hull.corners.T, np.ones((1, len(task.plant)))]
    alpha = nnls(vertices, np.r_[point[: layer.DELAY], 1])[0]
    radius = analysis.radius(layer.Cells.at(point[None]))[0]
    samples = _DECAYS / max(abs(np.log(max(radius, 0.5))), _DECAYS / layer.MAX_SAMPLES)
    if law.period is not None and samples > _MOST_SAMPLES and radius < 1 and error.kind == "limits":
        return None
    T = max(
        min(samples, _LONGEST if law.period else np.inf) * analysis.period,
        2 * (request.deadline or 0),
    )
    regions = (
        (task.start, task.n),
        (task.reference, task.p),
        (task.disturbance, len(task.disturbance_indices)),
    )
    ends: list[Any] = [
        [None]
        if region is None
        else np.unique(region.farthest(np.r_[np.ones((1, n)), -np.ones((1, n))]), axis=0)
        for region, n in regions
    ]
    for x0, r, d in [*product(*ends)][:_MOST_RUNS]:
        case = Case(
            task.plant, alpha / alpha.sum(), x0, d, r, None, point[layer.DELAY], point[layer.LAG]
        )
        try:
            run = simulate(block, case, T)
        except (ValueError, OverflowError, RuntimeError):
            return case, "the loop runs away"
        if what := _fault(request, run, tol, radius >= 1):
            return case, what
    return None


def _fault(request: Request, run: Any, tol: Array, unstable: bool) -> str:
    task = request.task
    e = run.y - run.r if task.p else run.y
    late = np.abs(e[:, run.t >= (request.deadline or 0.9 * run.t[-1])]).max(axis=1)
    if (late > tol).any() and (unstable or request.specification.tol is not None):
        j, cause = int((late / tol).argmax()), "the loop is unstable, and " * bool(unstable)
        when = f"after {request.deadline or 0.9 * run.t[-1]:.3g} s"
        return f"{cause}{task.plant.output_labels[j]} is still off by {late[j]:.3g} {when}"
    if task.x_max is not None and ((size := np.abs(run.x).max(axis=1)) > task.x_max).any():
        k = int((size / task.x_max).argmax())
        return f"{task.plant.state_labels[k]} reaches {size[k]:.3g}, past x_max"
    stepped = np.abs(e[:, 0]) > tol
    past = (-e[stepped] / e[stepped, :1]).max(initial=0)
    return (
        f"it overshoots by {past:.0%}"
        if request.overshoot is not None and past > request.overshoot
        else ""
    )
