"""Say what stands in the way of a design, by easing one thing at a time until one is found."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from smc_blocks._base import Array, round_up
from smc_blocks._certificates import Score, Timing
from smc_blocks._plants import Ranges, Task

from .._sdp import Backend, InfeasibleError, SolverError
from .gains import Limits
from .search import Brief, Search

_MOST_ATTEMPTS = {False: 24, True: 10}
"""For an ideal design, and for a digital one."""
_SHARES = (0.75, 0.5, 0.25, 0.1, 0.01)
_FACTORS = (1.25, 1.5, 2, 3, 5, 10, 30, 100, 1000)


class _Attempts:
    """Each is the first stage of the real search, so what succeeds here succeeds for the user."""

    def __init__(self, brief: Brief, sdp: Backend) -> None:
        self.brief, self.sdp, self.left = brief, sdp, _MOST_ATTEMPTS[brief.timing is not None]

    def succeeds(self, brief: Brief) -> bool:
        self.left -= 1
        try:
            return self.left >= 0 and Search(brief, self.sdp).first().score.proved
        except (InfeasibleError, SolverError):
            return False

    def least(self, amounts: Sequence[float], eased: Callable[[float], Brief]) -> float | None:
        """The first amount that succeeds, found by halving; None if even the last fails."""
        fails, works = -1, len(amounts) - 1
        if not self.succeeds(eased(amounts[works])):
            return None
        while works - fails > 1:
            middle = (fails + works) // 2
            fails, works = (
                (fails, middle) if self.succeeds(eased(amounts[middle])) else (middle, works)
            )
        return amounts[works]

    def with_task(self, **changes: object) -> Brief:
        task, timing = replace(self.brief.task, **changes), self.brief.timing  # type: ignore[arg-type]
        if timing is not None:
            timing = Timing(task, timing.period, timing.delay, timing.noise, timing.lag)
        return self.brief._replace(task=task, timing=timing)


def explain(brief: Brief, score: Score, sdp: Backend) -> InfeasibleError:
    """The error for a search whose best trial had this score."""
    attempts = _Attempts(brief, sdp)
    remedies = [*_state_limits(attempts), *_period(attempts)]
    limits = _input_limits(attempts)
    if limits is not None:
        lower = "" if (limits.low == -limits.high).all() else f"u_min={limits.low.tolist()} and "
        remedies.append(f"wider input limits, {lower}u_max={limits.high.tolist()}")
    remedies += _regions(attempts)
    if brief.poles is not None and attempts.succeeds(brief._replace(poles=None)):
        remedies.append("other poles: leave them out, and the designer chooses")
    remedies += _uncertainty(attempts)
    if remedies:
        advice = "Any one of these would do: " if len(remedies) > 1 else "This would do: "
        advice += "; ".join(remedies)
    else:
        advice = (
            "No single change of the limits, the period or the uncertainty helped. Ease several, "
            "and check that no input's effect changes sign within the polytope"
        )
    return InfeasibleError(
        f"no controller could be proved: {score.obstacle}. {advice}",
        needed_limit=None if limits is None else limits.high,
    )


def _state_limits(attempts: _Attempts) -> Iterator[str]:
    task = attempts.brief.task
    if task.x_max is None:
        return
    limits = task.x_max
    factor = attempts.least(_FACTORS, lambda by: attempts.with_task(x_max=_tidy(limits * by)))
    if factor is None:
        return
    # Only the limits that the design then passes need to be wider.
    search = Search(attempts.with_task(x_max=_tidy(limits * factor)), attempts.sdp)
    found = search.certificate(search.first().choice)
    passed = limits > 0 if found is None else np.abs(found.states).max(axis=0) > limits
    eased = np.where(passed, _tidy(limits * factor), limits)
    if not attempts.succeeds(attempts.with_task(x_max=eased)):
        eased = _tidy(limits * factor)
    yield f"a wider x_max, {eased.tolist()}"


def _period(attempts: _Attempts) -> Iterator[str]:
    brief, timing = attempts.brief, attempts.brief.timing
    if timing is None:
        return
    periods = [float(f"{timing.period / by:.2g}") for by in (2, 4, 10, 30, 100, 1000)]
    period = attempts.least(periods, lambda dt: brief._replace(timing=timing.at(dt)))
    if period is not None:
        yield f"a shorter period, dt={period:g}"
    elif timing.noise is not None:
        quiet = Timing(brief.task, timing.period, timing.delay, None, timing.lag)
        if attempts.succeeds(brief._replace(timing=quiet)):
            yield "less noise"


def _input_limits(attempts: _Attempts) -> Limits | None:
    brief, (low, high) = attempts.brief, attempts.brief.limits

    def scaled(factor: float) -> Limits:
        return Limits(
            -_tidy(np.maximum(-low * factor, -low)) + 0.0, _tidy(np.maximum(high * factor, high))
        )

    def both_ways(factor: float) -> Limits:
        middle, half = brief.limits.middle, brief.limits.half
        return Limits(-_tidy(factor * half - middle), _tidy(factor * half + middle))

    # A limit at zero is most likely physical, so it is the last to be moved.
    for widened in (scaled, both_ways) if (low * high >= 0).any() else (scaled,):
        factor = attempts.least(_FACTORS, lambda by, how=widened: brief._replace(limits=how(by)))  # type: ignore[misc]
        if factor is not None:
            return widened(factor)
    return None


def _regions(attempts: _Attempts) -> Iterator[str]:
    task = attempts.brief.task
    sizes = {"disturbance": len(task.disturbance_indices), "start": task.n, "reference": task.p}
    for name, size in sizes.items():
        region = getattr(task, name)
        if region is None or not region.extent(size).any():
            continue
        ranges = np.transpose(region.bounds(size))
        # A region is shrunk towards its middle, and a point towards zero.
        middle = ranges.mean(axis=1, keepdims=True) * np.ptp(ranges, axis=1).any()
        share = attempts.least(_SHARES[1:4], partial(_shrunk, attempts, name, middle, ranges))
        if share is not None:
            about = " about its middle" if middle.any() else ""
            yield f"a smaller {name}, {share:.0%} of this one{about}"


def _shrunk(attempts: _Attempts, name: str, middle: Array, ranges: Array, share: float) -> Brief:
    return attempts.with_task(**{name: Ranges(middle + share * (ranges - middle))})


def _uncertainty(attempts: _Attempts) -> Iterator[str]:
    task: Task = attempts.brief.task
    plant = task.plant
    if len(plant) == 1:
        return
    share = attempts.least(_SHARES, lambda share: attempts.with_task(plant=plant.narrowed(share)))
    if share is None:
        return
    for name, (low, high) in (plant.parameters or {}).items():
        if low < high:
            narrowed = plant.narrowed(min(share, _SHARES[2]), name)
            if attempts.succeeds(attempts.with_task(plant=narrowed)) and narrowed.parameters:
                low, high = narrowed.parameters[name]
                yield f"knowing {name} to lie between {low:.4g} and {high:.4g}"
    yield f"less uncertainty, {share:.0%} of this polytope about its mean"


def _tidy(values: Array) -> Array:
    return round_up(values, 3)
