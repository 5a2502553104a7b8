"""What stands between a digital controller and its plant: the hold, a delay, a lag and noise."""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from .._base import Immutable, positive, vector
from .._plants import Region, RegionLike, as_noise

MAX_DELAY = 1000

Span: TypeAlias = tuple[float, float]
SpanLike: TypeAlias = float | tuple[float, float]
"""A pair (low, high), or one number for anything from 0 up to it."""


@dataclass(frozen=True, eq=False)
class Timing(Immutable):
    """Every loop with this period, a constant delay and lag in their ranges, and such noise."""

    period: float
    delay: Span = (0.0, 0.0)
    """In samples, whole or not."""
    lag: Span = (0.0, 0.0)
    """The time constant of a first-order lag in the actuators, in seconds."""
    noise: Region | None = None

    def __post_init__(self) -> None:
        if isinstance(self.period, bool):
            raise ValueError("the period (dt) is unspecified: give it in seconds")
        object.__setattr__(self, "period", positive(self.period, "the period (dt)"))
        object.__setattr__(self, "delay", as_span(self.delay, "delay", "a number of samples"))
        object.__setattr__(self, "lag", as_span(self.lag, "lag", "a time constant in seconds"))
        if self.delay[1] > MAX_DELAY:
            raise ValueError(
                f"delay (counted in samples) is {self.delay[1]:g}: give at most {MAX_DELAY}"
            )

    @classmethod
    def of(
        cls, dt: float, delay: Any, lag: Any, noise: RegionLike | None, measurements: int
    ) -> Self:
        """From the arguments that users give."""
        return cls(dt, delay, lag, as_noise(noise, measurements))

    def __str__(self) -> str:
        delay, lag = _in_words(self.delay), _in_words(self.lag)
        samples = "sample" if self.delay[1] == 1 else "samples"
        whole = ", whole or not" if self.delay[0] < self.delay[1] else ""
        return ", ".join(
            [
                f"a period of {self.period:g} s",
                f"a constant delay of {delay} {samples}{whole}" if self.delay[1] else "no delay",
                f"a lag of {lag} s" if self.lag[1] else "no lag",
            ]
        )


def as_span(value: Any, name: str, what: str) -> Span:
    """The range (low, high) that an argument stands for."""
    ends = vector(value, name)
    low, high = (0.0, ends[0]) if ends.size == 1 else ends[:2]
    if isinstance(value, bool) or ends.size > 2 or not 0 <= low <= high:
        raise ValueError(
            f"{name} is {value!r:.40}: give {what}, or 0, for anything up to it; or a pair (low, "
            "high) with 0 <= low <= high"
        )
    return float(low), float(high)


def _in_words(span: Span) -> str:
    low, high = span
    return f"exactly {high:g}" if low == high else f"{low:g} to {high:g}"
