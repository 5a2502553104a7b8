"""Join the bound on sigma to the bounds on the rest of the loop, one interval at a time.

The ideal loop is Lemma 7, and the digital one Lemma 8.
"""

from functools import cached_property

import numpy as np

from ..._base import Array
from .cases import EXACT, SATURATED, Cases
from .convolution import Bounds, Convolution
from .linear import Unproved
from .tube import Rates, Tube

_LAG_TIME_CONSTANTS = (3.0, 12.0)
"""The range of j in Lemma 8. With 3 or more, the window also holds the mixture of Lemma 2."""
_ALLOWANCE = 1.03
"""An assumed bound is raised by this much of the threshold, so that the check soon passes."""
_MOST_TRIALS = 12


class Phases:
    """``share`` holds, for each cell, the most of the inputs' range that it has needed so far."""

    def __init__(self, convolution: Convolution, tube: Tube, cases: Cases) -> None:
        self.convolution, self.tube, self.cases = convolution, tube, cases
        self.share, self.reached = np.zeros(len(tube.gain)), np.inf
        self.reaching = np.zeros(len(tube.gain))
        """How long each cell's tube has been narrowing."""
        self.uncertain = np.zeros(len(tube.RK))
        self.sigmas: list[Array] = []
        """The bound on sigma in each interval in which the law may saturate."""
        self.deviations: list[Array] = []
        """How far sigma may then be outside the span from its first value to zero."""
        self._deadzone = cases.closed.inputs["deadzone"]

    def _with_deadzone(self, given: Array, deadzone: Array) -> Array:
        given = given.copy()
        given[:, self._deadzone] = deadzone[..., None]
        return given

    def _need(self, shares: Array) -> None:
        """``shares`` is (..., cell, side, channel)."""
        by_cell = shares.max(axis=(-1, -2)).reshape(-1, len(self.share))
        self.share = np.maximum(self.share, by_cell.max(axis=0))

    def _fall(
        self, rates: Rates, threshold: Array | float, staleness: Array | float, time: float
    ) -> None:
        tube, convolution = self.tube, self.convolution
        perturbation, own = rates.perturbation, tube.own
        self._need((perturbation + own * threshold) / tube.gain)
        if tube.relay and (tube.bound > threshold).any():
            # A channel that is off its surface has been on the same side, and farther, all along.
            drift, deviation = self.cases.closed.outputs["drift"], self.deviations[-1]
            wrong_side = (deviation + tube.noise).max(axis=1, keepdims=True)
            # Below ``deviation`` it may have come from the other side, so that part is taken apart.
            beyond = tube.bound > deviation
            threshold = np.where(beyond, deviation, threshold)
            relief, credit = (
                beyond * part for part in convolution.relief(drift, self._deadzone, wrong_side)
            )
            low, high = (side[convolution.within] for side in self._joint_drift)
            least, most = (side[convolution.within, :, drift, 0] for side in self.cases.free)
            tie = np.stack(
                [high.max(axis=0) - most.max(axis=0), least.min(axis=0) - low.min(axis=0)], 1
            )
            perturbation = perturbation - relief + credit * wrong_side
            perturbation, own = tube.tied(perturbation, tie, deviation)
            own = own - credit
        share, spent = tube.fall(perturbation, own, threshold, staleness, time)
        self.share, self.reaching = np.maximum(self.share, share), self.reaching + spent
        self.uncertain = np.maximum(self.uncertain, rates.uncertain)

    @cached_property
    def _joint_drift(self) -> tuple[Array, Array]:
        """The free response of each channel's rate, if the channel itself stayed where it began."""
        closed = self.cases.closed
        return self.cases.free_with_sigma(closed.outputs["drift"], closed.model.own[:, None])


class IdealPhases(Phases):
    """The tube narrows until it closes. From then on the loop slides, and must be able to."""

    def through(self, begin: float, end: float) -> Bounds:
        """The bounds on an interval before ``reached``."""
        tube, cases = self.tube, self.cases
        if not tube.bound.any():
            self.reached = 0.0
            return self.convolution.bounds(EXACT, cases.given)
        given = self._with_deadzone(cases.given + cases.by_range, tube.deadzone(tube.bound))
        bounds = self.convolution.bounds(SATURATED, given)
        self.sigmas.append(tube.bound)
        self.deviations.append(0 * tube.bound)
        self._fall(tube.rates(bounds, tube.bound), 0.0, 0.0, end - begin)
        if not tube.bound.any():
            self.reached = float(self.reaching.max())
        return bounds

    def stay(self, bounds: Bounds) -> None:
        """Note what it takes to stay on the surface through all these intervals."""
        rates = self.tube.rates(bounds, 0 * self.tube.bound)
        self._need(rates.perturbation / self.tube.gain)
        self.uncertain = np.maximum(self.uncertain, rates.uncertain)


