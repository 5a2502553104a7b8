"""The reaching phase and the convergence of a unit vector, in terms of rho = sqrt(x'Px)."""

import numpy as np

from ..._base import Array
from .comparison import Phase, fall_time, lowest
from .dissipation import Dissipation, Inequalities
from .loop import SampledLoop

_HANDOVERS = np.linspace(0, 1, 7)[1:-1]
"""Where the convergence may take over: shares of the way from the ultimate bound of the reaching
phase to its start, on a scale of logarithms."""


class UnitReaching(Phase):
    """Far from the origin old samples point nearly the right way, so rho falls at nearly the ideal
    rate.
    """

    def __init__(self, loop: SampledLoop, width: float) -> None:
        ideal = loop.ideal_decay
        ages, own, plain = loop.ages, ideal.lengths, loop.lengths(np.eye(loop.n))
        self.ideal, self._g, self._whole = ideal, ideal.g / width, (ideal.g + own.d) / width
        self._stale = (plain.speed * ages.mean + plain.noise) / width
        error = np.array([own.noise, own.speed]) / width
        weight = np.array([1 + plain.noise / width, plain.speed / width])
        powers = np.convolve(np.convolve(error, error), weight)
        X = powers @ [ages.moment(power) for power in range(len(powers))]
        self._turning = np.sqrt(ideal.c / width * self._whole * X)
        self.startup = self._whole * ages.idle
        self._start = own.start / width
        ultimate = lowest(self._rate)
        self._ultimate = max(ultimate, ideal.top)
        self.error = (self._ultimate + self.startup) * own.to_channels
        inside = np.array([1 / own.to_radius])
        if inside > ultimate:
            falling = fall_time(self._rate, self._start, inside, ultimate)
            self.entry = float((falling + self.startup / self._rate(inside))[0])

    def _rate(self, rho: Array) -> Array:
        r = np.maximum(rho / self.ideal.top, 1)
        slowing = self._whole * self._stale / (r + self._stale)
        return self._g - slowing - self._turning / np.sqrt(r) / np.sqrt(rho)

    def settling(self, tol: Array) -> Array:
        bottom = tol / self.ideal.lengths.to_channels - self.startup
        return fall_time(self._rate, self._start, bottom, self._ultimate)

    def handovers(self) -> tuple[Array, Array]:
        """Some times, and a bound on rho at each."""
        if not self._start > self._ultimate:
            return np.zeros(0), np.zeros(0)
        levels = self._ultimate * (self._start / self._ultimate) ** _HANDOVERS
        levels = np.r_[levels, self._ultimate * (1 + 2.0 ** np.arange(-4, 2))]
        return fall_time(self._rate, self._start, levels, self._ultimate), levels + self.startup


class UnitConvergence(Phase):
    """U' <= -t (alpha U - omega_n) + omega_d / t, where t <= 1 is the law's gain as a share
    of that within the width. It begins at the start, or along the reaching phase.
    """

    def __init__(
        self,
        loop: SampledLoop,
        width: float,
        proof: Dissipation,
        proved: Inequalities,
        reaching: UnitReaching,
    ) -> None:
        ages, alpha = loop.ages, proof.alpha
        own, plain = loop.lengths(proof.P), loop.lengths(np.eye(loop.n))
        self._ages, self._alpha, self._proved, self._own = ages, alpha, proved, own
        self._speed, self._noise = plain.speed / width, plain.noise / width
        times, levels = reaching.handovers()
        if not np.array_equal(own.root, root := reaching.ideal.lengths.root):
            levels = levels * np.linalg.norm(own.root @ np.linalg.inv(root), 2)
        self._begins, rho = np.r_[0, times], np.r_[own.start / width, levels]
        d, speed = own.d / width, own.speed / width
        startup = (2 * rho + proved.speed_weight * d) * ages.moment(1, alpha)
        startup = d * (startup + speed * ages.moment(2, alpha))
        memory = proof.age_weight * speed**2 * ages.moment(3, alpha) / 2 * (self._begins > 0)
        self._tops = np.hypot(rho, np.sqrt(startup + memory))
        self._ultimate = lowest(self._rate) if proved.omega_d or proved.omega_n else 0.0
        self.error = self._ultimate * own.to_channels
        self.entry = float(self._time_to(np.array([1 / own.to_radius]))[0])

    def _rate(self, level: Array) -> Array:
        """That of sqrt(U)."""
        room = 1 - self._noise - level * self._own.to_radius
        t = 1 / (1 + self._ages.overshoot(self._speed, room))
        decay = t * (self._alpha * level - self._proved.omega_n / level)
        return (decay - self._proved.omega_d / (t * level)) / 2

    def _time_to(self, levels: Array) -> Array:
        times = fall_time(self._rate, self._tops[:, None], levels, self._ultimate)
        return (self._begins[:, None] + times + self._ages.idle * (times > 0)).min(axis=0)

    def settling(self, tol: Array) -> Array:
        return self._time_to(tol / self._own.to_channels)
