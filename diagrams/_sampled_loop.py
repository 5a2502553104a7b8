"""A nonlinear plant in bdsim, under a digital controller whose commands come one sample late."""

from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np
from bdsim import BDStruct, BlockDiagram

from smc_blocks import ControlSystem
from smc_blocks.testing import run_diagram


def run_sampled(
    controller: Any,
    params: Mapping[str, float],
    start: Sequence[float],
    reference: Sequence[float],
    T: float,
) -> BDStruct:
    """The sensors are the plant's outputs."""
    certificate = controller.certificate
    period, inputs = certificate.period, np.eye(len(certificate.controls))

    def build(bd: BlockDiagram) -> None:
        clock = bd.clock(period)
        firmware = controller.sampled(clock, bd=bd)
        delay = ct.ss(0 * inputs, inputs, inputs, 0 * inputs, period)
        latency = ControlSystem(delay, clock=clock, bd=bd)
        plant = ControlSystem(certificate.plant.at(params), start, bd=bd)
        bd.connect(plant, firmware[0])
        bd.connect(bd.CONSTANT(np.array(reference)), firmware[1])
        bd.connect(firmware, latency)
        bd.connect(latency, plant)

    return run_diagram(build, T)
