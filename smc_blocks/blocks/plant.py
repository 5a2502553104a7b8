"""The uncertain plant."""

from typing import TYPE_CHECKING, Any

import numpy as np
from bdsim import ContinuousBlock
from numpy.typing import ArrayLike

from .._base import Array, vector
from .._hosts import HostedBlock, Names, labels, plant_system
from .._plants import Plant, Polytope, PolytopeLike, Weights

if TYPE_CHECKING:
    from control import NonlinearIOSystem


class PolytopicPlant(HostedBlock, ContinuousBlock):
    """sigma' = B(alpha) u + d. The input is u, then d if asked for; the output is sigma.

    >>> from smc_blocks import Polytope, PolytopicPlant
    >>> plant = PolytopicPlant(Polytope.rotation(0.5, 0.8), alpha=[0, 0, 1, 0], x0=[6, -3])
    >>> plant.to_control().output_labels
    ['sigma[0]', 'sigma[1]']

    :param B: the polytope, its vertices, or one matrix
    :type B: Polytope or array_like
    :param alpha: the weight of each vertex, or a function of time giving them; equal by default.
        For a set too large to list its vertices, a number from -1 to 1 for each parameter
    :type alpha: array_like(N) or callable, optional
    :param x0: sigma at the start, zero by default
    :type x0: array_like(n), optional
    :param disturbance_input: add a second input port, for d
    :type disturbance_input: bool, optional
    """

    nin = 1
    nout = 1
    _blockclass = "continuous"

    def __init__(
        self,
        B: PolytopeLike,
        alpha: Weights = None,
        x0: ArrayLike | None = None,
        disturbance_input: bool = False,
        **blockargs: Any,
    ) -> None:
        self.model = Plant(B, alpha)
        self.disturbance_input = bool(disturbance_input)
        self._widths = (self.B.m, self.B.n) if disturbance_input else (self.B.m,)
        start = np.zeros(self.B.n) if x0 is None else vector(x0, "x0", self.B.n)
        super().__init__(x0=start, nin=len(self._widths), **blockargs)
        self.add_param("alpha", coerce=False)
        self.add_param("x0", coerce=False)
        self.add_param("B", when="never")
        self.add_param("disturbance_input", when="never")

    @property
    def B(self) -> Polytope:
        return self.model.B

    @property
    def alpha(self) -> Weights:
        return self.model.alpha

    @alpha.setter
    def alpha(self, value: Weights) -> None:
        self.model = Plant(self.B, value)

    @property
    def x0(self) -> Array:
        return self._x0

    @x0.setter
    def x0(self, value: ArrayLike) -> None:
        self._x0 = vector(value, "x0", self.B.n)

    def output(self, t: float, u: list[Any], x: Array) -> list[Any]:
        return [x]

    def deriv(self, t: float, u: list[Any], x: Array) -> Array:
        return self.model.rate(t, *(self.signal(value, port) for port, value in enumerate(u)))

    def to_control(
        self,
        name: str | None = None,
        *,
        dt: float | None = None,
        inputs: Names = None,
        outputs: Names = None,
        disturbances: Names = None,
    ) -> "NonlinearIOSystem":
        """A python-control system from ``u[j]`` (and ``d[i]``) to ``sigma[i]``.

        With ``dt`` it is the exact sampled plant under a zero-order hold. ``inputs``, ``outputs``
        and ``disturbances`` rename the signals: give a base name or a list of names.
        """
        signals = labels(inputs, "u", self.B.m, "inputs")
        if self.disturbance_input:
            signals += labels(disturbances, "d", self.B.n, "disturbances")
        return plant_system(
            self.model, name, dt, signals, labels(outputs, "sigma", self.B.n, "outputs")
        )
