"""No run leaves the bounds of a coarse cell, on coarse tables, where every allowance matters."""

from dataclasses import replace
from itertools import product

import control as ct
import numpy as np
import pytest

from smc_blocks import Box, Ranges, UncertainSystem
from smc_blocks._laws import Controller, Planner, Pulse, Relay, Timing
from smc_blocks._plants import Specification, Task
from smc_blocks._tuning.layer import analysis_for, grid

from .simulator import assert_in_band, assert_within, boxes, reach, rigs, simulate, zigzag

PERIOD, SAMPLES = 0.25, 56
SIGNALS = np.array([[0.6, 1.4], [-0.1, 0.3]])
"""The ranges of r and d."""


def lag(a, b):
    return ct.ss(-1 - a, [[1 + b, 1]], 1, 0)


def spring(a, b):
    return ct.ss([[0, 1], [-4 - 2 * a, -3]], [[0, 1], [4 + 4 * b, 0]], [[1, 0]], 0)


def direct(a, b):
    return ct.ss(-1 - a, [[1, 1]], 1 + b, [[0.3 + 0.3 * b, 0.5 - a]])


def stiff(a, b):
    return ct.ss([[-1 - a, 1], [0, -900 - 200 * b]], [[0, 1], [900, 0]], [[1, 0]], 0)


def ringing(a, b):
    """It turns nearly once in a period, so a d that averages to zero still moves it."""
    return ct.ss([[-1 - a, 23], [-23, -1]], [[0, 0], [1 + b, 20]], [[1, 0]], 0)


def pi(period=PERIOD, planned=None, gain=0.6, leak=0.0):
    """With ``planned``, it has a first move, a state that starts from y, and perhaps later ones."""
    step, extra, f = period or 1.0, {}, [1.0] * bool(planned)
    if planned:
        rng = np.random.default_rng(0)
        later = Pulse(rng.normal(0, 0.3, (2, 1, 1)), 12) if planned == "later" else None
        first, ends = Pulse(rng.normal(0, 0.3, (3, 1, 3)), 8), np.array([9.0])
        extra["initial"] = np.array([[0.5, 0.2, 0.1]])
        extra["planner"] = Planner(
            first=first, later=later, stride=ends, r_min=-ends, r_max=ends, step=np.zeros((1, 3))
        )
    return Controller(
        switching=Relay([[100.0]]),
        widths=np.array([100.0]),
        S=np.array([[-0.4, 0.3, 0, *(0 * np.array(f))]]),
        offset=np.array([0.1]),
        F=np.array([[0, 0, 1, *f]]),
        bias=np.zeros(1),
        G=step * np.array([[-gain, gain, -leak, *(0 * np.array(f))]]),
        H=np.zeros((1, 1)),
        W=np.zeros((1, 1)),
        drift=np.zeros(1),
        u_min=np.array([-100.0]),
        u_max=np.array([100.0]),
        sensor_labels=("y",),
        reference_labels=("r",),
        input_labels=("u",),
        memory_labels=("sum",),
        period=period,
        **extra,
    )


class Job:
    """A PI loop, bounded on its uncut cells. ``stride`` gives long and even tables."""

    def __init__(
        self, family, spread, delay=0, lag=0, noise=0, law=None, paired=(), stride=0, **varying
    ):
        corners = {*product([-spread, spread], repeat=2)}
        plant, self.law = UncertainSystem([family(*one) for one in sorted(corners)]), law or pi()
        n, self.noise = plant.nstates, [noise] * bool(noise)
        self.start = np.array([[-0.1, 0.2]] * n)
        task = Task(plant, (1,), Ranges(self.start), Ranges(SIGNALS[:1]), Ranges(SIGNALS[1:]), None)
        specification = Specification(task, np.eye(1, n + 1, n), **{"tol": 0.05} | varying)
        timing = Timing.of(PERIOD, delay, lag, Box(noise) if noise else None, 1)
        analysis = analysis_for(specification, self.law, self.law.period and timing, True)
        knots = [knot for pulse in analysis.pulses for knot in pulse.knots]
        # The tables end early, so that the runs go on into the tail.
        times = grid(0.75 * SAMPLES * PERIOD / analysis.period, 3, knots)
        if stride:
            times = np.arange(0, 3 * SAMPLES, stride)
        self.analysis = analysis = replace(analysis, times=times, paired=paired)
        self.bounds = analysis.bound(analysis.roots()).joined()
        assert self.bounds.stable[0]
        self.rigs = list(rigs(plant, PERIOD, timing.delay, timing.lag, len(plant) + 2))

    def check(self, name, t, low, high):
        k, e = [*self.analysis.scenarios.named].index(name), self.analysis.signals[1]
        assert_within(low, high, *self.bounds.ranges[0, k, :, : low.shape[1]])
        edges = self.analysis.times * self.analysis.period
        assert_in_band(t, low[:, e], high[:, e], edges, *self.bounds.errors[0, k])

    def check_reach(self, name, free=()):
        for rig in self.rigs:
            self.check(name, *reach(rig, self.law, self.start, SIGNALS, SAMPLES, self.noise, free))


