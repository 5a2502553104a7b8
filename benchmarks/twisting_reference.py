"""Fixed-step runs of super-twisting that share no code with its proofs or with the solver."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smc_blocks import Ball, Box, Polytope

Array = NDArray[np.float64]


class Worst(NamedTuple):
    time: float
    """The last at which any run is off the surface by more than the steps explain."""
    peak: Array


def random_job(seed: int, most_states: int = 3) -> dict[str, Any]:
    """Arguments for a design, with time, states and each input in units of their own."""
    rng = np.random.default_rng(seed)
    n = 1 + seed % most_states
    m, count = n + int(rng.integers(3)), int(rng.integers(2, 5))
    nominal = (np.eye(n) + 0.3 * rng.normal(size=(n, n))) @ np.linalg.qr(rng.normal(size=(m, m)))[
        0
    ][:n]
    vertices = nominal * rng.uniform(0.6, 1, (count, 1, m))
    vertices += 0.08 * rng.normal(size=vertices.shape) / np.sqrt(n)
    length, time = 10 ** rng.uniform(-4, 4, 2)
    units, sides = 10 ** rng.uniform(-4, 4, m), length * rng.uniform(0.3, 1, n)
    starts = [Ball(length), Box(sides), sides * rng.choice([-1, 1], n), Ball(length, 1)]
    job = {
        "B": Polytope(vertices * length / time / units, axis=0),
        "start": starts[rng.integers(4)],
        **({"u_max": units} if seed % 5 else {"deadline": 10 * time}),
    }
    if seed % 4:
        job["disturbance"] = (Box(sides / time / 20), Ball(length / time / 20))[rng.integers(2)]
    if seed % 4 > 1:
        job["disturbance_rate"] = Ball(length / time**2 * rng.uniform(0.002, 0.03))
    return job


def hostile_runs(certificate: Any, runs: int = 120, steps: int = 6000, seed: int = 0) -> Worst:
    """Euler steps until all runs have long arrived, with d' along some mix of sigma and sigma'."""
    rng, c = np.random.default_rng(seed), certificate
    K1, K2, n = c.law.K1, c.law.K2, c.B.n
    B = drawn_plants(c.B, runs, rng)
    outward = rng.normal(size=(runs, n))
    sigma, eta, d = c.start.farthest(outward), np.zeros((runs, n)), np.zeros((runs, n))
    if c.disturbance is not None:
        aim = outward * rng.choice([1, 1, -1], (runs, 1)) + rng.normal(size=(runs, n)) / 2
        d = c.disturbance.farthest(aim)
    along, against = rng.choice([-1, 0, 1], (2, runs, 1))
    end, length = 1.2 * c.reaching_time, c.start.radius_2(n)
    # Steps of h leave a ripple of less than h^2 times this, which must be small beside the start.
    ripple = 30 * (np.abs(B @ K1).max() ** 2 + 10 * np.abs(B @ K2).max())
    h = min(end / steps, np.sqrt(1e-2 * length / ripple))
    last, peak = 0.0, np.zeros(len(K1))
    for k in range(round(end / h)):
        if k * h > 2 * last:
            break
        size = np.linalg.norm(sigma, axis=1, keepdims=True) + 1e-30 * length
        if size.max() > 1e-6 * length + ripple * h**2:
            last = (k + 1) * h
        u = sigma / np.sqrt(size) @ K1.T + eta @ K2.T
        w, peak = np.einsum("rij,rj->ri", B, u) + d, np.maximum(peak, np.abs(u).max(axis=0))
        if c.disturbance_rate is not None:
            aim = along * sigma / size + against * np.sign(w)
            d = inside(c.disturbance, d + h * c.disturbance_rate.farthest(aim))
        sigma, eta = sigma + h * w, eta + h * sigma / size
    return Worst(last, peak)


def drawn_plants(B: Polytope, runs: int, rng: np.random.Generator) -> Array:
    if B.structure is not None and not B.listed:
        return B.structure.at(rng.choice([-1.0, 1.0], (runs, B.structure.count)))
    first, second = B.vertices[rng.integers(len(B), size=(2, runs))]
    return first + (rng.random(runs) * (rng.random(runs) < 0.3))[:, None, None] * (second - first)


def inside(region: Any, d: Array) -> Array:
    if isinstance(region, Box):
        return np.clip(d, -region.half_widths, region.half_widths)
    size = np.linalg.norm(d, region.norm, axis=1, keepdims=True)
    return d / np.maximum(size / region.radius, 1)


def sampled_runs(
    digital: Any,
    B: Array,
    x0: Array,
    T: float,
    pushed: Callable[[float], Any] = lambda t: 0.0,
    delay: int = 0,
    lag: float = 0.0,
    noise: float = 0.0,
) -> tuple[Array, Array]:
    """sigma and u at the samples, each (time, signal, run), for plants B and starts x0 (run first).

    The plant is solved exactly between samples. ``pushed`` is the integral of d.
    """
    h, step, rng = digital.period, digital.algorithm, np.random.default_rng(0)
    sigma, state = np.array(x0, dtype=float).T, np.zeros((step.states, len(B)))
    applied = np.zeros((B.shape[2], len(B)))
    line, sigmas, inputs = [applied] * delay, [], []
    left = np.exp(-h / lag) if lag else 0.0
    for k in range(round(T / h)):
        u, state = step.advance(state, sigma + noise * rng.uniform(-1, 1, sigma.shape))
        sigmas.append(sigma)
        inputs.append(u)
        held, *line = *line, u
        impulse = h * held + lag * (1 - left) * (applied - held)
        applied = held + left * (applied - held)
        drift = np.reshape(pushed((k + 1) * h) - pushed(k * h), (-1, 1))
        sigma = sigma + np.einsum("rij,jr->ir", B, impulse) + drift
    return np.array(sigmas), np.array(inputs)
