"""Two inverted pendulums joined by a spring, with uncertain motors, through ``design_surface``.

The state is both angles, then both rates.
"""

from itertools import product
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from bdsim import BDStruct, BlockDiagram

from designers import design_surface, design_uvc
from smc_blocks import UVC, Box, ControlSystem, plot_run
from smc_blocks.testing import run_diagram

from ._report import report, show

START = np.array([0.3, -0.2, 0, 0.5])
STATES = Box([0.35, 0.35, 1.2, 1.2])
"""Where x is assumed to stay. The guarantee holds for as long as it does."""


def pendulums(first: float, second: float) -> Any:
    """The plant, for given strengths of its two motors."""
    stiffness = 9.81 * np.eye(2) - 2 * np.array([[1, -1], [-1, 1]])
    A = np.block([[np.zeros((2, 2)), np.eye(2)], [stiffness, np.zeros((2, 2))]])
    return ct.ss(A, np.r_[np.zeros((2, 2)), np.diag([first, second])], np.eye(4), 0)


def run() -> tuple[BDStruct, UVC]:
    corners = [pendulums(*strengths) for strengths in product((0.8, 1.2), repeat=2)]
    surface = design_surface(corners, poles=[-3, -4])
    unit = design_uvc(
        surface.polytope, surface.S @ START, deadline=0.5, disturbance=surface.disturbance(STATES)
    )

    def build(bd: BlockDiagram) -> None:
        bd.add_block(surface)
        bd.add_block(unit)
        plant, total = ControlSystem(pendulums(0.8, 1.2), START, bd=bd), bd.SUM("++")
        nominal = surface.equivalent_control(bd=bd)
        bd.connect(plant, surface, nominal)
        bd.connect(surface, unit)
        bd.connect(unit, total[0])
        bd.connect(nominal, total[1])
        bd.connect(total, plant)

    return run_diagram(build, 3), unit


def main() -> None:
    out, unit = run()
    report("pendulums", out, unit)
    figure, axes = plt.subplots(3, sharex=True, figsize=(7, 7), layout="constrained")
    axes[0].plot(out.t, out.x, label=["angle 0", "angle 1", "rate 0", "rate 1"])
    axes[0].set(ylabel="x")
    axes[0].legend()
    plot_run(out, unit, ax=axes[1:])
    show(pendulums=figure)


if __name__ == "__main__":
    main()
