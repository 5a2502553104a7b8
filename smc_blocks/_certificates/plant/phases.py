"""Join the bound on sigma to the bounds on the rest of the loop, one interval at a time."""

from functools import cached_property

import numpy as np

from ..._base import Array
from .cases import EXACT, SATURATED, Cases
from .linear import Unproved
from .loops import PlantSampling
from .march import Bounds, March
from .tube import Forces, Tube

_LAG_TIME_CONSTANTS = (3.0, 12.0)
_ALLOWANCE = 1.03
_MOST_TRIALS = 12


class Phases:
    """``share`` holds, for each cell, the most of the inputs' range that it has needed so far."""

    def __init__(self, march: March, tube: Tube, cases: Cases) -> None:
        self.march, self.tube, self.cases = march, tube, cases
        self.share, self.reached = np.zeros(len(tube.pull)), np.inf
        self.reaching = np.zeros(len(tube.pull))
        """How long each cell's tube has been narrowing."""
        self.uncertain = np.zeros(len(tube.RK))
        self.sigmas: list[Array] = []
        """The bound on sigma in each interval in which the law may saturate."""
        self.strays: list[Array] = []
        """How far sigma may then be outside the span from its first value to zero."""
        self._excess = cases.closed.inputs["excess"]

    def _with_excess(self, given: Array, excess: Array) -> Array:
        given = given.copy()
        given[:, self._excess] = excess[..., None]
        return given

    def _need(self, shares: Array) -> None:
        """``shares`` is (..., cell, side, channel)."""
        by_cell = shares.max(axis=(-1, -2)).reshape(-1, len(self.share))
        self.share = np.maximum(self.share, by_cell.max(axis=0))

    def _fall(self, forces: Forces, floor: Array | float, slip: Array | float, time: float) -> None:
        tube, march, push, own = self.tube, self.march, forces.push, self.tube.own
        self._need((push + own * floor) / tube.pull)
        if tube.relay and (tube.bound > floor).any():
            # A channel that is off its surface has been on the same side, and farther, all along.
            drift, stray = self.cases.closed.outputs["drift"], self.strays[-1]
            wrong_side = (stray + tube.noise).max(axis=1, keepdims=True)
            # Below ``stray`` it may have come from the other side, so that part is taken apart.
            beyond = tube.bound > stray
            floor = np.where(beyond, stray, floor)
            relief, credit = (
                beyond * part for part in march.relief(drift, self._excess, wrong_side)
            )
            low, high = (side[march.within] for side in self._joint_drift)
            least, most = (side[march.within, :, drift, 0] for side in self.cases.free)
            tie = np.stack(
                [high.max(axis=0) - most.max(axis=0), least.min(axis=0) - low.min(axis=0)], 1
            )
            push, own = tube.tied(push - relief + credit * wrong_side, tie, stray)
            own = own - credit
        share, spent = tube.fall(push, own, floor, slip, time)
        self.share, self.reaching = np.maximum(self.share, share), self.reaching + spent
        self.uncertain = np.maximum(self.uncertain, forces.uncertain)

    @cached_property
    def _joint_drift(self) -> tuple[Array, Array]:
        """The free response of each channel's rate, if the channel itself stayed where it began."""
        closed = self.cases.closed
        return self.cases.free_with_sigma(closed.outputs["drift"], closed.frame.own[:, None])


class IdealPhases(Phases):
    """The tube narrows until it closes. From then on the loop slides, and must be able to."""

    def through(self, begin: float, end: float) -> Bounds:
        """The bounds on an interval before ``reached``."""
        tube, cases = self.tube, self.cases
        if not tube.bound.any():
            self.reached = 0.0
            return self.march.bounds(EXACT, cases.given)
        given = self._with_excess(cases.given + cases.by_range, tube.excess(tube.bound))
        bounds = self.march.bounds(SATURATED, given)
        self.sigmas.append(tube.bound)
        self.strays.append(0 * tube.bound)
        self._fall(tube.forces(bounds, tube.bound), 0.0, 0.0, end - begin)
        if not tube.bound.any():
            self.reached = float(self.reaching.max())
        return bounds

    def stay(self, bounds: Bounds) -> None:
        """Note what it takes to stay on the surface through all these intervals."""
        forces = self.tube.forces(bounds, 0 * self.tube.bound)
        self._need(forces.push / self.tube.pull)
        self.uncertain = np.maximum(self.uncertain, forces.uncertain)


