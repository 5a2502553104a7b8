"""Random plants, and fixed-step runs that try to break a whole controller's claims.

The runs share no code with the proof or with the package's simulators.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, matrix_balance

from smc_blocks import Ball, Box, PlantCertificate, UncertainSystem

Array = NDArray[Any]
MODES: tuple[Any, ...] = (True, "reference", False)


def random_job(seed: int) -> tuple[UncertainSystem, dict[str, Any]]:
    """Often unstable, with mismatched uncertainty in A and B, in units up to 1e6 apart."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    m = int(rng.integers(1, min(n, 2) + 1) + (rng.random() < 0.25))
    pushes, tracking = int(rng.integers(0, 3)), rng.random() < 0.5
    outputs = int(rng.integers(1, min(n, m) + 1))
    mean = np.c_[
        rng.normal(size=(n, n)) - rng.choice([0, 1]) * np.eye(n), rng.normal(size=(n, m + pushes))
    ]
    spread = rng.choice([0.02, 0.05, 0.1]) * (rng.random(mean.shape) < rng.choice([0.3, 1]))
    vertices = mean * (1 + spread * rng.uniform(-1, 1, (int(rng.integers(2, 7)), *mean.shape)))
    x_unit, u_unit = 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-2, 2, m + pushes)
    vertices = vertices * x_unit[:, None] / np.r_[x_unit, u_unit] * 10 ** rng.uniform(-2, 3)
    C = rng.normal(size=(outputs, n)) / x_unit
    plant = UncertainSystem([ct.ss(one[:, :n], one[:, n:], C, 0) for one in vertices])
    limit = u_unit[:m] * rng.choice([10, 30, 100])
    starts = [Box(0.3 * x_unit), rng.normal(size=n) * 0.3 * x_unit, Ball(0.3 * x_unit.min())]
    job = {"start": starts[rng.integers(3)], "u_max": limit, "u_min": -limit * rng.choice([1, 0.6])}
    job["law"] = [None, "vsc", "uvc"][rng.integers(3)]
    if pushes:
        job |= {"disturbance": Box(0.1 * u_unit[m:]), "disturbance_indices": pushes}
    if tracking:
        job["reference"] = Box(0.3) if rng.random() < 0.6 else rng.normal(size=outputs) * 0.3
    return plant, job


class Runs(NamedTuple):
    """Each array is (time, run, signal). Run k holds constant what ``MODES[k % 3]`` says."""

    t: Array
    x: Array
    u: Array
    error: Array
    sigma: Array
    """The size of sigma: in units of what two steps can do to it or, if digital, of the widths."""


def _extremes(region: Any, size: int, runs: int, rng: np.random.Generator) -> Array:
    if region is None:
        return np.zeros((runs, size))
    return region.farthest(rng.normal(size=(runs, size)) / np.maximum(region.extent(size), 1e-300))


