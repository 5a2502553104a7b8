"""The guarantee of a super-twisting controller, together with everything needed to check it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._base import (
    Array,
    CertificateError,
    Rows,
    each_up,
    positive,
    positive_each,
    vector,
)
from ..._laws import TwistingLaw
from ..._plants import Hull, Polytope, Region, as_disturbance, as_region
from ..base import ROUND_UP
from ..ideal import IdealCertificate
from .proof import Conditions, TwistingProof

_WIDEST_RANGE = 1e100
"""Regions are squared, so none may be larger than this, or smaller than its inverse."""


@dataclass(frozen=True, eq=False, repr=False)
class TwistingCertificate(IdealCertificate):
    """From any point of ``start``, with eta(0) = 0, for any constant plant in ``B``, and any d(t)
    in ``disturbance`` whose rate is in ``disturbance_rate``, the loop sigma' = B u + d has
    sigma = 0 and B u + d = 0 from ``reaching_time`` on. No input ever passes its ``peak``.

    Designers make certificates. ``u_max`` holds the input limits asked of the design, if any.

    >>> from designers import design_super_twisting
    >>> from smc_blocks import Ball
    >>> certificate = design_super_twisting([[2.0]], Ball(1), u_max=3).certificate
    >>> certificate.verify(), certificate.time_varying
    (True, False)
    """

    law: TwistingLaw
    B: Polytope
    start: Region
    proof: TwistingProof
    reaching_time: float
    peak: Array
    disturbance: Region | None = None
    disturbance_rate: Region | None = None
    u_max: Array | None = None

    def __post_init__(self) -> None:
        self.law.check_fits(self.B)
        n, m = self.B.n, self.B.m
        cleaned = {
            "start": as_region(self.start, "start", n),
            "reaching_time": positive(self.reaching_time, "reaching_time"),
            "peak": vector(self.peak, "peak", m),
            "disturbance": as_disturbance(self.disturbance, n),
            "disturbance_rate": as_disturbance(self.disturbance_rate, n),
            "u_max": None if self.u_max is None else positive_each(self.u_max, "u_max", m),
        }
        for name, value in cleaned.items():
            object.__setattr__(self, name, value)

    @property
    def kind(self) -> str:
        """Which proof this is. ``docs/proofs/super-twisting.md`` has a section for each."""
        return self.proof.name

    @property
    def time_varying(self) -> bool:
        """Whether B may move in the polytope. It may not: eta has learnt one B."""
        return False

    @property
    def switching(self) -> bool:
        """Whether B may depend on the sign of an input. It may not."""
        return False

    @property
    def saturation(self) -> Array:
        """Where a digital step saturates: at ``limits``, or at 1 for an input that is not used."""
        return np.where(self.limits > 0, self.limits, 1.0)

    def bound(self, x0: ArrayLike) -> float:
        """The guaranteed reaching time from ``x0``. Outside ``start`` the peaks do not hold."""
        with self._checked(Hull(vector(x0, "x0", self.B.n)[None])) as conditions:
            return self.proof.time(conditions) * ROUND_UP

    def verify(self) -> bool:
        """Check every inequality with NumPy alone: return True, or raise ``CertificateError``."""
        with self._checked(self.start) as conditions:
            time, peak = self.proof.time(conditions), self.proof.peak(self.law, conditions)
        if not time <= self.reaching_time:
            claim = f"claims {self.reaching_time:.10g} s but its proof gives only {time:.10g} s"
        elif not (peak <= self.peak).all():
            claim = f"claims peaks of {self.peak.tolist()} but its proof gives {peak.tolist()}"
        elif not (self.peak <= self.limits).all():
            claim = f"has a peak input {each_up(self.peak)} above its u_max {each_up(self.limits)}"
        else:
            return True
        raise CertificateError(f"the certificate {claim}: design or certify the controller again")

    @cached_property
    def _flaw(self) -> str | None:
        return self.proof.flaw(self.B, self.law)

    @contextmanager
    def _checked(self, start: Region) -> Iterator[Conditions]:
        """The conditions to work bounds out for, if the inequalities hold and no number is lost."""
        conditions = Conditions(self.B.n, start, self.disturbance, self.disturbance_rate)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                flaw = self._flaw
            if flaw is not None:
                raise CertificateError(
                    f"the certificate ({self.kind}) does not hold: {flaw}. Design or certify the "
                    "controller again"
                )
            with np.errstate(all="raise"):
                check_range(conditions)
                yield conditions
        except CertificateError:
            raise
        except (ArithmeticError, ValueError) as error:
            raise CertificateError(
                f"the certificate cannot be checked ({error}): design again, in better-scaled units"
            ) from None

    @property
    def title(self) -> str:
        return f"{self.law.name} certificate"

    def assumptions(self) -> Rows:
        """The rows of the table that say which starts, plants and disturbances are covered."""
        if self.disturbance is None:
            d = "none"
        elif self.disturbance_rate is None:
            d = f"a constant in {self.disturbance} (give disturbance_rate for one that varies)"
        else:
            d = f"any d(t) in {self.disturbance}, with d'(t) in {self.disturbance_rate}"
        return [
            ("from", f"{self.start!r}, with eta = 0"),
            ("plant", f"any one B in the set ({self.B.summary}). B must be constant"),
            *([("plant set", self.B.caveat)] if self.B.caveat else []),
            ("disturbance", d),
        ]

    def claims(self) -> Rows:
        return [
            *self._time_rows(),
            ("reaches", "sigma = 0 and B u + d = 0, and stays"),
            *self.assumptions(),
            ("peak input", each_up(self.peak)),
            ("proof", f"{self.kind}: {self.proof.summary}"),
        ]


def check_range(conditions: Conditions) -> None:
    """Refuse a region whose square would overflow or underflow."""
    for name, region in zip(conditions._fields, conditions, strict=True):
        size = region.extent(conditions.n).max() if isinstance(region, Region) else 0
        if size and not 1 / _WIDEST_RANGE < size < _WIDEST_RANGE:
            raise ValueError(f"{name} has a size of {size:g}: give one from 1e-100 to 1e100")
