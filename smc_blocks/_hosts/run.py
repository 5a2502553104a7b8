"""What our blocks share in one ``sim.run``: the solver, and the order of sampling."""

from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from bdsim import BlockDiagram, Clock
from scipy.integrate import OdeSolver

from .._base import Array, ChatteringError
from .._filippov import FilippovSolver, Memory
from .callers import host_frames, until_it_returns
from .clocks import unregister
from .crossings import Crossings, reach_into_subsystems
from .field import Field
from .samples import table_corners

_SAME_TICK = 1e-6
"""bdsim treats events closer together than this as one."""


class Run:
    """Lives in bdsim's ``simstate``, and so for one run only."""

    field: Field
    crossings: Crossings

    def __init__(self, simstate: Any, diagram: BlockDiagram | None) -> None:
        self.simstate, self.diagram = simstate, diagram
        self.starting: Any = None
        """The block that bdsim is starting."""
        self._switching: list[Any] = []
        self._ticks: dict[Any, int] = {}
        self._crossings_seen = 0

    def use_sliding_solver(self) -> None:
        """Called, as it starts, by each block that holds a switch."""
        self._switching.append(self.starting)

    def add_sampled(self, block: Any, clock: Clock) -> None:
        """Have ``block.latch`` called at t = 0 and just after each tick of ``clock``."""
        self._ticks[block] = 0 if clock.offset == 0 else 1

    def begin(self) -> None:
        if self.diagram is None:
            return
        x0 = self.diagram.getstate0()
        unregister(self.diagram.clocklist)
        reach_into_subsystems(self.simstate, self.diagram)
        if any(map(_changes_type, self.diagram.blocklist)):
            self.diagram.check = False  # bdsim sets this anew for each run.
        sliding = len(x0) > 0 and self._may_slide(self.diagram.blocklist)
        if sliding:
            self._select_solver(self.diagram, x0)
            self._find_first_mode(x0)
        if self._ticks:
            self._sample(0.0, x0)
            if sliding:
                self._find_first_mode(x0)

    def _may_slide(self, blocks: list[Any]) -> bool:
        """Under a sampled controller, friction from a ``SIGN`` can still stick."""
        controlled = any(getattr(block, "is_controller", False) for block in blocks)
        rubs = controlled and any(block.type == "sign" for block in blocks)
        return bool(self._switching) or rubs or FilippovSolver in self._methods()

    def _methods(self) -> list[Any]:
        """Each way to name a method to bdsim, the strongest first."""
        simstate, options = self.simstate, self.simstate.solver_args
        first = [options.get("method"), simstate.options.method]
        return [*first, options.get("integrator"), simstate.solver]

    def _select_solver(self, diagram: BlockDiagram, x0: Array) -> None:
        simstate = self.simstate
        self._evaluate(0.0, x0)
        self.field = Field(diagram, simstate, self._switching)
        self.crossings = Crossings(simstate)
        self._corners = table_corners(diagram.blocklist, simstate.tf or 0.0)
        options = simstate.solver_args
        ignored = (None, FilippovSolver, "solve_ivp", "solver_ivp")
        smooth = next((method for method in self._methods() if method not in ignored), "RK45")
        options.setdefault("smooth_method", smooth)
        options.update(method=DiagramSolver, run=self, memory=self._memory())

    def _memory(self) -> Memory:
        """A memory that is closed when ``sim.run`` returns. ``simstate`` can outlive that."""
        memory = Memory(self.simstate.tf or 0.0)
        memory.corners = self._corners
        memory.option_format = 'solver_args={{"{name}": {value}}}'
        for call in islice(host_frames("run"), 1):
            until_it_returns(call, id(memory), _Closer(memory))
        return memory

    def _find_first_mode(self, x0: Array) -> None:
        """bdsim logs t = 0, and we sample it, before there is a solver to give the equivalent u."""
        self.field.restart()
        with suppress(ChatteringError, ValueError):  # If this solver fails, so will bdsim's.
            FilippovSolver(self.field, 0.0, x0.copy(), self.simstate.tf, memory=self._memory())

    def crossing_just_passed(self) -> tuple[float, Array] | None:
        """The time and state, if bdsim has handled a crossing since this was last asked."""
        simstate = self.simstate
        before, self._crossings_seen = self._crossings_seen, simstate.stats.events_detected_total
        return (simstate.tlist[-1], simstate.xlist[-1]) if before < self._crossings_seen else None

    def _evaluate(self, t: float, x: Array) -> dict[Any, Any]:
        assert self.diagram is not None
        states = self.diagram.state_map(x, self.simstate)
        self.diagram.evaluate(states, t, sinks=False)
        return states

    def __call__(self, t: float, simstate: Any) -> None:
        """bdsim runs this event after the clocks of the same instant."""
        self._sample(t, simstate.xlist[-1] if simstate.xlist else np.empty(0))

    def _sample(self, t: float, x: Array) -> None:
        """bdsim's clocked blocks read each other's old outputs. Ours read the new, in order."""
        due = [block for block, k in self._ticks.items() if block.clock.time(k) < t + _SAME_TICK]
        for block in due:
            block.due = block.feedthrough
            self._ticks[block] += 1
        states = self._evaluate(t, x)
        for block in due:
            block.latch(t, block.inport_values, states[block])
        upcoming = min(block.clock.time(k) for block, k in self._ticks.items())
        self.simstate.declare_event(self, upcoming)


class _Closer:
    """bdsim does not tell its blocks that a run has ended."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory

    def __del__(self) -> None:
        self._memory.close()


def _changes_type(block: Any) -> bool:
    """A scalar ``CLIP`` gives its limit as typed, and bdsim stops if an int follows a float."""
    if block.type != "clip" or not isinstance(block.inport_values[0], float):
        return False
    return isinstance(block.min, int) or isinstance(block.max, int)


class DiagramSolver(FilippovSolver):
    """The sliding solver as bdsim calls it, which is anew after every tick and crossing."""

    def __new__(cls, fun: Any, t0: float, y0: Array, t_bound: float, **options: Any) -> Any:
        if any(host_frames("_refine_crossing_state")):
            return _Declined(fun, t0, y0, t_bound, False)
        return super().__new__(cls)

    def __init__(
        self, fun: Any, t0: float, y0: Array, t_bound: float, *, run: Run, **options: Any
    ) -> None:
        self._crossings = run.crossings
        self._ahead: tuple[float, str | None] | None = None
        """The start and the message of a step that is taken, but not yet handed out."""
        run.field.restart()
        t, y = run.crossing_just_passed() or (t0, y0)
        super().__init__(run.field, min(t, t0), y.copy(), t_bound, **options)
        if y is not y0:
            # bdsim has stepped 1e-9 past the crossing by Euler's method, blind to any switch.
            message = None
            while self.status == "running" and self.t <= t0:
                message = super().step()
            self._ahead = t0, message
            if self.status != "failed":
                y0[:] = self.dense_output()(t0)
        self._crossings.restart(t0, y0)

    def step(self) -> str | None:
        if self._ahead is None:
            self._crossings.before_step(self.t, self.y)
            message = super().step()
        else:
            (self.t_old, message), self._ahead = self._ahead, None
        if self.arrived:
            self._crossings.arrive(self.t, self.y)
        return message


class _Declined(OdeSolver):
    """bdsim integrates again up to a crossing, in case the step straddled a jump; ours never does.

    When that fails, it keeps the first result.
    """

    def _step_impl(self) -> tuple[bool, str]:
        return False, "the state at the crossing is already right"
