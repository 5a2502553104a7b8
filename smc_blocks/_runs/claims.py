"""What a certificate of any kind covers and promises, in the one form that runs are judged by."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array
from .._plants import Region

Band: TypeAlias = tuple[Array, Array]
"""The lowest and the highest value of each signal."""

Held: TypeAlias = bool | str
"""A certificate's ``constant``: whether the signals are constant, or "reference" if only r is."""

SETTLED = 0.02
"""The share of its first size within which an error has settled, unless the user says."""
_TWO_FIGURES = Context(prec=2, rounding=ROUND_CEILING)


@dataclass(frozen=True, eq=False)
class Claims:
    """None means that nothing of that sort is covered, or promised."""

    plants: Any
    """A ``Polytope`` for the bare loop, whose outputs are sigma; or an ``UncertainSystem``."""
    start: Region
    inputs: Band
    """Never left."""
    limits: Band
    """What the design was given."""
    disturbance: Region | None = None
    disturbance_rate: Region | None = None
    """With None, the disturbance may jump."""
    constant_disturbance: bool = False
    """Whether a sweep is to draw only constant ones."""
    pushed_inputs: Sequence[int] = ()
    """Which inputs of an ``UncertainSystem`` are the disturbance."""
    reference: Region | None = None

    reaching_time: float | None = None
    """From then on, sigma is within ``surface`` of zero."""
    surface: Array | float = 0.0
    bound: Callable[[Array], float] | None = None
    """The reaching time from any one start."""
    states: Band | None = None
    error: Callable[[Any], Array] | None = None
    settling: Callable[..., float] | None = None
    """A certificate's ``settling_time``. Without one, the loop settles as it reaches."""
    envelope: Callable[[Any], tuple[Array, Array]] | None = None
    """Times, and a bound on each error from each time to the next."""

    period: float | None = None
    delay: int = 0
    lag: float = 0.0
    exact_lag: bool = False
    """Whether only that lag is covered, and no shorter one."""
    noise: Region | None = None
    first_entry: tuple[Array, float] | None = None
    """A zone that sigma enters, though it may leave again, and by when."""
    first_input: Callable[[Array], Array] | None = None
    """u at each start (first axis), which tells a sweep the corner that opposes it most."""

    @property
    def levels(self) -> tuple[Held, ...]:
        """What a claim may take to be constant, from the most to the least."""
        return (True, False) if self.reference is None else (True, "reference", False)

    def settling_time(self, tol: Array, constant: Held = False) -> float:
        """From when every error is within ``tol``; infinite if that is not proved."""
        if self.settling is not None:
            return self.settling(tol, constant=constant)
        inside = self.reaching_time is not None and np.all(self.surface <= tol)
        return float(self.reaching_time or 0) if inside else np.inf

    def tolerance(self, size: Array, constant: Held) -> Array:
        """What errors of this ``size`` are asked to settle to: ``SETTLED`` of it, or twice the
        final error if that is more, rounded up to two figures."""
        tol = SETTLED * np.where(size > 0, size, size.max() or 1.0)
        tol = np.maximum(tol, self.surface if self.error is None else 2 * self.error(constant))
        return np.array([float(_TWO_FIGURES.create_decimal(f"{one:.9g}")) for one in tol])


def band_of(low: ArrayLike | None, high: ArrayLike | None, size: int) -> Band:
    """A user's bounds: each is one number or one a signal. None or infinity leaves a side open."""

    def side(value: ArrayLike | None, name: str, open_: float) -> Array:
        try:
            array = np.ravel(np.asarray(open_ if value is None else value, dtype=float))
        except (TypeError, ValueError):
            array = np.array([np.nan])
        if np.isnan(array).any() or array.size not in (1, size):
            raise ValueError(f"{name} is {value!r:.60}: give one number, or {size}")
        return np.broadcast_to(array, size)

    least, most = side(low, "low", -np.inf), side(high, "high", np.inf)
    if (least > most).any():
        raise ValueError(f"low exceeds high for signal {np.argmax(least > most)}: swap the two")
    return least, most
