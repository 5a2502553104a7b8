"""The equilibrium for each set point, the set points that can be held, and linear models there."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from smc_blocks._base import Array, Mask
from smc_blocks._certificates.nonlinear import Problem
from smc_blocks._plants import Graph

from .._sdp import InfeasibleError

_STAGES = 24
"""The homotopy from a guess to an equilibrium takes so many Newton steps, and then a few more."""
_RESIDUAL = 1e-7
"""An equation holds if this share of the size of its terms is left."""
_ZERO = 1e-13
"""Smaller entries are rounding, to which a sign in the model must not answer."""
_MOST_CORNERS = 64
_SECANT = 0.1
"""A slope is taken over this share of what the inputs can do to a state in ten samples."""


class Equilibria(NamedTuple):
    x: Array
    u: Array
    found: Mask


class Nominal(NamedTuple):
    """The middle plant, at rest at the middle set point."""

    point: Array
    """[x, u]."""
    steps: Array
    """For ``slopes``."""
    J: Array
    """The slopes of [f; h] by [x, u]."""


def corners(low: Array, high: Array, most: int = _MOST_CORNERS) -> Array:
    """Every corner of a box, or ``most`` of them in opposite pairs."""
    wide = np.flatnonzero(high > low)
    if 2 ** len(wide) <= most:
        return np.array(list(product(*map(np.unique, zip(low, high, strict=True)))))
    sides = np.random.default_rng(0).integers(2, size=(most // 2, len(low)))
    return np.where(np.r_[sides, 1 - sides], high, low)


def solve(problem: Problem, points: Array, guess: Array) -> Equilibria:
    """For each point of the box, the x and u with f = 0 and y = r, followed from ``guess``."""
    n, at = problem.plant.nstates, problem.split(points)
    unknown = problem.order[: guess.shape[-1]]
    z = problem.join(np.broadcast_to(guess, (len(points), len(unknown))), at.d, at.p)

    def residual() -> Array:
        return problem.graph(z) - np.c_[np.zeros((len(z), n)), problem.target(at.r)]

    with np.errstate(all="ignore"):
        first = residual()
        for share in np.linspace(1, -0.5, _STAGES * 3 // 2)[1:].clip(0):
            J = problem.graph.jacobian(z)[..., unknown]
            J, before = np.nan_to_num(J, posinf=0, neginf=0), z.copy()
            step = scaled_inverse(J) @ np.nan_to_num(residual() - share * first)[..., None]
            z[:, unknown] -= step[..., 0]
            z[np.abs(z) < _ZERO] = 0
            outside = ~np.isfinite(residual()).all(axis=1)
            z[outside] = before[outside]
        size = np.abs(first) + (np.abs(J) @ np.abs(z[:, unknown, None]))[..., 0]
        found = (np.abs(residual()) <= _RESIDUAL * size + _ZERO).all(axis=1)
    return Equilibria(z[:, :n], z[:, unknown[n:]], found)


def scaled_inverse(J: Array) -> Array:
    """A pseudo-inverse whose rank does not depend on the units of the rows and columns."""
    left, right = np.ones(J.shape[:-1])[..., None], np.ones(J.shape[-1])
    for _ in range(6):
        sizes = np.abs(left * J * right)
        rows, columns = (np.sqrt(sizes.max(axis, keepdims=True)) for axis in (-1, -2))
        left, right = left / np.where(rows, rows, 1), right / np.where(columns, columns, 1)
    return (left * np.linalg.pinv(left * J * right, 1e-11).mT * right).mT


def nominal(problem: Problem, u_min: Array, u_max: Array) -> Nominal:
    """Find it, once it is known that every set point can be held."""
    middle, guess = problem.box.mean(axis=0), np.r_[problem.middle.start, (u_min + u_max) / 2]
    point = _first_found(problem, middle, guess, u_min, u_max)
    low, high = (problem.split(end).r for end in problem.box)
    count = max(round(100 ** (1 / max((high > low).sum(), 1))), 2)
    grid = [np.unique(np.linspace(*ends, count)) for ends in zip(low, high, strict=True)]
    wanted = np.array(list(product(*grid))) if len(low) <= 6 else corners(low, high)
    origin = guess if point is None else point
    held = _held(problem, wanted, origin, u_min, u_max)
    if point is not None and held.all():
        z = problem.join(point, problem.middle.d, problem.middle.p)
        steps = _secant_steps(problem, z, u_max - u_min)
        return Nominal(point, steps, slopes(problem.graph, z, problem.order, steps))
    worst = wanted[held.argmin()]
    if not len(worst):
        raise InfeasibleError(
            "no input within u_min and u_max holds every plant's outputs at zero. Give a "
            "reference, the region of set points for the outputs, or widen the limits"
        )
    raise InfeasibleError(
        f"reference includes {worst.round(12).tolist()}, which no input within u_min and u_max "
        "can hold on every plant and under every disturbance. "
        + _range_held(problem, worst, origin, u_min, u_max)
    )


def _first_found(
    problem: Problem, point: Array, guess: Array, u_min: Array, u_max: Array
) -> Array | None:
    """From the start, or failing that from beside it, where the Jacobian may not be singular."""
    n, rng = problem.plant.nstates, np.random.default_rng(0)
    guesses = np.tile(guess, (16, 1))
    guesses[1:, n:] = rng.uniform(u_min, u_max, (15, len(u_min)))
    guesses[8:, :n] += np.where(guess[:n], guess[:n], 1) * rng.uniform(0, 0.5, (8, n))
    x, u, found = solve(problem, np.tile(point, (16, 1)), guesses)
    merit = found.astype(int) + (found & ((u >= u_min) & (u <= u_max)).all(axis=1))
    return np.c_[x, u][merit.argmax()] if found.any() else None


def _held(problem: Problem, wanted: Array, guess: Array, u_min: Array, u_max: Array) -> Mask:
    """Whether each set point has an admitted equilibrium at every corner of p and d."""
    count = len(problem.middle.p) + len(problem.middle.d)
    ends = corners(*problem.box[:, :count])
    points = np.tile(problem.box.mean(axis=0), (len(wanted), len(ends), 1))
    points[..., :count] = ends
    problem.split(points).r[:] = wanted[:, None]
    x, u, found = solve(problem, points.reshape(-1, points.shape[-1]), guess)
    x_max = problem.specification.task.x_max
    found &= ((u >= u_min) & (u <= u_max)).all(axis=1)
    found &= x_max is None or (np.abs(x) <= x_max).all(axis=1)
    return np.asarray(found.reshape(len(wanted), -1).all(axis=1))


def _range_held(problem: Problem, worst: Array, guess: Array, u_min: Array, u_max: Array) -> str:
    """Scan each output, with the others at the middle of their ranges, and then at ``worst``."""
    low, high = (problem.split(end).r for end in problem.box)
    first = problem.plant.h(problem.join(guess, problem.middle.d, problem.middle.p))
    span = np.max([high - low, np.abs(worst), np.abs(worst - first)], axis=0)
    for base in problem.middle.r, worst:
        words = []
        for j, label in enumerate(problem.plant.output_labels):
            line = np.tile(base, (301, 1))
            line[:, j] = np.linspace(low[j] - span[j], high[j] + span[j], len(line))
            held = np.flatnonzero(_held(problem, line, guess, u_min, u_max))
            stretches = np.split(held, np.flatnonzero(np.diff(held) > 1) + 1)
            if len(held):
                best = min(stretches, key=lambda one: np.abs(line[one, j] - base[j]).min())
                a, b = line[best[[0, -1]], j]
                if not a <= low[j] <= high[j] <= b:
                    words.append(f"{label} from {a:.4g} to {b:.4g}")
        if words:
            others = f", with the other set points at {base.tolist()}" if len(low) > 1 else ""
            limits = "the limits" if problem.specification.task.x_max is None else "u_max or x_max"
            return (
                f"The range that can be held is {' and '.join(words)}{others}. Keep reference "
                f"within that, or widen {limits}"
            )
    return (
        "No set point near it can be held either. Widen the limits, narrow the bounds, or track "
        "no more outputs than there are inputs"
    )


def slopes(graph: Graph, z: Array, order: Array, steps: Array) -> Array:
    """By [x, u], at each z. Secants overlook steep, small terms such as dry friction."""
    columns = order[: len(steps)]
    shifts = np.eye(graph.size)[columns] * steps[:, None]
    with np.errstate(all="ignore"):
        secant = (graph(z[..., None, :] + shifts) - graph(z[..., None, :] - shifts)).mT / (
            2 * steps
        )
    tangent = graph.jacobian(z)[..., columns]
    return np.where(np.isfinite(secant), secant, np.nan_to_num(tangent, posinf=0, neginf=0))


def _secant_steps(problem: Problem, z: Array, swing: Array) -> Array:
    """The steps for ``slopes``: small beside the state itself, unless that is zero at rest."""
    n, h = problem.plant.nstates, problem.timing.period
    x = np.abs(z[:n])
    steps = np.r_[np.where(x, x, 1) * 1e-6, swing * _SECANT / 10]
    for _ in range(3):
        J = slopes(problem.graph, z, problem.order, steps)[:n]
        reach = np.abs(hold(J[:, :n], 10 * h)[1] @ J[:, n:]) @ swing
        cap = np.where(x > 1e-3 * reach, x / 50, np.inf)
        steps[:n] = np.maximum(np.minimum(_SECANT * reach, cap), steps[:n])
    return steps


def hold(A: Array, h: float) -> tuple[Array, Array]:
    """exp(A h), and its integral over the period."""
    n = A.shape[-1]
    M = np.zeros((*A.shape[:-2], 2 * n, 2 * n))
    M[..., :n, :n], M[..., :n, n:] = A * h, np.eye(n)
    E = expm(M)
    return E[..., :n, :n], E[..., :n, n:] * h
