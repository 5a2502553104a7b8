"""Runs of digital super-twisting that try to break its certificate. They share no code with the
proof, and have their own copy of the step: ``python -m benchmarks.twisting_digital``.

Each run has its own plant, start, delay and lag. The noise and d' are bang-bang, with the signs of
the run's own impulse responses in reverse, which is the worst case while the loop is linear.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from smc_blocks import Box

from .super_twisting import ONE_CHANNEL, PUSHED_ROV, PUSHED_SERVO, designed, row, table, timed
from .twisting_reference import Array, drawn_plants, inside

_MEMORY = 40
"""The length of an impulse response, in times for the input to cross the linear zone."""


class Runs(NamedTuple):
    t: Array
    sigma: Array
    """The largest magnitude in any run, by time and channel."""
    load: float
    """The largest share of its limit that the law asked of an input."""

    def error(self, after: float) -> Array:
        return self.sigma[self.t >= after].max(axis=0)


class _Loops:
    """Many loops at once, solved exactly. In each period the input changes once, after a delay."""

    def __init__(self, certificate: Any, count: int, rng: np.random.Generator) -> None:
        self.step, self.B = certificate.step, drawn_plants(certificate.design.B, count, rng)
        shares = np.where(rng.random((2, count, 1)) < 0.6, 1, rng.random((2, count, 1)))
        whole, self.part = np.divmod(certificate.delay * shares[0], 1)
        self.whole, self.lag = (
            whole[:, 0].astype(int),
            np.maximum(certificate.lag * shares[1], 1e-99),
        )

    def run(
        self, sigma: Array, samples: int, signals: Callable[[int], tuple[Array, Array]]
    ) -> tuple[Array, float]:
        """sigma at each sample and at each change of the input, and the largest load."""
        step, h, every = self.step, self.step.period, np.arange(len(sigma))
        sent = np.zeros((samples + self.whole.max() + 1, len(sigma), step.law.m))
        eta, applied, path, most = 0 * sigma, sent[-1], [], 0.0
        for k in range(samples):
            noise, d = signals(k)
            r = np.maximum(np.linalg.norm(sigma + noise, axis=1), step.prediction.layer)[:, None]
            s = (sigma + noise) / r
            wanted = np.sqrt(r) * s @ step.law.K1.T + (eta + 2 * h * s) @ step.law.K2.T
            load = np.maximum(np.abs(wanted / step.u_max).max(axis=1, keepdims=True), 1)
            sent[k], eta, most = wanted / load, eta + h * s / load, max(most, load.max())
            for time, age in ((h * self.part, 1), (h * (1 - self.part), 0)):
                command, kept = sent[k - self.whole - age, every], np.exp(-time / self.lag)
                area = command * time + (applied - command) * self.lag * (1 - kept)
                applied = command + (applied - command) * kept
                sigma = sigma + np.einsum("rij,rj->ri", self.B, area) + d * time
                path.append(sigma)
        return np.array(path), most


def attack(certificate: Any, duration: float, seed: int = 0, count: int = 48) -> Runs:
    """Runs from the edge of the start region, for ``duration`` and then for two more attacks."""
    rng, design, h = np.random.default_rng(seed), certificate.design, certificate.period
    loops, n, width = _Loops(certificate, count, rng), design.B.n, certificate.widths[0]
    gain = np.linalg.svd(loops.B @ design.law.K1, compute_uv=False).min()
    memory, zero = int(_MEMORY * np.sqrt(width) / gain / h), np.zeros((count, n))
    aim, tiny = np.eye(n)[np.arange(count) % n], 1e-6 * width

    def worst(kick: Callable[[Array, int], tuple[Array, Array]]) -> Array:
        """By time, run and channel: the direction that most raises aim'sigma at the end."""
        paths = [loops.run(zero, memory, partial(kick, e))[0] for e in tiny * np.eye(n)]
        return np.einsum("jtri,ri->trj", np.array(paths)[:, ::-2], aim)

    noises, rates = np.zeros((2, memory, count, n))
    if certificate.noise is not None:
        noises = certificate.noise.farthest(worst(lambda e, k: (e * (k == 0), zero)))
    if design.disturbance_rate is not None:
        rates = design.disturbance_rate.farthest(worst(lambda e, k: (zero, e)))
    start, d = design.start.farthest(rng.normal(size=(count, n))), zero
    if design.disturbance is not None:
        d = design.disturbance.farthest(start * rng.choice([1, 1, -1], (count, 1)))

    def signals(k: int) -> tuple[Array, Array]:
        nonlocal d
        before, (turn, now) = d, divmod(k, memory)
        if design.disturbance_rate is not None:
            # For the first half of an attack d goes the other way, to make room for the second.
            rate = rates[now] if now > memory / 2 else -rates[memory // 2 :].mean(axis=0)
            d = inside(design.disturbance, d + (-1) ** turn * h * rate)
        return (-1) ** turn * noises[now], (before + d) / 2

    samples = int(duration / h) + 2 * memory
    path, load = loops.run(start, samples, signals)
    # Each time is the end of the period, which is the latest that it can be.
    return Runs(h * (1 + np.arange(2 * samples) // 2), np.abs(path).max(axis=1), load)


def shares_used(certificate: Any, seed: int = 0) -> dict[str, float]:
    """The share of each claim that the worst run takes. One above 1 breaks the claim."""
    tolerances = [1.05 * certificate.error + share * certificate.widths for share in (0.01, 1, 10)]
    times = [certificate.settling_time(tol) for tol in tolerances]
    runs = attack(certificate, times[0], seed)
    last = [runs.t[(runs.sigma > tol).any(axis=1)].max(initial=0) for tol in tolerances]
    return {
        "error": float(runs.error(times[0]).max() / certificate.error.max()),
        "settling": float(max(np.divide(last, times))),
        "load": runs.load / certificate.step.overload,
    }


def main() -> None:
    table(
        "Design",
        "Delay",
        "Noise",
        "Lag",
        "Zone",
        "Error",
        "Over the worst seen",
        "Settles",
        "Over the worst seen",
        "CPU s",
    )
    for label in (PUSHED_SERVO, PUSHED_ROV, ONE_CHANNEL):
        for delay, noise, lag in ((0.5, 0, 0), (1, 0, 0), (1, 1e-3, 0), (2, 5e-3, 1e-3)):
            block, region = designed(label)[0], Box(noise) if noise else None
            digital, seconds = timed(partial(block.digital, 1e-3, delay, region, lag))
            proved, error = digital.certificate, digital.certificate.error.max()
            time = proved.settling_time(2 * error)
            runs = attack(proved, 2 * proved.design.reaching_time)
            seen = runs.error(2 * proved.design.reaching_time).max()
            last = runs.t[(runs.sigma > 2 * error).any(axis=1)].max()
            row(
                label,
                delay,
                noise,
                lag,
                proved.widths[0],
                error,
                error / seen,
                time,
                time / last,
                seconds,
            )


if __name__ == "__main__":
    main()