def _telegraph(region: Any, size: int, chance: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Jumps between a region's extremes, each run with its own chance at each step."""
    choices = np.array([_extremes(region, size, len(chance), rng) for _ in range(8)])
    which, runs = np.zeros(len(chance), dtype=int), np.arange(len(chance))
    while True:
        yield choices[which, runs]
        which = (which + (rng.random(len(chance)) < chance)) % len(choices)


def _advance(
    certificate: PlantCertificate, h: Array, lag: Array, weights: Array, sliding: bool = False
) -> Array:
    """One exact step of (x, lags, eta) from (x, lags, eta, u, w, r, 1), for each run."""
    plant, law, lag = certificate.plant, certificate.law, lag[:, None, None]
    A, B = (np.tensordot(weights, part, 1) for part in (plant.A, plant.B))
    sizes = [law.n, law.m, law.p, law.m, len(certificate.disturbance_indices), law.p, 1]
    x, lags, eta, u, w, r, one = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    flow = x.T @ (A @ x + B[:, :, list(certificate.controls)] @ np.where(lag, lags, u))
    flow += x.T @ B[:, :, list(certificate.disturbance_indices)] @ w
    flow += lags.T @ (u - lags) / np.where(lag, lag, np.inf)
    if certificate.sampling is None:
        sigma = law.S @ np.r_[x, eta + law.preload[:, None] * one]
        flow += eta.T @ (law.C @ x - r - law.unwind @ sigma * (not sliding))
    steps = []
    for one_flow in flow * h[:, None, None]:
        balanced, (scale, _) = matrix_balance(one_flow, permute=False, separate=True)
        steps.append((expm(balanced) * scale[:, None] / scale)[: sum(sizes[:3])])
    return np.array(steps)


def _within(span: tuple[float, float], runs: int, rng: np.random.Generator) -> Array:
    """A third of the runs at the high end, a sixth at the low end, and the others between."""
    return span[0] + (span[1] - span[0]) * rng.uniform(-1 / 3, 5 / 3, runs).clip(0, 1)


def _switch(free: Array, effect: Array, relay: bool) -> Array:
    """The s that backward Euler gives, where sigma will be ``free + effect @ s``."""
    s = -np.linalg.solve(effect, free[..., None])[..., 0]
    if not relay:
        toward = free / np.linalg.norm(free, axis=1, keepdims=True).clip(1e-300)
        return np.where(np.linalg.norm(s, axis=1, keepdims=True) <= 1, s, toward)
    for _ in range(6 * (np.abs(s).max() > 1)):
        s = s.clip(-1, 1)
        for k in range(s.shape[1]):
            left = free[:, k] + (effect[:, k] * s).sum(axis=1)
            s[:, k] = np.clip(s[:, k] - left / effect[:, k, k], -1, 1)
    return s


def hostile_runs(
    certificate: PlantCertificate, T: float, steps: int, runs: int = 48, seed: int = 0
) -> Runs:
    """Vertices, edges and the inside; extreme starts; signals that jump at every time scale."""
    rng, plant, law = np.random.default_rng(seed), certificate.plant, certificate.law
    n, m, p, period = law.n, law.m, law.p, certificate.period
    every = 1 if period is None else int(np.clip(steps * period / T, 1, 8))
    h = T / steps if period is None else period / every
    steps, mode, everyone = int(np.ceil(T / h)), np.arange(runs) % 3, np.arange(runs)

    timing = certificate.timing
    spans = ((0.0, 0.0),) * 2 if timing is None else (timing.delay, timing.lag)
    delay, lag = (_within(span, runs, rng) for span in spans)
    # The command changes within a step: the older one acts for the first ``part`` of it.
    late, part = np.divmod(every * (delay.round() if certificate.whole_samples else delay), 1)

    def members() -> tuple[Array, Array, Array, Array]:
        weights = rng.dirichlet(np.ones(len(plant)), runs) ** rng.choice([1, 4, 60, 60], (runs, 1))
        weights /= weights.sum(axis=1, keepdims=True)
        first, rest = (_advance(certificate, h * share, lag, weights) for share in (part, 1 - part))
        slides = _advance(certificate, h * (1 - part), lag, weights, True) if p else rest
        return first, rest, slides, np.tensordot(weights, plant.C, 1)

    def chance(varies: Array) -> Array:
        return varies * 10 ** rng.uniform(np.log10(3 / steps), -0.5, runs)

    (early, advance, slides, C), (_, other, _, _) = members(), members()
    w = _telegraph(
        certificate.disturbance, len(certificate.disturbance_indices), chance(mode > 0), rng
    )
    r = _telegraph(certificate.reference, plant.noutputs, chance(mode > 1), rng)
    noise = _telegraph(certificate.noise, n, chance(mode >= 0), rng)
    swapping = chance((mode > 0) * certificate.time_varying)
    idle = np.zeros(m) if certificate.whole_samples else np.clip(0, law.u_min, law.u_max)
    state = np.c_[
        _extremes(certificate.start, n, runs, rng), np.tile(np.r_[idle, [0] * p], (runs, 1))
    ]
    late, line = late.astype(int), np.tile(idle, (int(late.max()) + 2, runs, 1))
    memory = np.zeros((certificate.sampling.step.states if certificate.sampling else 0, runs))
    S = np.c_[law.S[:, :n], np.zeros((len(law.S), m)), law.S[:, n:]]
    offset, relay, log = law.S[:, n:] @ law.preload, law.switching.name == "VSC", []
    for k in range(steps):
        x, target = state[:, :n], next(r)
        swapped = (rng.random(runs) < swapping)[:, None, None]
        advance, other = np.where(swapped, other, advance), np.where(swapped, advance, other)
        outside = np.c_[next(w), target[:, :p], np.ones(runs)]
        line = np.r_[line[:1], line[:-1]]
        now = advance
        if certificate.sampling is None:
            # On the surface nothing is unwound, though a held input leaves it within a step.
            sigma, terms = state @ S.T + offset, np.abs(state) @ np.abs(S.T) + np.abs(offset)
            on_surface = (np.abs(sigma) <= 1e-9 * terms).all(axis=1) & bool(p)
            now = np.where(on_surface[:, None, None], slides, advance)
            resting = np.c_[state, np.tile(law.bias, (runs, 1)), outside]
            effect = S @ now[:, :, n + m + p : n + 2 * m + p] @ law.K
            free = np.einsum("rij,rj->ri", S @ now, resting) + offset
            line[0] = law.bias + _switch(free, effect, relay) @ law.K.T
            zone = (state @ S.T + offset) / (2 * np.abs(effect).sum(axis=2))
        elif k % every == 0:
            step, seen = certificate.sampling.step, x + next(noise)
            zone = (np.c_[seen, state[:, n:]] @ S.T + offset) / step.widths + step.centre
            u, memory = step.advance(memory, np.c_[seen, target[:, :p]].T)
            line[0], state = u.T, np.c_[state[:, : n + m], memory[:p].T]
        size = np.linalg.norm(zone, np.inf if relay else 2, axis=1)
        log.append((x, line[0].copy(), np.einsum("rij,rj->ri", C, x) - target, size))
        for matrix, age in ((early, late + 1), (now, late)):
            state = np.einsum("rij,rj->ri", matrix, np.c_[state, line[age, everyone], outside])
    return Runs(h * np.arange(steps), *map(np.array, zip(*log, strict=True)))


def worst_shares(certificate: PlantCertificate, runs: Runs) -> dict[str, float]:
    """The most that any run makes of each claim. Above 1, the claim is broken.

    A fixed step cannot slide exactly, so the ideal loop's errors are allowed a hundredth of the
    largest bound.
    """

    def of_range(values: Array, low: Array, high: Array) -> float:
        return float((np.abs(2 * values - low - high) / np.maximum(high - low, 1e-300)).max())

    shares = {
        "states": of_range(runs.x, *certificate.states),
        "inputs": of_range(runs.u, *certificate.inputs),
        "reaching": float(runs.sigma[runs.t >= certificate.reaching_time].max(initial=0)),
    }
    for k, constant in enumerate(MODES):
        edges, low, high = certificate.signed_band(constant)
        slack = (
            np.maximum(high, -low).max(axis=0) * (1e-2 if certificate.sampling is None else 1e-9)
            + 1e-300
        )
        at = np.searchsorted(edges, runs.t, side="right")[:, None] - 1
        errors = runs.error[:, k::3]
        shares[f"error, {constant}"] = of_range(errors, low[at] - slack, high[at] + slack)
    return shares
