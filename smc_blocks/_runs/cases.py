"""Draw plants, starts and signals from what a certificate covers."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base import Array
from .._laws import Case, LinearPlant, NonlinearPlant
from .._plants import NonlinearSystem, Polytope, Region
from .._results import STEPPED, Claims
from .hostile import TIMINGS, hostile_waves, within
from .loop import Batch
from .waves import NEVER, Waves

_MOST_MIXED = 8
_MOST_PARAMETERS_DRAWN = 50_000_000
(
    _START,
    _OTHER_START,
    _DISTURBANCE,
    _OTHER_DISTURBANCE,
    _NOISE,
    _OTHER_NOISE,
    _REFERENCE,
    _OTHER_REFERENCE,
) = range(8)
"""What each of a draw's directions picks an extreme point for."""


class Draws(NamedTuple):
    """Many cases (first axis), in coordinates that cannot leave the certificate's sets.

    The plant mixes a few ``vertices``. In a set that is nonlinear or too large to list, it has the
    parameters ``delta``, but those that are ``aimed`` take the bound that most opposes the first
    input. The start mixes the extreme points in two ``directions``, and so does each signal.
    """

    vertices: Array
    weights: Array
    delta: Array
    aimed: Array
    directions: Array
    share: Array
    timing: Array
    """Numbers from 0 to 1 that shape each of the three signals, then the delay and the lag."""
    varying: Array
    """Which kind of run it is. See ``STEPPED``."""

    def take(self, index: slice | Array) -> "Draws":
        return Draws(*(array[index] for array in self))

    def join(self, other: "Draws") -> "Draws":
        return Draws(*map(np.concatenate, zip(self, other, strict=True)))

    def batch(self, claims: Claims, T: float) -> Batch:
        """The runs themselves, each to last ``T``."""
        x0, plants, kind = self._starts(claims), claims.plants, self.varying
        bare = isinstance(plants, Polytope)
        q = plants.n if bare else len(claims.disturbance_indices)
        p = 0 if claims.reference is None else plants.noutputs
        sensors = plants.n if claims.sensors is None else len(claims.sensors)

        def signal(which: int, width: int, varies: Array, chase: int, *regions: Any) -> Waves:
            first = self._point(regions[0], which, width)
            stepped = (kind == STEPPED) & (which != _NOISE)
            inside = isinstance(plants, NonlinearSystem) and which != _NOISE
            if regions[0] is None or not (inside or (varies | stepped).any()):
                return Waves.still(first)
            other = self._point(regions[0], which + 1, width)
            timing = self.timing[:, (which - _DISTURBANCE) // 2 * TIMINGS :]
            if inside:  # The worst set point of a nonlinear plant need not be an extreme one.
                first = first + self.share[:, None] * timing[:, 1:2] * (other - first)
            ends = first, np.where(varies[:, None], other, first)
            waves = hostile_waves(ends, timing, chase * varies, regions, claims.period, T)
            if not stepped.any():
                return waves
            return replace(
                waves,
                second=np.where(stepped[:, None], other, waves.second),
                begin=np.where(stepped, claims.at_rest_from, waves.begin),
                dwell=np.where(stepped, NEVER, waves.dwell),
            )

        d_varies = (kind == 1) | (kind == 2) & (1 in claims.levels)
        return Batch(
            self._plants(claims, x0),
            x0,
            signal(_DISTURBANCE, q, d_varies, bare, claims.disturbance, claims.disturbance_rate),
            signal(_REFERENCE, p, kind == 2, 0, claims.reference, claims.reference_rate),
            signal(_NOISE, sensors, kind >= 0, -1, claims.noise, None),
            *self._lateness(claims),
        )

    def case(self, claims: Claims, index: int, T: float = 1.0) -> Case:
        """``T`` matters only to signals that vary."""
        one, plants = self.take(slice(index, index + 1)), claims.plants
        batch = one.batch(claims, T)
        if one.vertices.size:
            alpha = np.bincount(one.vertices[0], one.weights[0], len(plants))
        elif isinstance(plants, NonlinearSystem):
            alpha = batch.plant.p[0]
        else:
            alpha = plants.alpha_of(one._parameters(claims, batch.x0)[0])
        signals = batch.disturbance.take(0), batch.reference.take(0)
        d, r = (waves.first if waves.constant else waves for waves in signals)
        noise, delay = claims.noise and batch.noise.take(0), float(batch.delay[0])
        delay = int(delay) if delay.is_integer() else delay
        return Case(
            plants, alpha, batch.x0[0], d, claims.reference and r, noise, delay, float(batch.lag[0])
        )

    def _lateness(self, claims: Claims) -> tuple[Array, Array]:
        """The delay and the lag."""
        if claims.timing is None:
            return 0 * self.share, 0 * self.share
        delay, lag = map(within, (claims.timing.delay, claims.timing.lag), self.timing[:, -2:].T)
        if claims.whole_samples:
            return delay.round(), lag
        if isinstance(claims.plants, NonlinearSystem):
            # Runs that are integrated together all pay for each one's jumps and fast transients.
            delay = (np.round(2 * delay) / 2).clip(*claims.timing.delay)
            lag = np.where(lag < claims.timing.lag[1] / 4, claims.timing.lag[0], lag)
        return delay, lag

    def _point(self, region: Region | None, which: int, width: int) -> Array:
        if region is None:
            return np.zeros((len(self.share), width))
        return region.farthest(self.directions[:, which, :width])

    def _starts(self, claims: Claims) -> Array:
        n = _sizes(claims)[0]
        first, second = (self._point(claims.start, k, n) for k in (_START, _OTHER_START))
        return first + self.share[:, None] * (second - first)

    def _parameters(self, claims: Claims, x0: Array) -> Array:
        if claims.first_input is None:
            return self.delta
        growth = x0[:, :, None] * claims.first_input(x0)[:, None, :]
        return np.where(self.aimed, np.sign(claims.plants.structure.gradient(growth)), self.delta)

    def _plants(self, claims: Claims, x0: Array) -> LinearPlant | NonlinearPlant:
        plants = claims.plants

        def mix(stack: Array) -> Array:
            return np.einsum("rk,rkij->rij", self.weights, stack[self.vertices])

        if claims.sensors is None:
            if self.vertices.size:
                return LinearPlant.bare(mix(plants.vertices))
            return LinearPlant.bare(plants.structure.at(self._parameters(claims, x0)))
        tracked = np.eye(claims.sensors.shape[1])[plants.nstates :]
        wiring = claims.disturbance_indices, tracked, claims.sensors
        if not isinstance(plants, NonlinearSystem):
            return LinearPlant.of([mix(getattr(plants, name)) for name in "ABCD"], *wiring)
        low, high = np.reshape(list(plants.parameters.values()), (-1, 2)).T
        return NonlinearPlant.of(
            plants, (low * (1 - self.delta) + high * (1 + self.delta)) / 2, *wiring
        )


def _sizes(claims: Claims) -> tuple[int, ...]:
    """The number of states, then of anything else that a direction is drawn in."""
    plants = claims.plants
    if claims.sensors is None:
        return (plants.n,)
    return plants.nstates, plants.ninputs, plants.noutputs, len(claims.sensors)


def draw(claims: Claims, runs: int, rng: np.random.Generator) -> Draws:
    """Vertices, edges and the interior in turn, mostly from extreme starts.

    Every disturbance is constant, and half of them point outward.
    """
    plants, kind = claims.plants, np.arange(runs) % 3
    none = np.zeros((runs, 0), dtype=int)
    if isinstance(plants, NonlinearSystem):
        chosen = none, none, *_draw_parameters(len(plants.parameters), kind, rng)
    elif getattr(plants, "listed", True):
        chosen = *_draw_mixes(len(plants), kind, rng), none, none
    else:
        count = plants.structure.count
        if runs * count > _MOST_PARAMETERS_DRAWN:
            raise ValueError(
                f"runs is {runs:,}: with {count:,} uncertain parameters, the limit is "
                f"{_MOST_PARAMETERS_DRAWN // count:,}. Sweep several times, with different seeds"
            )
        chosen = none, none, *_draw_parameters(count, kind, rng)
    plain = claims.constant_disturbance and claims.timing is None
    directions = rng.normal(
        size=(runs, 1 + (_DISTURBANCE if plain else _OTHER_REFERENCE), max(_sizes(claims)))
    )
    outward = rng.random(runs) < 0.5
    directions[outward, _DISTURBANCE] = directions[outward, _START]
    share = rng.random(runs) * (rng.random(runs) < 0.4)
    if not plain:
        opposite = np.flatnonzero(rng.random(runs) < 0.7)[:, None]
        firsts = np.array([_DISTURBANCE, _NOISE, _REFERENCE])
        directions[opposite, firsts + 1] = -directions[opposite, firsts]
    timing = rng.random((runs, 0 if plain else 3 * TIMINGS + 2))
    return Draws(*chosen, directions, share, timing, np.zeros(runs, dtype=int))


def _draw_mixes(count: int, kind: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    runs, mixed = len(kind), min(count, _MOST_MIXED)
    vertices = rng.integers(count, size=(runs, mixed))
    if mixed == count:
        vertices = rng.permuted(np.tile(np.arange(count), (runs, 1)), axis=1)
    vertices[kind == 0, 0] = np.resize(rng.permutation(count), (kind == 0).sum())
    weights = rng.exponential(size=(runs, mixed))
    weights *= np.arange(mixed) < np.array([1, 2, mixed])[kind, None]
    return vertices, weights / weights.sum(axis=1, keepdims=True)


def _draw_parameters(count: int, kind: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Among dozens of parameters, a corner drawn blindly is nearly average. So most are aimed."""
    delta = rng.uniform(-1, 1, (len(kind), count))
    aim = np.where(kind == 0, 1, rng.random(len(kind)))
    aimed = rng.random(delta.shape) < aim[:, None]
    return np.where((kind == 2)[:, None], delta, np.sign(delta)), aimed


def near(centre: Draws, count: int, step: float, plants: Any, rng: np.random.Generator) -> Draws:
    """Neighbours of the draws in ``centre``. Each moves only some coordinates, so kinks survive."""
    draws = centre.take(np.arange(count) % len(centre.share))

    def jitter(array: Array, moved: Array | bool = True) -> Array:
        if not array.size:
            return array
        size = step * 10 ** rng.uniform(-1, 0, count) * (rng.random(count) < 0.6)
        return array + moved * (size * rng.normal(size=array.shape).T).T

    vertices, weights, delta, aimed = draws[:4]
    if vertices.size:
        vertices = _near_vertices(vertices, weights, len(plants), rng)
        moved = np.maximum(jitter(weights, (weights > 0) | (rng.random(weights.shape) < 0.2)), 0)
        weights = np.where(moved.any(axis=1, keepdims=True), moved, weights)
        weights /= weights.sum(axis=1, keepdims=True)
    elif delta.size:
        changed = rng.random(delta.shape) < max(step / 4, 1 / delta.shape[1])
        delta = np.where(changed, rng.choice([-1.0, 1.0], delta.shape), jitter(delta).clip(-1, 1))
        aimed = np.where(changed, rng.random(delta.shape) < 0.5, aimed)
    directions, share = jitter(draws.directions), jitter(draws.share).clip(0, 1)
    timing = jitter(draws.timing, rng.random(draws.timing.shape) < 0.3).clip(0, 1)
    return Draws(vertices, weights, delta, aimed, directions, share, timing, draws.varying)


def _near_vertices(vertices: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    if vertices.shape[1] == count:
        return vertices
    vertices = np.where(weights > 0, vertices, rng.integers(count, size=vertices.shape))
    # Flipping one bit of its index takes a corner of a box of parameters to the next corner.
    column = (len(vertices), 1)
    flips = (rng.random(column) < 0.4) << rng.integers(count.bit_length(), size=column)
    return np.where(vertices ^ flips < count, vertices ^ flips, vertices)
