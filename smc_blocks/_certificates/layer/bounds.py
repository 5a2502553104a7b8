"""Bound every signal of the linear loop, for all the plants of a cell and for all time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._base import Array, CertificateError, Mask, transposed
from ..._laws import Controller, Pulse, Timing
from ..._plants import Specification
from .cells import Cells, Hull
from .feedback import Centre, Feedback, shares
from .hold import Shape, sample
from .loop import Loop, close, delay_line, open_loop, stacked, with_no_hold
from .scenarios import Scenarios, scenarios
from .tube import Tube

_BATCH_WORK = 3e7
_LEAST_WORK = 3e5
_PRODUCT_SPEED = 40
"""A matrix product does about so many steps in the time that other arithmetic does one."""
_NO_LAG = 1e-6
"""As a share of the longest, the lag that stands for none at a point."""


class Bounds(NamedTuple):
    """For each cell (first axis). Where it is not ``stable``, the bounds are infinite."""

    stable: Mask
    ranges: Array
    """(cell, scenario, side, signal): the least and the greatest of [x; e; u; s]."""
    errors: Array
    """(cell, scenario, side, interval, output): the same for e, from each time to the next."""
    overshoot: Array
    influence: Array
    """(cell, 2, coordinate): its part of the loop gain, and of the slopes. It guides the search."""

    def joined(self) -> "Bounds":
        """As one cell."""

        def widest(ends: Array) -> Array:
            return np.stack([ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0)], axis=1)[None]

        stable, overshoot = np.array([self.stable.all()]), self.overshoot.max(keepdims=True)
        return Bounds(
            stable, widest(self.ranges), widest(self.errors), overshoot, self.influence[:1]
        )


def tabulated_plants(specification: Specification, law: Controller) -> Array:
    """The vertices that the proof samples: the plant's, or those of a whole continuous loop."""
    plants, n = open_loop(specification), specification.task.n
    if law.period is not None:
        return plants
    # The loop must be affine in the plant, or its vertices would not enclose it.
    sensing, driven = specification.sensing, slice(n, n + law.m)
    if sensing[..., driven].any():
        raise CertificateError(
            "sensors include an output that depends directly on a driven input, which makes an "
            "algebraic loop in continuous time: give dt, or measure states"
        )
    if np.ptp(sensing, axis=0).any() and np.ptp(plants[..., driven], axis=0).any():
        raise CertificateError(
            "sensors include an uncertain output, and the inputs' effect is uncertain too, which "
            "is not proved in continuous time: give dt, or measure states"
        )
    Z, line = with_no_hold(plants, n, law.m)
    loop = close(Z, n, line, law, law.layer())
    return loop.matrix[:, : loop.signals.stop, : loop.w.stop]


