"""Plants to observe, and a simulator of them that shares no code with the proof."""

import control as ct
import numpy as np
from scipy.linalg import expm

from designers import design_observer
from smc_blocks import Box, UncertainSystem

MOTOR = {"J": 1e-4, "b": 1e-4, "L": 2.5e-3, "R": 2.0, "Kt": 0.05}
LOAD = {"disturbance": Box(0.05), "disturbance_indices": ["load"], "disturbance_rate": Box(0.5)}


def motor(J, b, L, R, Kt):
    A = [[0, 1, 0], [0, -b / J, Kt / J], [0, -Kt / L, -R / L]]
    B = [[0, 0], [0, -1 / J], [1 / L, 0]]
    names = {"states": ["angle", "speed", "current"], "inputs": ["volts", "load"]}
    return ct.ss(A, B, [[1, 0, 0]], 0, outputs="angle", **names)


def motors(share):
    bounds = {name: (value * (1 - share), value * (1 + share)) for name, value in MOTOR.items()}
    return UncertainSystem.from_parameters(motor, bounds)


def motor_observer(sensors, plant=None, **options):
    plant = motor(**MOTOR) if plant is None else plant
    return design_observer(plant, sensors, Box([1, 10, 1]), 24, **LOAD | options)


def cart(mass=2.0):
    return ct.ss(0, [[1 / mass, -1 / mass]], 1, 0, states="speed", inputs=["force", "drag"])


def cart_observer(plant=None, **options):
    drag = {"disturbance": Box(3), "disturbance_indices": ["drag"], "disturbance_rate": Box(1)}
    return design_observer(cart() if plant is None else plant, None, Box(2), 10, **drag | options)


def errors_of(digital, plant, sensing, x, u, d, noise):
    """The errors, as (sample, estimate, run), with u held and d joined by straight lines.

    The plant's inputs are u and then d. The sensors read ``sensing`` times [x; u; d].
    """
    (n, inputs), q, step = plant.B.shape, d.shape[1], digital.algorithm
    flow = np.zeros((n + inputs + q,) * 2)
    flow[:n, : n + inputs] = np.c_[plant.A, plant.B] * digital.period
    flow[n + inputs - q : n + inputs, n + inputs :] = np.eye(q)
    flow, state, errors = expm(flow)[:n], np.zeros((step.states, x.shape[1])), []
    for k in range(len(d) - 1):
        now = np.r_[x, u[k], d[k]]
        estimate, state = step.advance(state, np.r_[sensing @ now + noise[k], u[k]])
        errors.append(estimate - np.r_[x, d[k]])
        x = flow @ np.r_[now, d[k + 1] - d[k]]
    return np.abs(errors)


def squares(rng, samples, channels, runs):
    """Square waves of size 1, with half periods from one sample to the whole run."""
    halves = np.exp(rng.uniform(0, np.log(samples), (channels, runs))).astype(int)
    shifts = rng.integers(0, 2 * halves)
    return 1.0 - 2 * ((np.arange(samples)[:, None, None] + shifts) // halves % 2)


def attack(digital, plant, sensing, samples, rng, runs=200):
    """The greatest errors at each sample, with every signal at its limits."""
    certificate = digital.certificate
    task, job = certificate.task, certificate.task.specification.task
    middle, half = (part[:, None] for part in job.w)
    d = middle + half * squares(rng, samples, len(half), runs)
    if task.rate is not None:
        most = task.rate[:, None] * digital.period
        for k in range(1, samples):
            d[k] = d[k - 1] + np.clip(d[k] - d[k - 1], -most, most)
    size = 0 if task.noise is None else task.noise.extent(len(sensing))[:, None]
    x = job.start.farthest(rng.normal(size=(runs, job.n))).T
    u = task.u_max[:, None] * squares(rng, samples, len(task.u_max), runs)
    noise = size * squares(rng, samples, len(sensing), runs)
    return errors_of(digital, plant, sensing, x, u, d, noise).max(axis=2)


def check_claims(certificate, errors):
    """Each settling time holds, and the run is long enough to try them. Give the final errors."""
    times = np.arange(len(errors)) * certificate.period
    for factor in (100, 10, 2, 1):
        tol = factor * certificate.error
        settled = errors[times >= certificate.settling_time(tol)]
        assert len(settled)
        assert (settled <= tol).all()
    return settled.max(axis=0)
