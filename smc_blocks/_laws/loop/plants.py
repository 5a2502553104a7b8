"""A plant as a loop sees it: driven by u, disturbed by d, and read by its sensors.

Signals are on the last axis. Any axes before it count times, and then plants.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ..._base import Array


class SensedPlant(Protocol):
    @property
    def feedthrough(self) -> bool:
        """Whether u or d may reach the outputs or the sensors directly."""

    def rate(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        """x'."""

    def output(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        """The outputs y that are to be controlled."""

    def sense(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        """What the sensors read, before any noise."""


class LinearPlant(NamedTuple):
    """x' = A x + B u + E d. ``outputs`` and ``sensing`` act on [x; u; d]; None gives x itself."""

    A: Array
    B: Array
    E: Array
    outputs: Array | None = None
    sensing: Array | None = None

    @classmethod
    def bare(cls, B: Array) -> Self:
        """sigma' = B u + d."""
        shape = (*B.shape[:-1], B.shape[-2])
        return cls(np.broadcast_to(0.0, shape), B, np.broadcast_to(np.eye(shape[-1]), shape))

    @classmethod
    def of(
        cls, matrices: Sequence[Array], disturbances: Sequence[int], tracked: Array, sensors: Array
    ) -> Self:
        """From A, B, C and D. ``tracked`` and ``sensors`` act on [x; C x + D (all the inputs)]."""
        A, B, C, D = matrices
        n, order = A.shape[-1], input_order(B.shape[-1], disturbances)
        own = np.concatenate([C, D[..., order]], axis=-1)
        outputs, sensing = (
            rows[:, :n] @ np.eye(n, own.shape[-1]) + rows[:, n:] @ own
            for rows in (tracked, sensors)
        )
        B, E = np.split(B[..., order], [len(order) - len(disturbances)], axis=-1)
        return cls(A, B, E, outputs, sensing)

    @property
    def feedthrough(self) -> bool:
        n = self.A.shape[-1]
        return any(rows is not None and rows[..., n:].any() for rows in self[3:])

    def take(self, index: int) -> "LinearPlant":
        return LinearPlant(*(one if one is None else one[index] for one in self))  # type: ignore[arg-type]

    def rate(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        return self.A @ x + self.B @ u + self.E @ d

    def output(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        return x if self.outputs is None else times(self.outputs, np.concatenate([x, u, d], -1))

    def sense(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        return x if self.sensing is None else times(self.sensing, np.concatenate([x, u, d], -1))


@dataclass(frozen=True, eq=False)
class NonlinearPlant:
    """x' = f(t, x, inputs, p), with outputs h of the same. The rest is as in ``LinearPlant.of``."""

    f: Callable[[Any, Array, Array, Any], Array]
    h: Callable[[Any, Array, Array, Any], Array]
    p: Any
    places: Array
    """Where in [u; d] each of its inputs is."""
    tracked: Array
    sensors: Array
    feedthrough: bool

    @classmethod
    def of(
        cls, system: Any, p: Any, disturbances: Sequence[int], tracked: Array, sensors: Array
    ) -> Self:
        """From a traced ``NonlinearSystem`` at the parameters p; or, with None, a ``ct.nlsys``."""

        def traced(graph: Any) -> Any:
            def at(t: Any, x: Array, inputs: Array, p: Array) -> Array:
                plain = x.ndim == p.ndim
                return graph(
                    np.concatenate([x, inputs, p], -1) if plain else system.join(x, inputs, p)
                )

            return at

        def given(function: Any) -> Any:
            def each(t: Any, x: Array, inputs: Array, p: None) -> Array:
                if x.ndim == 1:
                    return np.ravel(function(t, x, inputs))
                return np.array([each(*one, p) for one in zip(t, x, inputs, strict=True)])

            return each

        if p is None:
            f, h, direct = given(system.dynamics), given(system.output), True
        else:
            f, h = traced(system.f), traced(system.h)
            direct = system.h.depends[:, system.nstates :][:, : system.ninputs].any()
        places = np.argsort(input_order(system.ninputs, disturbances))
        return cls(f, h, p, places, tracked, sensors, direct)

    def take(self, index: int) -> Self:
        return replace(self, p=self.p[index])

    def rate(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        return self.f(t, x, np.concatenate([u, d], -1)[..., self.places], self.p)

    def output(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        return self._read(self.tracked, t, x, u, d)

    def sense(self, t: Any, x: Array, u: Array, d: Array) -> Array:
        return self._read(self.sensors, t, x, u, d)

    def _read(self, rows: Array, t: Any, x: Array, u: Array, d: Array) -> Array:
        on_x, on_h = rows[:, : x.shape[-1]], rows[:, x.shape[-1] :]
        if not on_h.any():
            return x @ on_x.T
        inputs = np.concatenate([u, d], -1)[..., self.places]
        return x @ on_x.T + self.h(t, x, inputs, self.p) @ on_h.T


def input_order(count: int, disturbances: Sequence[int]) -> list[int]:
    """A plant's inputs in the order of [u; d]."""
    return [*(k for k in range(count) if k not in disturbances), *disturbances]


def times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)
