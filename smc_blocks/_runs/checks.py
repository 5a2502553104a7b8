"""The claims that a sweep tests, and how each is read from the runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import Array, each_up, up
from .._laws import Case
from .._results import AT_REST, SOLVER_ERROR, STEPPED, Band, Claims
from .seen import Probe, Seen

SLACK = 1 + SOLVER_ERROR
"""A run breaks a claim if it passes it by more than the error of simulating it."""
_SUFFIXES = {True: " (constant)", "reference": " (constant reference)", False: ""}
_NEAR_THE_ERROR = 1.1
"""``error`` is a limit, which no run gets to. This many times it is promised by a finite time."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """One claim after a sweep: the ``worst`` figure seen, in which ``case``, against the
    ``claimed`` one. A time is in seconds, and an overshoot is a share of the step. Anything else
    is a share of what is allowed.

    >>> from designers import design_vsc
    >>> from smc_blocks import sweep
    >>> check = sweep(design_vsc(1, [2], u_max=4), 10, seed=0).checks["reaching time"]
    >>> round(check.worst, 3), check.violations
    (0.5, 0)
    """

    claim: str
    claimed: float
    worst: float
    case: Case
    violations: int


class Question(NamedTuple):
    name: str
    claim: str
    """In words."""
    claimed: float
    read: Callable[[Seen], Array | None]
    """Each run's figure; None if the runs do not show it."""
    timed: bool = False
    kinds: Sequence[int] = range(STEPPED + 1)
    """The kinds of run that count."""


def questions(claims: Claims, size: Array, tol: Array | None) -> tuple[list[Question], list[Probe]]:
    """What to ask of every run, the main time first.

    :param size: how large each error can be at the start
    :param tol: what the errors are to settle to, if the user said
    """
    asked: list[Question] = []
    probes: list[Probe] = []

    def ask(name: str, tol: Array, level: int, timed: bool) -> None:
        """Unless it is not proved, or follows from what has been asked of more runs."""
        probe = Probe(tol, claims.settling_time(tol, claims.levels[level]))
        implied = any(np.array_equal(old.tol, tol) and old.by <= probe.by for old in probes)
        if np.isfinite(probe.by) and not implied:
            name += _SUFFIXES[claims.levels[level]]
            claim = f"within {each_up(tol)} from {up(probe.by)} s on"
            read = _Nth("settled" if timed else "left", len(probes))
            asked.append(
                Question(name, claim, probe.by if timed else 1, read, timed, range(level + 1))
            )
            probes.append(probe)

    if claims.error is None:
        margin = np.full(len(size), SOLVER_ERROR * (size.max() or 1))
        ask("error", claims.surface + margin, 1, timed=False)
    else:
        tol = claims.tolerance(size, constant=True) if tol is None else tol
        for level in sorted(set(claims.levels) - {STEPPED}, reverse=True):
            final = np.maximum(_NEAR_THE_ERROR * claims.error(claims.levels[level]), tol / 10)
            for name, bound in (("settling time", tol), ("error", final)):
                if np.isfinite(bound).all():
                    ask(name, bound, level, timed=bound is tol)
        asked.sort(key=lambda question: not question.timed)
        if probes and np.isfinite(time := claims.settling_time(tol, "step")):
            words, since = (
                f"within {each_up(tol)} from {up(time)} s after a step",
                claims.at_rest_from,
            )
            read = _Nth("settled", len(probes), since)
            asked.append(Question("recovery time", words, time, read, True, [STEPPED]))
            probes.append(Probe(tol * (1 + AT_REST), since + time, since))
    if claims.overshoot is not None:
        most, least = claims.overshoot
        asked.append(
            Question("overshoot", f"{up(100 * most)}% of the step", most, _Passed(least), kinds=[0])
        )
    if claims.reaching_time is not None:
        time = claims.reaching_time
        main = claims.error is None or (time > 0 and claims.period is None)
        reaches = Question("reaching time", f"{up(time)} s", time, _reached, timed=True)
        asked.insert(0 if main else len(asked), reaches)
    if claims.first_entry is not None and probes:
        zone, time = claims.first_entry
        if time <= max(probe.by for probe in probes):  # Or else the runs may end before it.
            words = f"into {each_up(zone)} by {up(time)} s"
            asked.append(Question("time of first entry", words, time, _reached, timed=True))
    if claims.states is not None:
        asked.append(Question("states", "their range", 1.0, _Used("states", claims.states)))
    asked.append(Question("inputs", "their range", 1.0, _Used("inputs", claims.inputs)))
    return asked, probes


def _reached(seen: Seen) -> Array:
    return seen.reached


@dataclass(frozen=True)
class _Nth:
    """A probe's figure. Unlike a closure, it can be sent to another process."""

    field: str
    probe: int
    since: float = 0.0

    def __call__(self, seen: Seen) -> Array | None:
        figures = getattr(seen, self.field)
        return np.maximum(figures[self.probe] - self.since, 0) if figures else None


@dataclass(frozen=True)
class _Passed:
    """The overshoot of the outputs whose step is at least ``least``."""

    least: Array

    def __call__(self, seen: Seen) -> Array | None:
        if seen.step is None or seen.passed is None:
            return None
        counts = np.abs(seen.step) * SLACK >= self.least
        return np.where(counts, seen.passed - SOLVER_ERROR, 0).clip(0).max(axis=1)


@dataclass(frozen=True)
class _Used:
    """How far out in its band any signal goes: 0 in the middle, 1 at either edge."""

    field: str
    band: Band

    def __call__(self, seen: Seen) -> Array | None:
        found = getattr(seen, self.field)
        if found is None:
            return None
        low, high = self.band
        half = (high - low) / 2
        half = np.where(half > 0, half, half.max() or 1.0)
        return 1 + (np.maximum(low - found[0], found[1] - high) / half).max(axis=1)
