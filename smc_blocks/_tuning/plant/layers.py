"""Choose the boundary layer of a whole plant's digital controller."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base import Array
from ..._certificates.plant import PlantSampling, latency
from ..._laws import PlantLaw, PlantStep, Release, Timing
from ..._plants import Task
from .scoring import Score, Scorer

_WELL_DAMPED = 0.4
"""An integrator under feedback hardly overshoots while its gain times its latency is this."""
_WIDENINGS = 2.0 ** np.arange(-1, 11)
_NUDGES = (0.7, 1.0, 1.4)
_MOST_UNWINDING = 0.15
"""The share of the dead zone that the anti-windup may remove while one sample is on its way."""
_LET_GO = 4
"""A plant was let go if its error closes this many times faster than the integrators act."""
_LEAST_STALL = 0.05
"""Of the error that saturates the law by itself."""
_ABOVE_NOISE = 14
"""Noise cannot then make the error seem to fall by the 15% that frees the plant."""
_MOST_CENTRE = 0.8
_MOST_SURVEYS = 3
_FINEST_CELL = 0.08


def layer_bandwidth(timing: Timing) -> float:
    """The fastest rate at which sigma can be made to decay within its layer."""
    return _WELL_DAMPED / latency(timing)


def narrowest_layer(law: PlantLaw, task: Task, timing: Timing) -> Array:
    """Widths at which the strongest plant's sigma is well damped, and noise fits in."""
    n, Sx = law.n, law.S[:, : law.n]
    gains = (Sx @ task.dynamics[:, :, n : n + law.m] @ law.K).diagonal(axis1=1, axis2=2)
    widths = np.abs(gains).max(axis=0) / layer_bandwidth(timing)
    if timing.noise is not None:
        widths = np.maximum(widths, 2 * timing.noise.reach(Sx))
    return widths if law.switching.norm != 2 else np.full(len(widths), widths.max())


def sampling_of(law: PlantLaw, task: Task, timing: Timing, widths: Array) -> PlantSampling:
    """The digital form of a law with this layer."""
    n, period = law.n, timing.period
    # At sigma = 0 the law gives the mean plant's equivalent control, at the set point or, where
    # integrators will find that, at the start.
    x = np.mean(task.start.bounds(n), axis=0) if law.p else np.zeros(n)
    mean = task.dynamics.mean(axis=0)
    drift = law.S @ np.r_[mean @ np.r_[x, law.bias, task.w[0]], law.C @ x - task.r[0]]
    centre = -np.linalg.lstsq(law.S[:, :n] @ mean[:, n : n + law.m] @ law.K, drift)[0]
    centre = _MOST_CENTRE * law.switching.s(centre, _MOST_CENTRE)
    rate = np.abs(law.S[:, n:] @ law.unwind).diagonal().max()
    slowed = max(1.0, rate * (latency(timing) + period / 2) / _MOST_UNWINDING)
    step = PlantStep(law, period, widths, centre, law.unwind * period / slowed)
    step = replace(step, release=_release(step, task, timing))
    return PlantSampling(step, timing.delay, timing.noise, timing.lag, finest=_FINEST_CELL)


def _release(step: PlantStep, task: Task, timing: Timing) -> Release | None:
    """The rule for a stall, if the mean plant has an equilibrium for each frozen eta."""
    law, n = step.law, step.law.n
    A, B, E = np.split(task.dynamics.mean(axis=0), [n, n + law.m], axis=1)
    gain = B @ law.K / step.widths
    try:
        static = -law.C @ np.linalg.inv(A + gain @ law.S[:, :n])
    except np.linalg.LinAlgError:
        return None
    constant = gain @ step.offset + B @ law.bias + E @ task.w[0]
    holds = static @ np.c_[gain @ law.S[:, n:], constant]
    rates = -holds.diagonal()
    if not (law.p and (rates > 0).all() and np.linalg.det(holds[:, :-1])):
        return None
    least = _LEAST_STALL * np.abs(static @ gain) @ step.widths
    noise = 0 if timing.noise is None else timing.noise.reach(law.C)
    return Release(0, holds, np.exp(-_LET_GO * rates * step.period), least + _ABOVE_NOISE * noise)


def best_layer(
    law: PlantLaw, scorer: Scorer, timing: Timing, also: Sequence[Array] = ()
) -> tuple[PlantSampling, Score]:
    """The best that is found, and its score over every cell.

    :param also: widths to try besides
    """

    def tried(widths: Array) -> tuple[PlantSampling, Score]:
        sampling = sampling_of(law, scorer.task, timing, widths)
        return sampling, scorer.quick(law, sampling)

    def rank(trial: tuple[PlantSampling, Score]) -> tuple[float, float]:
        return trial[1].rank

    # Widen the layer for as long as that helps.
    trials: list[tuple[PlantSampling, Score]] = []
    for widening in _WIDENINGS:
        trials.append(tried(narrowest_layer(law, scorer.task, timing) * widening))
        if len(trials) > 1 and trials[-2][1].proved and rank(trials[-1]) > rank(trials[-2]):
            break
    sampling, score = min([*trials, *map(tried, also)], key=rank)
    scorer.cut(law, sampling)
    for _ in range(_MOST_SURVEYS):
        sampling, score = min((tried(sampling.step.widths * by) for by in _NUDGES), key=rank)
        if not score.proved or (score := scorer.survey(law, sampling)).proved:
            break
    return sampling, score
