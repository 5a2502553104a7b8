"""CPU time and error of each simulator, side by side: ``python -m benchmarks.simulation``."""

import argparse
import io
import time
import timeit
import tracemalloc
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial

import numpy as np

from designers import certify
from diagrams.plants import ROV, ROV_GAINS, ROV_START, rov_matrix
from smc_blocks import UVC, VSC, Ball, sweep

from .exact import Path, exact
from .simulators import (
    Loop,
    Timed,
    UnavailableError,
    bare,
    in_bdsim,
    in_control,
    in_nosnoc,
    in_pathsim,
    in_scipy,
    in_siconos,
)

Simulator = Callable[[Loop], Timed]

HOSTS: dict[str, Simulator] = {"bdsim": in_bdsim, "python-control": in_control}
OURS: dict[str, Simulator] = {"`simulate`": bare} | HOSTS
STOCK: dict[str, Simulator] = {
    "stock bdsim": partial(in_bdsim, kind="stock"),
    "stock python-control": partial(in_control, kind="stock"),
}
ROV_PEERS: dict[str, Simulator] = {
    "Siconos, step 1e-5": in_siconos,
    "Siconos, step 1e-3": partial(in_siconos, step=1e-3),
    "PathSim, RK4, step 1e-4": in_pathsim,
}
OSCILLATOR_SIMULATORS: dict[str, Simulator] = {
    "`solve_ivp` with `FilippovSolver`": in_scipy,
    "the same, `rtol=1e-10`": partial(in_scipy, rtol=1e-10, atol=1e-12, smooth_method="DOP853"),
    **HOSTS,
    "nosnoc, 2 stages, tolerance 1e-6": partial(in_nosnoc, stages=2, tolerance=1e-6),
    "nosnoc, 4 stages, tolerance 1e-9": partial(in_nosnoc, stages=4, tolerance=1e-9),
    "Siconos, step 1e-4": partial(in_siconos, step=1e-4),
    "Siconos, step 1e-3": partial(in_siconos, step=1e-3),
    "PathSim, RK4, step 1e-3": partial(in_pathsim, step=1e-3),
}

ROV_LOOPS = [
    Loop(law(ROV_GAINS[law.__name__]), rov_matrix(0.5, 0.5), np.array(ROV_START))
    for law in (VSC, UVC)
]
OSCILLATOR = Loop(
    VSC(-1),
    A=np.array([[-3.5, 1, 0], [-627.5, 0, 1], [-625, 0, 0]]),
    B=np.array([[1.0], [-2], [1]]),
    C=np.array([[1.0, 0, 0]]),
    x0=np.array([0, -0.001, -0.02]),
    T=10.0,
)
OSCILLATOR_END = np.array([0, -0.89733019, 2.35869881])


def fastest(simulator: Simulator, loop: Loop) -> Timed:
    """The best of the runs that it takes to fill a second."""
    runs: list[Timed] = []
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        while sum(run.seconds for run in runs) < 1 and len(runs) < 100:
            runs.append(simulator(loop))
    return min(runs, key=lambda run: run.seconds)


def ratio(first: Callable[[], Timed], second: Callable[[], Timed], rounds: int) -> float:
    """The median of ratios taken in turn, which a drift in the machine's speed does not bias."""
    return float(np.median([first().seconds / second().seconds for _ in range(rounds)]))


def table(
    heads: list[str],
    simulators: dict[str, Simulator],
    loop: Loop,
    errors: Callable[[str, Timed], str],
) -> None:
    print(f"\n| {' | '.join(heads)} |\n" + "|---" * len(heads) + "|")
    for name, simulator in simulators.items():
        try:
            run = fastest(simulator, loop)
        except UnavailableError as reason:
            print(f"| {name} | {reason} |" + " |" * (len(heads) - 2))
        else:
            print(f"| {name} | {run.seconds * 1e3:,.1f} ms | {errors(name, run)} |", flush=True)


