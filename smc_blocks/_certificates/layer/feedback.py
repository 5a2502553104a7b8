"""A cell's loop is that of its centre, with the plants' distance from the centre in feedback."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._base import Array, Mask, transposed
from .hold import Sampled
from .loop import Loop, stacked
from .quadratic import Monomials
from .responses import Sums, contracts, impulse_sums, sums
from .scenarios import Columns

_COARSER = 4
"""The remainder is bounded on intervals that each hold so many of the table's."""
_POWER_STEPS = 4
_REST_COUNTS = 4
"""E acts on the whole of a response, and the rest of the loop gain only on its last terms."""
_UNEXPLAINED = 1e-4
"""At least this share of a state's variance is left to it, which keeps the coordinates sound."""

Batched = TypeVar("Batched", bound=tuple[Any, ...])


def _taken(batched: Batched, cells: Mask) -> Batched:
    """Some of the cells of each array, and of each field that can be taken from."""
    parts = (
        part[cells]
        if isinstance(part, np.ndarray)
        else part.take(cells)
        if hasattr(part, "take")
        else part
        for part in batched
    )
    return type(batched)(*parts)


class Centre(NamedTuple):
    """[z+; y] = [A; C] z + (on_w) w + (on_f) f + (on_p) p, where y = [signals; v].

    Here z includes the impulses, each a state that lasts for one sample; v leaves out the entries
    that never move; and p has only the rows of Z that are uncertain.
    """

    A: Array
    C: Array
    start: Array
    """z at t = 0, for each column (last axis)."""
    on_w: Array
    on_f: Array
    on_p: Array
    v: Array
    """All of v, as a matrix on [z; w; f]."""
    v_on_p: Array
    M: Array
    """p = (sum_alpha delta^alpha M_alpha + E) v, on all of v. M_0 is zero."""
    E: Array
    blame: Array
    curvatures: Array
    between: Array
    wobble: Array
    wobble_between: Array
    direct: Array
    """The size of w's direct part in the watched signals."""
    G: Sums
    signals: int
    moving: tuple[int, ...]
    monomials: Monomials

    @classmethod
    def of(
        cls, loop: Loop, sampled: Sampled, columns: Columns, start: Array, times: Array
    ) -> "Centre":
        """``start`` is the loop's state in each column."""
        Z, exogenous = sampled.Z, loop.w.stop - loop.w.start
        kicked = np.flatnonzero(columns.impulse.any(axis=0))
        size, watched = Z.centre.shape[2], sampled.between.shape[1]
        moving = np.r_[: size - exogenous, size - exogenous + kicked[kicked < exogenous]]
        state = np.r_[loop.z, loop.w.start + kicked]
        wobble, wobble_between = np.split(sampled.wobble, [Z.centre.shape[1] - watched], axis=1)
        wobble = stacked(wobble, 0 * wobble_between)
        uncertain = np.flatnonzero(
            Z.terms[:, 1:].any(axis=(0, 1, 3))
            | Z.rest.any(axis=(0, 2))
            | wobble[..., 1:].any(axis=(0, 2))
        )
        full = loop.matrix.copy()
        first = np.c_[
            start, columns.w + columns.impulse[:, :exogenous], columns.impulse[:, exogenous:]
        ].T
        moves = full[:, loop.z, : len(first)] @ first - start.T
        typical = np.abs(full[:, loop.v, : len(first)] @ first).max(axis=2, keepdims=True)
        states = Z.rest.shape[1] - watched - (loop.noise.stop - loop.noise.start)
        stirred = (
            np.eye(moves.shape[1], states) @ (Z.bound - np.abs(Z.centre))[:, :states] @ typical
        )
        T = _uncorrelated(full[:, loop.z, loop.z], moves, stirred, times[-1])
        full[..., loop.z] = full[..., loop.z] @ T
        full[:, loop.z] = np.linalg.solve(T, full[:, loop.z])
        v = full[:, loop.v]
        spent = np.zeros((len(kicked), full.shape[2]))
        rows = stacked(full[:, loop.z], spent, full[:, loop.signals], v[:, moving])
        A, C = np.split(rows[..., state], [len(state)], axis=1)
        return cls(
            A,
            C,
            stacked(np.linalg.solve(T, start.T[None]), columns.impulse[:, kicked].T),
            rows[..., loop.w],
            rows[..., loop.f],
            rows[..., loop.p][..., uncertain],
            v[..., np.r_[state, loop.w, loop.f]],
            v[..., loop.p][..., uncertain],
            Z.terms[:, :, uncertain] * (np.arange(Z.monomials.count) > 0)[:, None, None],
            Z.rest[:, uncertain],
            sampled.blame[:, :, uncertain][..., moving],
            sampled.curvatures,
            sampled.between[..., moving],
            wobble[:, uncertain],
            wobble_between,
            Z.bound[:, -watched:, -exogenous:],
            sums(A, C, times),
            loop.signals.stop - loop.signals.start,
            tuple(moving.tolist()),
            Z.monomials,
        )

    def take(self, cells: Mask) -> "Centre":
        return _taken(self, cells)


