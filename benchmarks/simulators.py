"""The loop sigma' = B K s(sigma), in each simulator. Each gives (seconds, t, sigma)."""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import control as ct
import numpy as np
from bdsim import BDSim
from numpy.typing import NDArray

from smc_blocks import UVC, VSC, FilippovSolver, PolytopicPlant, simulate

Array = NDArray[np.float64]

MAX_STEP = 0.01
TIME_LIMIT = 10.0


class Loop(NamedTuple):
    controller: VSC | UVC
    B: Array
    x0: Array
    T: float = 1.0

    def plant(self, **blockargs: Any) -> PolytopicPlant:
        return PolytopicPlant(self.B, x0=self.x0, **blockargs)


class Timed(NamedTuple):
    seconds: float
    t: Array
    sigma: Array


class UnavailableError(Exception):
    """A peer is not installed, or did not finish."""


def _timed(run: Callable[[], Any], read: Callable[[Any], tuple[Array, Array]]) -> Timed:
    start = time.perf_counter()
    result = run()
    return Timed(time.perf_counter() - start, *read(result))


def _plain_law(loop: Loop) -> Callable[[Array], Array]:
    """The law as a user of the stock simulators would write it, under the time limit."""
    law, end = loop.controller.law, time.perf_counter() + TIME_LIMIT

    def u(sigma: Array) -> Array:
        if time.perf_counter() > end:
            raise UnavailableError(f"not finished in {TIME_LIMIT:g} s")
        return law.K @ law.s(sigma)

    return u


def bare(loop: Loop) -> Timed:
    plant = loop.plant()
    return _timed(lambda: simulate(loop.controller, plant, loop.T), lambda run: (run.t, run.sigma))


def in_bdsim(loop: Loop, kind: str = "ideal") -> Timed:
    """``kind`` is "ideal", "linear" (u = K sigma) or "stock" (the law in a FUNCTION block)."""
    sim = BDSim(banner=False, sysargs=False, graphics=False, progress=False, quiet=True)
    bd = sim.blockdiagram()
    plant = loop.plant(bd=bd)
    makers: dict[str, Callable[[], Any]] = {
        "ideal": lambda: loop.controller.copy(bd=bd),
        "linear": lambda: bd.GAIN(loop.controller.K, premul=True),
        "stock": lambda: bd.FUNCTION(_plain_law(loop)),
    }
    plant >> makers[kind]() >> plant
    bd.compile()
    try:
        return _timed(lambda: sim.run(bd, loop.T, max_step=MAX_STEP), lambda out: (out.t, out.x.T))
    except RuntimeError as error:
        raise error.__cause__ or error from None


def in_control(loop: Loop, kind: str = "ideal") -> Timed:
    """``kind`` is as for bdsim. The linear gain is a static ``nlsys``, as ours is."""
    controller, K = loop.controller.to_control(), loop.controller.K
    if kind != "ideal":
        u = _plain_law(loop) if kind == "stock" else K.__matmul__
        signals = {"inputs": controller.input_labels, "outputs": controller.output_labels}
        controller = ct.nlsys(None, lambda t, x, sigma, params: u(sigma), **signals)
    system = ct.interconnect(
        [loop.plant().to_control(), controller], inplist=[], outlist=["sigma", "u"]
    )
    grid = np.linspace(0, loop.T, round(loop.T / MAX_STEP) + 1)
    options = {
        "solve_ivp_method": FilippovSolver if kind == "ideal" else "RK45",
        "solve_ivp_kwargs": {"max_step": MAX_STEP},
    }
    return _timed(
        lambda: ct.input_output_response(system, grid, 0, loop.x0, **options),
        lambda response: (response.t, response.x),
    )


def in_pathsim(loop: Loop) -> Timed:
    try:
        from pathsim import Connection, Simulation, blocks, solvers
    except ImportError:
        raise UnavailableError("not installed") from None
    u = _plain_law(loop)
    plant, scope = blocks.ODE(lambda x, inputs, t: loop.B @ u(x), loop.x0), blocks.Scope()
    wires = [Connection(plant[k], scope[k]) for k in range(len(loop.x0))]
    simulation = Simulation([plant, scope], wires, dt=1e-4, Solver=solvers.RK4, log=False)
    return _timed(lambda: simulation.run(loop.T), lambda _: scope.read())


def in_siconos(loop: Loop, step: float = 1e-5) -> Timed:
    if not isinstance(loop.controller, VSC):
        raise UnavailableError("RelayNSL is for relays")
    A = loop.B @ loop.controller.K
    task = json.dumps({"A": A.tolist(), "x0": loop.x0.tolist(), "T": loop.T, "step": step})
    command = ["/usr/bin/python3", "-I", str(Path(__file__).with_name("siconos_run.py"))]
    try:
        done = subprocess.run(command, input=task, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise UnavailableError("not installed") from None
    result = json.loads(done.stdout)
    return Timed(result["seconds"], np.array(result["t"]), np.array(result["sigma"]))