def rov_errors(arrival: float, path: Path, name: str, run: Timed) -> str:
    """The error in the arrival, where the run shows one, and the largest error in sigma."""
    there = run.t[np.abs(run.x).max(axis=0) < 1e-12]
    late = f"{abs(there[0] - arrival):.0e} s" if len(there) else "never arrives"
    return (
        f"{'not logged' if 'control' in name else late} | {np.abs(run.x - path(run.t)).max():.0e}"
    )


def peers() -> None:
    for loop in ROV_LOOPS:
        heads = [loop.controller.law.name, "Time", "Error in arrival", "Error in sigma"]
        table(heads, OURS | ROV_PEERS | STOCK, loop, partial(rov_errors, *exact(loop)))


def oscillator() -> None:
    def error(name: str, run: Timed) -> str:
        end = [np.interp(OSCILLATOR.T, run.t, x) for x in run.x]
        return f"{np.abs(end - OSCILLATOR_END).max():.0e}"

    heads = ["Relay oscillator", "Time", "Error at the end"]
    table(heads, OSCILLATOR_SIMULATORS | STOCK, OSCILLATOR, error)


def overhead() -> None:
    print("\n| | Relay | Unit vector |\n|---|---|---|")
    for name, host in (("bdsim", in_bdsim), ("python-control", in_control)):
        relay, unit = (
            ratio(partial(host, loop), partial(host, loop, "linear"), 21) for loop in ROV_LOOPS
        )
        print(f"| {name}, against a linear gain | {relay:.2f} x | {unit:.2f} x |", flush=True)
    stiff = np.array([np.diag([1, 10, 100]), [[1.3, 0.2, 0], [0.2, 10, 1], [0, 1, 80]]])
    sweeps = {
        "": [certify(one.controller, ROV, Ball(2.5, k)) for k, one in enumerate(ROV_LOOPS, 1)],
        ", rates 100 apart": [certify(law(-np.eye(3)), stiff, Ball(1)) for law in (VSC, UVC)],
        ", the same and disturbed": [
            certify(law(-np.eye(3)), stiff, Ball(1), disturbance=Ball(0.3)) for law in (VSC, UVC)
        ],
    }
    for name, blocks in sweeps.items():
        relay, unit = map(sweep_time, blocks)
        print(f"| `sweep` of 10,000{name} | {relay:.2f} s | {unit:.2f} s ({unit / relay:.1f} x) |")


def sweep_time(block: VSC | UVC) -> float:
    run = partial(sweep, block, 10_000, 0)
    return min(timeit.repeat(run, timer=time.process_time, number=1, repeat=3))


def peak_memory(simulator: Simulator, loop: Loop) -> int:
    tracemalloc.start()
    simulator(loop)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth_of(loop: Loop) -> None:
    rng, law = np.random.default_rng(0), type(loop.controller)
    few, many = (
        Loop(
            law(rng.normal(size=(n, n)) / np.sqrt(n) - 8 * np.eye(n)), np.eye(n), rng.normal(size=n)
        )
        for n in (3, 30)
    )
    long = loop._replace(T=10 * loop.T)
    for name, simulator in OURS.items():
        small, large = (fastest(simulator, one).seconds for one in (few, many))
        longer = ratio(partial(simulator, long), partial(simulator, loop), 5)
        memory = peak_memory(simulator, long) / peak_memory(simulator, loop)
        print(
            f"| {law.__name__}, {name} | {small * 1e3:.3g} ms | {large * 1e3:.3g} ms | "
            f"{longer:.1f} x | {memory:.1f} x |",
            flush=True,
        )


def growth() -> None:
    print("\n| | 3 channels | 30 channels | 10 x horizon: time | memory |\n|---|---|---|---|---|")
    for loop in ROV_LOOPS:
        growth_of(loop)


def main() -> None:
    tables = {one.__name__: one for one in (overhead, peers, oscillator, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, help="print just this table")
    only = parser.parse_args().only
    for name in [only] if only else tables:
        tables[name]()


if __name__ == "__main__":
    main()
