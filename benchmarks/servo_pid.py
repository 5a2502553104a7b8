"""Tune the PID controller that ``diagrams/motor_servo.py`` shows beside our design.

A global search minimises its slowest run: over every corner of the motor's parameters, under the
full load each way, one sample late and with noise on the encoder. It must keep the margins that our
design keeps. Run ``python -m benchmarks.servo_pid``, and copy the gains into the diagram.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from diagrams.motor_servo import ANGLE, BOUNDS, LOAD, NOISE, PERIOD, TOL, VOLTS, Pid
from diagrams.physical import servo
from smc_blocks._base import Array

SAMPLES = 250
RANGES = {
    "kp": (10, 150),
    "ki": (10, 6000),
    "kd": (0.1, 2),
    "smoothing": (0, 0.8),
    "weight": (0.2, 1.2),
    "tracking": (0, 1),
}
MARGINS = [(0.8, 1), (1.25, 1), (1.0, 2)]
"""The actuator's strength and the delay, under which the loop must stay stable."""
LARGEST_RIPPLE = 2 * VOLTS / 4
SMALL = 1e-6
"""A state of this size saturates nothing."""

MOTORS = [servo(*corner).sample(PERIOD) for corner in product(*BOUNDS.values())]
FLOW = np.array([np.c_[motor.A, motor.B] for motor in MOTORS])


def advance(pid: Pid, z: Array, signals: Any, strength: float = 1, delay: int = 1) -> Array:
    """z is (the motor's 3 states, the last 2 commands and the PID's 3; motor; case; gains)."""
    reference, load, noise = signals
    volts, state = pid.step(z[5:], z[0] + noise, reference)
    driven = np.array([*z[:3], strength * z[2 + delay], load + 0 * volts])
    return np.array([*np.einsum("mij,jmcg->imcg", FLOW, driven), volts, z[3], *state])


def slowest(gains: Array) -> Array:
    """For each column of gains, the worst settling time in seconds, plus penalties."""
    pid, count = Pid(*gains), gains.shape[1]
    z, path = np.zeros((8, len(MOTORS), 2, count)), []
    for noise in np.random.default_rng(0).choice([-NOISE, NOISE], SAMPLES):
        path.append(z[[0, 3]].reshape(2, -1, count))
        z = advance(pid, z, (ANGLE, np.array([[-LOAD], [LOAD]]), noise))
    angle, volts = np.swapaxes(path, 0, 1)
    times = PERIOD * (SAMPLES - (np.abs(angle - ANGLE) > TOL)[::-1].argmax(axis=0))
    ripple = np.ptp(volts[-SAMPLES // 10 :], axis=0).max(axis=0) / LARGEST_RIPPLE
    each = np.broadcast_to(SMALL * np.eye(8)[:, None, :, None], (8, len(MOTORS), 8, count))
    loops = np.array([advance(pid, each, (0, 0, 0), *margin) / SMALL for margin in MARGINS])
    radius = np.abs(np.linalg.eigvals(loops.transpose(4, 0, 2, 1, 3))).max(axis=(1, 2, 3))
    penalty = (radius >= 1) * radius + np.maximum(ripple - 1, 0)
    # The mean breaks ties between gains whose slowest runs take the same number of samples.
    return times.max(axis=0) + 1e-3 * times.mean(axis=0) + penalty


def main() -> None:
    options = {"popsize": 8, "maxiter": 100, "tol": 0, "polish": False, "updating": "deferred"}
    best = differential_evolution(
        slowest, list(RANGES.values()), vectorized=True, seed=0, **options
    )
    gains = np.array([float(f"{gain:.3g}") for gain in best.x])
    print(Pid(*gains.tolist()), f"settles within {slowest(gains[:, None])[0]:.3f} s")


if __name__ == "__main__":
    main()
