"""How old the samples are that drive the plant."""

import math
from dataclasses import dataclass

import numpy as np

from ..._base import Array, CertificateError


@dataclass(frozen=True)
class Ages:
    """No older than L = delay + 1 + a periods, where a is exponential with mean ``lag``."""

    delay: float
    lag: float

    @property
    def held(self) -> float:
        """H: the age of a sample when the hold lets go of it."""
        return self.delay + 1

    @property
    def mean(self) -> float:
        """The mean of L."""
        return self.held + self.lag

    @property
    def idle(self) -> float:
        """The time lost at the start, while the delay line and the lag fill."""
        return self.delay + self.lag

    def moment(self, power: int, alpha: float = 0.0) -> float:
        """The mean of L^power exp(alpha L)."""
        room = 1 - alpha * self.lag
        if room <= 0:
            raise CertificateError("its decay is faster than the lag's")
        terms = (
            math.perm(power, j) * self.held ** (power - j) * (self.lag / room) ** j
            for j in range(power + 1)
        )
        return math.exp(alpha * self.held) / room * sum(terms)

    def gain_squared(self, alpha: float) -> float:
        """theta^2: the gain from the speed of a signal to its change since it was sampled."""
        teeth, part = divmod(self.held, 1)  # Of the sawtooth that the age follows.
        return (self.moment(2) + self.moment(2, alpha) - teeth - part**2) / 2

    def overshoot(self, speed: float, room: Array) -> Array:
        """The mean of max(speed L - room, 0)."""
        left, tail = room - speed * self.held, speed * self.lag
        late = tail * np.exp(-np.maximum(left, 0) / tail) if tail else 0.0
        return np.maximum(-left, 0) + late
