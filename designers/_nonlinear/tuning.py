"""Search the settings of a law, on runs of the nonlinear plants at the corners of the box."""

from typing import NamedTuple

import numpy as np

from smc_blocks._base import Array, progress
from smc_blocks._laws import Controller

from .._sdp import InfeasibleError
from .bench import MAX_SAMPLES, Bench, overshoot
from .law import Family
from .runs import Linearised, Runs
from .spread import Estimator, Spreads

_POPULATION = 24
_GENERATIONS = 30
_SAMPLES = 8_000
"""The search ends sooner if its generations come to so many samples."""
_SPREAD = 0.5
"""Of the first generation's settings, which are logarithms."""
_REFRESH = 6
"""The moments at which the proof's sets are estimated are chosen anew after so many generations."""
_GAINS = (0.75, 1.33)
_FURTHER = 1.2
"""The margins: a little more than the 0.8, 1.25 and one sample that a careful engineer allows."""
_RIPPLE = 0.24
"""The share of an input's range by which noise may swing it."""
_STRAY = 0.6
"""The share of tol by which noise may move an output."""
_ROOM = 0.9
"""The share of tol and x_max that the runs may use. The rest is for the proof."""
_DEADLINE = 0.8
"""The same for the deadline."""
_CLEARANCE = 0.02
"""The share of an input's range to keep free at each limit, beside what noise takes."""
_AREA = 0.1
"""The weight of the area under the error, which guides the search where the time jumps."""
_DOUBT = 0.02
"""The price of using less of the model, so that it is used unless that does harm."""
_PENALTY = 3.0
_FAILED = 1e3


class Caution(NamedTuple):
    growth: float
    """The most ``Spreads.growth`` that goes unpriced."""
    calm: float
    """The price of passing that."""
    saturation: float
    """The price of coming near the limits, where the proof is harder."""


