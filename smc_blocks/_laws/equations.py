"""A continuous law as the differential equations that a simulator calls."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from .._base import Array
from .controller import Controller
from .switches import Law, UnitVector
from .twisting import TwistingLaw


class Equations(Protocol):
    """Its two functions take what python-control's do. ``signals`` is the ports, end to end."""

    switch: Any
    """The one place where the law meets the solver."""

    @property
    def states(self) -> Sequence[str]:
        """The labels of the state, which starts at zero."""

    def output(self, t: float, state: Array, signals: Array, params: Any = None, /) -> Array: ...

    def rate(self, t: float, state: Array, signals: Array, params: Any = None, /) -> Array: ...


class ControllerEquations:
    """Those of a ``Controller``. ``switch`` makes the solver's switch for a law."""

    def __init__(self, law: Controller, switch: Callable[[Law], Any]) -> None:
        self.law, self.states = law, law.memory_labels
        layer = None if law.widths is None else 1.0
        self.switch = switch(type(law.switching)(np.eye(len(law.S)), layer))
        widths = np.ones(len(law.S)) if law.widths is None else law.widths
        self._S, self._offset = law.S / widths[:, None], law.offset / widths
        # The solver finds the equivalent control at once only if u is affine in s.
        self._saturates = can_saturate(law)
        self._winds_back = bool(law.H.any() or law.W.any())

    def output(self, t: float, xc: Array, signals: Array, params: Any = None) -> Array:
        v = np.concatenate([signals, xc])
        return self._input(v, self.switch(t, self._S @ v + self._offset))

    def rate(self, t: float, xc: Array, signals: Array, params: Any = None) -> Array:
        law, v = self.law, np.concatenate([signals, xc])
        rate = law.G @ v + law.drift
        if not self._winds_back:
            return rate
        s = self.switch(t, self._S @ v + self._offset)
        return rate + law.H @ s + law.W @ self._input(v, s)

    def _input(self, v: Array, s: Array) -> Array:
        law, switched = self.law, self.law.K @ s
        if not self._saturates:
            return law.bias + switched
        return np.clip(law.F @ v + switched + law.bias, law.u_min, law.u_max)


class TwistingEquations:
    """Those of the super-twisting law, whose gains may be replaced while it runs."""

    def __init__(self, law: TwistingLaw, switch: Callable[[Law], Any]) -> None:
        self.law, self.switch = law, switch(UnitVector(np.eye(law.n)))
        self.states = [f"eta[{i}]" for i in range(law.n)]

    def __call__(self, t: float, sigma: Array, eta: Array) -> tuple[Array, Array]:
        """u and eta'."""
        s, distance = self.switch.resolve(t, sigma)
        return self.law.u(distance, s, eta), s

    def output(self, t: float, eta: Array, sigma: Array, params: Any = None) -> Array:
        return self(t, sigma, eta)[0]

    def rate(self, t: float, eta: Array, sigma: Array, params: Any = None) -> Array:
        return self.switch.resolve(t, sigma)[0]


def can_saturate(law: Controller) -> bool:
    """Whether u may meet its limits anywhere but at the ends of the switch's own range."""
    peak = law.switching.peak
    return bool(
        law.F.any() or ((law.bias - peak < law.u_min) | (law.bias + peak > law.u_max)).any()
    )
