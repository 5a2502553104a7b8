"""What the certificates of sigma' = B u + d in continuous time share."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, Rows, down, up
from .._plants import Polytope, Region
from .base import ROUND_UP, BaseCertificate, tolerances
from .least_time import least_time


class IdealCertificate(BaseCertificate):
    """From any point of ``start``, sigma is in ``target`` by ``reaching_time``, and stays there."""

    B: Polytope
    start: Region
    disturbance: Region | None
    reaching_time: float
    u_max: Array | None
    timing = None

    if TYPE_CHECKING:

        @property
        def peak(self) -> Array: ...

    @property
    def target(self) -> Region | None:
        """The set that a controller with a boundary layer ends in. None means sigma = 0."""
        return None

    @property
    def limits(self) -> Array:
        """The limit of each input: ``u_max``, or its peak if the design was given none."""
        return self.peak if self.u_max is None else self.u_max

    @cached_property
    def floor(self) -> float:
        """No controller within the same input limits can guarantee sigma = 0 sooner than this."""
        return least_time(self.B, self.limits, self.start, self.disturbance)

    @property
    def error(self) -> Array:
        """The final bound on each channel of sigma: zero, unless there is a boundary layer."""
        target = self.target
        return np.zeros(self.B.n) if target is None else target.extent(self.B.n) * ROUND_UP

    @property
    def sliding_time(self) -> float:
        """From then on sigma stays on the surface, or in the boundary layer; inf if not proved."""
        return self.reaching_time

    def settling_time(self, tol: ArrayLike, constant: bool = False) -> float:
        """``reaching_time`` if ``tol`` is at least ``error``, and otherwise inf.

        :param constant: for a constant disturbance. The answer is the same
        """
        return self.reaching_time if (tolerances(tol, self.B.n) >= self.error).all() else np.inf

    def _time_rows(self) -> Rows:
        rows = [("reaching time", f"at most {up(self.reaching_time)} s")]
        if self.target is not None:
            return rows
        inputs = "peaks" if self.u_max is None else "limits"
        least = f"{down(self.floor)} s (no controller within these {inputs} does better)"
        return [*rows, ("floor", least)]
