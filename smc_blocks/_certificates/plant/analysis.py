"""Work out all that can be proved of one loop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..._laws import PlantLaw
from ..._plants import Task
from .actuators import Actuator, PlantSampling
from .cases import EXACT, Cases, Held
from .cells import Cells, Cover
from .convolution import Bounds, Convolution
from .linear import FARTHEST_RATES, Unproved
from .loops import CellModel, ClosedLoop, anti_windup, digital_loop, ideal_loop
from .overshoot import overshoot
from .phases import DigitalPhases, IdealPhases
from .ranges import state_ranges
from .responses import Responses, time_edges
from .tube import Tube

_LONGEST_REACHING = 256
"""In units of the time that the law would take with nothing against it."""
_MOST_PERIODS = 2.0**60
"""They are counted in 64-bit integers."""
_BRIEF = 16
_FINEST_START = 512
"""The first level of intervals spans at least the slowest time constant over this."""
_CELLS_ON_ONE_GRID = 24
_MOST_ENTRIES = 12_000_000
"""In the tables of the cells that are followed together. This is what bounds the memory."""
NEEDS_INPUT = "the input may be too weak to drive sigma straight to zero and hold it there"
PERIOD_TOO_SHORT = f"the loop's slowest time constant is over {FARTHEST_RATES:g} periods"
PASSES_X_MAX = "a state may pass x_max"


class Effort(NamedTuple):
    """How closely the loop is followed. Any effort gives true bounds."""

    density: int
    """The number of intervals up to any time at which they double in length."""
    horizon: float
    """The longest that it is followed, in units of the slowest time constant."""
    steady: float
    """It is followed until the bounds move by less than this share of their peak."""
    ranges: bool
    """Whether to take the trouble to tighten the states' range, and to bound overshoot."""
    unwinding: float = 2.0
    """The first intervals together span at most this many time constants of the anti-windup."""


class Findings(NamedTuple):
    """They are proved if ``share``, of the inputs' range that the loop needs, is below 1."""

    share: float
    reaching_time: float
    states: Array
    """The least and the greatest of each."""
    edges: Array
    """The ends of the intervals, in seconds. The last is infinite."""
    errors: dict[Held, Array]
    """The least and the greatest errors, as (side, interval, output)."""
    overshoot: float
    influence: Array
    """Roughly, how much each direction of the uncertainty loosens the bounds."""
    marks: Array
    """For a search: (cell, measure), each the larger the worse the cell does."""


def prove(
    law: PlantLaw, task: Task, cover: Cover, sampling: PlantSampling | None, held: Sequence[Held]
) -> Findings:
    """Closely, and for every cell of the plants, the delays and the lags."""
    cells, actuators = cover.cells(task.dynamics), sampling.actuators if sampling else [None]
    density = cover.density or (32 if len(actuators) * len(cells.centres) > 32 else 64)
    effort = Effort(density, 1024, 1e-11, ranges=True)
    if cover.density is None:
        effort = effort._replace(unwinding=np.inf)
    return merged([analyse(law, task, cells, sampling, one, effort, held) for one in actuators])


def analyse(
    law: PlantLaw,
    task: Task,
    cells: Cells,
    sampling: PlantSampling | None,
    actuator: Actuator | None,
    effort: Effort,
    held: Sequence[Held],
) -> Findings:
    """Raises ``Unproved`` if the loop cannot be bounded at all."""
    parts, first = [], 0
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            for group in range(0, len(cells.centres), _CELLS_ON_ONE_GRID):
                first, some = group, cells.take(slice(group, group + _CELLS_ON_ONE_GRID))
                model = CellModel(law, task, some, effort.ranges)
                closed, grid = _closed(model, sampling, actuator, effort)
                for start in range(0, len(some.centres), grid.cells_at_once):
                    first, part = group + start, slice(start, start + grid.cells_at_once)
                    parts.append(_follow(closed.take(part), grid, effort, held))
    except (FloatingPointError, np.linalg.LinAlgError):
        raise Unproved("the bounds on the loop overflow") from None
    except Unproved as error:
        error.cell += first
        raise
    return merged(parts)


def merged(parts: list[Findings]) -> Findings:
    edges = np.unique(np.concatenate([part.edges for part in parts]))
    rows = [np.searchsorted(part.edges, edges[:-1], side="right") - 1 for part in parts]
    errors = {
        held: _hull([part.errors[held][:, at] for part, at in zip(parts, rows, strict=True)])
        for held in parts[0].errors
    }
    return Findings(
        float(np.max([part.share for part in parts])),
        float(np.max([part.reaching_time for part in parts])),
        _hull([part.states for part in parts]),
        edges,
        errors,
        max(part.overshoot for part in parts),
        np.max([part.influence for part in parts], axis=0),
        np.concatenate([part.marks for part in parts]),
    )


def _hull(ranges: list[Array]) -> Array:
    low, high = np.array(ranges).swapaxes(0, 1)
    return np.array([low.min(axis=0), high.max(axis=0)])


