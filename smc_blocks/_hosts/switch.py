"""A switch that knows what the host that calls it is doing."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._base import Array, ChatteringError, WiringError, warn
from .._filippov import Memory, Switch
from .._laws import Law
from .callers import acting, host_frames, package_of, until_it_returns
from .samples import corners
from .watchdog import Watchdog

_RUNS = ("input_output_response", "run")
_SOLVER = "solve_ivp_method=smc_blocks.FilippovSolver"
_LAYER = "give a VSC or UVC a boundary layer, or a wider one, by with_layer(width)"
_PORTRAIT = (
    "{name} takes no solver. Draw the field alone (phase_plane_plot with plot_separatrices=False "
    f"and no plot_streamlines), or {_LAYER}, or run each start by "
    f"control.input_output_response(sys, T, 0, X0, {_SOLVER}) and plot that"
)
_RESPONSE = (
    "{name} takes no solver. Call control.input_output_response(sys, T, {inputs}, X0, "
    f"{_SOLVER}) instead"
)
_ADVICE = {
    "step_response": _RESPONSE.replace("{inputs}", "1"),
    "initial_response": _RESPONSE.replace("{inputs}", "0"),
    "forced_response": _RESPONSE.replace("{inputs}", "U"),
    "phase_plane_plot": _PORTRAIT,
    "streamlines": _PORTRAIT,
    "separatrices": _PORTRAIT,
    "input_output_response": f"Pass {_SOLVER} to input_output_response",
    "_interval_hybrid": (
        "bdsim cannot see a controller that is called from inside another block: wire it into "
        "the diagram as a block of its own"
    ),
}
"""By the host's function that the user called."""
_GENERAL_ADVICE = (
    f"Pass {_SOLVER} to python-control, or method=smc_blocks.FilippovSolver to solve_ivp"
)

_noticed: ContextVar[list[Switch] | None] = ContextVar("noticed", default=None)


class HostedSwitch(Switch):
    """A switch that a host may call."""

    _hosted = False
    """Whether the latest run was a host's, and not plain ``solve_ivp``."""

    def __init__(self, law: Law, name: str | None = None) -> None:
        super().__init__(law, name)
        self._watchdog = Watchdog()

    def output(self, t: float, x: Array, sigma: Any, params: Any) -> Array:
        """The same, as a python-control output function."""
        sigma = np.asarray(sigma, dtype=float).reshape(-1)
        if sigma.size != self.law.n:
            raise WiringError(f"{self.name} got {sigma.size} signals: give it {self.law.n}")
        return self(t, sigma)

    def join(self, memory: Memory) -> None:
        """python-control works out its outputs, from the solver's log, after the solver is gone."""
        call = next(host_frames(*_RUNS), None)
        self._hosted = call is not None
        if call is not None and package_of(call) == "control":
            until_it_returns(call, id(memory), memory)
            memory.corners = corners(call.f_locals["T"], call.f_locals["U"])
            memory.option_format = 'solve_ivp_kwargs={{"{name}": {value}}}'

    def places(self) -> list[int]:
        running = acting("_out", "_rhs")
        return [leaves(one).count(running[0]) for one in running if hasattr(one, "syslist")]

    def _plain(self, t: float, sigma: Array) -> Array:
        if complaint := self._watchdog.complaint(t, sigma, self.law.layer is None):
            names = [frame.f_code.co_name for frame in host_frames(*_ADVICE)]
            advice = _ADVICE[names[-1]].format(name=names[-1]) if names else _GENERAL_ADVICE
            raise ChatteringError(f"{self.name} {complaint}. {advice}")
        return super()._plain(t, sigma)

    def _unattended(self, t: float, sigma: Array) -> Array:
        if (noticed := _noticed.get()) is not None:
            noticed.append(self)
        if self.law.layer is None:
            self._warn_if_linearized(sigma)
        return super()._unattended(t, sigma)

    def _logged(self, t: float) -> Any:
        if self._hosted and not any(host_frames(*_RUNS)):
            return None  # The run has failed, and its traceback keeps the log alive.
        if t == 0:  # A model may call ``controller(sigma)`` and leave the time out.
            t = next((call.f_locals["t"] for call in host_frames("_out", "evaluate")), t)
        return super()._logged(t)

    def _warn_if_linearized(self, sigma: Array) -> None:
        call = next(host_frames("linearize"), None)
        if call is None:
            return
        watch = until_it_returns(call, self, _Linearisation())
        if watch.straddles(self.law.size, sigma):
            warn(
                f"linearize was called on the surface of {self.name}, an ideal controller, which "
                "has no derivative there: the result is set by the step of the differences. "
                f"Linearize away from the surface, or {_LAYER}"
            )


class _Linearisation:
    """The values of sigma in one call of ``linearize``: at its point, and then at each step."""

    def __init__(self) -> None:
        self._evaluation: Any = None
        self._latest: Array | None = None
        self._centre: Array | None = None
        self._told = False

    def straddles(self, size: Callable[[Array], Array], sigma: Array) -> bool:
        """True once, when the point is seen to be within a step of the surface."""
        *_, evaluation = None, *host_frames("fg", "_out", "_rhs")
        if evaluation is None:
            return False
        settled: Array | None = sigma
        if hasattr(evaluation.f_locals["self"], "syslist"):
            # An interconnection calls several times, and only the last call has the true sigma.
            settled = None if evaluation is self._evaluation else self._latest
            self._evaluation, self._latest = evaluation, sigma.copy()
        if settled is None or self._told:
            return False
        if self._centre is None:
            self._centre = settled.copy()
        self._told = bool(np.any(size(self._centre) <= size(settled - self._centre)))
        return self._told


def leaves(system: Any) -> list[Any]:
    """The python-control systems that make up ``system``, once for each place."""
    parts = getattr(system, "syslist", None)
    return [system] if parts is None else [leaf for part in parts for leaf in leaves(part)]


def calls_a_switch(evaluate: Callable[[], Any]) -> bool:
    noticed: list[Switch] = []
    token = _noticed.set(noticed)
    try:
        evaluate()
    finally:
        _noticed.reset(token)
    return bool(noticed)
