"""Search for a controller, prove it, and search again with more to spare if the proof fails."""

import logging

import numpy as np
from scipy.linalg import expm

from smc_blocks._base import Array, progress, up, warn
from smc_blocks._certificates import LayerCertificate, layer
from smc_blocks._laws import Controller
from smc_blocks._plants import box_around
from smc_blocks._tuning import GAIN_MARGIN, Goals, TooDear, Unproved, analysis_for, prove

from .._request import Request
from .._sdp import InfeasibleError
from .equilibria import check_possible
from .search import Search
from .tuning import Design

_PATIENCE = (0.8, 1.2, 1.5, 3.0)
"""The work that each attempt at a proof may take, in times the usual."""
_DEAREST = (0.5, 6.0, np.inf)
"""A design whose proof is likely to take more than this times the usual work is eased first."""
_MORE_SPARE = {"layer": 1.0, "tol": 0.12, "limits": 0.04, "x_max": 0.05, "overshoot": 0.2}
"""What a failed proof adds to the room that the next design leaves it."""
_UNSEEN = 0.05
_WORTH_CALMING = 0.6
_PROOF_ROOM = 1.2
"""A deadline is designed for as this much sooner."""
_RECOVERY = 3
_ALONE_POINTS = 64

_log = logging.getLogger(__name__)

_CAUSES = {
    "stable": "keeps every plant stable. Sample faster, shorten the delay or narrow the bounds",
    "noise": "keeps the sensors' noise from moving the outputs past tol. Give a wider tol",
    "limits": "keeps every input within u_min and u_max. Widen them, or give a smaller start, "
    "reference or disturbance",
    "x_max": "keeps every state within x_max. Widen it, or give a smaller start, reference or "
    "disturbance",
    "tol": "holds every output within tol, as the sensors do not show it closely enough. Measure "
    "the outputs themselves, or give a wider tol",
    "overshoot": "keeps to that overshoot, which counts what the noise and the disturbance add. "
    "Allow more",
    "cells": "could be proved on the whole polytope, though none failed at its corners. Narrow the "
    "bounds, fix the parameters that matter least, or give delay as a narrower pair (low, high)",
}


def design_in_layer(request: Request) -> LayerCertificate:
    """The best controller that is found, with its certificate."""
    check_possible(request)
    with np.errstate(all="ignore"), progress("designing", unit="step") as bar:
        search = Search(request, bar.update)
        certificate = None
        if request.deadline is not None:
            certificate = _gentlest(search, request.deadline)
        certificate = certificate or _proved(search, search.begin(), None)
    time = certificate.settling_time(search.aims.tol, True)
    if request.deadline is not None and time > request.deadline:
        raise InfeasibleError(
            f"deadline is {request.deadline:g} s, but the fastest controller that was found is "
            f"proved to settle only by {up(time)} s: give at least that, or wider limits",
            best_time=time,
        )
    _announce(certificate, search.aims.tol, time)
    return certificate


def _gentlest(search: Search, deadline: float) -> LayerCertificate | None:
    """None if the deadline leaves no room to be gentle."""
    try:
        return _proved(search, search.begin(deadline / _PROOF_ROOM), deadline, attempts=2)
    except InfeasibleError:
        return None


def _proved(
    search: Search, design: Design, deadline: float | None, attempts: int = len(_PATIENCE)
) -> LayerCertificate:
    request, kind = search.request, "cells"
    attempt, eased, again, before = 0, 0, False, (design, search.aims, np.inf)
    while attempt < attempts:
        design, kind = search.finish(design, again)
        if kind:
            break
        try:
            law, final = _finished(search, design)
            # The tuning sees only the samples. What the proof adds between them must be left free.
            more, first, again = final - search.final_error(design), not again, True
            if first and _UNSEEN < more < 1 - final:
                search.spare("tol", more)
                continue
            analysis = analysis_for(
                request.specification, law, request.timing, search.aims.recovers
            )
            goals = Goals(deadline, request.overshoot, patience=_PATIENCE[attempt])
            dearest = np.inf if search.tired and not eased else _DEAREST[eased]
            return prove(analysis, goals, search.aims.tol, dearest)
        except TooDear as error:
            eased, work = eased + 1, error.times * _DEAREST[eased]
            if eased == 1:
                search.spare("limits", _MORE_SPARE["limits"])
                before = design, search.aims, work
            if eased == 1 and work > _DEAREST[1]:
                search.calm(
                    design, (work / _DEAREST[1]) ** (1 / max(len(error.analysis.paired), 1))
                )
            elif eased > 1 and work > before[2] * _WORTH_CALMING:
                # An unstable plant, for one, is only made harder to prove by a calmer loop.
                design, search.aims, _ = before
        except Unproved as error:
            _log.debug("%s", error)
            kind, attempt, again = (
                error.kind if error.points is not None else "cells",
                attempt + (1 if error.points is not None else 2),
                True,
            )
            if kind == "stable":
                search.calm(design, 1)
            if error.kind in _MORE_SPARE:
                search.spare(error.kind, _MORE_SPARE[error.kind])
            if error.points is not None and request.timing is not None:
                search.samples.add(error.analysis.hull, error.points)
    raise InfeasibleError(f"no controller was found that {_CAUSES.get(kind, _CAUSES['limits'])}")


