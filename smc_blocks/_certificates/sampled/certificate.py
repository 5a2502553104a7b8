"""The guarantee of a digital relay or unit vector, with everything needed to check it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Array, CertificateError, Rows, each_up, positive_each, shaped, up
from ..._laws import Relay, SpanLike, Timing
from ..._plants import Region, as_disturbance
from ..base import ROUND_UP, BaseCertificate, tolerances
from ..certificate import Certificate
from ..proofs import checked_arithmetic
from .dissipation import Dissipation
from .loop import SampledLoop
from .phases import Phases

_FIRST_SAMPLE = 1
"""Periods added to the first entry: the wait for the next sample."""
_WIDEST_TOL = 1e150
"""In widths. A wider tolerance is taken as this one, so that nothing overflows."""
_SHOWN_ERRORS = 2
"""The table gives the time to within this many times the error,"""
_SHOWN_WIDTHS = 0.01
"""or within this share of the widths where the error is zero."""


@dataclass(frozen=True, eq=False, repr=False, init=False)
class SampledCertificate(BaseCertificate):
    """What holds for the digital loop, at the samples and between them.

    It covers the start, the plants and the disturbance of ``design``, an error within ``noise`` in
    each measurement of sigma, any constant delay of up to ``delay`` periods, whole or not, and any
    first-order actuator lag of up to ``lag`` seconds. If either is a pair (low, high), the proof
    still covers everything from zero up. ``docs/proofs/sampled.md`` has the assumptions.

    ``controller.digital`` makes these. To certify ``widths`` of your own, give a Lyapunov matrix
    ``P`` of the ideal loop in place of ``proof``, and call ``verify``.

    >>> from designers import design_vsc
    >>> from smc_blocks import Ball
    >>> relay = design_vsc([[[2]], [[5]]], Ball(3), u_max=4, disturbance=Ball(2))
    >>> certificate = relay.digital(1e-3, delay=1, noise=1e-3, lag=1e-3).certificate
    >>> bool(certificate.error[0] < 0.05), certificate.settling_time(0.1) < 0.6
    (True, True)
    """

    design: Certificate
    period: float = field()
    delay: float = field()
    widths: Array
    proof: Dissipation | None
    """None for the proof by rows, which has no data."""
    noise: Region | None = None
    lag: float = 0.0

    proof_from: ClassVar[Callable[["SampledCertificate", Array], Dissipation]]
    """Finds the rest of a proof for a given P. That is a search, so ``_tuning`` supplies it."""

    def __init__(
        self,
        design: Certificate,
        period: float,
        delay: SpanLike,
        widths: ArrayLike,
        proof: Dissipation | ArrayLike | None = None,
        noise: Region | None = None,
        lag: SpanLike = 0.0,
        *,
        P: ArrayLike | None = None,
    ) -> None:
        n, timing = design.B.n, Timing.of(period, delay, lag, None, 0)
        longest = timing.delay[1]
        vars(self).update(
            design=design,
            period=timing.period,
            delay=int(longest) if longest.is_integer() else longest,
            widths=positive_each(widths, "widths", n),
            noise=as_disturbance(noise, n, "noise"),
            lag=timing.lag[1],
        )
        given = proof if P is None else P
        if not isinstance(given, Dissipation | None):
            given = SampledCertificate.proof_from(self, shaped(given, "P", (n, n)))
        vars(self).update(proof=given)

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
        return float(self._phases.entry + _FIRST_SAMPLE) * self.period * ROUND_UP

    @property
    def sliding_time(self) -> float:
        """The time from which sigma stays in the boundary layer; inf if that is not proved."""
        box = isinstance(self.design.law, Relay)
        return self.settling_time(self.widths / (1 if box else np.sqrt(len(self.widths))))

    @property
    def error(self) -> Array:
        """The final bound on each channel of sigma: zero if there is no disturbance or noise."""
        return self._phases.error * self.widths * ROUND_UP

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
            return self._phases.settling(relative) * self.period * ROUND_UP

    def verify(self) -> bool:
        """Check every inequality with NumPy alone: return True, or raise ``CertificateError``."""
        return self.reaching_time > 0

    @cached_property
    def _phases(self) -> Phases:
        self.design.verify()
        try:
            with checked_arithmetic():
                loop = SampledLoop(self.design, self.period, self.delay, self.noise, self.lag)
                if proof := self.proof and self.proof.normalised():
                    proof.check(loop)
                if not loop.relay and np.ptp(self.widths):
                    raise CertificateError("a unit vector has one width for all channels")
                return Phases(loop, self.widths / loop.unit, proof)
        except CertificateError as error:
            raise CertificateError(
                f"the sampled certificate does not hold: {error}. A period of {self.period:g} s "
                f"with a {self.delay:g}-sample delay may be too long for these widths, or the "
                "noise or the lag too large: call digital() again to choose new ones"
            ) from None

    @property
    def title(self) -> str:
        return f"Sampled {self.design.law.name} certificate"

    def claims(self) -> Rows:
        design, error = self.design, self.error
        tol = _SHOWN_ERRORS * error if error.any() else _SHOWN_WIDTHS * self.widths
        final = f"|sigma| <= {each_up(error)} in the limit, from any start, between samples too"
        calm = ", if there is no disturbance or noise" if self._phases.calm_entry else ""
        delay = (
            f"up to {self.delay:g} x the period: constant, whole or not, and with u zero at first"
        )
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
