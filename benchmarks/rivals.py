"""Our designs beside tuned PID controllers: python -m benchmarks.rivals [a job's name ...]

Each PID controller saturates, has anti-windup, and is tuned by a global search on the very runs
that score it. The simulator shares no code with the package: it only calls our controller's step.
"""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import control as ct
import numpy as np
from scipy.linalg import expm
from scipy.optimize import differential_evolution

from designers import design_controller
from diagrams import physical
from smc_blocks import Box, Ranges, UncertainSystem
from smc_blocks._base import Array

MARGINS = [(0.8, 0), (1.25, 0), (1.0, 1)]
"""The actuator's strength and the extra samples of delay under which a loop must stay stable."""
LARGEST_SWING = 0.25
"""The share of its range by which noise may swing the input."""
SEARCH = {"popsize": 10, "maxiter": 120, "tol": 0, "polish": False, "updating": "deferred"}


def stage(mass: float, stiffness: float, motor: float) -> Any:
    """A voice coil on a flexure, behind a current amplifier, with a linear encoder."""
    A = [[0, 1], [-stiffness / mass, -2 / mass]]
    return ct.ss(A, [[0, 0], [motor / mass, 1 / mass]], [[1, 0]], 0)


def drone(mass: float, spin_up: float) -> Any:
    """The height of a multirotor about its hover, in a gust, with a laser range finder."""
    A = [[0, 1, 0], [0, -0.3 / mass, 1 / mass], [0, 0, -1 / spin_up]]
    return ct.ss(A, [[0, 0], [0, 1 / mass], [1 / spin_up, 0]], [[1, 0, 0]], 0)


def water_heater(flow: float, water: float) -> Any:
    """Kelvin above the mains, whose own temperature varies. The sensor is far down the pipe."""
    return ct.ss(-flow / water, [[1 / (4186 * water), flow / water]], 1, 0)


class Job(NamedTuple):
    """The plant starts at zero. Its inputs are the command and a load, and its output is sensed."""

    model: Callable[..., Any]
    bounds: Any
    limits: tuple[float, float]
    reference: tuple[float, float]
    load: float
    tol: float
    noise: float
    dt: float
    delay: tuple[int, int]
    samples: int


JOBS = {
    "voice coil": Job(
        stage,
        {"mass": (0.08, 0.12), "stiffness": (180, 220), "motor": (4.5, 5.5)},
        limits=(-1.5, 1.5),
        reference=(-2e-3, 2e-3),
        load=0.3,
        tol=4e-5,
        noise=5e-7,
        dt=5e-4,
        delay=(1, 1),
        samples=200,
    ),
    "drone": Job(
        drone,
        {"mass": (1.2, 1.6), "spin_up": (0.04, 0.08)},
        limits=(-8, 8),
        reference=(-1, 1),
        load=1,
        tol=0.05,
        noise=2e-3,
        dt=0.02,
        delay=(1, 1),
        samples=250,
    ),
    "water heater": Job(
        water_heater,
        {"flow": (0.045, 0.055), "water": (1.8, 2.2)},
        limits=(0, 15e3),
        reference=(20, 35),
        load=2,
        tol=1,
        noise=0.05,
        dt=1,
        delay=(9, 10),
        samples=400,
    ),
    "servo": Job(
        physical.servo,
        physical.JOBS["servo"].bounds,
        limits=(-24, 24),
        reference=(-1, 1),
        load=0.05,
        tol=0.05,
        noise=8e-4,
        dt=1e-3,
        delay=(0, 1),
        samples=200,
    ),
}

Controller = Callable[[Array, Array, Array], tuple[Array, Array]]
"""From its state, the measurement and the set point, to the command and its next state."""


