"""The super-twisting controller, whose input is continuous.

.. code-block:: python

    twisting = SuperTwisting(-3, -2, bd=bd)
    plant >> twisting >> plant
"""

from functools import partial
from typing import Any, Self

from bdsim import ContinuousBlock
from numpy.typing import ArrayLike

from .._base import Array, Rows, matrix, vector
from .._certificates import SampledTwistingCertificate, TwistingCertificate
from .._export import DigitalController, Kind
from .._hosts import HostedSwitch
from .._laws import SpanLike, Timing, TwistingEquations, TwistingLaw, TwistingStep
from .._plants import RegionLike
from .._tuning import damped_twisting, digital_twisting
from ._controller import ControllerBlock


class SuperTwisting(ControllerBlock, ContinuousBlock):
    """u = K1 sigma / sqrt(|sigma|) + K2 eta, with eta' = sigma / |sigma| and eta(0) = 0.

    Once it has arrived, sigma stays at zero and the integral cancels a smooth disturbance exactly.

    >>> from smc_blocks import SuperTwisting
    >>> u, eta_rate = SuperTwisting(-3, -2)([4.0], eta=[0.5])
    >>> u.tolist(), eta_rate.tolist()
    ([-7.0], [1.0])

    :param K1: the gain of the root, with a row for each input and a column for each state
    :type K1: array_like(m,n)
    :param K2: the gain of the integral, of the same shape
    :type K2: array_like(m,n)
    """

    nin = 1
    nout = 1
    _blockclass = "continuous"
    _kind = Kind(TwistingLaw, TwistingCertificate, TwistingStep, SampledTwistingCertificate)
    _equations_of = TwistingEquations
    _equations: TwistingEquations

    def __init__(
        self,
        K1: ArrayLike,
        K2: ArrayLike,
        *,
        certificate: TwistingCertificate | None = None,
        **blockargs: Any,
    ) -> None:
        law = TwistingLaw(K1, K2)  # type: ignore[arg-type]
        self._equations = TwistingEquations(law, partial(HostedSwitch, name=law.name))
        if "x0" in blockargs:
            raise ValueError("x0 cannot be set: eta starts at zero, as the certificate assumes")
        super().__init__(certificate=certificate, nstates=self.law.n, feedthrough=True, **blockargs)
        self.add_param("K1", coerce=False)
        self.add_param("K2", coerce=False)

    @classmethod
    def _from_law(cls, law: TwistingLaw, **blockargs: Any) -> Self:
        return cls(law.K1, law.K2, **blockargs)

    @property
    def law(self) -> TwistingLaw:
        """The control law, with no simulator in it."""
        return self._equations.law

    @property
    def K1(self) -> Array:
        """The gain of the root, read-only. Assigning a different one drops the certificate."""
        return self.law.K1

    @K1.setter
    def K1(self, value: ArrayLike) -> None:
        self._equations.law = TwistingLaw(self._gain(value, "K1"), self.K2)

    @property
    def K2(self) -> Array:
        """The gain of the integral, read-only. Assigning a different one drops the certificate."""
        return self.law.K2

    @K2.setter
    def K2(self, value: ArrayLike) -> None:
        self._equations.law = TwistingLaw(self.K1, self._gain(value, "K2"))

    def _gain(self, value: ArrayLike, name: str) -> Array:
        gain, shape = matrix(value, name), self.K1.shape
        if gain.shape != shape and not (1 in shape and gain.T.shape == shape):
            raise ValueError(f"{name} has shape {gain.shape}: give {shape}, or make a new block")
        return gain.reshape(shape)

    def __call__(self, sigma: ArrayLike, eta: ArrayLike, t: float = 0.0) -> tuple[Array, Array]:
        """u and eta'. This is the call to make in a right-hand side for ``solve_ivp``."""
        n = self.law.n
        return self._equations(t, vector(sigma, "sigma", n), vector(eta, "eta", n))

    def damped(
        self, dt: float, delay: SpanLike = 0, noise: RegionLike | None = None, lag: SpanLike = 0
    ) -> DigitalController:
        """A digital controller with no certificate, and the thinnest linear zone that is well
        damped. With little noise it is several times as accurate as that of :meth:`digital`, whose
        arguments these are.

        >>> from designers import design_super_twisting
        >>> from smc_blocks import Ball
        >>> block = design_super_twisting([[[1]], [[2]]], Ball(1), u_max=10)
        >>> block.damped(1e-3, delay=1).certificate is None
        True
        """
        timing = Timing.of(dt, delay, lag, noise, self.law.n)
        return DigitalController(damped_twisting(self._design(), timing), None, self.name_tex)

    def _digitise(
        self, timing: Timing, explicit: bool
    ) -> tuple[TwistingStep, SampledTwistingCertificate | None]:
        if not explicit:
            return digital_twisting(self._design(), timing)
        limits = None if self.certificate is None else self.certificate.saturation
        return TwistingStep(self.law, timing.period, None, limits), None

    def _design(self) -> TwistingCertificate:
        if self.certificate is None:
            raise ValueError(
                "the implicit controller is damped to suit the polytope, but these gains have no "
                "certificate: get one with designers.certify(controller, B, start), or pass "
                "explicit=True to digital()"
            )
        return self.certificate

    def _rows(self) -> Rows:
        return [("gains", f"{self.law.m} inputs x {self.law.n} states")]
