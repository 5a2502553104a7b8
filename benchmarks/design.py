"""The designers against a plain cvxpy transcription of the paper: ``python -m benchmarks.design``.

Each measurement has a process of its own, so that its peak memory is its own too.
"""

import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import cvxpy as cp
import numpy as np

from designers import design_uvc, design_vsc
from smc_blocks import Ball, Polytope

from .random_plants import uncertain_gains


def plain_paper(law: str, B: Polytope) -> None:
    """The paper's optimisation problem at xi = mu = phi = 1, with one LMI for each vertex."""
    n, I = B.n, np.eye(B.n)
    Z, R, rho = cp.Variable((B.m, n)), cp.Variable((n, n), symmetric=True), cp.Variable()
    if law == "VSC":
        W, X = cp.diag(cp.Variable(n, nonneg=True)), cp.diag(cp.Variable(n))
    else:
        W = X = cp.Variable((n, n), symmetric=True)
    constraints = [cp.bmat([[R, X], [X, rho * I]]) >> 0, cp.bmat([[I, I], [I, 2 * X - W]]) >> 0]
    for Bi in B.vertices:
        BZ = Bi @ Z
        extra, side, corner = (0, W - X + BZ, -2 * X) if law == "VSC" else (I / 4, BZ, -I)
        constraints.append(cp.bmat([[BZ + BZ.T + R + extra, side.T], [side, corner]]) << 0)
    with warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Minimize(rho), constraints).solve(solver="CLARABEL")


def ours(law: str, B: Polytope) -> None:
    if law == "VSC":
        design_vsc(B, Ball(1, 1), u_max=1)
    else:
        design_uvc(B, Ball(1), u_max=1)


def _timed(work: Callable[..., None], *args: Any) -> tuple[float, float]:
    start = time.perf_counter()
    work(*args)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(work: Callable[..., None], *args: Any) -> tuple[float, float]:
    """Seconds, and peak MB (as Linux counts it)."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_timed, work, *args).result()


def main() -> None:
    rng = np.random.default_rng(0)
    print("| Plant | Law | Plain cvxpy | Ours | Ratio | Peak memory |\n|---|---|---|---|---|---|")
    for n, m, count in ((6, 8, 8), (12, 16, 6)):
        B = uncertain_gains(rng.normal(size=(n, m)), count, 0.7)
        for law in ("VSC", "UVC"):
            (plain, _), (fast, memory) = measure(plain_paper, law, B), measure(ours, law, B)
            print(
                f"| {n} x {m}, {len(B)} vertices | {law} | {plain:.1f} s | {fast:.1f} s | "
                f"{plain / fast:.1f} | {memory:.0f} MB |",
                flush=True,
            )
    print("\n| Law | 64 vertices | 640 vertices | Ratio |\n|---|---|---|---|")
    cloud = rng.normal(size=(6, 8)) * rng.uniform(0.7, 1, (640, 1, 8))
    for law in ("VSC", "UVC"):
        few, many = (measure(ours, law, Polytope(cloud[:count]))[0] for count in (64, 640))
        print(f"| {law} | {few:.1f} s | {many:.1f} s | {many / few:.1f} |", flush=True)
    print("\n| Plant | Law | Ours | Peak memory |\n|---|---|---|---|")
    for n, m, count in ((6, 16, 14), (20, 24, 4)):
        B = uncertain_gains(rng.normal(size=(n, m)), count, 0.7)
        for law in ("VSC", "UVC"):
            seconds, memory = measure(ours, law, B)
            print(f"| {n} x {m}, {len(B)} vertices | {law} | {seconds:.1f} s | {memory:.0f} MB |")


if __name__ == "__main__":
    main()
