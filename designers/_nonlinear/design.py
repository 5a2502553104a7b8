"""Design a controller for a nonlinear plant, or take a given one, and prove what can be proved."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from smc_blocks._base import Array, Interval, round_up, warn
from smc_blocks._certificates.nonlinear import (
    MAX_HORIZON,
    Findings,
    NonlinearCertificate,
    Problem,
    Simulated,
    obstacle,
)
from smc_blocks._laws import Controller

from .._request import Request
from .._sdp import InfeasibleError
from .bench import MAX_SAMPLES, Bench
from .cover import Search, sample_cost
from .equilibria import nominal
from .law import Family
from .tuning import Caution, Tuner

MAX_STATES = 8
MAX_DRIVEN = 4
MAX_DELAY = 20
_CAUTIONS = (Caution(1, 0, 1), Caution(1, 1, 10), Caution(0.75, 1.5, 20))
"""Each is tried in turn, until a law is proved: a calmer law has a smaller reachable set."""
_BUDGET = 75.0
"""The work of all proofs, and of tuning after the first law, in units of about a second."""
_TUNING = 10.0
_BOLD = 0.25
"""The share of it that the first caution may have."""
_BOLD_CELLS = 4
"""That caution is tried if its share buys so many cells along each axis."""
_SLOWER = 1.7
"""No law is sought for the proof's sake that is so much slower than the first."""
_CLOSE = 1.2
"""Cells are cut no further once the proved time is within this factor of the slowest run's."""
_HORIZON = 1.3
"""The sets are carried for so many times the slowest run, before all later time is bounded."""
_DEFAULT_TOL = 0.02
"""Of the largest step."""


class _Tried(NamedTuple):
    certificate: NonlinearCertificate
    work: float


def design(request: Request) -> NonlinearCertificate:
    """The fastest law that is proved; or else the fastest, with a warning."""
    request, bench = _prepared(request)
    problem = bench.problem
    family = Family(request, problem, bench.nominal)
    tuner, budget = Tuner(family, bench), _BUDGET
    settings = tuner.first()
    # A law that saturates needs many cells, so it is tried only if they are cheap.
    cells = _BOLD * budget / (sample_cost(problem, family.law(settings)) * tuner.horizon / 2)
    cautions = _CAUTIONS if cells >= _BOLD_CELLS ** len(problem.axes) else _CAUTIONS[1:]
    tried: list[NonlinearCertificate] = []
    for caution in cautions:
        settings = tuner.improved(settings, caution)
        law = family.with_balance(family.law(settings))
        seen = bench.simulated(law, family.tol, min(2 * tuner.horizon, MAX_SAMPLES))
        good = [one for one in tried if not _fault(request, one.simulated)]
        if _fault(request, seen):
            tried.append(_unproved(bench, law, seen))
            if good or len(tried) > 1:
                break
            continue
        if good and (seen.settling_time or 0) > _SLOWER * (good[0].simulated.settling_time or 0):
            break
        share = _BOLD if caution == _CAUTIONS[0] else 1
        certificate, work = _proved(request, bench, law, seen, share * budget)
        tried, budget = [*tried, certificate], budget - work - _TUNING
        if not _lacking(request, certificate) or obstacle(problem, law) or budget < _BUDGET / 2:
            break
    if not (good := [one for one in tried if not _fault(request, one.simulated)]):
        best = min(tried, key=lambda one: one.simulated.settling_time or np.inf)
        raise _refusal(request, best, "the best law found")
    return _announced(request, min(good, key=lambda one: len(_lacking(request, one))))


