"""What the plants of a cell do over one period, behind the hold, the delay and the lag."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ..._base import Array
from .cells import DELAY, GAIN, LAG, Cells, Hull
from .quadratic import Monomials, Quadratic, flow

_VERY_FAST = 4.0
"""A mode that decays by this many nepers in a period."""


class Shape(NamedTuple):
    """A plant's matrix has the rows [x'; sensors; watched] and the columns [x; u; w]."""

    n: int
    m: int
    sensors: int
    lags: int
    """m if the actuators may lag, or else 0."""


class Sampled(NamedTuple):
    """[x; lam] at the next sample, the sensors and the watched signals, as Z v.

    v = [x; lam; u; du; w]. The command in force at the sample is u, and it changes by du within
    the period. The actuators give u + lam.
    """

    Z: Quadratic
    between: Array
    """The watched signals are within this times |v - v_eq| of the chord between two samples."""
    wobble: Array
    """If w moves within the period, each row is off by at most this times how far it moves."""
    blame: Array
    """For the search: the parts of Z's rest that are due to the delay and to the lag."""
    curvatures: Array
    """For the search: how far each coordinate moves the plant's modes."""


def sample(
    hull: Hull, cells: Cells, shape: Shape, period: float, paired: Collection[int] = ()
) -> Sampled:
    """Lemmas 3 and 4 of the proof. The products of the coordinates ``paired`` are kept."""
    n, m, sensors, lags = shape
    count = cells.low.shape[1]
    wide = np.flatnonzero((cells.high > cells.low).any(axis=0)).tolist()
    monomials = Monomials(
        tuple(sorted(wide, key=lambda c: c not in paired)), len({*wide} & {*paired})
    )
    plants = _plants(hull, cells, monomials, slice(n, n + m))
    rows, columns = hull.mean.shape
    size, states, identity = columns + lags, n + lags, np.eye(columns + lags)
    # Each of these takes its part from [x; lam; u; w], and ``own`` takes the plant's columns.
    x, lam, u, w = np.split(identity, np.cumsum([n, lags, m]))
    own, on_lam = np.vstack([x, u + lam if lags else u, w]), lam.T @ lam
    X = plants.between(x.T @ np.eye(n, rows), own)
    shortest, longest = cells.low[:, LAG, None, None], cells.high[:, LAG, None, None]
    if lags:
        # A lag that may be zero is modelled at its longest.
        quick, slow = 1 / np.where(shortest > 0, shortest, longest), 1 / longest
        slopes = {count + LAG: (slow - quick) / 2 * on_lam}
        X += Quadratic.of(monomials, -(quick + slow) / 2 * on_lam, slopes)

    # du acts for a time between ``least`` and ``least + span``.
    least = period * (cells.whole + 1 - cells.high[:, DELAY])
    span = period * (cells.high[:, DELAY] - cells.low[:, DELAY])
    T = _fast_apart(X.centre * period)
    back = np.linalg.inv(T)
    apart, share = (
        X.between(T, back),
        Quadratic.of(monomials, 0 * T + identity / 2, {count + DELAY: identity / 2}),
    )
    (held, D, W), first, more = (flow(apart.scaled(time)) for time in (period, least, span))
    chord = (share @ more.M.shifted(-identity)).shifted(identity)
    chord.rest[:] += more.D
    chord = first.M @ chord
    # A series in the time is the tighter of the two, unless a very fast mode has just been stirred.
    series = flow(share.scaled(span).shifted(least[:, None, None] * identity) @ apart).M
    better = series.rest < chord.rest
    terms = np.where(better[:, None], series.terms, chord.terms)
    late = Quadratic(monomials, terms, np.where(better, series.rest, chord.rest)).between(back, T)
    held, (D, W) = held.between(back, T), np.abs(back) @ np.array([D, W]) @ np.abs(T)

    # v has du besides, which moves the command at once and the actuators only through the lag.
    parts = np.eye(size + m)
    now, du = np.delete(parts, np.s_[states + m : states + 2 * m], 0), parts[states + m :][:m]
    change = (u.T - lam.T if lags else u.T) @ du
    following = np.eye(states + rows - n, states) @ np.eye(states, size)
    read = np.eye(states + rows - n, rows, n - states) * (np.arange(rows) >= n)
    Z = (
        held.between(following, now)
        + late.between(following, change)
        + plants.between(read, own @ now)
    )
    moved = D @ now + (held.shifted(-identity).bound / 4 + 2 * D) @ np.abs(change)
    blame = np.zeros((len(T), count, *Z.rest.shape[1:]))
    blame[:, DELAY] += following @ np.maximum(late.rest - held.rest, 0) @ np.abs(change)
    if lags:
        pushed = (shortest == 0) * longest * (x.T @ x @ (identity + W) @ x.T @ x @ X.bound @ on_lam)
        left = [
            (shortest == 0) * np.exp(-time / longest) * on_lam
            for time in (period, least[:, None, None])
        ]
        vanishing = following @ ((pushed + left[0]) @ now + (pushed + left[1]) @ np.abs(change))
        Z.rest[:] += vanishing
        blame[:, LAG] += vanishing
        moved += 2 * pushed @ (now + np.abs(change))

    watched, on_w = plants.bound[:, n + sensors :], plants.bound[..., n + m :]
    between = watched[..., :n] @ moved[:, :n] + watched[..., n : n + m] @ (
        du + lam @ now if lags else du
    )
    drift = period * W[:, :states, :n] @ on_w[:, :n]
    stray = watched[..., :n] @ (period * on_w[:, :n] + 2 * drift[:, :n])
    wobble = np.concatenate([drift, on_w[:, n : n + sensors], stray], axis=1)
    return Sampled(Z, between, wobble, blame, _curvatures(X.scaled(period), count))