class Tuner:
    """Judges laws by their slowest run, their margins, and the ripple that noise causes."""

    def __init__(self, family: Family, bench: Bench) -> None:
        self.family, self.bench, self.horizon = family, bench, 0
        self.caution = Caution(1, 0, 1)
        self.rest: Linearised | None = None
        self.estimator: Estimator | None = None

    def first(self) -> Array:
        """The best of a scan over lengths of the move and bandwidths."""
        family, length = self.family, self._shortest_move()
        while True:
            self.horizon = min(int(4 * length) + 40, MAX_SAMPLES)
            pairs = [(k, speed) for k in (0.5, 0.8, 1.2, 2) for speed in (1, 2, 3.5, 6, 10, 16, 28)]
            vectors = np.array([family.guess(max(k * length, 2), speed) for k, speed in pairs])
            costs, times = self.costs(vectors)
            best = int(costs.argmin())
            if times[best] < self.horizon or self.horizon == MAX_SAMPLES:
                return vectors[best]
            length *= 3

    def improved(self, vector: Array, caution: Caution) -> Array:
        """The best settings that are found from these."""
        self.caution = caution
        steps = np.full(len(vector), _SPREAD)
        parts = self.family.settings(steps)
        parts.length[:] *= 0.3
        parts.damping[:] *= 2
        parts.prices[:] *= 2
        parts.trust[:] *= 2
        search, best, spent = _Evolution(vector, steps), (np.inf, vector), 0
        with progress("tuning", _GENERATIONS, "generation") as bar:
            while search.generation < _GENERATIONS and spent < _SAMPLES:
                if search.generation % _REFRESH == 0:
                    law = self.family.law(best[1])
                    self.estimator = Estimator(
                        self.bench, self.family.noise, law, self.bench.run([law], self.horizon)
                    )
                vectors = np.r_[search.ask(), [best[1]]]
                costs, times = self.costs(vectors)
                search.tell(costs[:-1])
                k = int(costs.argmin())
                best, spent = (costs[k], vectors[k]), spent + self.horizon * self.bench.substeps
                self.horizon = int(min(1.8 * times[k] + 20, 2 * self.horizon, MAX_SAMPLES))
                bar.update()
        return best[1]

    def costs(self, vectors: Array) -> tuple[Array, Array]:
        """The logarithm of each law's settling time plus its penalties; and that time."""
        made = [self._law(vector) for vector in vectors]
        usable = np.array([law is not None for law in made])
        if not usable.any():
            raise InfeasibleError(
                "the plant, linearised at its middle set point, cannot be stabilised from these "
                f"inputs and the sensors {list(self.family.request.sensor_labels)}. Measure or "
                "drive more of it"
            )
        with np.errstate(all="ignore"):
            cost, times = self._judged([law for law in made if law is not None])
            cost += _DOUBT * np.abs(self.family.settings(vectors[usable]).doubt).sum(axis=1)
        costs, settled = np.full((2, len(vectors)), [[2 * _FAILED], [np.inf]])
        costs[usable], settled[usable] = np.where(np.isfinite(cost), cost, _FAILED), times
        return costs, settled

    def _judged(self, laws: list[Controller]) -> tuple[Array, Array]:
        family, request, bench = self.family, self.family.request, self.bench
        runs = bench.run(laws, self.horizon)
        if self.estimator is None:
            self.estimator = Estimator(bench, family.noise, laws[0], bench.run(laws[:1], 1))
        spreads = self.estimator(laws)
        room = np.maximum(_ROOM * family.tol - spreads.stray, (1 - _ROOM) * family.tol)
        size = np.nan_to_num(np.abs(runs.error) / room[..., None], nan=np.inf).max(axis=(2, 3))
        times, area = _settling(np.minimum(size, _FAILED**2))
        cost = np.log(times) + _AREA * np.log(area)
        excess = self._excess(laws, runs, spreads, times)
        if request.deadline is not None:
            effort = np.abs(runs.wanted - bench.held.u.T) / family.swing[:, None]
            cost = np.log(effort.max(axis=(0, 2, 3))) / _PENALTY
            excess += _over(times * family.h / (_DEADLINE * request.deadline))
        return cost + _PENALTY * excess + self._hardship(runs, spreads, times), times

    def _excess(self, laws: list[Controller], runs: Runs, spreads: Spreads, times: Array) -> Array:
        """How far each law is from what every design must keep to."""
        family, request = self.family, self.family.request
        self.rest = self.rest or self.bench.margins(laws[0], _GAINS, _FURTHER)
        decay = self.rest.decays(laws) * times[:, None]
        # At rest each loop decays by e in half the settling time, or in twice it if its gain or
        # its delay is off.
        slowness = (1 - decay[:, : 2 * len(self.bench.rests)].min(axis=1) / 2).clip(0, 10)
        excess = (slowness + (1 - 2 * decay.min(axis=1)).clip(0, 100)) / 5
        excess += _over(2 * spreads.ripple / family.swing / _RIPPLE).max(axis=1)
        excess += _over(spreads.stray / family.tol / _STRAY).max(axis=1)
        if (x_max := request.task.x_max) is not None:
            excess += _over(np.abs(runs.x) / x_max[:, None] / _ROOM).max(axis=(0, 2, 3))
        if request.overshoot is not None:
            past = overshoot(runs.error, family.problem.least_step) - request.overshoot / 2
            excess += _PENALTY * past.clip(0, 1)
        return excess

    def _hardship(self, runs: Runs, spreads: Spreads, times: Array) -> Array:
        """The price of what makes the proof hard: an input near its limit, and sets that grow."""
        family, request, caution = self.family, self.family.request, self.caution
        u_min, u_max = request.u_min[:, None], request.u_max[:, None]
        clearance = (
            _CLEARANCE + (1 + spreads.growth.clip(0, 1)[:, None]) * spreads.ripple / family.swing
        )
        beyond = np.maximum(runs.wanted - u_max, u_min - runs.wanted) / family.swing[:, None]
        beyond = (beyond + clearance[..., None]).clip(0).max(axis=2).sum(axis=0).max(axis=1)
        growth = _over(spreads.growth / caution.growth)
        growth += _over(spreads.y / family.tol / _ROOM).max(axis=1)
        return caution.saturation * np.log1p(beyond / times) + caution.calm * growth

    def _law(self, vector: Array) -> Controller | None:
        length = self.family.settings(vector).length[0]
        try:
            with np.errstate(all="ignore"):
                return self.family.law(vector) if length < np.log(MAX_SAMPLES) else None
        except ValueError:  # A Riccati equation has no solution, or a gain is not finite.
            return None

    def _shortest_move(self) -> float:
        """The fewest samples in which the linear model makes every move within the limits."""
        family, request = self.family, self.family.request
        errors = (family.problem.split(self.bench.points).start - self.bench.held.x).T
        lengths, needs = np.geomspace(4, MAX_SAMPLES / 2, 28), []
        for length in lengths:
            with np.errstate(all="ignore"):
                try:
                    u = family.move(family.settings(family.guess(length, 1)))[1] @ errors
                except np.linalg.LinAlgError:  # An unstable mode has overflowed.
                    break
            needs.append((np.abs(u) / family.swing[:, None]).max())
            if needs[-1] < 0.5:
                break
        length = lengths[int(np.argmax(np.array(needs) <= max(1.2 * min(needs), 0.5)))]
        if request.deadline is not None:
            length = max(length, min(_DEADLINE * request.deadline / family.h, MAX_SAMPLES / 4))
        return float(max(length, 2 * family.delay))