LOOPS = {
    "one plant": {"family": spring, "spread": 0},
    "one plant, late": {"family": direct, "spread": 0, "delay": (1, 1), "noise": 0.02},
    "narrow": {"family": spring, "spread": 0.03, "delay": (0.4, 0.5), "noise": 0.01},
    "wide": {"family": lag, "spread": 0.25},
    "wide and paired": {"family": lag, "spread": 0.25, "paired": (0, 1)},
    "partly paired": {"family": spring, "spread": 0.12, "delay": 2, "paired": (0, 2)},
    "feedthrough": {
        "family": direct,
        "spread": 0.08,
        "delay": (1, 2),
        "noise": 0.02,
        "paired": (0, 1),
    },
    "lagging": {"family": direct, "spread": 0.02, "lag": (0.2, 0.3), "delay": (0.5, 0.5)},
    "lag from zero": {"family": lag, "spread": 0.02, "lag": 0.1, "delay": 0.5},
    "stiff": {"family": stiff, "spread": 0.08, "delay": 1},
    "planned": {"family": direct, "spread": 0.05, "noise": 0.03, "law": pi(planned="first")},
    "continuous": {"family": spring, "spread": 0.1, "law": pi(None), "paired": (0, 1)},
}
loops = pytest.mark.parametrize("loop", LOOPS.values(), ids=LOOPS)


@pytest.mark.slow
@loops
def test_constant_signals(loop):
    Job(**loop).check_reach("constant")


@pytest.mark.parametrize(
    "loop",
    [
        {"family": spring, "spread": 0, "law": pi(gain=1.2), "stride": 8},
        {"family": spring, "spread": 0.02, "law": pi(gain=1.2), "stride": 8, "paired": (0, 1)},
        {"family": lag, "spread": 0.2, "law": pi(leak=1.0), "stride": 1},
        {"family": lag, "spread": 0.3, "law": pi(leak=1.0), "stride": 1, "paired": (0, 1)},
        {"family": lag, "spread": 0, "law": pi(planned="first"), "stride": 1, "noise": 0.3},
    ],
    ids=["bends", "paired bends", "final value", "paired final value", "first measurement"],
)
def test_loops_on_which_one_allowance_matters_most(loop):
    Job(**loop).check_reach("constant")


@pytest.mark.parametrize("family", [ringing, direct])
def test_a_disturbance_that_moves_within_a_period(family):
    job = Job(family, 0, stride=1, tol=None, law=pi(leak=1.0))
    job.rigs = job.rigs[:1]
    job.check_reach("reference", free=(1,))


@pytest.mark.slow
@loops
def test_signals_that_vary_at_will(loop):
    job = Job(**loop, tol=None)
    job.rigs = job.rigs[:4]
    job.check_reach("varying", free=(0, 1))
    job.rigs = job.rigs[:1]
    job.check_reach("reference", free=(1,))


