"""A sampled or continuous loop, simulated with nothing of the package but a law's matrices."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

PARTS = 4
"""Signals are recorded, and r and d may jump or turn, so many times in a period."""
JUST = 1e-9


class Rig(NamedTuple):
    """One plant, whose inputs are [u; d] and whose outputs are its sensors, with its timing."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    period: float
    delay: float = 0.0
    lag: float = 0.0


class Runs(NamedTuple):
    """``values`` is (time, [x; e; u], run). Each part of a period has a time at both its ends."""

    t: np.ndarray
    values: np.ndarray


def rigs(plant, period, delay=(0, 0), lag=(0, 0), count=6, seed=0):
    """Each vertex, and then mixtures. Timings are ends of the ranges, whole samples, or neither."""
    rng, vertices = np.random.default_rng(seed), len(plant.A)
    delays = [*delay, *range(int(np.ceil(delay[0])), int(delay[1]) + 1), rng.uniform(*delay)]
    for k in range(count):
        alpha = np.eye(vertices)[k] if k < vertices else rng.dirichlet(np.full(vertices, 0.5))
        matrices = (np.tensordot(alpha, one, 1) for one in (plant.A, plant.B, plant.C, plant.D))
        yield Rig(*matrices, period, rng.choice(delays), rng.choice([*lag, rng.uniform(*lag)]))


def pulse_at(pulse, age):
    """The matrix from a pulse's amplitudes to f."""
    knot, share = divmod(age / pulse.spacing, 1)
    table = [*pulse.table, 0 * pulse.table[0], 0 * pulse.table[0]]
    knot = min(int(knot), len(pulse.table))
    return (1 - share) * table[knot] + share * table[knot + 1]


def digital(law):
    """A function from y and r to u, with its limits. It expects a governor to hold nothing back."""
    memory = {"changes": [], "k": 0}

    def step(y, r):
        k, origin = memory["k"], np.vstack([y, r, np.ones_like(y[:1])])
        if k == 0:
            memory.update(origin=origin, r=r, xc=np.zeros((law.order, y.shape[1])))
            if law.initial is not None:
                memory["xc"] = law.initial @ origin
        v = [y, r, memory["xc"]]
        if law.planner is not None:
            f = pulse_at(law.planner.first, k) @ memory["origin"]
            if law.planner.later is not None and (r != memory["r"]).any():
                memory["changes"].append((k, r - memory["r"]))
            v += [f + sum(pulse_at(law.planner.later, k - j) @ by for j, by in memory["changes"])]
        v = np.vstack(v)
        s = np.clip((law.S @ v + law.offset[:, None]) / law.widths[:, None], -1, 1)
        u = law.F @ v + law.switching.K @ s + law.bias[:, None]
        u = np.clip(u, law.u_min[:, None], law.u_max[:, None])
        rate = law.G @ v + law.H @ s + law.W @ u + law.drift[:, None]
        memory.update(k=k + 1, r=r, xc=memory["xc"] + rate)
        return u

    return step


def ramped(A, B, time):
    """The state after a time, as a matrix on [x; the input at first; what it grows by]."""
    n, m = B.shape
    X = np.zeros((n + 2 * m, n + 2 * m))
    X[:n, : n + m], X[n : n + m, n + m :] = time * np.c_[A, B], np.eye(m)
    return expm(X)[:n]


def simulate(rig, law, x0, w, samples, noise=lambda k: 0.0):
    """``w(t)`` is [r; d] at t periods, and like ``x0`` it has a column for each run."""
    if law.period is None:
        return continuous(rig, law, x0, w, samples)
    (A, B, C, D, period, delay, lag), n, m, p = rig, len(rig.A), law.m, law.p
    rate = 1 / lag if lag else 0.0
    slow = np.block([[A, B[:, :m]], [np.zeros((m, n)), -rate * np.eye(m)]])
    pushed = np.zeros((n + m, B.shape[1]))
    pushed[:n, m:], pushed[n:, :m] = B[:, m:], rate * np.eye(m)
    parts = list(pairwise(sorted({*np.linspace(0, 1, PARTS + 1), delay % 1})))
    maps = [ramped(slow, pushed, (b - a) * period) for a, b in parts]

    idle = np.clip(0, law.u_min, law.u_max)[:, None] + 0 * x0[:1]
    z, step, sent, t, values = np.vstack([x0, idle]), digital(law), [], [], []

    def output(z, now):
        return C @ z[:n] + D @ np.vstack([z[n:], now[p:]])

    def record(time, now):
        t.append(time * period)
        values.append(np.vstack([z[:n], output(z, now) - (now[:p] if p else 0), sent[-1]]))

    def command(time):
        return sent[int(time - delay)] if time >= delay else idle

    for k in range(samples):
        # A sensor sees a command that arrives just at the sample, unless it is that sample's own.
        if delay and not lag:
            z[n:] = command(k)
        now = w(k + JUST)
        sent.append(step(output(z, now) + noise(k), now[:p]))
        for (a, b), M in zip(parts, maps, strict=True):
            u, first, last = command(k + (a + b) / 2), w(k + a + JUST), w(k + b - JUST)
            if not lag:
                z[n:] = u
            record(k + a + JUST, first)
            z = M @ np.vstack([z, u, first[p:], 0 * u, (last - first)[p:]])
            record(k + b - JUST, last)
    return Runs(np.array(t), np.array(values))