def _finished(search: Search, design: Design) -> tuple[Controller, float]:
    """The controller, and its final error on the hardest plants as a share of the tolerance.

    The estimates of the loads may go somewhat past what those plants need, and no further. That is
    what keeps a stall from winding anything up.
    """
    request, model, aims, samples = search.request, search.model, search.aims, search.samples
    analysis = analysis_for(request.specification, aims.law(design), request.timing, aims.recovers)
    points = analysis.corners().low
    if request.timing is not None:
        points = samples.points[
            [k for move in samples.chosen.values() for k in move if samples.nominal[k]]
        ]
        points[:, layer.LAG] = request.timing.lag[1]
    weaker = points.copy()
    weaker[:, layer.GAIN] = GAIN_MARGIN[0]
    seen = analysis.bound(layer.Cells.at(np.r_[points, weaker]))
    loads = np.abs(seen.ranges[..., analysis.signals[3]][..., model.m :])
    most = np.nan_to_num(loads, posinf=0).max(axis=(0, 1, 2)) * (1 + aims.spare["layer"])
    final = (np.abs(seen.errors[: len(points), 0, :, -1]) / aims.tol).max()
    return aims.law(design, np.where(most > 0, most, 1.0)), float(final)


def _announce(certificate: LayerCertificate, tol: Array, time: float) -> None:
    """Warn of each way in which the design falls short of what a user would expect."""
    margins, period = certificate.margins, certificate.period
    if period and (
        margins.gain[0] > GAIN_MARGIN[0]
        or margins.gain[1] < GAIN_MARGIN[1]
        or margins.delay < period
    ):
        warn(
            f"the usual margins could not be kept: the loop is proved stable only with actuators "
            f"{margins.gain[0]:g} to {margins.gain[1]:g} times as strong, or {margins.delay:g} s "
            "more delay. Sample faster, or narrow the bounds"
        )
    recovery = certificate.recovery_time(tol)
    if (
        certificate.specification.variations == ("constant",) * 2
        and recovery > _RECOVERY * time > 0
    ):
        warn(
            "after the largest step that reference and disturbance allow, the loop is "
            + (
                f"proved to recover only by {up(recovery)} s"
                if recovery < np.inf
                else "not proved to keep its limits"
            )
            + f", though it settles from its start by {up(time)} s"
        )
    if time < np.inf and 0 < (alone := _left_alone(certificate, tol, time)) <= time:
        warn(
            f"the controller is proved to settle by {up(time)} s, but with no input at all the "
            f"plant settles in about {alone:.3g} s. Give it stronger inputs, or leave it alone"
        )


def _left_alone(certificate: LayerCertificate, tol: Array, time: float) -> float:
    """About when the corners settle with their actuators idle; inf unless that is by 2 ``time``."""
    task, law = certificate.task, certificate.law
    plants = layer.open_loop(certificate.specification)
    middle, half = (
        np.concatenate(parts)
        for parts in zip(
            box_around(task.start, task.n),
            (np.r_[np.clip(0, law.u_min, law.u_max), 1], np.zeros(law.m + 1)),
            task.r,
            task.w,
            strict=True,
        )
    )
    rates = layer.stacked(plants[:, : task.n], np.zeros((len(middle) - task.n, len(middle))))
    step, errors, last = expm(rates * 2 * time / _ALONE_POINTS), plants[:, -len(tol) :], 0
    for k in range(_ALONE_POINTS + 1):
        if not (np.abs(errors @ middle) + np.abs(errors) @ half <= tol).all():
            last = k + 1
        errors = errors @ step
    return np.inf if last > _ALONE_POINTS else 2 * time * last / _ALONE_POINTS