@pytest.mark.slow
@loops
@pytest.mark.parametrize("rates", [(0.02, 0.01), (1.0, 0.6)])
def test_signals_within_their_rates(loop, rates):
    job = Job(**loop, reference_rate=Box(rates[0]), disturbance_rate=Box(rates[1]))
    w = zigzag(SIGNALS, rates, PERIOD)
    for rig in job.rigs[:4]:
        t, values = simulate(rig, job.law, np.tile(job.start, 12), w, SAMPLES)
        job.check("varying", t, values.min(axis=2), values.max(axis=2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "loop", [LOOPS["narrow"], LOOPS["wide"], LOOPS["planned"] | {"law": pi(planned="later")}]
)
def test_a_step_on_a_loop_at_rest(loop):
    job, rest = Job(**loop), 4 * SAMPLES
    ends = np.array([*product(*SIGNALS, *SIGNALS)]).T
    for rig in job.rigs[:4]:
        x0 = np.zeros((len(job.start), ends.shape[1]))
        t, values = simulate(
            rig, job.law, x0, lambda t: ends[:2] if t < rest else ends[2:], rest + 50
        )
        later = values[t > rest * PERIOD]
        job.check(
            "recovery", t[-len(later) :] - rest * PERIOD, later.min(axis=2), later.max(axis=2)
        )


@pytest.mark.parametrize("name", ["one plant, late", "narrow", "wide", "feedthrough", "planned"])
def test_overshoot_is_a_share_of_the_true_step(name):
    job, rng = Job(**LOOPS[name]), np.random.default_rng(0)
    middle, half = boxes(np.r_[job.start, SIGNALS])
    n, (least,) = len(job.start), job.analysis.scenarios.steps.least
    causes = middle[:, None] + half[:, None] * np.clip(rng.normal(0, 2, (len(half), 200)), -1, 1)
    for rig in job.rigs:
        step = causes[n] - (rig.C @ causes[:n])[0] - rig.D[0, 1] * causes[-1]
        e = simulate(rig, job.law, causes[:n], lambda t: causes[n:], SAMPLES).values[:, n]
        assert (e / step)[:, np.abs(step) >= least].max() <= job.bounds.overshoot[0]


def test_the_least_step_allows_for_an_uncertain_output():
    """y(0) is at most 1.08 x(0) + 0.58 d, and r is at least 0.6."""
    steps = Job(**LOOPS["feedthrough"]).analysis.scenarios.steps
    assert steps.least == pytest.approx([0.6 - 1.08 * 0.2 - 0.58 * 0.3])


@pytest.mark.parametrize("gain", [(0.5, 2.0), (1.0, 12.0), (1.0, 40.0)])
def test_a_cell_that_holds_an_unstable_loop_is_not_stable(gain):
    job = Job(lag, 0.05, delay=(1, 1))
    proved = job.analysis.bound(job.analysis.roots(gain), stability_alone=True).stable.all()
    rig = job.rigs[0]._replace(B=job.rigs[0].B * [gain[1], 1])
    e = simulate(rig, job.law, np.ones((1, 1)), lambda t: np.zeros((2, 1)), 100).values[-40:, 1]
    assert proved == (np.abs(e).max() < 0.01) == (gain[1] == 2)


def test_the_final_values_need_their_remainder_and_no_more():
    job, middle = Job(lag, 0.3, law=pi(leak=1.0)), boxes(SIGNALS)[0][:, None]
    tube = job.analysis.tube(job.analysis.roots())
    runs = [simulate(rig, job.law, np.zeros((1, 1)), lambda t: middle, 120) for rig in job.rigs]
    off = np.abs([run.values[-1, :, 0] - tube.final[0, 0, :3] for run in runs]).max(axis=0)
    past = off - tube.table.whole_spread[-1, 0, 0, :3]
    assert past.max() > 0
    assert (past <= tube.final_remainder[0, 0, :3]).all()


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 6))]
)
def test_random_plants_with_two_inputs(seed):
    rng, both = np.random.default_rng(seed), np.eye(2)
    mean = np.block([[-2 * np.eye(3), 2 * np.eye(3)], [np.eye(2, 3), np.zeros((2, 3))]])
    mean += rng.normal(0, 0.15, mean.shape)
    blocks = mean * (1 + rng.normal(0, 0.02, (3, *mean.shape)))
    plant = UncertainSystem([ct.ss(M[:3, :3], M[:3, 3:], M[3:, :3], M[3:, 3:]) for M in blocks])
    law = pi()
    parts = {name: np.kron(getattr(law, name), both) for name in "SFGHW"}
    for name in "widths", "offset", "bias", "drift", "u_min", "u_max":
        parts[name] = np.tile(getattr(law, name), 2)
    for name in "sensor_labels", "reference_labels", "input_labels", "memory_labels":
        parts[name] = tuple(getattr(law, name)[0] + k for k in "01")
    law = replace(law, switching=Relay(100 * both), **parts)
    start, signals = np.sort(rng.normal(0, 0.3, (2, 3, 2)))
    task = Task(plant, (2,), Ranges(start), Ranges(signals[:2]), Ranges(signals[2:]), None)
    delay, slow = [(0, 0.2), (1, 1), (1.8, 2.1)][seed % 3], [(0.1, 0.12), 0][seed % 2]
    timing = Timing.of(PERIOD, delay, slow, Box(0.01), 2)
    analysis = analysis_for(Specification(task, np.eye(2, 5, 3)), law, timing, False)
    bounds, edges = analysis.bound(analysis.roots()).joined(), analysis.times * PERIOD
    assert bounds.stable[0]
    for k, rig in enumerate(rigs(plant, PERIOD, timing.delay, timing.lag, 3, seed)):
        t, low, high = reach(rig, law, start, signals, 40, [0.01] * 2, [(), (2,), (0, 1, 2)][k])
        assert_within(low, high, *bounds.ranges[0, k, :, :7])
        assert_in_band(t, low[:, 3:5], high[:, 3:5], edges, *bounds.errors[0, k])
