"""A lower bound on the reaching time of any controller, even one that knows B.

For a direction y, a plant B and a start x, y'sigma falls no faster than the reach of the inputs
along y less that of the disturbance. So the time is at least y'x over that speed. Any (y, B)
gives a true bound; the search only makes it better.
"""

import numpy as np
from scipy.optimize import linprog

from .._base import Array
from .._plants import Polytope, Region
from .proofs import Plants, exponent, scaled

_STARTS = 4
_ROUNDS = 4
_MOST_PLANTS = 256
_TRIAL_ENTRIES = 2**17
"""The first guesses hold about this many numbers in all."""
_ROUNDING = 1e-14
_ROUND_DOWN = 1 - 1e-9


def least_time(B: Polytope, limit: Array, start: Region, disturbance: Region | None) -> float:
    """The best lower bound found, with inputs no larger than ``limit``."""
    plants, speed = Plants.of(B).normalised(limit)
    size = exponent(start.extent(B.n))
    owner = np.zeros(0, int) if B.listed or B.structure is None else B.structure.owner
    found = _search(
        plants, owner, scaled(start, -size), disturbance and scaled(disturbance, -speed)
    )
    return float(np.ldexp(found * _ROUND_DOWN, size - speed))


def _search(plants: Plants, owner: Array, start: Region, disturbance: Region | None) -> float:
    """``owner`` gives the parameter of each uncertain term: terms that share one move together."""
    rng = np.random.default_rng(0)
    _, n, m = plants.B.shape
    row = plants.magnitudes.sum(axis=2).max(axis=0)

    def bounds(y: Array, B: Array) -> Array:
        speed = np.abs(np.einsum("...i,...ij->...j", y, B)).sum(axis=-1)
        if disturbance is not None:
            speed = speed - disturbance.support(y)
        return start.support(y) / (np.maximum(speed, 0) + _ROUNDING * np.abs(y) @ row)

    # For one plant the best y is normal to n - 1 of its columns. Try such normals on many edges.
    count = max(32, _TRIAL_ENTRIES // (n * m + len(owner) + 32))
    first, second = plants.B[rng.integers(len(plants.B), size=(2, count))]
    share = np.where(rng.random(count) < 0.5, rng.random(count), rng.choice([0, 0.5], count))
    trials = first + share[:, None, None] * (second - first)
    if len(owner):
        deltas = rng.choice([-1, 1], (count, owner.max() + 1))
        trials += (plants.L * deltas[:, None, owner]) @ plants.R
    kept = rng.permuted(np.tile(np.arange(m) < n - 1, (count, 1)), axis=1)
    normals = np.linalg.svd(trials * kept[:, None] / row[:, None])[0][:, :, -1] / row
    normals *= rng.choice([-1, 1], (count, 1))
    scores = bounds(normals, trials)
    best = float(scores.max())
    for index in np.argsort(-scores)[:_STARTS]:
        y, B = normals[index], trials[index]
        for _ in range(_ROUNDS):
            d = np.zeros(n) if disturbance is None else disturbance.farthest(y)
            y = _slowest_direction(B / row[:, None], start.farthest(y) / row, d / row) / row
            if not y.any():
                break
            B = _weakest_setting(plants, owner, y) if len(owner) else _weakest_mix(plants.B, y)
            best = max(best, float(bounds(y, B)))
    return best


def _least_1_norm(
    M: Array, cost: Array, equal: Array, bounds: tuple[float | None, float | None]
) -> Array:
    """The z that minimises |M z|_1 + cost'z with equal'z = 1, or zeros if there is none."""
    m, size = M.shape
    result = linprog(
        np.r_[cost, np.ones(m)],
        A_ub=np.block([[M, -np.eye(m)], [-M, -np.eye(m)]]),
        b_ub=np.zeros(2 * m),
        A_eq=[np.r_[equal, np.zeros(m)]],
        b_eq=[1],
        bounds=[bounds] * size + [(0, None)] * m,
    )
    return result.x[:size] if result.success else np.zeros(size)


def _slowest_direction(B: Array, x: Array, d: Array) -> Array:
    return _least_1_norm(B.T, -d, x / (np.abs(x).max() or 1), (None, None))


def _weakest_mix(vertices: Array, y: Array) -> Array:
    """The mix of vertices that reaches least far along y."""
    along = y @ vertices
    kept = np.argsort(np.abs(along).sum(axis=1))[:_MOST_PLANTS]
    M = along[kept].T / np.abs(along).max()
    alpha = np.maximum(_least_1_norm(M, np.zeros(len(kept)), np.ones(len(kept)), (0, None)), 0)
    return (
        np.tensordot(alpha / alpha.sum(), vertices[kept], 1) if alpha.any() else vertices[kept[0]]
    )


def _weakest_setting(plants: Plants, owner: Array, y: Array) -> Array:
    """The plant, over all settings of the parameters, that reaches least far along y."""
    # The last row is the centre's, whose weight is held at 1.
    along = np.zeros((owner.max() + 2, plants.R.shape[1]))
    np.add.at(along, owner, (y @ plants.L)[:, None] * plants.R)
    along[-1] = y @ plants.B[0]
    last = np.arange(len(along)) == len(along) - 1
    delta = _least_1_norm(along.T / np.abs(along).max(), np.zeros(len(along)), last, (-1, 1))
    return plants.B[0] + plants.L * delta.clip(-1, 1)[owner] @ plants.R
