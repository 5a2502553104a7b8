"""The guarantee of a digital relay or unit vector, with everything needed to check it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._base import (
    Array,
    CertificateError,
    Rows,
    each_up,
    number,
    positive,
    positive_each,
    up,
    whole,
)
from ..._laws import Relay, Timing
from ..._plants import Region, as_disturbance
from ..base import ROUND_UP, BaseCertificate, tolerances
from ..certificate import Certificate
from .courses import Courses, checked_arithmetic
from .dissipation import Dissipation
from .loop import SampledLoop

_LONGEST_DELAY = 2**31
_FIRST_SAMPLE = 1
"""Periods added to the first entry: the wait for the next sample."""
_WIDEST_TOL = 1e150
"""In widths. A wider tolerance is taken as this one, so that nothing overflows."""
_SHOWN_ERRORS = 2
"""The table gives the time to within this many times the error,"""
_SHOWN_WIDTHS = 0.01
"""or within this share of the widths where the error is zero."""


@dataclass(frozen=True, eq=False, repr=False)
class SampledCertificate(BaseCertificate):
    """What holds for the digital loop, at the samples and between them.

    It covers the start, the plants and the disturbance of ``design``, an error within ``noise`` in
    each measurement of sigma, a constant delay of up to ``delay`` periods, and a first-order
    actuator lag of up to ``lag`` seconds. ``docs/digital.md`` has the assumptions and the proof.

    >>> from designers import design_vsc
    >>> from smc_blocks import Ball
    >>> relay = design_vsc([[[2]], [[5]]], Ball(3), u_max=4, disturbance=Ball(2))
    >>> certificate = relay.digital(1e-3, delay=1, noise=1e-3, lag=1e-3).certificate
    >>> bool(certificate.error[0] < 0.05), certificate.settling_time(0.1) < 0.6
    (True, True)
    """

    design: Certificate
    period: float = field()
    delay: int = field()
    widths: Array
    proof: Dissipation | None
    """None for the proof by rows, which has no data."""
    noise: Region | None = None
    lag: float = 0.0

    def __post_init__(self) -> None:
        n = self.design.B.n
        cleaned = {
            "period": positive(self.period, "period"),
            "delay": whole(self.delay, "delay", 0, _LONGEST_DELAY),
            "widths": positive_each(self.widths, "widths", n),
            "noise": as_disturbance(self.noise, n),
            "lag": number(self.lag, "lag"),
        }
        for name, value in cleaned.items():
            object.__setattr__(self, name, value)
        if self.lag < 0:
            raise ValueError(f"lag is {self.lag:g}: give zero, or a time constant in seconds")

    @property
    def timing(self) -> Timing:
        """The period, and every delay, lag and noise that is covered."""
        return Timing(self.period, (0, self.delay), (0, self.lag), self.noise)

    @property
    def peak(self) -> Array:
        """The largest magnitude of each input."""
        return self.design.peak

    @property
    def P(self) -> Array | None:
        """The Lyapunov matrix of the proof, up to a factor; None for the proof by rows."""
        return None if self.proof is None else self.proof.P * (self.widths.min() / self.widths)

    @property
    def reaching_time(self) -> float:
        """The time by which sigma has first been within ``widths``. It may leave them again.

        Where ``error`` passes the widths, this may hold only with no disturbance and no noise. The
        table then says so.
        """
        return float(self._courses.entry + _FIRST_SAMPLE) * self.period * ROUND_UP

    @property
    def sliding_time(self) -> float:
        """The time from which sigma stays in the boundary layer; inf if that is not proved."""
        box = isinstance(self.design.law, Relay)
        return self.settling_time(self.widths / (1 if box else np.sqrt(len(self.widths))))

    @property
    def error(self) -> Array:
        """The final bound on each channel of sigma: zero if there is no disturbance or noise."""
        return self._courses.error * self.widths * ROUND_UP

    def settling_time(self, tol: ArrayLike, constant: bool = False) -> float:
        """The time from which sigma stays within ``tol``; inf if that is not proved.

        :param tol: one bound for all channels, or one for each. It must be above ``error``
        :param constant: for a constant disturbance. The answer is the same, as these laws have no
            integrator to take one out
        """
        with np.errstate(all="ignore"):
            relative = np.minimum(
                tolerances(tol, len(self.widths)) / self.widths / ROUND_UP, _WIDEST_TOL
            )
            return self._courses.settling(relative) * self.period * ROUND_UP

    def verify(self) -> bool:
        """Check every inequality with NumPy alone: return True, or raise ``CertificateError``."""
        return self.reaching_time > 0

    @cached_property
    def _courses(self) -> Courses:
        self.design.verify()
        try:
            with checked_arithmetic():
                loop = SampledLoop(self.design, self.period, self.delay, self.noise, self.lag)
                if proof := self.proof and self.proof.normalised():
                    proof.check(loop)
                if not loop.relay and np.ptp(self.widths):
                    raise CertificateError("a unit vector has one width for all channels")
                return Courses(loop, self.widths / loop.unit, proof)
        except CertificateError as error:
            raise CertificateError(
                f"the sampled certificate does not hold: {error}. A period of {self.period:g} s "
                f"with a {self.delay}-sample delay may be too long for these widths, or the noise "
                "or the lag too large: call digital() again to choose new ones"
            ) from None

    @property
    def title(self) -> str:
        return f"Sampled {self.design.law.name} certificate"

    def claims(self) -> Rows:
        design, error = self.design, self.error
        tol = _SHOWN_ERRORS * error if error.any() else _SHOWN_WIDTHS * self.widths
        final = f"|sigma| <= {each_up(error)} in the limit, from any start, between samples too"
        calm = ", if there is no disturbance or noise" if self._courses.calm_entry else ""
        delay = f"any constant time up to {self.delay} x the period; u is zero until it has passed"
        lag = f"first order, up to {self.lag:g} s: constant, the same for all inputs, and from zero"
        return [
            ("error", final if error.any() else "none: sigma and u tend to zero, from any start"),
            ("settles", f"|sigma| <= {each_up(tol)} from {up(self.settling_time(tol))} s on"),
            (
                "reaches",
                f"|sigma| <= {each_up(self.widths)}, where the law is linear, by "
                f"{up(self.reaching_time)} s{calm}: the first entry, and it may leave again",
            ),
            ("from", repr(design.start)),
            *design.plant_rows(),
            ("switching", "covered: B may switch in its set with u or sigma"),
            ("disturbance", f"any in {design.disturbance}" if design.disturbance else "none"),
            ("noise", f"any in {self.noise}, added to each sample" if self.noise else "none"),
            ("period", f"{self.period:g} s, with u held in between"),
            ("delay", delay if self.delay else "none: u acts at the instant of its sample"),
            ("lag", lag if self.lag else "none"),
            ("peak input", each_up(self.peak)),
            (
                "not covered",
                "jitter, lost samples, a tighter limit on u, or any dynamics but sigma' = B u + d, "
                "such as those of a plant behind a sliding surface",
            ),
        ]
