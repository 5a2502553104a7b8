"""What a block does on a clock: it samples at t = 0 and at each tick, and holds its output."""

from typing import Any

import numpy as np
from bdsim import Clock

from .._base import Array
from .._hosts import HostedBlock, own_clock


class Clocked(HostedBlock):
    """A block that may have a clock. If it has, it fills in ``_take_sample``."""

    due = False
    _sample: tuple[Array, Array] | None = None

    def _take_sample(self, t: float, x: Any, signals: Array) -> tuple[Array, Array]:
        """The output to hold, and the next state."""
        raise NotImplementedError

    @staticmethod
    def _own_clock(period: Any, clock: Clock | None) -> Clock | None:
        """The user's clock, if it suits a python-control ``dt``; or else a new one, or none."""
        if clock is None:
            if period is True:
                raise ValueError("sys is discrete with no period: give clock=bd.clock(period)")
            return Clock(period) if period else None
        if not isinstance(clock, Clock):
            raise TypeError(f"clock is {clock!r:.40}: give a bdsim clock, such as bd.clock(0.01)")
        fixed = period is not None and period is not True
        if fixed and not np.isclose(period, clock.T, rtol=1e-9, atol=0):
            raise ValueError(
                f"clock has period {clock.T:g} but the system has dt = {period:g}: make them equal "
                "(control.sample_system discretises a continuous system), or leave clock out"
            )
        return clock

    def __init__(self, **blockargs: Any) -> None:
        super().__init__(**blockargs)
        self._clocked = self._clock is not None

    @property
    def clock(self) -> Clock | None:
        return self._clock

    def compile(self) -> None:
        super().compile()
        if self._clock is not None:
            self._clock = own_clock(self, self._clock)

    def reset(self) -> None:
        self.due, self._sample = False, None

    def start(self, simstate: Any) -> None:
        assert self._clock is not None
        self.join(simstate).add_sampled(self, self._clock)

    def latch(self, t: float, u: list[Any], x: Array | None) -> None:
        """Take one sample of the input."""
        self.due, self._sample = False, self._take_sample(t, x, self.signals(u))

    def next(self, t: float, u: list[Any], x: Array) -> Array:
        if self._sample is None:
            return x
        output, state = self._sample
        # bdsim wants a clocked block to have a state, so a static one logs its output.
        return state if state.size else output

    def _held(self, t: float, u: list[Any], x: Array | None, size: int) -> Array:
        if self.due:
            self.latch(t, u, x)
        return np.zeros(size) if self._sample is None else self._sample[0]
