"""The figures for super-twisting: ``python -m benchmarks.super_twisting [part ...]``.

The parts are tightness, random, speed, digital and choosing.
"""

import sys
from collections.abc import Callable
from functools import cache, partial
from time import process_time
from typing import Any

import control as ct
import numpy as np

from designers import InfeasibleError, design_super_twisting, design_uvc, design_vsc
from diagrams import rov_current
from diagrams.plants import ROV, ROV_START, SERVO
from smc_blocks import Ball, ControlSystem, FilippovSolver, Polytope, PolytopicPlant, sweep
from smc_blocks._base import up
from smc_blocks.testing import run_diagram

from .random_plants import uncertain_gains
from .twisting_reference import Array, hostile_runs, random_job, sampled_runs

RANDOM_PLANTS = 40
JOBS: dict[str, tuple[Any, ...]] = {
    "servo": (SERVO, Ball(10), 61.0802),
    "ROV": (ROV, Ball(2.5), 1437.63),
    "servo, d in `Ball(2)`, d' in `Ball(8)`": (SERVO, Ball(10), 61.0802, None, Ball(2), Ball(8)),
    "ROV, d and d' in `Ball(0.5)`": (ROV, Ball(2.5), 1437.63, None, Ball(0.5), Ball(0.5)),
    "one channel, d in `Ball(1)`, d' in `Ball(3)`": ([[2]], Ball(1), 5, None, Ball(1), Ball(3)),
    "rotations by +-1.3 rad": (Polytope.rotation(0.5, 1.3), Ball(7), 50),
}
*_, PUSHED_SERVO, PUSHED_ROV, ONE_CHANNEL, _WIDE = JOBS


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = process_time()
    return work(), process_time() - start


@cache
def designed(label: str) -> tuple[Any, float]:
    return timed(lambda: design_super_twisting(*JOBS[label]))


