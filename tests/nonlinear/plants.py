"""Nonlinear jobs, and a simulator for them that shares no code with the designer or the proof."""

from typing import NamedTuple

import control as ct
import numpy as np

from smc_blocks import Box, Ranges, UncertainSystem


class Job(NamedTuple):
    system: ct.NonlinearIOSystem
    bounds: dict
    options: dict

    def arguments(self, **changed):
        return (
            {"plant": UncertainSystem.from_nlsys(self.system, self.bounds)} | self.options | changed
        )


def job(rates, states, inputs, bounds, **options):
    """The first state is the output."""
    system = ct.nlsys(
        rates,
        lambda t, x, u, p: x[:1],
        states=states.split(),
        inputs=inputs.split(),
        outputs=states.split()[:1],
        params={name: np.mean(ends) for name, ends in bounds.items()},
    )
    return Job(system, bounds, options)


def tank(t, x, u, p):
    return np.array([u[0] - u[1] - p["outlet"] * np.sqrt(x[0])])


def pendulum(t, x, u, p):
    """Upside down, and so unstable."""
    return np.array([x[1], 20 * np.sin(x[0]) - 0.2 * np.tanh(5 * x[1]) + u[0] / p["inertia"]])


TANK = job(
    tank, "level", "pump leak", {"outlet": (0.9, 1.1)},
    start=Ranges([(0.9, 1.0)]), u_min=0, u_max=3, reference=Ranges([(0.6, 2.0)]), tol=0.04,
    disturbance=Ranges([(0, 0.1)]), disturbance_indices=["leak"], dt=0.05, delay=1, noise=Box(2e-3),
)  # fmt: skip
PENDULUM = job(
    pendulum, "angle rate", "torque", {"inertia": (0.9, 1.1)},
    start=[0, 0], u_max=60, reference=Box(0.8), tol=0.03, sensors=["angle"],
    dt=0.005, delay=(0.5, 1), noise=Box(1e-4),
)  # fmt: skip


def run(job, digital, p, x0, r, d, delay, noise, lag=0.0, parts=4):
    """Times, states and commands of many runs, which are columns. ``r`` is a function of time.

    ``noise`` is (sample, sensor, run). The sensors are the first states. Each part of a period is
    one step of the classical Runge-Kutta method, split where a command arrives.
    """
    step, h = digital.algorithm, digital.period
    memory, x = np.zeros((step.states, x0.shape[1])), np.array(x0, dtype=float)
    a = np.zeros((len(digital.law.u_min), x.shape[1])) + step.safe_u[:, None]
    commands, states, each = [a] * (int(delay.max()) + 1), [x], np.arange(x.shape[1])
    for k, error in enumerate(noise):
        u, memory = step.advance(memory, np.r_[x[: len(error)] + error, r(k * h)])
        commands.append(u)
        recent = np.array(commands[: -int(delay.max()) - 3 : -1])
        new, old = (recent[delay.astype(int) + j, :, each].T for j in (0, 1))
        for j in range(parts):
            before = np.clip(delay % 1 * parts - j, 0, 1) * h / parts
            for command, span in (old, before), (new, h / parts - before):
                x, a = _runge_kutta(job.system, x, a, command, d, p, span, lag)
            states.append(x)
    return np.arange(len(states)) * h / parts, np.array(states), np.array(commands[-len(noise) :])


def _runge_kutta(system, x, a, command, d, p, h, lag):
    def actuators(t):
        return command + (a - command) * np.exp(-t / np.maximum(lag, 1e-99)) * (lag > 0)

    def rate(t, x):
        return system.updfcn(0, x, np.r_[actuators(t), d], p)

    k1 = rate(0, x)
    k2 = rate(h / 2, x + h / 2 * k1)
    k3 = rate(h / 2, x + h / 2 * k2)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(h, x + h * k3)), actuators(h)


def draw(rng, low, high, count):
    """Columns in a box. Half of the entries are at an end."""
    low, high = np.reshape(low, (-1, 1)), np.reshape(high, (-1, 1))
    return low + (high - low) * rng.uniform(-0.5, 1.5, (len(low), count)).clip(0, 1)


def assert_claims_hold(job, digital, count=300, seed=0):
    """Under noise that is constant, or that flips at rates from once a sample to once a run.

    It returns the slowest run's settling time.
    """
    proved, rng = digital.certificate, np.random.default_rng(seed)
    edges, low, high = proved.signed_band()
    samples, sensors = int(1.2 * len(edges)), len(digital.law.sensor_labels)
    p = {name: draw(rng, *ends, count)[0] for name, ends in job.bounds.items()}
    x0 = draw(rng, *proved.start.bounds(proved.plant.nstates), count)
    r = draw(rng, *proved.reference.bounds(low.shape[1]), count)
    d = np.zeros((0, count))
    if proved.disturbance is not None:
        d = draw(rng, *proved.disturbance.bounds(len(proved.disturbance_indices)), count)
    flips = rng.random((samples, sensors, count)) < np.geomspace(1 / samples, 1, count)
    signs = rng.choice([-1, 1], (sensors, count)) * (-1) ** flips.cumsum(axis=0)
    noise = signs * (0 if proved.noise is None else proved.noise.extent(sensors)[:, None])
    delay, lag = (draw(rng, *ends, count)[0] for ends in (proved.timing.delay, proved.timing.lag))
    t, x, u = run(job, digital, p, x0, lambda t: r, d, delay, noise, lag)

    error, within = x[:, : len(r)] - r, np.searchsorted(edges, t, side="right") - 1
    assert (low[within, :, None] <= error).all() and (error <= high[within, :, None]).all()
    for signal, (least, most) in (x, proved.states), (u, proved.inputs):
        assert (least <= signal.min(axis=(0, 2))).all() and (signal.max(axis=(0, 2)) <= most).all()
    covered = np.abs(error[0]) >= proved.least_step[:, None]
    assert (-error[:, covered] / error[0, covered]).max() <= proved.overshoot
    settling = t[(np.abs(error) > proved.tol[:, None]).any(axis=(1, 2))].max()
    assert settling <= proved.settling_time()
    return settling