@dataclass(frozen=True)
class Analysis:
    """The proof of docs/proofs/boundary-layer.md, for any cells."""

    specification: Specification
    law: Controller
    timing: Timing | None
    hull: Hull
    period: float
    """The controller's, or for a continuous one, that of the tables."""
    times: Array
    """The samples at which the responses are tabulated."""
    paired: tuple[int, ...]
    """The coordinates whose products are kept."""
    recovers: bool

    @cached_property
    def scenarios(self) -> Scenarios:
        return scenarios(self.specification, self.law, self.timing, self.period, self.recovers)

    @cached_property
    def signals(self) -> list[slice]:
        """Where x, e, u and s are among the signals."""
        task, law = self.specification.task, self.law
        ends = np.cumsum([0, task.n, task.plant.noutputs, law.m, law.switching.n]).tolist()
        return [slice(a, b) for a, b in pairwise(ends)]

    def roots(self, gain: tuple[float, float] = (1, 1), further: float = 0) -> Cells:
        """The cells that hold all that is covered; or else other gains, or ``further`` delay."""
        task, timing = self.specification.task, self.timing or Timing(1.0)
        delay = (timing.delay[1], timing.delay[1] + further) if further else timing.delay
        feedthrough = self.specification.sensing[..., task.n : task.n + self.law.m].any()
        return self.hull.roots(delay, timing.lag, gain, bool(feedthrough))

    def corners(self) -> Cells:
        """Each vertex, with the shortest timing and with the longest, as a point."""
        timing, vertices = self.timing or Timing(1.0), self.hull.corners
        ends = dict.fromkeys(
            zip(timing.delay, np.maximum(timing.lag, _NO_LAG * timing.lag[1]), strict=True)
        )
        points = np.array([[*vertex, *end, 1] for end in ends for vertex in vertices])
        return Cells.at(points)

    def radius(self, points: Cells) -> Array:
        """The spectral radius of the loop at the middle of each cell."""
        found = np.zeros(len(points.whole))
        for batch in self._batches(points):
            Z = sample(self.hull, points.take(batch), self._shape, self.period).Z.centre
            loop = self._closed(Z, int(points.whole[batch[0]]))
            found[batch] = np.abs(np.linalg.eigvals(loop.matrix[:, loop.z, loop.z])).max(axis=1)
        return found

    def work(self, cells: Cells) -> Array:
        """Roughly, the steps of arithmetic that the tables of each cell take."""
        order = self._shape.n + self.law.m * (cells.whole + 1) + self.law.order
        entries = (
            len(self.times)
            * len(self.scenarios.columns.x)
            * (cells.low.shape[1] + len(self.paired) ** 2)
        )
        return _LEAST_WORK + (
            entries
            * (order + self.hull.mean.shape[1] + self.signals[-1].stop)
            * (1 + order / _PRODUCT_SPEED)
        )

    def excess(self, ranges: Array) -> Array:
        """(cell, 3): above zero where an input, the switch or a state may pass its limit."""
        (x, _, u, s), law, x_max = self.signals, self.law, self.specification.task.x_max
        low, high = ranges[:, :, 0].min(axis=1), ranges[:, :, 1].max(axis=1)
        size = np.maximum(-low, high)
        inputs = np.maximum(law.u_min - low[:, u], high[:, u] - law.u_max) / (law.u_max - law.u_min)
        switch = np.atleast_2d(law.switching.size(size[:, s].T)).max(axis=0) - 1
        with np.errstate(invalid="ignore"):
            states = np.nan_to_num(size[:, x] / (np.inf if x_max is None else x_max)) - 1
        return np.transpose([2 * inputs.max(axis=1), switch, states.max(axis=1)])

    def bound(
        self, cells: Cells, stability_alone: bool = False, most_gain: float = np.inf
    ) -> Bounds:
        """A search saves work by leaving the bounds infinite above a loop gain of ``most_gain``."""
        count, named = len(cells.whole), self.scenarios.named
        sides = np.array([-np.inf, np.inf])
        errors = (len(self.times), self.specification.task.plant.noutputs)
        found = Bounds(
            np.zeros(count, dtype=bool),
            np.zeros((count, len(named), 2, self.signals[-1].stop)) + sides[:, None],
            np.zeros((count, len(named) * (not stability_alone), 2, *errors))
            + sides[:, None, None],
            np.full(count, np.inf),
            np.zeros((count, 2, cells.low.shape[1])),
        )
        for batch in self._batches(cells):
            with np.errstate(all="ignore"):
                self._fill(found, batch, cells.take(batch), stability_alone, most_gain)
        return found

    def _batches(self, cells: Cells) -> Iterator[Array]:
        """Cells whose delay lines are equally long, a few at a time."""
        work = self.work(cells)
        for whole in np.unique(cells.whole):
            same = np.flatnonzero(cells.whole == whole)
            yield from np.array_split(same, min(int(work[same].sum() / _BATCH_WORK) + 1, len(same)))

    @property
    def pulses(self) -> list[Pulse]:
        planner = self.law.planner
        return [] if planner is None else [one for one in (planner.first, planner.later) if one]

    @cached_property
    def _shape(self) -> Shape:
        n, law = self.specification.task.n, self.law
        if self.timing is None:
            return Shape(n + law.order, 0, 0, 0)
        return Shape(n, law.m, len(law.sensor_labels), law.m * bool(self.timing.lag[1]))

    def _closed(self, Z: Array, whole: int) -> Loop:
        states = self._shape.n + self._shape.lags
        if self.timing is not None:
            return close(Z, states, delay_line(whole, self.law.m), self.law, self.law.layer())
        rows, columns = Z.shape[1:]
        p = np.eye(rows + columns, rows)
        matrix = np.concatenate([stacked(Z, np.eye(columns)), p + np.zeros((len(Z), 1, 1))], axis=2)
        none = slice(columns, columns)
        parts = slice(0, states), slice(states, columns), none, none, slice(columns, None)
        return Loop(matrix, *parts, slice(states, rows), slice(rows, None))

    def tube(self, cells: Cells) -> Tube:
        """The responses of stable cells that have one ``whole``."""
        with np.errstate(all="ignore"):
            feedback = Feedback.of(self._centre(cells), self.times)
            return Tube(feedback, self.scenarios.columns, self.times, self._feedforward)

    def _centre(self, cells: Cells) -> Centre:
        sampled = sample(self.hull, cells, self._shape, self.period, self.paired)
        loop, columns = self._closed(sampled.Z.centre, int(cells.whole[0])), self.scenarios.columns
        waiting = 0 if self.timing is None else cells.whole[0] + 1
        start = columns.states(self._shape.lags, np.tile(np.eye(self.law.m), (waiting, 1)))
        return Centre.of(loop, sampled, columns, start, self.times)

    def _fill(
        self, found: Bounds, index: Array, cells: Cells, stability_alone: bool, most_gain: float
    ) -> None:
        centre = self._centre(cells)
        live = centre.G.stable & np.isfinite(centre.E).all(axis=(1, 2))
        if not live.any():
            return
        index, feedback = index[live], Feedback.of(centre.take(live), self.times)
        wide = list(centre.monomials.coordinates)
        found.stable[index] = feedback.stable
        found.influence[index, 0] = feedback.gains
        live = feedback.stable & (feedback.gains.sum(axis=1) <= most_gain)
        if stability_alone or not live.any():
            return
        index, feedback = index[live], feedback.take(live)
        tube = Tube(feedback, self.scenarios.columns, self.times, self._feedforward)
        e, sides = self.signals[1], np.array([-np.inf, np.inf])[:, None, None]
        for k, (name, scenario) in enumerate(self.scenarios.named.items()):
            allowance = tube.allowance(scenario)
            band = tube.band(scenario, allowance)
            band = np.where(np.isnan(band), sides, band)
            found.ranges[index, k] = np.stack([band[:, 0].min(axis=1), band[:, 1].max(axis=1)], 1)
            found.errors[index, k] = band[..., e]
            if name == "constant":
                overshoot = tube.overshoot(scenario, allowance, self.scenarios.steps, e.start)
                found.overshoot[index] = np.where(np.isnan(overshoot), np.inf, overshoot)
        slopes = tube.table.slopes[..., e.start : self.signals[2].stop]
        found.influence[index[:, None], 1, wide] = shares(transposed(slopes)).mean(axis=1)

    @cached_property
    def _feedforward(self) -> Array | None:
        """(time, column, [f; its slope]), until the pulses are over."""
        if not self.pulses:
            return None
        times = self.times[self.times <= max(pulse.length for pulse in self.pulses)]
        columns = self.scenarios.columns
        now, following = (
            sum(
                amplitudes @ transposed(pulse.at(t))
                for pulse, amplitudes in zip(
                    self.pulses, (columns.first, columns.later), strict=False
                )
            )
            for t in (times, times + 1)
        )
        return np.concatenate([now, following - now], axis=2)
