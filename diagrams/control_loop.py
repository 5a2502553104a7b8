"""The ROV in python-control, designed from its thrust limit, under a wave-like disturbance."""

from typing import Any

import control as ct
import numpy as np

from designers import design_uvc, design_vsc
from smc_blocks import UVC, VSC, Ball, FilippovSolver, PolytopicPlant

from ._bare_loop import Runs, side_by_side
from ._report import report, show
from .plants import ROV, ROV_START


def respond(controller: VSC | UVC) -> Any:
    plant = PolytopicPlant(ROV, [1, 0, 0, 0], disturbance_input=True)
    parts = [plant.to_control(), controller.to_control()]
    loop = ct.interconnect(parts, inplist=["d"], outlist=["sigma", "u"])
    t = np.linspace(0, 0.8, 401)
    d = np.array([0.8 * np.cos(15 * t), 0.8 * np.sin(15 * t), np.full_like(t, 0.6)])
    return ct.input_output_response(loop, t, d, ROV_START, solve_ivp_method=FilippovSolver)


def run() -> Runs:
    controllers: dict[str, VSC | UVC] = {
        "VSC": design_vsc(ROV, ROV_START, u_max=1000, disturbance=Ball(1)),
        "UVC": design_uvc(ROV, ROV_START, u_max=1000, disturbance=Ball(1)),
    }
    return {law: (respond(block), block) for law, block in controllers.items()}


def main() -> None:
    runs = run()
    for law, (response, controller) in runs.items():
        report(f"ROV in python-control, {law}", response, controller)
    show(control_loop=side_by_side(runs))


if __name__ == "__main__":
    main()
