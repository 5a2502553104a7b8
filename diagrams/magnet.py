"""A steel ball floats under a coil, and is moved from 7 mm to 5 mm with only the gap measured.

The plant is unstable, and its pull goes as the square of the current over the gap. The guarantee
is about that nonlinear plant, with an uncertain pull and an uncertain lag of the current.
"""

from typing import Any

import control as ct
import numpy as np
from bdsim import BDStruct

from designers import design_controller
from smc_blocks import Box, Ranges, UncertainSystem, plot_run

from ._report import report_settling, show
from ._sampled_loop import run_sampled

GRAVITY = 9.81
TOL = 1e-4


def rates(t: float, x: Any, command: Any, params: dict[str, float]) -> Any:
    gap, speed, current = x
    lift = params["pull"] * (current / gap) ** 2
    return np.array([speed, GRAVITY - lift, (command[0] - current) / params["lag"]])


MAGNET = ct.nlsys(
    rates,
    lambda t, x, u, params: x[:1],
    states=["gap", "speed", "current"],
    inputs="command",
    outputs="gap",
    params={"pull": 4.8e-4, "lag": 2e-3},
)
BOUNDS = {"pull": (4.6e-4, 5.0e-4), "lag": (1.8e-3, 2.2e-3)}
JOB: dict[str, Any] = {
    "start": [7e-3, 0, 1],
    "u_min": 0,
    "u_max": 3,
    "reference": Ranges([(5e-3, 5.5e-3)]),
    "tol": TOL,
    "sensors": ["gap"],
    "noise": Box(1e-6),
    "dt": 5e-4,
    "delay": (1, 1),
}


def run() -> tuple[BDStruct, Any]:
    """With the weakest and slowest coil."""
    controller = design_controller(UncertainSystem.from_nlsys(MAGNET, BOUNDS), **JOB)
    coil = {"pull": 4.6e-4, "lag": 2.2e-3}
    return run_sampled(controller, coil, JOB["start"], [5e-3], 0.15), controller


def main() -> None:
    out, controller = run()
    print(controller.certificate)
    report_settling("magnet", out, controller, TOL)
    show(magnet=plot_run(out))


if __name__ == "__main__":
    main()
