"""First guesses of the gains, from Riccati equations over a wide range of weights."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, matrix_balance, solve_continuous_are, solve_discrete_are

from smc_blocks._base import Array
from smc_blocks._certificates import layer
from smc_blocks._plants import box_around
from smc_blocks._tuning import grid

from .model import Model

_STRENGTHS = 10.0 ** np.arange(-4, 2.1, 0.2)
"""The reference model's gain: about how many times its range an input gives for the first error."""
_QUIET = 10.0 ** -np.arange(-0.5, 3.6, 0.67)
"""The sensors' noise that the observer assumes, as a share of their response to the inputs."""
_DRIFTS = (1.0, 5.0)
"""How fast it assumes that the loads drift, per settling time."""
_WEIGHT_ON_ALL = (0.0, 1e-6, 1e-2)
_RESOLUTION = 8


class Gain(NamedTuple):
    matrix: Array
    scale: Array
    """A natural size for each entry."""


class Pace(NamedTuple):
    """A reference model, with no feedforward."""

    strength: float
    gain: Gain
    settling: float
    effort: float
    """The largest share of the room within a limit that it uses."""


def lqr(model: Model, A: Array, B: Array, C: Array, R: Array, dual: bool = False) -> Gain | None:
    """For the cost |C x|^2 + R @ u^2, with A as in ``Model``. None if there is no stable one.

    :param dual: give the transposed gain of a filter that corrects its estimate at the sample
    """
    digital = model.period is not None
    natural = 1 / matrix_balance(A, permute=False, separate=True)[1][0]
    B = B / np.sqrt(R)
    for share in _WEIGHT_ON_ALL:
        # A mode that C does not see must have some weight, or it may be left undamped.
        Q = C.T @ C + share * np.diag(natural**2) * (np.abs(C / natural).max() ** 2 or 1.0)
        F, identity = A + digital * np.eye(len(A)), np.eye(len(R))
        try:
            P = (solve_discrete_are if digital else solve_continuous_are)(F, B, Q, identity)
            at_once = np.linalg.solve(identity + digital * B.T @ P @ B, B.T @ P)
            K = at_once @ F if digital else at_once
            poles = np.linalg.eigvals(F - B @ K)
        except (np.linalg.LinAlgError, ValueError):
            continue
        if (np.abs(poles) - 1 if digital else poles.real / np.abs(poles).max()).max() < -1e-9:
            K, felt = at_once if dual else K, np.abs(np.diag(B.T @ P @ B))
            scale = np.outer(np.sqrt(felt) / (1 + digital * felt), np.sqrt(np.abs(np.diag(P))))
            return Gain(K / np.sqrt(R)[:, None], np.maximum(scale, np.abs(K)) / np.sqrt(R)[:, None])
    return None


def feedback(model: Model, first_error: Array, strength: float) -> Gain | None:
    x_max = model.request.task.x_max
    weighed = [model.errors / first_error[:, None]]
    weighed += [] if x_max is None else [model.states / x_max[:, None]]
    C = strength * np.vstack(weighed)[:, : model.size]
    return lqr(model, model.A, model.B, C, model.half**-2.0)


def paces(model: Model, first_error: Array, tol: Array, reversed_too: bool) -> list[Pace]:
    """Reference models from the gentlest to the strongest, each run on the mean plant.

    :param reversed_too: whether a step from one end of the reference's range to the other counts
    """
    task, size, m = model.request.task, model.size, model.m
    found = [(s, gain) for s in _STRENGTHS if (gain := feedback(model, first_error, s))]
    if not found:
        return []
    K = np.array([gain.matrix for _, gain in found])
    A, period = model.A - model.B @ K, np.full(len(K), model.period or 0.0)
    if model.period is None:
        period = 0.1 / np.abs(np.linalg.eigvals(A)).max(axis=1)
    power = expm(A * period[:, None, None]) if model.period is None else np.eye(size) + A

    # The distance from the steady state: for the middle of the task, then for each generator.
    (x0, x_half), (r, r_half) = box_around(task.start, task.n), task.r
    steady, on_r = (
        model.steady[:, : 1 + task.p] @ np.r_[1, r],
        model.steady[:, 1 : 1 + task.p] * r_half,
    )
    z = (
        model.embed
        @ np.c_[np.r_[x0, model.idle] - steady, -on_r, np.eye(task.n + m, task.n) * x_half]
    )
    x_max = np.full(task.n, np.inf) if task.x_max is None else task.x_max
    middle, half = np.r_[0 * x0, model.middle], np.r_[x_max, model.half]
    seen = layer.stacked(model.states[:, :size], -K)
    errors = model.errors[:, :size] - model.errors[:, size : size + m] @ K
    times, stride = grid(layer.MAX_SAMPLES, _RESOLUTION), 1
    effort, settling, moving = np.zeros(len(K)), period.copy(), slice(1, 1 + task.p)
    for now, following in pairwise(times):
        values = seen @ z
        swing = np.abs(values[..., moving] + on_r).sum(axis=2)
        first = np.abs(values[..., 0] + steady - middle) + np.abs(values[..., moving.stop :]).sum(
            axis=2
        )
        later = np.abs(steady - middle) + np.abs(values[..., moving]).sum(axis=2)
        effort = np.maximum(
            effort, ((np.maximum(first, later * reversed_too) + swing) / half).max(axis=1)
        )
        settling[(np.abs(errors @ z).sum(axis=2) > tol).any(axis=1)] = following
        while stride < following - now:
            power, stride = power @ power, 2 * stride
        z = power @ z
    settling = np.maximum(settling, 1) * period
    return [
        Pace(*one, *run) for one, run in zip(found, zip(settling, effort, strict=True), strict=True)
    ]


def observers(model: Model, time: float) -> Iterator[Gain]:
    """Kalman filters of many speeds, for a loop that is to settle in about this time."""
    free, loads, m = model.free, model.loads, model.m
    digital, period = model.period is not None, model.period or 1.0
    A = np.zeros((free + loads,) * 2)
    A[:free] = np.c_[model.A[:free, :free], model.E[:free]]
    C = np.c_[model.sensors[:, :free], model.sensors[:, len(model.sensors.T) - loads :]]
    pushed = np.r_[model.pushed[:free] * model.half, np.zeros((loads, m))]

    # How far each sensor moves under each input and each load, in a part of that time.
    driven = np.zeros((len(A) + m,) * 2)
    driven[: len(A)] = np.c_[A, pushed]
    span = time / 4 / _RESOLUTION
    step = (
        expm(driven * span)
        if not digital
        else np.linalg.matrix_power(np.eye(len(driven)) + driven, int(np.ceil(span / period)))
    )
    read = np.c_[
        C, model.sensors[:, free:][:, : model.size - free] @ model.embed[free:, -m:] * model.half
    ]
    moved = np.abs(
        [read @ np.linalg.matrix_power(step, k + 1)[:, free:] for k in range(_RESOLUTION)]
    ).max(axis=0)
    size = moved[:, loads:].max(axis=1)
    size = np.where(size > 0, size, np.where(moved.any(axis=1), moved.max(axis=1), 1.0))
    each = np.eye(len(A))[:, free:] / (moved[:, :loads] / size[:, None]).max(axis=0, initial=1e-300)
    for quiet in _QUIET:
        for drift in _DRIFTS[: 1 + bool(loads)]:
            noises = np.c_[pushed, each * drift * period / time]
            if gain := lqr(model, A.T, C.T, noises.T, (quiet * size) ** 2, dual=True):
                yield Gain(gain.matrix.T, gain.scale.T)
