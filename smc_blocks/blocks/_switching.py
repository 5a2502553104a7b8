"""What the VSC and UVC blocks share: all but the switching function."""

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from bdsim import FunctionBlock
from numpy.typing import ArrayLike

from .._base import Array, Rows, each_up, matrix, real_array, vector
from .._certificates import Certificate, SampledCertificate
from .._hosts import HostedSwitch, io_system
from .._laws import Law, SwitchingStep, Timing
from .._tuning import certify_sampling
from ._controller import ControllerBlock

if TYPE_CHECKING:
    from control import NonlinearIOSystem


class SwitchingBlock(ControllerBlock, FunctionBlock):
    """u = K s(sigma), with one vector port each way."""

    _blockclass = "function"

    def __init__(
        self,
        K: ArrayLike,
        layer: float | None = None,
        *,
        certificate: Certificate | None = None,
        **blockargs: Any,
    ) -> None:
        if isinstance(K, str | PathLike):
            raise ValueError(
                f"K is {K!r:.60}: give real numbers. To use a saved design, call load(path), or in "
                "a .bd diagram take the SavedController block"
            )
        gain = real_array(K, "K")
        law_type = cast(type[Law], self._kind.law)
        self._switch = HostedSwitch(law_type(gain[:, None] if gain.ndim == 1 else gain, layer))
        super().__init__(certificate=certificate, **blockargs)
        self.add_param("K", coerce=False)
        self.add_param("layer", coerce=False)

    @classmethod
    def _from_law(cls, law: Law, **blockargs: Any) -> Self:
        return cls(law.K, law.layer, **blockargs)

    @property
    def law(self) -> Law:
        """The control law, with no simulator in it."""
        return self._switch.law

    @property
    def K(self) -> Array:
        """The gain, read-only. Assigning a different one drops the certificate."""
        return self.law.K

    @K.setter
    def K(self, value: ArrayLike) -> None:
        gain = matrix(value, "K")
        if gain.shape != self.K.shape and not (1 in self.K.shape and gain.T.shape == self.K.shape):
            raise ValueError(f"K has shape {gain.shape}: give {self.K.shape}, or make a new block")
        self._switch.law = replace(self.law, K=gain.reshape(self.K.shape))

    @property
    def layer(self) -> float | None:
        """The width of the boundary layer; None for the ideal law. The certificate follows it."""
        return self.law.layer

    @layer.setter
    def layer(self, value: float | None) -> None:
        self._switch.law = replace(self.law, layer=value)

    def _adapted(self, certificate: Certificate) -> Certificate:
        if certificate.law.layer == self.layer or not np.array_equal(certificate.law.K, self.K):
            return certificate
        return certificate.with_layer(self.layer)

    def __call__(self, sigma: ArrayLike, t: float = 0.0) -> Array:
        """u for one sigma. This is the call to make in a right-hand side for ``solve_ivp``."""
        array = np.asarray(sigma)
        clean = array.dtype == float and array.shape == self._widths
        return self._switch(t, array if clean else vector(sigma, "sigma", self.law.n))

    def output(self, t: float, u: list[Any], x: Any) -> list[Any]:
        return [self._switch(t, self.signal(u[0], 0))]

    def start(self, simstate: Any) -> None:
        self._switch.name = str(self.name)
        self.join(simstate).use_sliding_solver()

    def with_layer(self, layer: float | None, **blockargs: Any) -> Self:
        """A new block with a boundary layer. Its certificate says what still holds."""
        return type(self)(self.K, layer, certificate=self.certificate, **blockargs)

    def _digitise(
        self, timing: Timing, explicit: bool
    ) -> tuple[SwitchingStep, SampledCertificate | None]:
        if explicit:
            return SwitchingStep(self.law, timing.period, None), None
        if self.certificate is None:
            raise ValueError(
                "the implicit controller is damped to suit the polytope, but this gain has no "
                "certificate: get one with designers.certify(controller, B, start), or pass "
                "explicit=True"
            )
        proved = certify_sampling(self.certificate, timing)
        return SwitchingStep(self.law, timing.period, proved.widths), proved

    def _system(
        self, name: str | None, inputs: list[str], outputs: list[str]
    ) -> "NonlinearIOSystem":
        output = HostedSwitch(self.law, name).output
        return io_system(None, output, inputs=inputs, outputs=outputs, name=name, dt=0)

    def _rows(self) -> Rows:
        rows = [("gain", f"{self.law.m} inputs x {self.law.n} states")]
        return rows if self.certificate else [*rows, ("peak input", each_up(self.law.peak))]