class DigitalPhases(Phases):
    """The tube narrows to a floor above the linear zone. The linear loop's own bound on sigma then
    takes over, until it shows that the law does not saturate. From then on, it must not.
    """

    def __init__(self, march: March, tube: Tube, cases: Cases, sampling: PlantSampling) -> None:
        super().__init__(march, tube, cases)
        lag, step = sampling.lag, sampling.step
        unopposed = float((tube.bound / tube.pull).max())
        settling = float(np.clip(np.log1p(unopposed / lag) + 1, *_LAG_TIME_CONSTANTS)) if lag else 0
        self.window = (sampling.delay + 1) * step.period + settling * lag
        """The input that is applied now comes from samples no older than this ..."""
        self.stale = np.exp(-settling) if lag else 0.0
        """... but for this share of it."""
        self.widths = step.widths
        self._drifted = 0 * tube.bound
        self._speeds: list[tuple[float, Array]] = []

    def stay(self, bounds: Bounds) -> None:
        """Note what it takes to stay in the linear zone through all these intervals."""
        self._need(self.tube.size(self._zone(bounds)))

    def through(self, begin: float, end: float) -> Bounds:
        """The bounds on an interval before ``reached``."""
        # If the excess is assumed to be no more than before, and that implies it, then it is so.
        before = self.march.previous[:, self._excess, 0]
        linear = self.march.bounds(EXACT, self._with_excess(self.cases.given, before))
        implied = self._beyond_zone(linear)
        if not implied.any():
            self.reached = begin
            return linear._replace(sizes=self._with_excess(linear.sizes, implied))
        if end == np.inf:
            return linear
        bounds = self._saturated(begin, end)
        holds = (implied <= before).all(axis=1)[:, None, None]
        bounds = bounds.tightened(
            Bounds(linear.middle, *(np.where(holds, part, np.inf) for part in linear[1:]))
        )
        excess = np.minimum(bounds.sizes[:, self._excess, 0], self._beyond_zone(bounds))
        return bounds._replace(sizes=self._with_excess(bounds.sizes, excess))

    def _zone(self, bounds: Bounds) -> Array:
        """The measured sigma's magnitude, in widths."""
        return bounds.magnitude[..., self.cases.closed.outputs["zone"], 0]

    def _beyond_zone(self, bounds: Bounds) -> Array:
        zone = self._zone(bounds)
        return self.widths * zone * (1 - 1 / np.maximum(self.tube.size(zone)[:, 0], 1))

    def _saturated(self, begin: float, end: float) -> Bounds:
        tube, cases = self.tube, self.cases
        idling = 1.0 if begin < self.window else self.stale
        given = cases.given + cases.by_range + idling * cases.by_idling
        # Until its first output has arrived, the law does nothing to hold sigma in.
        blind = min(max(self.window - begin, 0), end - begin)
        self._speeds = [(until, v) for until, v in self._speeds if until > begin - self.window]
        assumed = np.maximum(tube.bound, tube.width)
        for _ in range(_MOST_TRIALS):
            bounds = self.march.bounds(SATURATED, self._with_excess(given, tube.excess(assumed)))
            forces = tube.forces(bounds, assumed)
            speed = forces.speed + idling * tube.idle
            slip = tube.noise + self.window * np.max([speed, *(v for _, v in self._speeds)], axis=0)
            push = forces.push + self.stale * (2 * tube.authority + tube.idle)
            floor = tube.floor(push, slip)
            needed = np.maximum(tube.bound + blind * speed, floor)
            if (needed <= assumed).all():
                break
            assumed = np.maximum(
                assumed, needed + (_ALLOWANCE - 1) * floor + (needed - assumed) / 2
            )
        else:
            raise Unproved("sigma moves too far in one period")
        self._speeds.append((end, speed))
        self._drifted = self._drifted + blind * speed
        self.sigmas.append(needed)
        self.strays.append(np.maximum(floor + self._drifted, self.strays[-1] if self.strays else 0))
        tube.bound = needed
        self._fall(forces._replace(push=push), floor, slip, end - begin - blind)
        return bounds