class _Grid(NamedTuple):
    """The intervals of time that a group of cells share. It changes no bound's truth."""

    first: int
    """The first intervals are 2^first periods long."""
    horizon: float
    """In periods."""
    reaching: float
    """Roughly, the seconds that sigma takes to reach the surface."""
    brief: bool
    """Whether the anti-windup ends the reaching phase long before the input would."""
    cells_at_once: int


def _closed(
    model: CellModel, sampling: PlantSampling | None, actuator: Actuator | None, effort: Effort
) -> tuple[ClosedLoop, _Grid]:
    """The loop of a group of cells, and intervals that resolve both of its phases."""
    farthest = model.first_sigma(model.Seta @ model.law.preload).max(axis=0)
    reaching = float((farthest / -model.M.diagonal(axis1=1, axis2=2)).max())
    rate = np.abs(model.Seta @ anti_windup(model.law, sampling)).max()
    unwound = effort.unwinding / rate if rate and reaching else np.inf
    if sampling is None or actuator is None:
        closed = ideal_loop(model, reaching / effort.density or np.inf, unwound / effort.density)
        seconds = reaching
    else:
        tube = Tube(closed := digital_loop(model, sampling, actuator))
        seconds = float((tube.bound / tube.gain).max())

    linear, slowest = closed.linear, closed.linear.slowest
    reaching, unwound = reaching / linear.period, unwound / linear.period
    horizon = max(effort.horizon * (slowest + 1), _LONGEST_REACHING * reaching)
    if slowest > FARTHEST_RATES or horizon > _MOST_PERIODS:
        apart = "the loop's fastest and slowest rates are too far apart"
        raise Unproved(apart if sampling is None else PERIOD_TOO_SHORT)
    span = max(min(reaching or np.inf, slowest / 2 or reaching), slowest / _FINEST_START)
    first = int(np.log2(max(min(span, unwound) / effort.density, 1)))
    times = len(time_edges(effort.density, horizon)) + sum(p.number for p in linear.pieces())
    rows, columns = closed.outputs.size + model.law.n, 2 * linear.A.shape[-1] + closed.inputs.size
    at_once = max(_MOST_ENTRIES // (times * rows * columns), 1)
    return closed, _Grid(first, horizon, seconds, unwound < span / _BRIEF, at_once)


def _follow(closed: ClosedLoop, grid: _Grid, effort: Effort, held: Sequence[Held]) -> Findings:
    period, slowest, task = closed.linear.period, closed.linear.slowest, closed.model.task
    responses = Responses(closed.linear, effort.density, grid.horizon, closed.T)
    cases, lagging = Cases(closed, responses, held), None
    if closed.actuator is not None and closed.actuator.has_tail:
        inputs = slice(closed.inputs["u tail"].start, closed.inputs["u ripple"].stop)
        lagging = inputs, closed.actuator.lag
    brief = closed.inputs["deadzone"] if grid.brief else None
    convolution = Convolution(
        responses, *cases.free, grid.first, cases.couplings, effort.steady, lagging, brief
    )
    phases = (
        IdealPhases(convolution, Tube(closed), cases)
        if closed.sampling is None
        else DigitalPhases(convolution, Tube(closed), cases, grid.reaching)
    )

    edges, found = [0.0], []
    for begin, end in convolution.intervals():
        if phases.reached < np.inf:
            bounds = convolution.bounds(EXACT, cases.given)
        else:
            bounds = phases.through(begin, end)
        convolution.keep(bounds.sizes)
        edges.append(end)
        found.append(bounds)
        convolution.may_end = end >= 4 * max(slowest * period, phases.reached)
    whole = Bounds(*map(np.array, zip(*found, strict=True)))
    phases.stay(Bounds(*(part[min(len(phases.sigmas), len(found) - 1) :] for part in whole)))

    low, high = state_ranges(phases, whole, np.array(edges))
    errors = cases.errors(whole)
    judged = np.abs(errors[held[-1] if held else "nothing"]).max(axis=0)
    # Weighted by time, the area under a bound is largest for the cell that settles last.
    lingering = np.tensordot(np.diff(np.array(edges[:-1]) ** 3), judged[:-1] - judged[-1], 1)
    spread = 0 * high if task.x_max is None else np.maximum(high, -low) / task.x_max
    return Findings(
        float(phases.share.max() if phases.reached < np.inf else max(phases.share.max(), 1.0)),
        phases.reached,
        np.array([low.min(axis=0), high.max(axis=0)]),
        np.array(edges),
        {which: np.array([a.min(axis=1), b.max(axis=1)]) for which, (a, b) in errors.items()},
        overshoot(cases, whole, np.array(edges)) if effort.ranges and "all" in held else np.inf,
        cases.loop_gains + phases.uncertain,
        np.c_[phases.share, spread.max(axis=1), phases.reaching, lingering, judged[-1]],
    )