def certify(request: Request, controller: Controller) -> NonlinearCertificate:
    """What can be proved of a digital controller. If a run fails, the error holds that run."""
    request, bench = _prepared(request)
    if controller.period != bench.problem.timing.period:
        raise ValueError(
            f"controller is not digital with the period dt = {bench.problem.timing.period:g} s, as "
            "a nonlinear plant needs: sample it with controller.sample(dt), or give its own dt"
        )
    tol, samples = bench.problem.tol, MAX_SAMPLES // 16
    while samples < MAX_SAMPLES:
        error = np.abs(bench.run([controller], samples).error[samples // 2 :])
        if (error <= tol[:, None]).all() or not np.isfinite(error).all():
            break
        samples *= 4
    seen = bench.simulated(controller, tol, samples)
    if _fault(request, seen) is not None:
        raise _refusal(request, _unproved(bench, controller, seen), "the controller")
    return _announced(request, _proved(request, bench, controller, seen, _BUDGET).certificate)


def _prepared(request: Request) -> tuple[Request, Bench]:
    """Refuse what cannot be taken on, and choose a tolerance if there is none."""
    task, timing, specification = request.task, request.timing, request.specification
    if timing is None:
        raise ValueError(
            "a nonlinear plant needs dt, because its controller and its proof are digital. Give "
            "the period at which it will run, or about a hundredth of the time that a move takes"
        )
    delay = timing.delay[1] + timing.lag[1] / timing.period
    if task.n > MAX_STATES or len(task.controls) > MAX_DRIVEN or delay > MAX_DELAY:
        raise ValueError(
            f"plant has {task.n} states and {len(task.controls)} driven inputs, and delay and lag "
            f"come to {delay:g} samples. The limits for a nonlinear plant are {MAX_STATES}, "
            f"{MAX_DRIVEN} and {MAX_DELAY}: split the plant, give a longer dt, or make the lag "
            "a state"
        )
    problem = Problem(specification, timing)
    plant = problem.plant
    if plant.h.depends[:, task.n + np.array(task.controls)].any():
        raise ValueError(
            "an output of the nonlinear plant depends directly on an input that is driven: give "
            "outputs that are functions of the states, with a state for the actuator if need be"
        )
    low, high = map(problem.split, problem.box)
    idle = np.clip(0, request.u_min, request.u_max)
    ends = (problem.join(end.start, idle, end.d, end.p) for end in (low, high))
    problem.graph.check_domain(Interval(*ends))
    if specification.tol is None:
        tol = np.maximum(_DEFAULT_TOL * problem.largest_step, 10 * problem.noise[1].min())
        if not tol.all():
            raise ValueError("tol is needed, as an output makes no move: give the largest error")
        request = replace(request, specification=replace(specification, tol=round_up(tol, 2)))
        problem = Problem(request.specification, timing)
    return request, Bench(problem, nominal(problem, request.u_min, request.u_max))


def _unproved(bench: Bench, law: Controller, seen: Simulated) -> NonlinearCertificate:
    return NonlinearCertificate(law, bench.problem.specification, bench.problem.timing, (), 2, seen)


def _proved(
    request: Request, bench: Bench, law: Controller, seen: Simulated, budget: float
) -> _Tried:
    problem, unproved = bench.problem, _unproved(bench, law, seen)
    assert seen.settling_time is not None
    move = 0 if law.planner is None else law.planner.first.length
    horizon = max(int(_HORIZON * seen.settling_time / problem.timing.period), move, 8) + 1
    if obstacle(problem, law) is not None or horizon > MAX_HORIZON:
        return _Tried(unproved, 0.0)
    search = Search(problem, law, horizon, budget)
    if not (cells := search.first_cells(bench.points)):
        return _Tried(unproved, search.spent)
    cuts, found = search.cover(cells, partial(_shortfall, request, seen.settling_time))
    if not found.tubes.proved.any():
        return _Tried(unproved, search.spent)
    fields = law, problem.specification, problem.timing, cuts, horizon, seen
    return _Tried(
        NonlinearCertificate.checked(*fields, cells=found.cells, tubes=found.tubes), search.spent
    )


def _shortfall(request: Request, simulated: float, found: Findings) -> Array:
    """For each cell: 0 if it will do, inf if it has to be cut, and else how slow it is."""
    task, period = request.task, found.problem.timing.period
    times = found.times(found.problem.tol)
    goal = min(_CLOSE * simulated + 2 * period, request.deadline or np.inf)
    short = (times / goal - 1).clip(0)
    if task.x_max is not None:
        within = (np.abs(found.tubes.extremes[..., : task.n]) <= task.x_max).all(axis=(0, 2))
        short[~within] += 1
    if request.overshoot is not None:
        short[found.overshoots > request.overshoot] += 1
    return short


def _fault(request: Request, seen: Simulated) -> str | None:
    """What the runs show to be wrong."""
    x_max, labels = request.task.x_max, request.task.plant.state_labels
    if seen.settling_time is None:
        return "does not settle to within tol"
    if x_max is not None and (past := (np.abs(seen.states) > x_max).any(axis=0)).any():
        k = int(past.argmax())
        return f"takes {labels[k]} to {np.abs(seen.states[:, k]).max():.4g}, past x_max"
    if request.deadline is not None and seen.settling_time > request.deadline:
        return f"takes {seen.settling_time:.4g} s, which misses the deadline"
    if request.overshoot is not None and seen.overshoot > request.overshoot:
        return f"overshoots by {seen.overshoot:.3g} of the step, which is more than overshoot"
    return None


def _refusal(request: Request, tried: NonlinearCertificate, subject: str) -> Exception:
    seen, problem = tried.simulated, tried.problem
    if seen.settling_time is None:
        # The run may have ended where the model does: if so, that is the cause.
        at = problem.split(seen.slowest)
        ends = zip(seen.states, (request.u_min, request.u_max), strict=True)
        if seen.left_domain:
            problem.graph.check_domain(Interval(*(problem.join(x, u, at.d, at.p) for x, u in ends)))
    return InfeasibleError(
        f"{subject} {_fault(request, seen)} in a simulated run, which is this error's "
        "counterexample. Ask for less, widen the limits, narrow the bounds, or give a shorter dt "
        "or better sensors",
        best_time=seen.settling_time,
        counterexample=tried.worst_case(),
    )


def _lacking(request: Request, certificate: NonlinearCertificate) -> list[str]:
    """What was asked for, and is only simulated."""
    time, x_max = certificate.settling_time(constant=True), request.task.x_max
    states = np.abs(certificate.findings.extremes[:, : request.task.n])
    asked = {
        "the settling time": np.isfinite(time),
        "the range of the states": np.isfinite(states).all(),
        "x_max": x_max is None or (states <= x_max).all(),
        "the deadline": request.deadline is None or time <= request.deadline,
        "the overshoot": request.overshoot is None or certificate.overshoot <= request.overshoot,
    }
    return [name for name, proved in asked.items() if not proved]


def _announced(request: Request, certificate: NonlinearCertificate) -> NonlinearCertificate:
    if lacking := _lacking(request, certificate):
        cause = obstacle(certificate.problem, certificate.law) or (
            "the proof ran out of room. Narrower bounds, a smaller reference region, less noise or "
            "a wider tol make it easier"
        )
        warn(f"NOT PROVED, and only simulated: {', '.join(lacking)}. The cause: {cause}")
    if "rate" in request.specification.variations:
        warn(
            "reference_rate and disturbance_rate are not proved for a nonlinear plant. The "
            "certificate covers constant signals alone: ask it with constant=True"
        )
    if not certificate.simulated.has_margins:
        warn(
            "the loop has thin margins: at some corner it is unstable with actuators 0.8 or 1.25 "
            "times as strong, or with one more sample of delay. A shorter dt would help"
        )
    return certificate
