"""What a differentiator is proved to do."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._base import EPS, Array, Rows, each_up, number, real_array, up, vector
from ..._laws import DifferentiatorLaw, Timing
from ..._plants import Region, as_noise
from ..base import ROUND_UP, BaseCertificate, tolerances
from .lyapunov import HomogeneousLyapunov


@dataclass(frozen=True, eq=False, repr=False)
class DifferentiatorCertificate(BaseCertificate):
    """For y = f + noise, where derivative ``order + 1`` of f is within ``law.bound``.

    ``error`` bounds the error of the signal and of each derivative. ``settling_time`` counts from
    the first sample, at which f and its derivatives are within ``start``.

    >>> from designers import design_differentiator
    >>> design_differentiator(1, bound=200, dt=0.001).certificate.error.round(6)
    array([0. , 0.1])
    """

    law: DifferentiatorLaw
    proof: HomogeneousLyapunov
    start: Array
    N: float = 0.0
    """The largest magnitude of the noise."""

    def __post_init__(self) -> None:
        start, size = vector(self.start, "start"), len(self.law.k)
        if start.size != size or start.min() < 0:
            raise ValueError(
                f"start is {self.start!r:.60}: give {size} numbers, none below zero, which bound "
                "the signal and each derivative at first"
            )
        object.__setattr__(self, "start", start)
        object.__setattr__(self, "N", number(self.N, "noise"))
        if self.N < 0:
            raise ValueError(f"noise is {self.N:g}: give the largest error of a measurement, or 0")

    @cached_property
    def noise(self) -> Region | None:
        return as_noise(self.N, 1)

    @property
    def timing(self) -> Timing | None:
        return None if self.law.period is None else Timing(self.law.period, noise=self.noise)

    def verify(self) -> bool:
        """Check that the Lyapunov function falls, on which every claim rests."""
        self.proof.check(self.law.k)
        return True

    @cached_property
    def error(self) -> Array:
        return real_array(np.minimum(self._error_at(self._floor), self._sliding_error), "the error")

    def settling_time(self, tol: ArrayLike, start: ArrayLike | None = None) -> float:
        """From then on each error is within ``tol``, for the design's ``start`` or another."""
        if start is not None:
            return replace(self, start=start).settling_time(tol)  # type: ignore[arg-type]
        bounds, law, h = tolerances(tol, len(self.law.k)), self.law, self.period
        times = [math.inf]
        if (self._sliding_error <= bounds).all():
            times.append(self.sliding_time + law.order * (h or 0.0))
        if (self._error_at(self._floor) <= bounds).all():
            low, high = self._floor, max(self._first, self._floor)
            for _ in range(64):
                middle = (low + high) / 2
                fits = (self._error_at(middle) <= bounds).all()
                low, high = (middle, high) if fits else (low, middle)
            if low > 0 or h is None:
                times.append(ROUND_UP * self.proof.time(self._first, low, self.N / law.bound, h))
        return min(times)

    @property
    def sliding_time(self) -> float:
        """From then on the estimate of the signal equals y; inf if noise may prevent it."""
        h, R = self.period, self.proof.R
        level = (h or 0.0) * (self.law.k[-1] - 1) / (2 * np.linalg.norm(R[-1]) * ROUND_UP)
        if self._floor > level:
            return math.inf
        time = self.proof.time(self._first, level, self.N / self.law.bound, h)
        return ROUND_UP * (time + (h or 0.0))

    @property
    def _floor(self) -> float:
        """The level of V below which the noise may hold it up."""
        return float(self.proof.floors(self.N / self.law.bound).min())

    @cached_property
    def _first(self) -> float:
        """V at the first sample. The digital step starts at y; the continuous law, at zero."""
        box, h = self.start.copy(), self.period
        if h is not None:
            for j in range(1, len(box)):
                box[j] = sum(s * (j * h) ** i / math.factorial(i) for i, s in enumerate(box[j:]))
            box[0] = self.N
        return self.proof.level(box / self.law.bound)

    def _error_at(self, v: float) -> Array:
        """The errors while V <= v."""
        c = self.law.c
        states = np.linalg.norm(c[:, :-1] * v**self.proof.weights @ self.proof.R, axis=1)
        return ROUND_UP * self.law.bound * (states + c[:, -1])

    @cached_property
    def _sliding_error(self) -> Array:
        """The errors once it slides, when z holds the backward differences of y."""
        c, h = self.law.c, self.period
        if h is None or self.sliding_time == math.inf:
            return np.full(len(c), math.inf)
        of_noise = c[:, :-1] @ (self.N * (2 / h) ** np.arange(len(c)))
        return ROUND_UP * (of_noise + self.law.bound * c[:, -1])

    @property
    def title(self) -> str:
        return f"Certificate of a differentiator of order {self.law.order}"

    def claims(self) -> Rows:
        law, h, n = self.law, self.period, len(self.law.k)
        start = f"the signal and its derivatives within {each_up(self.start)}"
        rows = [
            ("signal", f"any whose derivative {n} is within {law.bound:g}"),
            ("noise", f"any within {self.N:g}" if self.N else "none"),
            ("period", "continuous time" if h is None else f"{h:g} s"),
            ("start", start if h is None else f"derivatives within {each_up(self.start[1:])}"),
            ("error", f"{each_up(self.error)}, for the signal and each derivative"),
            ("settling time", f"{up(self.settling_time(self.error))} s, to within that error"),
        ]
        if h is None:
            return rows
        # A thousandth of the least noise that the step notices.
        largest = max(self.N, law.bound * h**n) / 1000 / EPS
        matters = f"in double precision, that matters if |y| is over {largest:.0e}"
        return [*rows, ("rounding", f"acts as further noise; {matters}")]