class Feedback(NamedTuple):
    """Lemma 6 of the proof: each M_c is l_c r_c plus a small rest.

    The inputs pi are p's own entries and then one along each l_c. The outputs are y and then each
    r_c v. Those after the signals are called q, and |pi| <= J |q|.
    """

    centre: Centre
    inputs: Array
    """p is this times pi."""
    outputs: Array
    """The outputs are this times y."""
    G: Sums
    J: Array
    H: Array
    """(cell, interval, input, output): the sum of |impulse response| over the interval's lags."""
    inverse: Array
    """Of I - J H_q, summed over all lags."""
    stable: Mask
    rest: Array
    """The magnitude of each M_alpha, less l_c r_c where it is linear."""
    gains: Array
    """For the search: each coordinate's part of the loop gain, with its part of E counted more."""

    @classmethod
    def of(cls, centre: Centre, times: Array) -> "Feedback":
        cells, order, _ = centre.A.shape
        M, linear, moving = centre.M.copy(), centre.monomials.linear, list(centre.moving)
        l, r = _rank_one(centre, M[:, linear][..., moving])
        M[:, linear, :, moving] -= l[..., None] * r[:, :, None]
        rest, (count, rows), size = np.abs(M), l.shape[1:], len(moving)
        inputs, each = transposed(stacked(np.eye(rows), l)), np.eye(centre.C.shape[1])
        outputs = stacked(each, r @ each[centre.signals :])
        J = np.zeros((cells, rows + count, size + count))
        J[:, :rows, :size], J[:, rows:, size:] = (
            (rest.sum(axis=1) + centre.E)[..., moving],
            np.eye(count),
        )

        G, (B, D) = centre.G.mapped(outputs), np.split(centre.on_p @ inputs, [order], axis=1)
        H = (
            impulse_sums(centre.A, outputs @ centre.C, B, times, G, coarse(times))
            .swapaxes(0, 1)
            .copy()
        )
        H[:, 0] += np.abs(transposed(outputs @ D))
        H_q = transposed(H.sum(axis=1))[:, centre.signals :]
        inverse, stable = contracts(J @ H_q)

        gains = _shared_out(centre, J, H_q, rest[:, linear][..., moving])
        return cls(centre, inputs, outputs, G, J, H, inverse, stable, rest, gains)

    def take(self, cells: Mask) -> "Feedback":
        return _taken(self, cells)


def coarse(times: Array) -> Array:
    """The places in ``times`` where the remainder's intervals begin. The last has no end."""
    return np.r_[0, 1 : len(times) - 1 : _COARSER, len(times) - 1]


def shares(sizes: Array) -> Array:
    """Each row as shares of its sum; zeros where that means nothing."""
    return np.nan_to_num(sizes / sizes.sum(axis=-1, keepdims=True), posinf=0)


