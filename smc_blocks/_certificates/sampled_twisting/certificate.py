"""The guarantee of digital super-twisting, with everything needed to check it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Array, CertificateError, Rows, each_up, same, up
from ..._laws import Timing, TwistingStep
from ..base import ROUND_UP, BaseCertificate, tolerances
from ..proofs import checked_arithmetic
from ..twisting import TwistingCertificate
from .inequality import Storage
from .loop import TwistingLoop
from .phases import TwistingPhases

_WIDEST_TOL = 1e100
"""In widths. A wider tolerance is taken as this one, so that nothing overflows."""


@dataclass(frozen=True, eq=False, repr=False)
class SampledTwistingCertificate(BaseCertificate):
    """What holds for digital super-twisting, at the samples and between them.

    It covers the start, the constant plants, the disturbance and its rate in ``design``, and every
    delay, lag and noise in ``timing``. ``docs/proofs/sampled-twisting.md`` has the assumptions.

    >>> from designers import design_super_twisting
    >>> from smc_blocks import Ball
    >>> block = design_super_twisting([[[1]], [[2]]], Ball(1), 10, None, Ball(1), Ball(2))
    >>> certificate = block.digital(1e-3, delay=1, noise=1e-3).certificate
    >>> bool(certificate.error[0] < 0.01), certificate.settling_time(0.01) < 3
    (True, True)
    """

    design: TwistingCertificate
    step: TwistingStep
    timing: Timing = field()
    proof: tuple[Storage, ...]
    """For the saturated loop, for the unsaturated one, and then any for the linear zone."""

    @property
    def peak(self) -> Array:
        """The largest magnitude of each input: the limits of the step."""
        return np.asarray(self.step.u_max)

    @property
    def widths(self) -> Array:
        """The radius of the linear zone, for each channel."""
        return self.step.scales

    @property
    def error(self) -> Array:
        """The final bound on each channel of sigma."""
        return self._phases.error * self._loop.width * ROUND_UP

    def settling_time(self, tol: ArrayLike, constant: bool = False) -> float:
        """The time from which sigma stays within ``tol``; inf if that is not proved.

        :param tol: one bound for all channels, or one for each. It must be above ``error``
        :param constant: for a constant disturbance. The answer is the same
        """
        with np.errstate(all="ignore"):
            relative = tolerances(tol, self.design.B.n) / self._loop.width / ROUND_UP
            time = self._phases.settling(np.minimum(relative, _WIDEST_TOL))
        return float(time / self._loop.second * ROUND_UP)

    @property
    def sliding_time(self) -> float:
        """The time from which sigma stays in the linear zone; inf if that is not proved."""
        return float(self._phases.sliding / self._loop.second * ROUND_UP)

    @property
    def reaching_time(self) -> float:
        """The time by which sigma has been in the linear zone. ``sliding_time`` bounds it."""
        return self.sliding_time

    def verify(self) -> bool:
        """Check every inequality with NumPy alone: return True, or raise ``CertificateError``."""
        return bool(np.isfinite(self.error).all())

    @cached_property
    def _loop(self) -> TwistingLoop:
        step = self.step
        self.design.verify()
        if not same(step.law, self.design.law) or step.period != self.timing.period:
            raise CertificateError("its step has other gains, or another period")
        return TwistingLoop(self.design, step, self.timing)

    @cached_property
    def _phases(self) -> TwistingPhases:
        try:
            with checked_arithmetic():
                return TwistingPhases(self._loop, self.proof, self.step.overload)
        except ValueError as error:
            raise CertificateError(
                f"the sampled certificate does not hold: {error}. Call digital() again"
            ) from None

    @property
    def title(self) -> str:
        return f"Sampled {self.design.law.name} certificate"

    def claims(self) -> Rows:
        error = self.error
        tol = np.maximum(2 * error, self.widths / 100)
        final = f"|sigma| <= {each_up(error)} in the limit, between samples too"
        return [
            ("error", final if error.any() else "none: sigma tends to zero"),
            ("settles", f"|sigma| <= {each_up(tol)} from {up(self.settling_time(tol))} s on"),
            *self.design.assumptions(),
            ("noise", f"any in {self.noise}, added to each sample" if self.noise else "none"),
            ("timing", f"{self.timing}. u is held, and is zero at first"),
            ("peak input", f"{each_up(self.peak)}: the step saturates there, which is covered"),
            (
                "not covered",
                "jitter, lost samples, a jump in B or d, a tighter limit on u, or any dynamics but "
                "sigma' = B u + d, such as those of a plant behind a sliding surface",
            ),
        ]
