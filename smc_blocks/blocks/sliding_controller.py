"""The block that ``design_controller`` gives.

.. code-block:: python

    controller = bd.SLIDINGCONTROLLER(design_controller(plant, start, u_max, reference=Box(1)))
    bd.connect(state, controller[0])
    bd.connect(reference, controller[1])
"""

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._base import Array
from .._certificates import PlantCertificate, certify_digital_plant
from .._export import Kind
from .._hosts import HostedSwitch, io_system
from .._laws import PlantLaw, PlantStep, Timing
from ._controller import ControllerBlock

if TYPE_CHECKING:
    from control import NonlinearIOSystem


class _Equations:
    """The law as an output and a rate, of the integrators and of x then r."""

    def __init__(self, law: PlantLaw, name: str | None = None) -> None:
        self.law, self.switch = law, HostedSwitch(law.switching, name)

    def output(self, t: float, eta: Array, signals: Array, params: Any = None) -> Array:
        law = self.law
        return law.bias + self.switch(t, law.sigma(np.asarray(signals[: law.n]), np.asarray(eta)))

    def rate(self, t: float, eta: Array, signals: Array, params: Any = None) -> Array:
        return self.law.rate(signals[: self.law.n], eta, signals[self.law.n :])


class SlidingController(ControllerBlock):
    """From a plant's state x (port 0) and any reference r (port 1) to its total input u.

    ``design_controller`` makes one, and ``load`` opens one.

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

    def __init__(
        self,
        design: "SlidingController | PlantLaw",
        *,
        certificate: PlantCertificate | None = None,
        **blockargs: Any,
    ) -> None:
        if not isinstance(design, SlidingController | PlantLaw):
            raise TypeError(
                f"design is {design!r:.40}: give what designers.design_controller returned. For a "
                "file, use SavedController"
            )
        law = design if isinstance(design, PlantLaw) else design.law
        if certificate is None and isinstance(design, SlidingController):
            certificate = design.certificate
        self._equations = _Equations(law)
        self.feedthrough = True
        kind = "continuous" if law.p else "function"
        if law.p:
            blockargs.setdefault("snames", [f"eta[{j}]" for j in range(law.p)])
        super().__init__(certificate=certificate, blockclass=kind, nstates=law.p, **blockargs)
        self.add_param("design", when="never")

    @classmethod
    def _from_law(cls, law: PlantLaw, **blockargs: Any) -> Self:
        return cls(law, **blockargs)

    @property
    def law(self) -> PlantLaw:
        """The control law, with no simulator in it."""
        return self._equations.law

    @property
    def design(self) -> PlantLaw:
        return self.law

    def getstate0(self) -> Array:
        return np.zeros(self.law.p)

    def start(self, simstate: Any) -> None:
        self._equations.switch.name = str(self.name)
        self.join(simstate).use_sliding_solver()

    def output(self, t: float, u: list[Any], x: Array | None) -> list[Any]:
        eta = self.getstate0() if x is None or not self.law.p else x
        return [self._equations.output(t, eta, self.signal(u[0], 0))]

    def deriv(self, t: float, u: list[Any], x: Array) -> Array:
        return self.law.rate(self.signal(u[0], 0), x, self.signal(u[1], 1))

    def _digitise(self, timing: Timing, explicit: bool) -> tuple[PlantStep, PlantCertificate]:
        if explicit:
            raise ValueError("explicit is for a bare VSC or UVC: leave it out")
        if self.certificate is None:
            raise ValueError("this controller has no certificate: make it with design_controller")
        proved = certify_digital_plant(
            self.certificate, timing.period, math.ceil(timing.delay[1]), timing.noise, timing.lag[1]
        )
        assert proved.sampling is not None
        return proved.sampling.step, proved

    def _system(
        self, name: str | None, inputs: list[str], outputs: list[str]
    ) -> "NonlinearIOSystem":
        equations, states = _Equations(self.law, name), [f"eta[{j}]" for j in range(self.law.p)]
        signals = {"inputs": inputs, "outputs": outputs} | ({"states": states} if states else {})
        return io_system(
            equations.rate if states else None, equations.output, name=name, dt=0, **signals
        )
