"""The pieces of the boundary-layer proof, each against a direct calculation."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

from smc_blocks import CertificateError
from smc_blocks._certificates.layer import DELAY, GAIN, LAG, Hull, Shape, sample
from smc_blocks._certificates.layer.quadratic import Monomials, Quadratic, flow
from smc_blocks._certificates.layer.responses import impulse_sums, sums
from smc_blocks._tuning.layer import grid, hull_for

from .simulator import ramped


def at(quadratic, delta):
    """The polynomial of the first cell, at the point whose coordinates are ``delta``."""
    own = [delta[c] for c in quadratic.monomials.coordinates]
    powers = [1, *own, *(own[a] * own[b] for a, b in quadratic.monomials.pairs)]
    return np.tensordot(powers, quadratic.terms[0], 1)


def points(rng, size, count=12):
    """Corners of the cube, and points within it."""
    return [*rng.choice([-1.0, 1.0], (count, size)), *rng.uniform(-1, 1, (count // 2, size))]


def assert_below(error, bound):
    assert (np.abs(error) <= bound * (1 + 1e-9) + 1e-10).all()


@pytest.mark.parametrize(("paired", "size", "fast"), [*product([0, 2, 3], [0.1, 2], [0, 300])])
def test_the_exponential_and_its_path_are_enclosed(paired, size, fast):
    rng = np.random.default_rng(paired)
    centre = size * rng.normal(size=(1, 3, 3)) - np.diag([0, 0, fast])
    slopes = {c: 0.15 * centre * rng.normal(size=(3, 3)) for c in range(3)}
    X = Quadratic.of(Monomials((0, 1, 2), paired), centre, slopes)
    M, D, W = flow(X)
    for delta in points(rng, 3, 6):
        exact = expm(at(X, delta))
        assert_below(exact - at(M, delta), M.rest[0])
        for s in 0.002, 0.01, 0.2, 0.5, 0.8, 1:
            part = expm(s * at(X, delta))
            assert_below(part - np.eye(3), W[0])
            assert_below(part - (1 - s) * np.eye(3) - s * exact, D[0])


@pytest.mark.parametrize("fast", [1e6, 1e12, 1e18])
def test_a_very_fast_mode_does_not_round_a_slow_one_away(fast):
    X = Quadratic.of(Monomials((), 0), np.array([[[-1e-4, 1], [0, -fast]]]), {})
    assert flow(X).M.centre[0, 0, 0] == pytest.approx(np.exp(-1e-4), abs=1e-14)


def after(plant, v, time, arrival, lag):
    """[x; actuator] at a time in the period, from v = [x; lam; u; du; w], for one input."""
    slow = np.r_[plant[:2, :3], [[0, 0, -1 / lag if lag else 0]]]
    pushed = np.c_[[0, 0, 1 / lag if lag else 0], np.r_[plant[:2, 3], 0]]
    z = np.r_[v[:2], v[2] + v[3]]
    for u, length in (v[3], min(time, arrival)), (v[3] + v[4], time - arrival):
        if length > 0:
            z = ramped(slow, pushed, length)[:, :5] @ np.r_[z[:2], z[2] if lag else u, u, v[5]]
    return z


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fast", "delay", "lag"),
    list(product([3, 4000], [(0, 1), (1.3, 1.5)], [(0, 0), (0.02, 0.03), (0, 0.05), (0, 1e-4)])),
)
def test_one_period_is_enclosed(fast, delay, lag):
    rng, period = np.random.default_rng(1), 0.1
    mean = np.r_[[[-1, 2, 0.3, 1], [-fast, -fast, fast, 0]], rng.normal(size=(2, 4))]
    vertices = mean * (1 + 0.1 * rng.uniform(-1, 1, (3, 4, 4)))
    hull = Hull.of(vertices, vertices[1:] - vertices[0], np.zeros((0, 2)))
    cell, lags = hull.roots(delay, lag, (0.9, 1.2), False), int(lag[1] > 0)
    sampled = sample(hull, cell, Shape(2, 1, 1, lags), period, (0, 1, 2))
    (low,), (high,), kept = cell.low, cell.high, [0, 1, 2, 3, 4, 5] if lags else [0, 1, 3, 4, 5]
    for delta in points(rng, 5, 6):
        point = (high + low + delta * (high - low)) / 2
        plant = (hull.mean + np.tensordot(point[:DELAY], hull.directions, 1)) * [
            1,
            1,
            point[GAIN],
            1,
        ]
        # The coordinates are linear in the time for which du acts, and in the rate of the lag.
        arrival, tau = period * (point[DELAY] - cell.whole[0]), point[LAG]
        if lag[0]:
            tau = 2 / ((1 - delta[LAG]) / lag[1] + (1 + delta[LAG]) / lag[0])
        arrival = period * (low[DELAY] + high[DELAY] - 2 * cell.whole[0]) - arrival
        for column, v in enumerate(np.eye(6)[kept]):
            z = after(plant, v, period, arrival, tau)
            read = plant[2:] @ np.r_[v[:2], v[2] + v[3], v[5]]
            exact = np.r_[z[:2], [z[2] - v[3] - v[4]] * lags, read]
            assert_below(exact - at(sampled.Z, delta)[:, column], sampled.Z.rest[0, :, column])
            for s in 0.05, 0.5, 0.9:
                now = after(plant, v, s * period, arrival, tau)
                chord = (1 - s) * np.r_[v[:2], v[2] + v[3]] + s * z
                assert_below(plant[3, :3] @ (now - chord), sampled.between[0, 0, column])


@pytest.mark.parametrize(("radius", "angle"), [(0.5, 3), (0.95, 0.3), (0.995, 0), (0.995, 0.02)])
def test_sums_of_a_response_are_bounded_on_every_interval(radius, angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    A, B, C = radius * turn[None], np.array([[[1.0], [0.5]]]), np.array([[[1.0, 0.3]]])
    times = grid(5 / (1 - radius), 2)
    found = sums(A, C, times)
    rows = [C[0]]
    for _ in range(8 * times[-1]):
        rows.append(rows[-1] @ A[0])
    assert found.stable[0]
    assert_below(np.abs(rows).sum(axis=0), found.total[0])
    for stride, G in found.within.items():
        assert_below(np.abs(rows[: stride - 1]).sum(axis=0), G[0])
    bounds = impulse_sums(A, C, B, times, found, np.arange(len(times)))
    assert_below(np.add.reduceat(np.abs(rows @ B[0]).ravel(), times), bounds.ravel())


@pytest.mark.parametrize("pole", [1.001, 1, -1, 1 - 1e-15])
def test_a_mode_that_does_not_clearly_decay_is_not_stable(pole):
    assert not sums(np.full((1, 1, 1), float(pole)), np.ones((1, 1, 1)), np.arange(9)).stable[0]


@pytest.mark.parametrize("seed", range(4))
def test_any_cuts_leave_every_plant_and_timing_in_a_cell(seed):
    rng = np.random.default_rng(seed)
    vertices = np.tensordot(rng.normal(size=(6, 3)), np.eye(3, 6).reshape(3, 2, 3), 1) + 1
    hull = hull_for(vertices, 3)
    cells, rounds = hull.roots((0.5, 2), (0, 0.1), (1, 1), False), []
    roots = cells
    for _ in range(7):
        which = rng.integers(len(cells.whole), size=len(cells.whole))
        rounds.append(np.c_[which, rng.integers(cells.low.shape[1], size=len(which))])
        cells = hull.halved(cells, rounds[-1])
    leaves = hull.leaves(roots, tuple(rounds))
    for alpha in [*np.eye(6), *rng.dirichlet(np.full(6, 0.2), 200)]:
        point = np.r_[alpha @ hull.corners, rng.choice([0.5, 1, 1.7, 2]), rng.choice([0, 0.1]), 1]
        assert ((leaves.low <= point + 1e-12) & (point - 1e-12 <= leaves.high)).all(axis=1).any()


@pytest.mark.parametrize("size", [np.nan, np.inf, 1e308])
def test_a_face_that_would_overflow_is_refused(size):
    vertices = np.array([[[1.0, 1]], [[9, 1]], [[1, 9]]])
    with pytest.raises(CertificateError, match="faces"):
        Hull.of(vertices, np.eye(2)[:, None], np.array([[size, 1]]))


def test_a_whole_delay_ends_the_sample_before_if_a_sensor_reads_the_input():
    hull = Hull.of(np.ones((1, 1, 2)), np.zeros((0, 1, 2)), np.zeros((0, 0)))
    assert hull.roots((1, 2), (0, 0), (1, 1), True).whole.tolist() == [0, 1]
    assert hull.roots((1, 2), (0, 0), (1, 1), False).whole.tolist() == [1]