def table(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(*cells: str | float) -> None:
    texts = (cell if isinstance(cell, str) else f"{cell:.3g}" for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def tightness() -> None:
    table(
        "Design", "Proof", "Guarantee", "Worst run", "Ratio", "Peak over the largest seen", "CPU s"
    )
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0][:6]
    larger = {
        "6 x 8, 256 vertices": uncertain_gains(mixing, 8, 0.6),
        "10 x 10, 100 uncertain entries": Polytope.from_bounds(
            np.eye(10) - 0.03, np.eye(10) + 0.03
        ),
    }
    designs = {label: designed(label) for label in JOBS}
    designs |= {k: timed(partial(design_super_twisting, B, Ball(1), 1)) for k, B in larger.items()}
    for label, (block, seconds) in designs.items():
        claim, seen = block.certificate, hostile_runs(block.certificate)
        worst = max(seen.time, sweep(block, 300, seed=0).worst_time)
        ratios = claim.reaching_time / worst, (claim.peak / seen.peak).min()
        row(label, claim.kind, up(claim.reaching_time), worst, *ratios, seconds)


def random() -> None:
    """A job that is refused is designed again, at the limit that the refusal says would do."""
    times, peaks, refused = [], [], 0
    for seed in range(RANDOM_PLANTS):
        job = random_job(seed)
        try:
            claim = design_super_twisting(**job).certificate
        except InfeasibleError as error:
            refused += 1
            job["u_max"] = error.needed_limit
            claim = design_super_twisting(**job).certificate
        assert claim is not None
        seen = hostile_runs(claim, seed=seed)
        times.append(claim.reaching_time / seen.time)
        peaks.append((claim.peak / seen.peak).min())
    table(f"{RANDOM_PLANTS} random plants, {refused} refused at first", "Least", "Median", "Most")
    for label, ratios in (("guarantee / worst run", times), ("peak / largest seen", peaks)):
        row(label, *(f"{ratio:.4f}" for ratio in np.quantile(ratios, [0, 0.5, 1])))


def _sway(n: int, size: float, rate: float) -> tuple[Callable[[float], Array], ...]:
    """A d within ``size`` whose rate is within ``rate``, and its integral."""
    omega, phase, height = rate / size, np.arange(n), size / np.sqrt(n)
    return (
        lambda t: height * np.cos(omega * t + phase),
        lambda t: height * np.sin(omega * t + phase) / omega,
    )


def speed() -> None:
    table("Design", "bdsim", "python-control", "python-control, d as 301 samples")
    for label in (ONE_CHANNEL, PUSHED_SERVO, PUSHED_ROV):
        row(label, *(f"{ratio:.1f} x" for ratio in _against_pi(designed(label)[0])))


def _against_pi(block: Any, T: float = 3) -> list[float]:
    """The time of a run over that of a PI controller which settles about as soon."""
    claim, (m, n) = block.certificate, block.K1.shape
    d = _sway(n, claim.disturbance.radius, claim.disturbance_rate.radius)[0]
    x0, alpha = claim.start.farthest(np.ones(n)), np.eye(len(claim.B))[0]
    names = {"inputs": [f"sigma[{i}]" for i in range(n)], "outputs": [f"u[{j}]" for j in range(m)]}
    linear = block.law.faster(2 / np.sqrt(claim.start.radius))
    pi = ct.ss(np.zeros((n, n)), np.eye(n), linear.K2, linear.K1, **names)

    def build(twisting: bool, bd: Any) -> None:
        plant = PolytopicPlant(claim.B, alpha, x0, True, bd=bd)
        controller = block.copy(bd=bd) if twisting else ControlSystem(pi, bd=bd)
        bd.connect(plant, controller)
        bd.connect(controller, plant[0])
        bd.connect(bd.TIME() >> bd.FUNCTION(d), plant[1])

    def in_control(as_samples: bool, twisting: bool) -> None:
        t, pushes = np.linspace(0, T, 301), [f"d[{i}]" for i in range(n)]
        parts = [PolytopicPlant(claim.B, alpha, x0, True).to_control()]
        parts.append(block.to_control() if twisting else pi)
        if not as_samples:
            parts.append(ct.nlsys(None, lambda t, x, u, params: d(t), inputs=0, outputs=pushes))
        loop = ct.interconnect(parts, inplist=pushes * as_samples, outlist=["sigma", "u"])
        U = np.array([d(time) for time in t]).T if as_samples else 0
        method = FilippovSolver if twisting else "RK45"
        ct.input_output_response(loop, t, U, np.r_[x0, 0 * x0], solve_ivp_method=method)

    def ratio(run: Callable[[bool], Any]) -> float:
        ours, theirs = (min(timed(partial(run, k))[1] for _ in range(3)) for k in (True, False))
        return ours / theirs

    return [
        ratio(lambda twisting: run_diagram(partial(build, twisting), T)),
        ratio(partial(in_control, False)),
        ratio(partial(in_control, True)),
    ]


def digital() -> None:
    periods = (0.004, 0.002)
    forms = [(form, h) for form in ("digital", "damped") for h in periods]
    table("Final error over L h^2", "Delay", *(f"`{form}`, {1e3 * h:g} ms" for form, h in forms))
    for label in (ONE_CHANNEL, PUSHED_SERVO, PUSHED_ROV):
        block = designed(label)[0]
        claim = block.certificate
        B, L, T = claim.B.vertices, claim.disturbance_rate.radius, 2 * claim.reaching_time + 3
        pushed = _sway(claim.B.n, claim.disturbance.radius, L)[1]
        x0 = claim.start.farthest(np.ones((len(B), claim.B.n)))
        for delay in (0, 1):
            errors = []
            for form, h in forms:
                sigma = sampled_runs(getattr(block, form)(h, delay), B, x0, T, pushed, delay)[0]
                errors.append(np.linalg.norm(sigma[len(sigma) // 2 :], axis=1).max() / L / h**2)
            row(label, delay, *errors)


def choosing() -> None:
    """The ROV of ``diagrams/rov_current.py`` at 200 Hz with one sample of delay, at each vertex."""
    h, T, noise, job = 0.005, 6.0, 1e-3, JOBS[PUSHED_ROV]
    relay, unit = (design(*job[:5]) for design in (design_vsc, design_uvc))
    layered, twisting = relay.with_layer(rov_current.LAYER), designed(PUSHED_ROV)[0]
    blocks = {
        "relay, explicit": (relay, relay.digital(h, 1, explicit=True)),
        "relay, layer of 0.1": (layered, layered.digital(h, 1, explicit=True)),
        "relay, implicit": (relay, relay.digital(h, 1)),
        "unit vector, implicit": (unit, unit.digital(h, 1)),
        "super-twisting, certified": (twisting, twisting.digital(h, 1)),
        "super-twisting, damped": (twisting, twisting.damped(h, 1)),
    }
    x0, smooth = np.tile(ROV_START, (len(ROV), 1)), _sway(3, 0.5, 0.5)[1]
    cases = [(smooth, 0.0), (smooth, noise), (lambda t: 0.5 / np.sqrt(3) * abs(t - 0.75 * T), 0.0)]
    table(
        "Law", "Ideal guarantee", "Error", "Travel", "Error, noise", "Travel, noise", "Error, jump"
    )
    for label, (block, step) in blocks.items():
        cells = []
        for pushed, size in cases:
            sigma, u = (
                a[len(a) // 2 :]
                for a in sampled_runs(step, ROV.vertices, x0, T, pushed, 1, 0, size)
            )
            cells += [np.abs(sigma).max(), np.abs(np.diff(u, axis=0)).mean(axis=0).max() / h]
        row(label, block.certificate.reaching_time, *cells[:-1])


PARTS = {part.__name__: part for part in (tightness, random, speed, digital, choosing)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
