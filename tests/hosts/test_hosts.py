"""What the adapters assume of the hosts' internals. A failure here means that a host changed."""

import control as ct
import numpy as np
import pytest
from bdsim import BDSim, FunctionBlock
from scipy.integrate import RK45

from smc_blocks import VSC
from smc_blocks._hosts.callers import acting, calling_solver, host_frames
from smc_blocks._hosts.internals import check_host


class Spy(FunctionBlock):
    nin = nout = 1

    def __init__(self, **blockargs):
        super().__init__(**blockargs)
        self.calls, self.solvers = [], set()

    def compile(self):
        super().compile()
        self.calls.append("compile")
        self.compiling = acting("compile")[0]

    def start(self, simstate):
        self.calls.append("start")
        self.simstate, self.running = simstate, acting("start")[0]
        simstate.solver_args["method"] = Marked
        simstate.declare_event(lambda t, simstate: self.calls.append(t), 0.25)

    def validate_start(self):
        self.calls.append("validate_start")

    def output(self, t, u, x):
        self.solvers.add(type(calling_solver()))
        self.seen = u[0]
        return [-u[0]]


class Marked(RK45):
    pass


def test_bdsim_lets_a_block_choose_the_solver_and_declare_events(sim):
    bd = sim.blockdiagram()
    plant, spy = bd.INTEGRATOR(x0=np.ones(1)), Spy(bd=bd)
    plant >> spy >> plant
    bd.compile()
    out = sim.run(bd, 1, watch=[spy])
    assert spy.calls == ["compile", "start", "validate_start", 0.25]
    assert spy.running is spy.compiling is bd
    assert np.ndim(spy.seen) == 0
    assert spy.solvers == {Marked, type(None)}, "outputs are worked out after the solver returns"
    assert len(out[".ywatch"]) == len(out.ynames) == 1
    for name in ("crossing_detectors", "xlist", "tf", "solver"):
        assert hasattr(spy.simstate, name)


def test_bdsim_does_not_tick_the_clocks_of_a_subsystem(sim):
    inner, bd = sim.blockdiagram(), sim.blockdiagram()
    inner.INPORT(1) >> inner.ZOH(inner.clock(0.1)) >> inner.OUTPORT(1)
    bd.CONSTANT(1.0) >> bd.SUBSYSTEM(inner) >> bd.NULL()
    bd.compile()
    assert bd.clocklist == []


def test_bdsim_at_a_crossing(sim):
    """It solves again up to it, then starts 1e-9 past it, from an array that its events read."""
    starts = []

    class Noting(RK45):
        def __init__(self, fun, t0, y0, *args, **options):
            starts.append((t0, any(host_frames("_refine_crossing_state"))))
            if t0 > 0.5:
                y0[:] = -7.0
            super().__init__(fun, t0, y0, *args, **options)

    bd, seen = sim.blockdiagram(), []
    plant = bd.INTEGRATOR(0.5)
    bd.CONSTANT(-1.0) >> plant >> bd.ABS() >> bd.NULL()
    bd.connect(plant, bd.STOP(lambda x: seen.append(x) or -1.0))
    bd.compile()
    sim.run(bd, 0.9, solver_args={"method": Noting})
    assert [refining for _, refining in starts] == [False, True, False]
    assert starts[2][0] == pytest.approx(0.5 + 1e-9, abs=1e-12)
    assert -7.0 in seen


def test_python_control_iterates_from_zero_inputs_and_shows_its_parts():
    def output(t, x, u, params):
        call = next(host_frames("input_output_response"))
        seen.append((u[0], acting("_out", "_rhs"), call.f_locals["T"], call.f_locals["U"].shape))
        return -u

    seen = []
    static = ct.nlsys(None, output, inputs="y", outputs="u")
    plant = ct.ss(0, [[1, 1]], 1, 0, inputs=["u", "d"], outputs="y")
    loop = ct.interconnect([plant, static], inplist=["d"], outlist=["y"])
    ct.input_output_response(loop, [0, 1], 0, 2.0)
    assert seen[:2] == [(0, [static, loop], [0, 1], (1, 2)), (2, [static, loop], [0, 1], (1, 2))]


@pytest.mark.parametrize(
    ("owner", "name", "other"),
    [
        (ct, "input_output_response", lambda sys, times, inputs: None),
        (ct.InterconnectedSystem, "_rhs", None),
        (BDSim, "_refine_crossing_state", None),
    ],
)
def test_a_host_that_has_changed_is_refused(monkeypatch, owner, name, other):
    monkeypatch.setattr(owner, name, other)
    check_host.cache_clear()
    with pytest.raises(ImportError, match=f"has changed .*{name}.*install a version"):
        VSC(-1).to_control()