class DigitalPhases(Phases):
    """The tube narrows to a threshold above the boundary layer. The linear loop's own bound on
    sigma then takes over, until it shows that the law does not saturate. From then on, it must not.
    """

    def __init__(
        self, convolution: Convolution, tube: Tube, cases: Cases, unopposed: float
    ) -> None:
        """``unopposed`` is roughly the time that the reaching phase takes."""
        super().__init__(convolution, tube, cases)
        sampling, actuator = cases.closed.sampling, cases.closed.actuator
        assert sampling is not None and actuator is not None
        step, lag = sampling.step, actuator.lag * sampling.step.period
        settling = float(np.clip(np.log1p(unopposed / lag) + 1, *_LAG_TIME_CONSTANTS)) if lag else 0
        self.window = (actuator.delay + 1) * step.period + settling * lag
        """The input that is applied now comes from samples no older than this ..."""
        self.stale = np.exp(-settling) if lag else 0.0
        """... but for this share of it."""
        self.widths = step.widths
        self._drifted = 0 * tube.bound
        self._fastest = 0 * tube.bound
        self._speeds: list[tuple[float, Array]] = []

    def stay(self, bounds: Bounds) -> None:
        """Note what it takes to stay in the boundary layer through all these intervals."""
        self._need(self.tube.size(self._layer(bounds)))

    def through(self, begin: float, end: float) -> Bounds:
        """The bounds on an interval before ``reached``."""
        # If the deadzone is assumed to be no more than before, and that implies it, then it is so.
        before = self.convolution.previous[:, self._deadzone, 0]
        linear = self.convolution.bounds(EXACT, self._with_deadzone(self.cases.given, before))
        implied = self._beyond_layer(linear)
        if not implied.any():
            self.reached = begin
            return linear._replace(sizes=self._with_deadzone(linear.sizes, implied))
        if end == np.inf:
            return linear
        bounds = self._saturated(begin, end)
        holds = (implied <= before).all(axis=1)[:, None, None]
        bounds = bounds.tightened(
            Bounds(linear.middle, *(np.where(holds, part, np.inf) for part in linear[1:]))
        )
        deadzone = np.minimum(bounds.sizes[:, self._deadzone, 0], self._beyond_layer(bounds))
        return bounds._replace(sizes=self._with_deadzone(bounds.sizes, deadzone))

    def _layer(self, bounds: Bounds) -> Array:
        """The measured sigma's magnitude, in widths."""
        return bounds.magnitude[..., self.cases.closed.outputs["layer"], 0]

    def _beyond_layer(self, bounds: Bounds) -> Array:
        layer = self._layer(bounds)
        return self.widths * layer * (1 - 1 / np.maximum(self.tube.size(layer)[:, 0], 1))

    def _saturated(self, begin: float, end: float) -> Bounds:
        tube, cases = self.tube, self.cases
        idling = 1.0 if begin < self.window else self.stale
        given = cases.given + cases.by_range + idling * cases.by_idling
        # Until its first output has arrived, the law does nothing to hold sigma in.
        blind = min(max(self.window - begin, 0), end - begin)
        self._speeds = [(until, v) for until, v in self._speeds if until > begin - self.window]
        assumed = np.maximum(tube.bound, tube.width)
        for _ in range(_MOST_TRIALS):
            given = self._with_deadzone(given, tube.deadzone(assumed))
            bounds = self.convolution.bounds(SATURATED, given)
            rates = tube.rates(bounds, assumed)
            speed = rates.speed + idling * tube.idle
            recent = np.max([speed, *(v for _, v in self._speeds)], axis=0)
            staleness = tube.noise + self.window * recent
            perturbation = rates.perturbation + self.stale * (2 * tube.authority + tube.idle)
            threshold = tube.threshold(perturbation, staleness)
            needed = np.maximum(tube.bound + blind * speed, threshold)
            if (needed <= assumed).all():
                break
            assumed = np.maximum(
                assumed, needed + (_ALLOWANCE - 1) * threshold + (needed - assumed) / 2
            )
        else:
            raise Unproved("sigma moves too far in one period")
        self._speeds.append((end, speed))
        self._drifted = self._drifted + blind * speed
        self.sigmas.append(needed)
        before = self.deviations[-1] if self.deviations else 0
        self.deviations.append(np.maximum(threshold + self._drifted, before))
        tube.bound, rates = needed, rates._replace(perturbation=perturbation)
        self._fall(rates, threshold, staleness, end - begin - blind)
        return self._with_commands(bounds, speed, idling)

    def _with_commands(self, bounds: Bounds, speed: Array, idling: float) -> Bounds:
        """The command changes no faster than sigma does in widths, which limits what a delay or a
        lag can add to it.
        """
        closed, tube = self.cases.closed, self.tube
        law, inputs = closed.model.law, closed.inputs
        self._fastest = np.maximum(self._fastest, speed)
        moved = ((closed.linear.period * self._fastest + 2 * tube.noise) / tube.width).max(axis=1)
        change = moved @ np.abs(law.K.T) if tube.relay else moved * law.switching.peak
        commands = slice(inputs["u mean"].start, inputs["u ripple"].stop)
        sizes = bounds.sizes.copy()
        sizes[:, commands] = self.cases.commanded(change, idling)[:, commands]
        return bounds._replace(sizes=sizes)
