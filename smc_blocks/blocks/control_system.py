"""A python-control system as a bdsim block."""

from typing import Any

import numpy as np
from bdsim import Clock
from numpy.typing import ArrayLike

from .._base import Array, WiringError, vector
from .._hosts import has_feedthrough, holds_controller, picklable, realise
from ._clocked import Clocked


class ControlSystem(Clocked):
    """Any python-control system, with one vector port each way.

    A discrete system reads its input at t = 0 and at each tick, and holds its output between.

    >>> import control
    >>> from smc_blocks import ControlSystem
    >>> lag = ControlSystem(control.tf([1], [0.02, 1], name="lag"))
    >>> lag.name, lag.nstates, lag.feedthrough
    ('lag', 1, False)

    :param sys: a StateSpace, TransferFunction, NonlinearIOSystem or interconnection
    :type sys: control.InputOutputSystem
    :param x0: the initial state, zero by default
    :type x0: array_like, optional
    :param clock: the clock of a discrete system; by default one of its own, with period sys.dt
    :type clock: Clock, optional
    :param feedthrough: whether the output depends directly on the input; by default found out
    :type feedthrough: bool, optional
    """

    nin = 1
    nout = 1
    _blockclass = "continuous"

    def __init__(
        self,
        sys: Any,
        x0: ArrayLike | None = None,
        clock: Clock | None = None,
        feedthrough: bool | None = None,
        **blockargs: Any,
    ) -> None:
        self.sys = sys = realise(sys)
        self.x0 = x0
        clock = self._own_clock(sys.dt, clock)
        self._widths = self._port_widths(sys)
        self._guessed = feedthrough is None and not hasattr(sys, "D")
        if feedthrough is None:
            feedthrough = has_feedthrough(sys, self.x0) or (not sys.nstates and sys.ninputs > 0)
        self.feedthrough = bool(feedthrough)
        if clock is not None:
            kind = {"blockclass": "sampled", "ndstates": sys.nstates or sys.noutputs}
        else:
            kind = {
                "blockclass": "continuous" if sys.nstates else "function",
                "nstates": sys.nstates,
            }
        if sys.nstates:
            blockargs.setdefault("snames", list(sys.state_labels))
        taken = getattr(blockargs.get("bd"), "blocknames", ())
        if "[" not in sys.name and sys.name not in taken and blockargs.get("name") is None:
            blockargs["name"] = sys.name
        super().__init__(
            nin=len(self._widths), nout=min(sys.noutputs, 1), clock=clock, **kind, **blockargs
        )
        self.add_param("x0", coerce=False)
        for fixed in ("sys", "clock", "feedthrough"):
            self.add_param(fixed, when="never")

    def _port_widths(self, sys: Any) -> tuple[int, ...]:
        """How the system's inputs are shared among the block's ports."""
        return (sys.ninputs,) if sys.ninputs else ()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"sys": picklable(self.sys)}

    @property
    def x0(self) -> Array:
        return self._x0

    @x0.setter
    def x0(self, value: ArrayLike | None) -> None:
        n = self.sys.nstates
        zero = value is None or (np.isscalar(value) and value == 0) or n == np.size(value) == 0
        self._x0 = np.zeros(n) if zero else vector(value, "x0", n)

    @property
    def input_labels(self) -> list[str]:
        """The names of the elements of the input vector."""
        return self.sys.input_labels

    @property
    def output_labels(self) -> list[str]:
        """The names of the elements of the output vector."""
        return self.sys.output_labels

    def getstate0(self) -> Array:
        return self._x0 if self.sys.nstates else np.zeros(self.ndstates)

    def start(self, simstate: Any) -> None:
        if self._clock is not None:
            super().start(simstate)
        elif holds_controller(self.sys, self.x0):
            self.join(simstate).use_sliding_solver()

    def output(self, t: float, u: list[Any], x: Array | None) -> list[Any]:
        if self._clock is None:
            y = self._output(t, x, self.signals(u if self.feedthrough else []))
        elif self.feedthrough:
            y = self._held(t, u, x, self.sys.noutputs)
        else:
            ticks = max(np.floor((t - self._clock.offset) / self._clock.T + 1e-9), 0)
            y = self._output(self._clock.time(int(ticks)), x, self.signals([]))
        return [y][: self.nout]

    def deriv(self, t: float, u: list[Any], x: Array) -> Array:
        given = self.signals(u)
        self._check_feedthrough(t, x, given)
        return np.asarray(self.sys.dynamics(t, x, given), dtype=float).reshape(-1)

    def _take_sample(self, t: float, x: Any, signals: Array) -> tuple[Array, Array]:
        self._check_feedthrough(t, x, signals)
        following = self.sys.dynamics(t, x, signals) if self.sys.nstates else ()
        return self._output(t, x, signals), np.array(following, dtype=float)

    def _output(self, t: float, x: Array | None, u: Array) -> Array:
        state = x if self.sys.nstates else np.empty(0)
        return np.array(self.sys.output(t, state, u), dtype=float).reshape(-1)

    def _check_feedthrough(self, t: float, x: Array | None, u: Array) -> None:
        """Trials can miss a dependence that shows only in part of the state space."""
        if not self._guessed or self.feedthrough:
            return
        if not np.array_equal(self._output(t, x, 0 * u), self._output(t, x, u), equal_nan=True):
            raise WiringError(
                f"the output of {self.name} depends directly on its input at t = {t:g}: "
                "pass feedthrough=True"
            )
