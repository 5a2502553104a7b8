"""Time and error of each simulator, side by side: ``python -m benchmarks.simulation``."""

import io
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
    in_pathsim,
    in_siconos,
)

Simulator = Callable[[Loop], Timed]

OURS: dict[str, Simulator] = {"`simulate`": bare, "bdsim": in_bdsim, "python-control": in_control}
PEERS: dict[str, Simulator] = {
    "Siconos, step 1e-5": in_siconos,
    "Siconos, step 1e-3": partial(in_siconos, step=1e-3),
    "PathSim, RK4, step 1e-4": in_pathsim,
    "stock bdsim": partial(in_bdsim, kind="stock"),
    "stock python-control": partial(in_control, kind="stock"),
}


def fastest(simulator: Simulator, loop: Loop) -> Timed:
    """The best of the runs that fit in two seconds, and of at least three."""
    runs: list[Timed] = []
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        while len(runs) < 3 or (sum(run.seconds for run in runs) < 2 and len(runs) < 100):
            runs.append(simulator(loop))
    return min(runs, key=lambda run: run.seconds)


def ratio(first: Callable[[], Timed], second: Callable[[], Timed], rounds: int) -> float:
    """The median of ratios taken in turn, which a drift in the machine's speed does not bias."""
    return float(np.median([first().seconds / second().seconds for _ in range(rounds)]))


def errors(run: Timed, arrival: float, path: Path, on_grid: bool) -> str:
    """The error in the arrival, where the run shows one, and the largest error in sigma."""
    there = run.t[np.abs(run.sigma).max(axis=0) < 1e-12]
    late = f"{abs(there[0] - arrival):.0e} s" if len(there) else "never arrives"
    return f"{'not logged' if on_grid else late} | {np.abs(run.sigma - path(run.t)).max():.0e}"


def compare(loop: Loop) -> dict[str, float]:
    print(f"\n| {loop.controller.law.name} | Time | Error in arrival | Error in sigma |")
    print("|---|---|---|---|")
    seconds, (arrival, path) = {}, exact(loop)
    for name, simulator in (OURS | PEERS).items():
        try:
            run = fastest(simulator, loop)
        except UnavailableError as reason:
            print(f"| {name} | {reason} | | |")
            continue
        seconds[name] = run.seconds
        error = errors(run, arrival, path, "control" in name)
        print(f"| {name} | {run.seconds * 1e3:.1f} ms | {error} |", flush=True)
    for name, host in (("bdsim", in_bdsim), ("python-control", in_control)):
        slower = ratio(partial(host, loop), partial(host, loop, "linear"), 21)
        print(f"{name}: {slower:.1f} times the same diagram with a linear gain")
    certified = certify(
        loop.controller, ROV, Ball(2.5, 1 if isinstance(loop.controller, VSC) else 2)
    )
    seconds["sweep"] = min(timeit.repeat(lambda: sweep(certified, 10_000, 0), number=1, repeat=2))
    print(f"sweep of 10,000 runs: {seconds['sweep']:.2f} s")
    return seconds


def peak_memory(simulator: Simulator, loop: Loop) -> int:
    tracemalloc.start()
    simulator(loop)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(loop: Loop) -> None:
    rng, law = np.random.default_rng(0), type(loop.controller)
    few, many = (
        Loop(
            law(rng.normal(size=(n, n)) / np.sqrt(n) - 8 * np.eye(n)), np.eye(n), rng.normal(size=n)
        )
        for n in (3, 30)
    )
    print("\n| | 3 channels | 30 channels | 10 x horizon: time | memory |\n|---|---|---|---|---|")
    long = loop._replace(T=10 * loop.T)
    for name, simulator in OURS.items():
        small, large = (fastest(simulator, one).seconds for one in (few, many))
        longer = ratio(partial(simulator, long), partial(simulator, loop), 11)
        memory = peak_memory(simulator, long) / peak_memory(simulator, loop)
        print(
            f"| {law.__name__}, {name} | {small * 1e3:.3g} ms | {large * 1e3:.3g} ms | "
            f"{longer:.1f} x | {memory:.1f} x |",
            flush=True,
        )


def main() -> None:
    for law in (VSC, UVC):
        loop = Loop(law(ROV_GAINS[law.__name__]), rov_matrix(0.5, 0.5), np.array(ROV_START))
        seconds = compare(loop)
        if siconos := seconds.get("Siconos, step 1e-5"):
            print(f"simulate is {siconos / seconds['`simulate`']:.0f} times faster than Siconos")
            print(f"the sweep takes as long as {seconds['sweep'] / siconos:.2f} Siconos runs")
        growth(loop)


if __name__ == "__main__":
    main()