def continuous(rig, law, x0, w, samples):
    """The loop while nothing saturates, on z = [x; xc] and [r; d; 1]."""
    (A, B, C, D, period, *_), m, p = rig, law.m, law.p
    sizes = [len(A), law.order, p, B.shape[1] - m, 1]
    x, xc, r, d, one = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    y = C @ x + D[:, m:] @ d
    v = np.vstack([y, r, xc])
    s = (law.S @ v + law.offset[:, None] * one) / law.widths[:, None]
    u = law.F @ v + law.switching.K @ s + law.bias[:, None] * one
    rate = law.G @ v + law.H @ s + law.W @ u + law.drift[:, None] * one
    flow = np.vstack([A @ x + B @ np.vstack([u, d]), rate])
    M = ramped(*np.split(flow, [len(flow)], axis=1), period / PARTS)
    signals, ones = np.vstack([x, y - (r if p else 0), u]), np.ones_like(x0[:1])
    z, t, values = np.vstack([x0, np.zeros((law.order, x0.shape[1]))]), [], []
    for k in range(samples * PARTS):
        ends = k / PARTS + JUST, (k + 1) / PARTS - JUST
        first, last = (np.vstack([w(end), ones]) for end in ends)
        values.append(signals @ np.vstack([z, first]))
        z = M @ np.vstack([z, first, last - first])
        values.append(signals @ np.vstack([z, last]))
        t += ends
    return Runs(period * np.array(t), np.array(values))


def boxes(ranges):
    """The middles and the half-widths of rows (low, high)."""
    low, high = np.reshape(ranges, (-1, 2)).T
    return (low + high) / 2, (high - low) / 2


def reach(rig, law, start, signals, samples, noise=(), free=()):
    """The times, and the exact least and greatest [x; e; u] of a loop that does not saturate.

    The loop is linear, so each entry of x(0), of [r; d] and of each sample's noise gets a run of
    its own, and their effects add. So does each part of a period, for each ``free`` entry.
    """
    (x0, x_half), (w0, w_half), noise = boxes(start), boxes(signals), np.asarray(noise)
    slots = PARTS * samples
    counts = [1, len(x0), len(w0), len(free) * slots, len(noise) * samples]
    _, on_x, on_w, on_slot, on_noise = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    x0, w0 = (np.tile(one[:, None], sum(counts)) for one in (x0, w0))
    x0[range(len(x0)), on_x] += x_half
    w0[range(len(w0)), on_w] += [half * (k not in free) for k, half in enumerate(w_half)]

    def w(t):
        now = w0.copy()
        now[list(free), on_slot[int(t * PARTS) :: slots]] += w_half[list(free)]
        return now

    def errors(k):
        now = np.zeros((len(rig.C), sum(counts)))
        now[range(len(noise)), on_noise[k::samples]] = noise
        return now

    t, values = simulate(rig, law, x0, w, samples, errors)
    radius = np.abs(values[..., 1:] - values[..., :1]).sum(axis=2)
    return t, values[..., 0] - radius, values[..., 0] + radius


def zigzag(signals, rates, period, runs=24):
    """A w(t) whose entries go back and forth at their full rates, and rest at their ends."""
    (middle, half), rng = boxes(signals), np.random.default_rng(0)
    half, shape = half[:, None], (len(half), runs)
    swing, phase = half * 2 ** rng.uniform(-3, 2, shape), rng.uniform(0, 4, shape)

    def w(t):
        wave = np.abs((np.reshape(rates, (-1, 1)) * period * t / swing + phase) % 4 - 2) - 1
        return middle[:, None] + np.clip(swing * wave, -half, half)

    return w


def assert_within(low, high, least, most):
    """To within the simulator's own rounding."""
    rounding = 1e-9 * np.abs([low, high]).max()
    assert (low - least).min() >= -rounding
    assert (most - high).min() >= -rounding


def assert_in_band(t, low, high, edges, least, most):
    interval = np.searchsorted(edges, t, side="right") - 1
    assert_within(low, high, least[interval], most[interval])