def _fast_apart(X: Array) -> Array:
    """Coordinates in which each very fast state is measured from where the slow ones would hold it.

    Bounds on the exponential are then far tighter. Any coordinates would be valid.
    """
    T = np.tile(np.eye(X.shape[1]), (len(X), 1, 1))
    for k in np.flatnonzero(np.linalg.eigvals(X).real.min(axis=1) < -_VERY_FAST):
        (_, right, count), (_, left, again) = (
            schur(one, sort=lambda re, im: re < -_VERY_FAST) for one in (X[k], X[k].T)
        )
        right, left = right[:, :count], left[:, :again].T
        if count == again:
            fast = np.argsort(-np.diag(right @ np.linalg.solve(left @ right, left)))[:count]
            if abs(np.linalg.det(left[:, fast])) > 0:
                T[k, fast] = np.linalg.solve(left[:, fast], left)
    return T


def _curvatures(X: Quadratic, count: int) -> Array:
    """How far each coordinate moves the modes of X, which is what curves exp(X)."""
    resolvent = np.linalg.pinv(np.eye(X.rest.shape[1]) - X.centre, 0)
    moves = np.zeros((len(X.rest), count))
    linear = X.terms[:, X.monomials.linear]
    moves[:, X.monomials.coordinates] = np.abs(np.einsum("kij,kcji->kc", resolvent, linear))
    return moves


def _plants(hull: Hull, cells: Cells, monomials: Monomials, driven: slice) -> Quadratic:
    """The continuous plants of each cell, with their actuators scaled by its gain."""
    middle, half = (cells.high + cells.low) / 2, (cells.high - cells.low)[..., None, None] / 2
    centre = hull.mean + np.tensordot(middle[:, :DELAY], hull.directions, 1)
    slopes = {c: half[:, c] * direction for c, direction in enumerate(hull.directions)}
    identity = np.eye(hull.mean.shape[1])
    on_u = identity[:, driven] @ identity[driven]
    gain = identity + (middle[:, GAIN, None, None] - 1) * on_u
    scaling = Quadratic.of(monomials, gain, {middle.shape[1] + GAIN: half[:, GAIN] * on_u})
    return Quadratic.of(monomials, centre, slopes) @ scaling