def _over(share: Array) -> Array:
    """The logarithm of a share that is over 1, tamed so that a law that runs away still ranks."""
    return np.log1p(np.log(np.maximum(share, 1)))


def _settling(size: Array) -> tuple[Array, Array]:
    """When each column last comes down through 1, and the area under its envelope above 1/2."""
    envelope = np.maximum.accumulate(size[::-1], axis=0)[::-1]
    outside, each = (envelope > 1).sum(axis=0), np.arange(size.shape[1])
    before, after = envelope[outside - 1, each], envelope[outside.clip(0, len(size) - 1), each]
    times = np.where(outside > 0, outside - (1 - after) / (before - after), 0) + 1
    late = len(size) * (1 + np.log(envelope[-len(size) // 10]).clip(0))
    area = 1 + np.log(2 * envelope).clip(0).sum(axis=0)
    return np.where(outside >= 0.9 * len(size), late, times), area


class _Evolution:
    """The evolution strategy with covariance matrix adaptation, from a fixed seed."""

    def __init__(self, mean: Array, steps: Array) -> None:
        self.mean, self.root, self.generation = mean, np.diag(steps), 0
        self.path, self.rng = np.zeros(len(mean)), np.random.default_rng(0)
        weights = np.log(_POPULATION / 2 + 0.5) - np.log(np.arange(1, _POPULATION // 2 + 1))
        self.weights = weights / weights.sum()

    def ask(self) -> Array:
        self.draws = self.rng.standard_normal((_POPULATION, len(self.mean)))
        return self.mean + self.draws @ self.root.T

    def tell(self, costs: Array) -> None:
        size, mass = len(self.mean), 1 / (self.weights @ self.weights)
        best = self.draws[np.argsort(costs)[: len(self.weights)]]
        step = self.weights @ best
        self.mean, self.generation = self.mean + self.root @ step, self.generation + 1
        fade = (mass + 2) / (size + mass + 5)
        self.path = (1 - fade) * self.path + np.sqrt(fade * (2 - fade) * mass) * step
        learning = min(4 * mass / (size + 2) ** 2, 0.3)
        shape = (1 - learning) * np.eye(size) + learning * (best.T * self.weights) @ best
        growth = np.exp(fade / (1 + fade) * (np.linalg.norm(self.path) / np.sqrt(size) - 1))
        self.root = growth * self.root @ np.linalg.cholesky(shape)
