"""A job of ``physical`` in bdsim, with every state measured."""

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np
from bdsim import BDStruct, BlockDiagram

from designers import design_controller
from smc_blocks import ControlSystem, UncertainSystem
from smc_blocks.testing import run_diagram

from .physical import Job


def design(job: Job) -> Any:
    return design_controller(UncertainSystem.from_parameters(job.model, job.bounds), **job.keywords)


def run_plant(
    controller: Any,
    system: Any,
    start: Sequence[float],
    T: float,
    reference: float | None = None,
    disturbance: Sequence[float] | None = None,
) -> BDStruct:
    """``disturbance`` is constant, and goes to the last inputs of ``system``."""

    def build(bd: BlockDiagram) -> None:
        bd.add_block(controller)
        plant = ControlSystem(ct.ss(system.A, system.B, np.eye(system.nstates), 0), start, bd=bd)
        bd.connect(plant, controller[0])
        if reference is not None:
            bd.connect(bd.CONSTANT(reference), controller[1])
        if disturbance is None:
            bd.connect(controller, plant)
        else:
            inputs = bd.MUX(2)
            bd.connect(controller, inputs[0])
            bd.connect(bd.CONSTANT(np.array(disturbance)), inputs[1])
            bd.connect(inputs, plant)

    return run_diagram(build, T, max_step=T / 400)
