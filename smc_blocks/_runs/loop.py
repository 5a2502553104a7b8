"""What is run: a plant, its start and its signals; and what comes of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from .._base import Array
from .._plants import Plant
from .waves import Waves

Signal: TypeAlias = Callable[[float], Array]

_TOGETHER = 1e-9
"""Two jumps closer than this share of a run are one."""


class Dynamics(Protocol):
    def rate(self, t: float, x: Array, u: Array, d: Array) -> Array: ...


class Linear(NamedTuple):
    """x' = A x + B u + E d and y = C x. In a batch, the first axis counts the runs."""

    A: Array
    B: Array
    E: Array
    C: Array

    @classmethod
    def bare(cls, B: Array) -> Self:
        """sigma' = B u + d."""
        shape = (*B.shape[:-1], B.shape[-2])
        identity = np.broadcast_to(np.eye(shape[-1]), shape)
        return cls(np.broadcast_to(0.0, shape), B, identity, identity)

    @classmethod
    def split(cls, A: Array, B: Array, C: Array, pushed: Sequence[int]) -> Self:
        """A plant whose inputs ``pushed`` are disturbances."""
        return cls(A, np.delete(B, list(pushed), axis=-1), B[..., list(pushed)], C)

    def take(self, index: int | None) -> "Linear":
        return Linear(*(matrix[index] for matrix in self))

    def rate(self, t: float, x: Array, u: Array, d: Array) -> Array:
        return self.A @ x + self.B @ u + self.E @ d


class Moving(NamedTuple):
    """sigma' = B(t) u + d."""

    plant: Plant

    def rate(self, t: float, x: Array, u: Array, d: Array) -> Array:
        return self.plant.rate(t, u, d)


class Nonlinear(NamedTuple):
    """A python-control system, whose input k is entry ``order[k]`` of (u, d)."""

    system: Any
    order: Array

    def rate(self, t: float, x: Array, u: Array, d: Array) -> Array:
        return np.ravel(self.system.dynamics(t, x, np.concatenate([u, d])[self.order]))


@dataclass(frozen=True, eq=False)
class Loop:
    """One run. Only a digital controller meets the noise, the delay (in samples) and the lag."""

    plant: Dynamics
    x0: Array
    disturbance: Signal
    reference: Signal
    noise: Signal
    delay: int = 0
    lag: float = 0.0

    @property
    def steady(self) -> bool:
        """Whether the plant is linear, and it, the disturbance and the reference are constant."""
        return isinstance(self.plant, Linear) and all(
            isinstance(signal, Waves) and signal.constant
            for signal in (self.disturbance, self.reference)
        )

    def rate(self, t: float, x: Array, u: Array) -> Array:
        return self.plant.rate(t, x, u, self.disturbance(t))

    def corners(self, T: float) -> Array | None:
        """The times at which a signal jumps, then ``T``; None unless the signals are only steps."""
        found = [np.array([T])]
        for signal in (self.disturbance, self.reference):
            if not isinstance(signal, Waves) or signal.ramp or signal.chase:
                return None
            if not signal.constant:
                found.append(np.arange(float(signal.begin), T, float(signal.dwell)))
        times = np.unique(np.concatenate(found))
        return times[np.r_[np.diff(times) > _TOGETHER * T, True] & (times > _TOGETHER * T)]

    def held(self, t: float) -> Self:
        """The loop with its signals held at their values at ``t``."""
        d, r = (Waves.still(signal(t)) for signal in (self.disturbance, self.reference))
        return replace(self, disturbance=d, reference=r)

    def input_matrix(self, t: float) -> Array:
        """B, of a plant that is linear."""
        plant: Any = self.plant
        return plant.plant.matrix(t) if isinstance(plant, Moving) else plant.B


@dataclass(frozen=True, eq=False)
class Batch:
    """Many runs on constant linear plants. The first axis of every array counts them."""

    plant: Linear
    x0: Array
    disturbance: Waves
    reference: Waves
    noise: Waves
    delay: Array
    lag: Array

    @property
    def B(self) -> Array:
        return self.plant.B

    def loop(self, index: int) -> Loop:
        return Loop(
            self.plant.take(index),
            self.x0[index],
            self.disturbance.take(index),
            self.reference.take(index),
            self.noise.take(index),
            int(self.delay[index]),
            float(self.lag[index]),
        )


class Trace(NamedTuple):
    """Arrays are (signal, time), after any axis of runs. At a switch, u is the value after it."""

    t: Array
    x: Array
    u: Array
    memory: Array
    """The controller's own states."""
    reached: float = np.inf
    """When all of sigma first slides, or enters the boundary layer."""
