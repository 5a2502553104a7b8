"""The block that ``design_controller`` gives.

.. code-block:: python

    controller = bd.SLIDINGCONTROLLER(design_controller(plant, start, u_max, reference=Box(1)))
    bd.connect(state, controller[0])
    bd.connect(reference, controller[1])
"""

from typing import Any

from .._certificates import BaseCertificate, PlantCertificate
from .._export import Kind
from .._laws import (
    Controller,
    ControllerEquations,
    ControllerStep,
    PlantLaw,
    PlantStep,
)
from ._designed import DesignedBlock


class SlidingController(DesignedBlock):
    """From a plant's sensors (port 0) and any reference r (port 1) to its total input u.

    ``design_controller`` makes one, and ``load`` opens one. The sensors are the whole state,
    unless the design named others. A design that is digital has a clock of its own.

    :param design: such a controller, of which this block is a copy
    :type design: SlidingController

    >>> import control
    >>> from designers import design_controller
    >>> tank = control.ss(-0.1, 1, 1, 0, states="level", inputs="pump", outputs="y")
    >>> design_controller(tank, [0], u_min=0, u_max=1, reference=[2]).to_control().input_labels
    ['level', 'r[0]']
    """

    nin = -1
    nout = 1
    _blockclass = "continuous"
    _kind = Kind(PlantLaw, PlantCertificate, PlantStep, PlantCertificate)
    _general_kind = Kind(Controller, BaseCertificate, ControllerStep, BaseCertificate)

    def __init__(self, design: Any, *, certificate: Any = None, **blockargs: Any) -> None:
        super().__init__(design, certificate=certificate, **blockargs)

    @staticmethod
    def _equations_of(law: PlantLaw | Controller, switch: Any) -> ControllerEquations:
        return ControllerEquations(law.controller if isinstance(law, PlantLaw) else law, switch)
