"""The ``OdeSolver`` that both hosts call."""

from typing import Any
from weakref import ref

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver

from .._base import Array, positive, vector, whole
from .changes import IntegratorError
from .core.loop import Field, SwitchedLoop
from .core.memory import Memory
from .core.mode import State
from .core.stepper import Stepper, as_method
from .core.surfaces import Surfaces
from .core.switch import runs
from .output import Output
from .run import Run

_ATOL = 1e-9
_STEP = 0.009937
"""Not quite a hundredth: steps must not keep in phase with a pulse train, and miss it all."""


class FilippovSolver(OdeSolver):
    """Integrates the ideal motion of any loop that holds our ideal controllers.

    Pass it as ``solve_ivp_method=`` in python-control or ``method=`` in ``solve_ivp``. In bdsim
    the controllers select it themselves.

    :param rtol: relative tolerance
    :param atol: absolute tolerance; by default 1e-9, or less if the start is smaller than 1
    :param max_step: the longest step; by default a hundredth of the run
    :param smooth_method: the SciPy method used between switches; other options are passed to it
    :param max_switches: a run that would need more raises ``ChatteringError``

    >>> from scipy.integrate import solve_ivp
    >>> from smc_blocks import VSC, FilippovSolver
    >>> relay, arrival = VSC(-4), lambda t, x: x[0]
    >>> run = solve_ivp(lambda t, x: relay(x, t), (0, 1), [1], FilippovSolver, events=arrival)
    >>> run.t_events[0].round(12)
    array([0.25])
    """

    t: float
    y: Array

    def __init__(
        self,
        fun: Field,
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        vectorized: bool = False,
        *,
        rtol: ArrayLike = 1e-6,
        atol: ArrayLike | None = None,
        max_step: float = np.inf,
        smooth_method: str | type[OdeSolver] = "RK45",
        max_switches: int = 20_000,
        memory: Memory | None = None,
        **options: Any,
    ) -> None:
        super().__init__(fun, t0, y0, t_bound, vectorized)
        if t_bound < t0:
            raise ValueError("t_span runs backward, but sliding has no unique past: run forward")
        # SciPy's wrappers refer to the solver, and would keep the run alive after its end.
        self.fun = self.fun_single = self.fun_vectorized = _one_state(fun) if vectorized else fun
        self.memory = memory = memory or Memory(t_bound)
        self.arrived = False
        """Whether the last step ended with some channel newly on its surface, to stay."""
        if self.n == 0 or t_bound == t0:
            return
        if memory.run is None:
            span = memory.t_end - t0
            max_step = _STEP * span if max_step == np.inf else positive(max_step, "max_step")
            time_scale = span / 100 if np.isfinite(span) else min(max_step, 1.0)
            if atol is None:
                atol = (
                    _ATOL * min(max(float(np.abs(self.y).max()), _ATOL), 1)
                    if self.y.any()
                    else _ATOL
                )
            limit = whole(max_switches, "max_switches", 1, 10**12)
            options |= {"rtol": rtol, "atol": atol, "max_step": max_step}
            stepper = Stepper(as_method(smooth_method), options)
            loop = SwitchedLoop(self.fun, t0, self.y)
            for switch in (*loop.spans, *loop.layers):
                runs.latest[switch] = ref(memory), loop.spans.get(switch, slice(0))
                switch.join(memory)
            tolerances = vector(rtol, "rtol"), vector(atol, "atol")
            surfaces = Surfaces(loop, t0, self.y, time_scale, *tolerances)
            memory.run = Run(surfaces, stepper, memory, limit)
        else:
            self.nfev = -memory.run.loop.evaluations
        self._counted = self.nfev
        memory.run.loop.fun = self.fun
        corners = np.asarray(memory.corners, dtype=float)
        stops = np.append(corners[slice(*np.searchsorted(corners, [t0, t_bound]))], t_bound)
        self._accept(memory.run.resume(memory.state, t0, self.y, stops))

    def _accept(self, state: State) -> None:
        memory = self.memory
        memory.state, self.nfev = state, self._counted + memory.run.loop.evaluations
        if state.t < memory.first_slide and state.point.leaving is None:
            ours = state.mode.held[: len(state.mode.held) - len(state.mode.loop.planes)]
            if ours.all():
                memory.first_slide = state.t

    def _step_impl(self) -> tuple[bool, str | None]:
        run, before = self.memory.run, self.memory.state
        try:
            state, self._inside = run.advance(before)
        except IntegratorError as error:
            return False, str(error)
        except BaseException:
            self.memory.close()  # A traceback keeps the solver alive.
            raise
        held = before.mode.held
        self.arrived = state.mode is not before.mode and bool(
            (state.mode.held[: len(held)] & ~held).any()
        )
        self._start, self.t, self.y = (self.t, self.y), state.t, state.y
        self._accept(state)
        run.notices.deliver()
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        return Output(self._inside(), self._start, (self.t, self.y))


def _one_state(fun: Field) -> Field:
    return lambda t, y: np.ravel(fun(t, y[:, None]))