@dataclass
class Runs:
    """Many loops at once. A state z is (row, candidate controller, run).

    Its rows are the plant's states, the commands that are under way, and the controller's states.
    """

    job: Job
    flow: Array
    """(state, state and input, run): one period of the plant, whose output is its first state."""
    delay: Array
    reference: Array
    load: Array
    strength: Array

    @classmethod
    def of(cls, job: Job, cases: list[tuple[float, ...]]) -> "Runs":
        """Each case of (delay, reference, load, strength), on each corner of the parameters."""
        flows = []
        for corner in product(*job.bounds.values()):
            plant = job.model(*corner)
            rates = np.r_[np.c_[plant.A, plant.B], np.zeros((2, plant.nstates + 2))]
            flows += [expm(rates * job.dt)[:-2]] * len(cases)
        delay, *others = np.tile(np.transpose(cases), len(flows) // len(cases))
        return cls(job, np.stack(flows, axis=-1), delay.astype(int), *others)

    @property
    def rows(self) -> int:
        """How many rows of z are not the controller's."""
        return len(self.flow) + self.delay.max()

    def advance(self, controller: Controller, z: Array, noise: Any) -> tuple[Array, Array]:
        """The command, and z one sample later."""
        x, sent, state = np.split(z, [len(self.flow), self.rows])
        u, state = controller(state, x[0] + noise, self.reference)
        sent = np.concatenate([u[None], sent])
        applied = self.strength * np.take_along_axis(sent, self.delay[None, None], axis=0)[0]
        moved = sum(self.flow[:, k, None] * one for k, one in enumerate([*x, applied, self.load]))
        return u, np.vstack([np.asarray(moved), sent[:-1], state])

    def score(self, controller: Controller, states: int, candidates: int) -> tuple[Array, ...]:
        """For each candidate: its slowest run, its mean error past tol, and its input's swing."""
        job, z = self.job, np.zeros((self.rows + states, candidates, len(self.delay)))
        noises = np.random.default_rng(0).choice([-job.noise, job.noise], (job.samples, z.shape[2]))
        settled, past, late = np.zeros(z.shape[1:]), np.zeros(z.shape[1:]), []
        for k, noise in enumerate(noises):
            excess = np.maximum(np.abs(z[0] - self.reference) / job.tol - 1, 0)
            settled[excess > 0], past = (k + 1) * job.dt, past + excess / job.samples
            u, z = self.advance(controller, z, noise)
            late += [u] * (k >= 0.9 * job.samples)
        swing = np.ptp(late, axis=0) / np.ptp(job.limits)
        return settled.max(axis=1), past.mean(axis=1), swing.max(axis=1)


def scoring_runs(job: Job) -> Runs:
    """Both ends of the delay, the load and the set point; but no run and its mirror image."""
    symmetric = sum(job.reference) == sum(job.limits) == 0
    ends = sorted({*job.delay}), job.reference[symmetric:], (-job.load, job.load), [1.0]
    return Runs.of(job, list(product(*ends)))


def pid(job: Job, settings: Array, limits: tuple[float, float]) -> Controller:
    """One for each column of settings. Its derivative is that of the smoothed measurement."""
    gain, integral_time, derivative_time, tracking = 10 ** settings[:4, :, None]
    smoothing, weight = settings[4:, :, None]
    kp, horizon = gain * np.ptp(job.limits) / job.reference[1], job.samples * job.dt
    ki, kd = kp / (integral_time * horizon), kp * derivative_time * horizon

    def step(state: Array, y: Array, r: Array) -> tuple[Array, Array]:
        integral, speed, last = state
        speed = smoothing * speed + (1 - smoothing) * (y - last) / job.dt
        wanted = kp * (weight * r - y) + integral - kd * speed
        u = np.clip(wanted, *limits)
        return u, np.array([integral + ki * job.dt * (r - y) + tracking * (u - wanted), speed, y])

    return step


SETTINGS = [(-1.5, 1.5), (-2, 0.5), (-3, -0.5), (-3, 0), (0, 0.95), (0, 1.5)]
"""The ranges of ``pid``'s settings. The first four are logarithms, in the job's own scales."""


def rival(job: Job, seed: int = 0) -> float:
    """The slowest run of the best PID controller that is found."""
    runs = scoring_runs(job)
    edges = Runs.of(job, [(job.delay[1] + late, 0, 0, strength) for strength, late in MARGINS])
    size = edges.rows + 3

    def figures(settings: Array) -> tuple[Array, Array, Array]:
        count = settings.shape[1]
        slowest, past, swing = runs.score(pid(job, settings, job.limits), 3, count)
        # The response to each state alone is a column of the linear loop's matrix.
        linear = pid(job, np.tile(settings, size), (-np.inf, np.inf))
        each = np.repeat(np.eye(size), count, axis=1)[..., None] + 0 * edges.load
        loops = edges.advance(linear, each, 0)[1].reshape(size, size, count, -1)
        radius = np.abs(np.linalg.eigvals(loops.transpose(2, 3, 0, 1))).max(axis=(1, 2))
        return slowest, past, (radius >= 1) * radius + np.maximum(swing / LARGEST_SWING - 1, 0)

    def cost(settings: Array) -> Array:
        slowest, past, broken = figures(settings)
        # The error breaks ties between settings whose slowest runs take as many samples.
        return slowest / job.dt + past / (1 + past) + job.samples * broken

    best = differential_evolution(cost, SETTINGS, vectorized=True, seed=seed, **SEARCH).x
    slowest, _, broken = figures(best[:, None])
    assert not broken[0] and slowest[0] < job.samples * job.dt / 2, "no fair rival was found"
    return slowest[0]


def ours(job: Job) -> tuple[float, float, float]:
    """Our slowest run, our proved time, and the CPU time of the design."""
    plant, begun = UncertainSystem.from_parameters(job.model, job.bounds), time.process_time()
    digital = design_controller(
        plant,
        start=0,
        u_min=job.limits[0],
        u_max=job.limits[1],
        sensors=plant.output_labels,
        reference=Ranges([job.reference]),
        disturbance=Box(job.load),
        disturbance_indices=[1],
        tol=job.tol,
        noise=Box(job.noise),
        dt=job.dt,
        delay=job.delay,
    ).digital()
    seconds, certificate = time.process_time() - begun, digital.certificate

    def step(state: Array, y: Array, r: Array) -> tuple[Array, Array]:
        u, state = digital.algorithm.advance(state[:, 0], np.vstack([y, r]))
        return u, state[:, None]

    slowest, _, swing = scoring_runs(job).score(step, len(digital.state), 1)
    (weakest, strongest), later = certificate.margins
    assert slowest[0] <= certificate.settling_time() + job.dt / 2, "a run broke the certificate"
    assert swing[0] <= LARGEST_SWING
    assert weakest <= MARGINS[0][0] and strongest >= MARGINS[1][0] and later >= job.dt
    return slowest[0], certificate.settling_time(), seconds


def main(names: list[str]) -> None:
    print("| Job | PID's worst run | Our worst run | Our proved time | Design | Peak memory |")
    print("|---|---|---|---|---|---|")
    for name in names:
        *times, seconds = ours(JOBS[name])
        peak, tuned = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, rival(JOBS[name])
        cells = " | ".join(f"{one:.3g} s ({one / tuned:.2f} x)" for one in times)
        print(f"| {name} | {tuned:.3g} s | {cells} | {seconds:.0f} s | {peak:.0f} MB |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(JOBS))
