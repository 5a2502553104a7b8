"""The first derivative from our differentiator, a filtered difference and a Kalman filter.

    python -m benchmarks.differentiators

For each kind of noise, each rival is tuned on the very runs that score it, at the size N. Ours is
given only the bound on the second derivative.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from designers import design_differentiator

Array = NDArray[np.float64]

BOUND, NOISE, PERIOD, SAMPLES = 1.0, 1e-4, 1e-3, 6000
SETTLED = SAMPLES // 3


def signals() -> tuple[Array, Array]:
    """Signals and their derivatives, from rest, whose second derivatives are sines and squares."""
    phases = np.outer(PERIOD * np.arange(SAMPLES), [1.0, 3.0, 10.0, 30.0, 100.0])
    held = BOUND * np.c_[np.cos(phases), np.sign(np.cos(phases))]
    rates = PERIOD * (held.cumsum(axis=0) - held)
    steps = PERIOD * rates + PERIOD**2 / 2 * held
    return steps.cumsum(axis=0) - steps, rates


def noises(kind: str, f: Array) -> list[Array]:
    """Noise of size 1 at most, for each signal."""
    if kind == "random":
        return [np.random.default_rng(seed).uniform(-1, 1, f.shape) for seed in range(3)]
    if kind == "encoder":
        counts = f / (2 * NOISE)
        return [2 * (counts.round() - counts)]
    samples = np.arange(SAMPLES)[:, None] + 0 * f
    return [1 - 2 * (samples // half % 2) for half in (1, 2, 5, 10, 20, 50, 100, 300)]


def ours(y: Array) -> Array:
    step = design_differentiator(1, BOUND, PERIOD).digital().algorithm
    state, rates = np.zeros((step.states, y.shape[1])), np.empty(y.shape)
    for k, sample in enumerate(y):
        (_, rates[k]), state = step.advance(state, sample[None])
    return rates


def filtered_difference(y: Array, pole: float) -> Array:
    return lfilter(np.array([1, -1]) * (1 - pole) / PERIOD, [1, -pole], y, axis=0)


def kalman(y: Array, pole: float) -> Array:
    """The steady filter for a random acceleration that is held over each period."""
    alpha, beta = 1 - pole**2, 2 * (1 - pole) ** 2
    return lfilter([beta / PERIOD, -beta / PERIOD], [1, alpha + beta - 2, 1 - alpha], y, axis=0)


def measured(kind: str, size: float) -> tuple[Array, Array]:
    f, rates = signals()
    each = noises(kind, f)
    return np.hstack([f + size * NOISE * one for one in each]), np.tile(rates, len(each))


def worst(estimates: Array, rates: Array) -> float:
    """In units of sqrt(NOISE BOUND)."""
    return float(np.abs(estimates - rates)[SETTLED:].max() / np.sqrt(NOISE * BOUND))


def main() -> None:
    proved = design_differentiator(1, BOUND, PERIOD, NOISE).certificate.error[1]
    print(f"proved for any noise: {proved / np.sqrt(NOISE * BOUND):.2f}\n")
    print("| Noise | Its size | Ours | Filtered difference | Kalman filter |\n" + "|---" * 5 + "|")
    for kind, sizes in (("random", (1, 0, 0.01, 100)), ("square", (1,)), ("encoder", (1,))):
        y, rates = measured(kind, 1)
        poles = {
            rival: minimize_scalar(
                lambda pole, rival=rival, y=y, rates=rates: worst(rival(y, pole), rates),
                bounds=(0.5, 0.995),
            ).x
            for rival in (filtered_difference, kalman)
        }
        for size in sizes:
            y, rates = measured(kind, size)
            estimates = [ours(y), *(rival(y, pole) for rival, pole in poles.items())]
            errors = " | ".join(f"{worst(one, rates):.3g}" for one in estimates)
            print(f"| {kind} | {size:g} N | {errors} |")


if __name__ == "__main__":
    main()