def _uncorrelated(A: Array, moves: Array, stirred: Array, horizon: int) -> Array:
    """A change of coordinates, in which each state is only what the earlier ones do not explain.

    An estimate follows its state, so bounds on the two apart would be far wider than on their
    difference. Any change of coordinates would be valid.
    """
    P = moves @ transposed(moves)
    for _ in range(int(horizon).bit_length() - 2):
        P, A = P + A @ P @ transposed(A), A @ A
    # A state that only the other plants of the cell move must explain none of the rest.
    own = np.einsum("kii->ki", P)[..., None]
    P = P + np.eye(A.shape[1]) * np.where(stirred**2 > own, stirred**2, 0)
    size = np.sqrt(np.einsum("kii->ki", P))[..., None]
    size = np.where((size > 0) & (size < np.inf), size, 1.0)
    P = P / size / transposed(size)
    P = np.where(np.isfinite(P).all(axis=(1, 2), keepdims=True), P, 0.0)
    values, vectors = np.linalg.eigh(P)
    P = vectors * np.maximum(values, _UNEXPLAINED)[:, None] @ transposed(vectors)
    return size * np.linalg.cholesky(P)


def _shared_out(centre: Centre, J: Array, H_q: Array, rests: Array) -> Array:
    """Each coordinate's part of the loop gain. E is blamed on those that are widest."""
    (rows, size), wide = rests.shape[2:], list(centre.monomials.coordinates)
    pi, weight = (_perron(np.nan_to_num(one)) for one in (J @ H_q, transposed(J @ H_q)))
    q = (H_q @ pi[..., None])[..., 0] / (weight * pi).sum(axis=1, keepdims=True)
    unblamed = np.maximum(centre.E[..., centre.moving] - centre.blame.sum(axis=1), 0)
    own, blamed, others = (
        np.einsum("ki,kcij,kj->kc", weight[:, :rows], one, q[:, :size])
        for one in (rests, centre.blame, unblamed[:, None])
    )
    gains = np.zeros(blamed.shape)
    gains[:, wide] = own + weight[:, rows:] * q[:, size:]
    blamed += others * shares(gains + _REST_COUNTS * centre.curvatures)
    return np.nan_to_num(gains + _REST_COUNTS * blamed, posinf=0)


def _perron(M: Array) -> Array:
    """Roughly, the eigenvector of each matrix that has no negative entry."""
    x = np.ones(M.shape[:2])
    for _ in range(_POWER_STEPS):
        x = shares((M @ x[..., None])[..., 0])
    return x


def _rank_one(centre: Centre, M: Array) -> tuple[Array, Array]:
    """The l_c and r_c that leave the least rest, as the loop weighs it. Any would be valid."""
    if not M.size:
        return M.sum(axis=3), M.sum(axis=2)
    order, spread = centre.A.shape[1], np.abs(M).sum(axis=1) + centre.E[..., centre.moving]
    on_p = np.abs(centre.on_p)
    gains = (centre.G.total @ on_p[:, :order] + on_p[:, order:])[:, centre.signals :]
    size, weight = _perron(gains @ spread)[:, None, None], _perron(transposed(spread @ gains))
    weighed = weight[:, None, :, None] * M
    along = np.linalg.svd(np.nan_to_num(weighed * size), full_matrices=False)[2][:, :, :1]
    l = (M * size * along).sum(axis=3)
    felt = weight[:, None] * l
    r = np.nan_to_num(
        (felt[..., None] * weighed).sum(axis=2) / (felt**2).sum(axis=2)[..., None],
        posinf=0,
        neginf=0,
    )
    # A scale that is the same for l and r keeps the small-gain matrix well balanced.
    scale = np.abs(l).max(axis=2, keepdims=True)
    scale = np.where(scale > 0, scale, 1.0)
    return l / scale, r * scale
