"""What every certificate has, whatever it is about."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, CertificateError, Immutable, Rows, Tabulated, counted, vector
from .._laws import Timing
from .._plants import Region

ROUND_UP = 1 + 1e-9
"""Bounds are stated this much too large, so that they verify under any machine's rounding."""


class BaseCertificate(Immutable, Tabulated, ABC):
    """A guarantee, with everything needed to check it. It prints only if it verifies.

    Each name means the same on every certificate that has it:

    ``error``
        the final bound on each signal that should be zero: sigma, y - r, or an estimate's error
    ``settling_time(tol)``
        from then on, each of those signals stays within ``tol``
    ``reaching_time``
        by then sigma has been on the surface, or in the boundary layer. It may leave a layer again
    ``sliding_time``
        from then on, sigma stays on the surface, or in the boundary layer
    ``timing``
        the period, delays, lags and noise that are covered; None in continuous time

    A time that is not proved is infinite. The first two and the last are on all certificates.
    """

    if TYPE_CHECKING:

        @property
        def timing(self) -> Timing | None:
            """A subclass gives this as a field, a property, or ``timing = None``."""

    @abstractmethod
    def verify(self) -> bool:
        """Check every inequality with NumPy alone: return True, or raise ``CertificateError``."""

    @property
    @abstractmethod
    def error(self) -> Array:
        """The final bound on each signal that should be zero."""

    @abstractmethod
    def settling_time(self, tol: ArrayLike) -> float:
        """The time from which each such signal stays within ``tol``; inf if that is not proved."""

    @abstractmethod
    def claims(self) -> Rows:
        """The (label, text) rows of a certificate that has been verified."""

    def table(self) -> Rows:
        """The guarantee as (label, text) rows, or the reason why it does not hold."""
        try:
            self.verify()
        except CertificateError as error:
            return [("not valid", str(error))]
        return self.claims()

    # These four are cached, not plain properties, so that a subclass may have them as fields.

    @cached_property
    def period(self) -> float | None:
        """The sampling period in seconds; None in continuous time."""
        return None if self.timing is None else self.timing.period

    @cached_property
    def delay(self) -> float:
        """The longest delay that is covered, in samples. It is an ``int`` if it is whole."""
        longest = 0.0 if self.timing is None else self.timing.delay[1]
        return int(longest) if longest.is_integer() else longest

    @cached_property
    def lag(self) -> float:
        """The longest time constant of the actuators that is covered, in seconds."""
        return 0.0 if self.timing is None else self.timing.lag[1]

    @cached_property
    def noise(self) -> Region | None:
        """The region that holds the error of each measurement."""
        return None if self.timing is None else self.timing.noise


def tolerances(tol: ArrayLike, size: int) -> Array:
    """The ``tol`` of a settling time, as one bound for each of ``size`` signals."""
    bounds = vector(tol, "tol")
    if bounds.size not in (1, size) or bounds.min() < 0:
        raise ValueError(
            f"tol is {tol!r:.40}: give one bound, or one for each of the "
            f"{counted(size, 'channel')}, and none below zero"
        )
    return np.broadcast_to(bounds, size)
