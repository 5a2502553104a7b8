"""Work out all that can be proved of one loop."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..._laws import PlantLaw
from ..._plants import Task
from .cases import EXACT, Cases, Held
from .cells import Cells
from .linear import Unproved
from .loops import Frame, PlantSampling, digital_loop, ideal_loop
from .march import Bounds, March
from .phases import DigitalPhases, IdealPhases
from .ranges import state_ranges
from .responses import Responses
from .tube import Tube

_LONGEST_REACHING = 256
"""In units of the time that the law would take with nothing against it."""
_FINEST_START = 512
"""The first level of intervals spans at least the slowest time constant over this."""
_CELLS_AT_ONCE = 24
_MANY_CELLS = 32
NEEDS_INPUT = "the input may be too weak to drive sigma straight to zero and hold it there"
PASSES_X_MAX = "a state may pass x_max"


class Effort(NamedTuple):
    """How closely the loop is followed. Any effort gives true bounds."""

    density: int
    """The number of intervals up to any time at which they double in length."""
    horizon: float
    """The longest that it is followed, in units of the slowest time constant."""
    steady: float
    """It is followed until the bounds move by less than this share of their peak."""


QUICK = Effort(16, 64, 1e-3)


class Findings(NamedTuple):
    """They are proved if ``share``, of the inputs' range that the loop needs, is below 1."""

    share: float
    reaching_time: float
    states: tuple[Array, Array]
    edges: Array
    """The ends of the intervals, in seconds. The last is infinite."""
    errors: dict[Held, Array]
    """Bounds on the outputs' errors, as (interval, output)."""
    influence: Array
    """Roughly, how much each direction of the uncertainty loosens the bounds."""
    marks: Array
    """For a search: (cell, measure), each the larger the worse the cell does."""


def prove(
    law: PlantLaw, task: Task, cells: Cells, sampling: PlantSampling | None, held: Sequence[Held]
) -> Findings:
    """Closely, and for every delay up to the sampling's own."""
    loops: list[PlantSampling | None] = [None]
    if sampling is not None:
        loops = [replace(sampling, delay=delay) for delay in range(sampling.delay + 1)]
    effort = Effort(32 if len(loops) * len(cells.centres) > _MANY_CELLS else 64, 1024, 1e-11)
    return _merged([analyse(law, task, cells, loop, effort, held) for loop in loops])


def analyse(
    law: PlantLaw,
    task: Task,
    cells: Cells,
    sampling: PlantSampling | None,
    effort: Effort,
    held: Sequence[Held],
) -> Findings:
    """Raises ``Unproved`` if the loop cannot be bounded at all."""
    parts, ranges = [], effort is not QUICK or task.x_max is not None
    for first in range(0, len(cells.centres), _CELLS_AT_ONCE):
        some = cells.take(slice(first, first + _CELLS_AT_ONCE))
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
                parts.append(_follow(Frame(law, task, some, ranges), sampling, effort, held))
        except (FloatingPointError, np.linalg.LinAlgError):
            raise Unproved("the bounds on the loop overflow") from None
        except Unproved as error:
            error.cell += first
            raise
    return _merged(parts)


def _merged(parts: list[Findings]) -> Findings:
    edges = np.unique(np.concatenate([part.edges for part in parts]))
    rows = [np.searchsorted(part.edges, edges[:-1], side="right") - 1 for part in parts]
    errors = {
        held: np.max([part.errors[held][at] for part, at in zip(parts, rows, strict=True)], axis=0)
        for held in parts[0].errors
    }
    states = np.array([part.states for part in parts])
    return Findings(
        float(np.max([part.share for part in parts])),
        float(np.max([part.reaching_time for part in parts])),
        (states[:, 0].min(axis=0), states[:, 1].max(axis=0)),
        edges,
        errors,
        np.max([part.influence for part in parts], axis=0),
        np.concatenate([part.marks for part in parts]),
    )


def _unopposed_time(frame: Frame) -> float:
    farthest = frame.first_sigma(frame.Seta @ frame.law.preload).max(axis=0)
    return float((farthest / -frame.M.diagonal(axis1=1, axis2=2)).max())


def _follow(
    frame: Frame, sampling: PlantSampling | None, effort: Effort, held: Sequence[Held]
) -> Findings:
    unopposed = _unopposed_time(frame)
    if sampling is None:
        closed = ideal_loop(frame, unopposed / effort.density or np.inf)
    else:
        closed = digital_loop(frame, sampling)
    period, slowest = closed.linear.period, closed.linear.slowest
    reaching, horizon = unopposed / period, effort.horizon * (slowest + 1)
    span = max(min(reaching or np.inf, slowest / 2 or reaching), slowest / _FINEST_START)
    first = int(np.log2(max(span / effort.density, 1)))
    responses = Responses(closed.linear, effort.density, max(horizon, _LONGEST_REACHING * reaching))
    cases = Cases(closed, responses, sampling, held)
    march = March(responses, *cases.free, first, cases.couplings, effort.steady)
    tube = Tube(closed, sampling)
    phases = (
        IdealPhases(march, tube, cases)
        if sampling is None
        else DigitalPhases(march, tube, cases, sampling)
    )

    edges, found = [0.0], []
    for begin, end in march.intervals():
        if phases.reached < np.inf:
            bounds = march.bounds(EXACT, cases.given)
        else:
            bounds = phases.through(begin, end)
        march.keep(bounds.sizes)
        edges.append(end)
        found.append(bounds)
        march.may_end = end >= 4 * max(slowest * period, phases.reached)
    whole = Bounds(*map(np.array, zip(*found, strict=True)))
    phases.stay(Bounds(*(part[min(len(phases.sigmas), len(found) - 1) :] for part in whole)))

    low, high = state_ranges(phases, whole, np.array(edges))
    errors = cases.errors(whole.magnitude)
    judged = errors[held[-1] if held else "nothing"]
    # Weighted by time, the area under a bound is largest for the cell that settles last.
    lingering = np.tensordot(np.diff(np.array(edges[:-1]) ** 3), judged[:-1] - judged[-1], 1)
    spread = 0 * high if frame.task.x_max is None else np.maximum(high, -low) / frame.task.x_max
    return Findings(
        float(phases.share.max() if phases.reached < np.inf else max(phases.share.max(), 1.0)),
        phases.reached,
        (low.min(axis=0), high.max(axis=0)),
        np.array(edges),
        {which: bound.max(axis=1) for which, bound in errors.items()},
        cases.loop_gains + phases.uncertain,
        np.c_[phases.share, spread.max(axis=1), phases.reaching, lingering, judged[-1]],
    )
