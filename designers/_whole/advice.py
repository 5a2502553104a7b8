"""Find remedies for a refusal, by easing one thing at a time.

A remedy is offered only if the design has been run with it, through to a full certificate. It is
the first stage of the real search that is run, so what succeeds here succeeds for the user.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from smc_blocks._base import Array, round_up
from smc_blocks._certificates import PlantCertificate
from smc_blocks._plants import Ranges
from smc_blocks._tuning.plant import ADVICE_SECONDS

from .._sdp import Backend, InfeasibleError, SolverError, backend
from .gains import Limits
from .search import Brief, Choice, SurfaceSearch

_SHARES = (0.75, 0.5, 0.25, 0.1, 0.01)
_FACTORS = (1.25, 1.5, 2, 3, 5, 10, 30, 100, 1000)

Ladder: TypeAlias = list[tuple[str, Brief]]
"""Changes of one kind, in words and as a brief, the mildest first."""


class NoProof(InfeasibleError):
    """A refusal that gives only the cause. ``with_advice`` adds the remedies."""


def with_advice(error: InfeasibleError, brief: Brief, solver: str | None) -> InfeasibleError:
    """The error to show the user. This takes seconds, so call it only when all else has failed."""
    if not isinstance(error, NoProof):
        return error
    remedies, needed = [], None
    with backend(solver, None, "looking for a remedy") as sdp:
        attempts = _Attempts(sdp)
        for kind in (_state_limits, _timings, _input_limits, _regions, _poles, _uncertainty):
            for ladder in () if attempts.late else kind(brief, attempts):
                if (found := attempts.mildest(ladder)) is None:
                    continue
                remedies.append(found[0])
                if kind is _input_limits:
                    needed = found[1].limits.high
                    break
    if remedies:
        advice = "Any one of these would do: " if len(remedies) > 1 else "This would do: "
        advice += "; ".join(remedies)
    elif attempts.late:
        advice = "No remedy was found in the few seconds that were spent on looking for one"
    else:
        advice = "No single change of the limits, the period, a region or the uncertainty helped"
    return InfeasibleError(f"{error}. {advice}", needed_limit=needed)


class _Attempts:
    def __init__(self, sdp: Backend) -> None:
        self.sdp, self.deadline = sdp, time.process_time() + ADVICE_SECONDS

    @property
    def late(self) -> bool:
        return time.process_time() > self.deadline

    def _promising(self, brief: Brief) -> tuple[SurfaceSearch, Choice] | None:
        if self.late:
            return None
        try:
            search = SurfaceSearch(brief, self.sdp)
            choice, score = search.first()
        except (InfeasibleError, SolverError):
            return None
        return (search, choice) if score.proved else None

    def certificate(self, brief: Brief) -> PlantCertificate | None:
        found = self._promising(brief)
        return None if found is None else found[0].certificate(found[1])

    def mildest(self, ladder: Ladder) -> tuple[str, Brief] | None:
        """By halving, after a look at the largest change."""
        promising, fails, works, step = {}, -1, len(ladder), len(ladder) - 1
        while works - fails > 1:
            if found := self._promising(ladder[step][1]):
                works, promising[step] = step, found
            else:
                fails = step
            step = (fails + works) // 2
        for step, (search, choice) in sorted(promising.items()):
            if search.certificate(choice) is not None:
                return ladder[step]
        return None


def _changed(brief: Brief, **changes: Any) -> Brief:
    return brief._replace(task=replace(brief.task, **changes))


def _state_limits(brief: Brief, attempts: _Attempts) -> Iterator[Ladder]:
    """Only those limits are widened that a design without any would pass."""
    limits = brief.task.x_max
    if limits is not None and (free := attempts.certificate(_changed(brief, x_max=None))):
        passed = np.maximum(np.abs((free.digital or free).states).max(axis=0) - limits, 0)
        wider = [np.where(passed, _tidy(limits + by * passed), limits) for by in (0.3, 0.6, 1.1, 2)]
        yield [(f"a wider x_max, {one.tolist()}", _changed(brief, x_max=one)) for one in wider]


def _timings(brief: Brief, attempts: _Attempts) -> Iterator[Ladder]:
    if (timing := brief.timing) is None:
        return

    def changed(**changes: Any) -> Brief:
        return brief._replace(timing=replace(timing, **changes))

    periods = [float(f"{timing.period / by:.2g}") for by in (2, 4, 10, 30, 100, 1000)]
    yield [(f"a shorter period, dt={dt:g}", changed(period=dt)) for dt in periods]
    if timing.noise is not None:
        yield [("no noise, noise=None", changed(noise=None))]
    if timing.lag[1]:
        yield [("no lag, lag=0", changed(lag=0))]


def _input_limits(brief: Brief, attempts: _Attempts) -> Iterator[Ladder]:
    (low, high), middle, half = brief.limits, brief.limits.middle, brief.limits.half

    def step(low: Array, high: Array) -> tuple[str, Brief]:
        low, high = -_tidy(-low) + 0.0, _tidy(high)
        given = (low == -high).all() and (brief.limits.low == -brief.limits.high).all()
        lower = "" if given else f"u_min={low.tolist()} and "
        words = f"wider input limits, {lower}u_max={high.tolist()}"
        return words, brief._replace(limits=Limits(low, high))

    yield [step(np.minimum(low * by, low), np.maximum(high * by, high)) for by in _FACTORS]
    if (low * high >= 0).any():  # A limit at zero is most likely physical, so it is moved last.
        yield [step(middle - by * half, middle + by * half) for by in _FACTORS]


def _regions(brief: Brief, attempts: _Attempts) -> Iterator[Ladder]:
    task = brief.task
    sizes = {"disturbance": len(task.disturbance_indices), "start": task.n, "reference": task.p}
    for name, size in sizes.items():
        region = getattr(task, name)
        if region is None or not region.extent(size).any():
            continue
        ranges, ladder = np.transpose(region.bounds(size)), []
        # A region is shrunk towards its middle, and a point towards zero.
        middle = ranges.mean(axis=1, keepdims=True) * np.ptp(ranges, axis=1).any()
        for share in _SHARES[1:4]:
            ends = middle + share * (ranges - middle)
            pairs = [(float(f"{low:.4g}"), float(f"{high:.4g}")) for low, high in ends]
            words = f"a smaller {name}, Ranges({pairs})"
            ladder.append((words, _changed(brief, **{name: Ranges(pairs)})))
        yield ladder


def _poles(brief: Brief, attempts: _Attempts) -> Iterator[Ladder]:
    if brief.poles is not None:
        yield [
            ("other poles: leave them out, and the designer chooses", brief._replace(poles=None))
        ]


def _uncertainty(brief: Brief, attempts: _Attempts) -> Iterator[Ladder]:
    plant = brief.task.plant
    if len(plant) == 1:
        return
    yield [
        (f"less uncertainty, plant.narrowed({share})", _changed(brief, plant=plant.narrowed(share)))
        for share in _SHARES
    ]
    for name, (low, high) in (plant.parameters or {}).items():
        if low < high and not attempts.late:
            try:
                narrowed = plant.narrowed(_SHARES[2], name)
            except ValueError:  # A plant from a file no longer knows how its parameters act.
                return
            low, high = (narrowed.parameters or {})[name]
            words = f"knowing {name} to lie between {low:.4g} and {high:.4g}"
            call = f"plant.narrowed({_SHARES[2]}, {name!r})"
            yield [(f"{words}, {call}", _changed(brief, plant=narrowed))]


def _tidy(values: Array) -> Array:
    return round_up(values, 3)
