"""A run belongs to no simulator, changes no block, and leaves only its result."""

import copy
import json
import pickle
import sys

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from designers import design_surface
from smc_blocks import UVC, VSC, ControlSystem, FilippovSolver, PolytopicPlant
from smc_blocks._hosts.results import controllers_in
from smc_blocks.testing import assert_reaches, run_diagram

from .conftest import simulator

MODULE = """
import bdsim
from smc_blocks import VSC

bd = bdsim.BDSim(graphics=False, sysargs=False, quiet=True, packages="smc_blocks").blockdiagram()
bd.INPORT(1) >> VSC(-3).sampled(bd.clock(0.01), explicit=True, bd=bd) >> bd.OUTPORT(1)
"""


def sampled_relay(bd):
    return VSC(-3).sampled(bd.clock(0.01), explicit=True, bd=bd)


def wrapped(make):
    inner = simulator().blockdiagram()
    inner.INPORT(1) >> make(inner) >> inner.OUTPORT(1)
    return inner


def assert_falls_at_three(sim, make, atol=0.031):
    bd = sim.blockdiagram()
    part, plant = make(bd), bd.INTEGRATOR(1.0)
    plant >> part >> plant
    bd.compile()
    first, second = (simulator().run(bd, 0.5) for _ in range(2))
    assert_allclose(first.x[:, 0], np.maximum(1 - 3 * first.t, 0), atol=atol)
    assert np.array_equal(first.x, second.x)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        sampled_relay,
        lambda bd: copy.copy(sampled_relay(simulator().blockdiagram())),
        lambda bd: VSC(-3).sampled(simulator().blockdiagram().clock(0.01), explicit=True),
        lambda bd: bd.SUBSYSTEM(wrapped(sampled_relay)),
        lambda bd: bd.SUBSYSTEM(wrapped(lambda inner: inner.SUBSYSTEM(wrapped(sampled_relay)))),
        lambda bd: ControlSystem(VSC(-3).to_control(dt=0.01, explicit=True)),
    ],
)
def test_a_sampled_relay_from_another_simulator(sim, make):
    assert_falls_at_three(sim, make)


def test_a_subsystem_from_a_module(sim, tmp_path, monkeypatch):
    (tmp_path / "relay_part.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    assert_falls_at_three(sim, lambda bd: bd.SUBSYSTEM("relay_part"))
    del sys.modules["relay_part"]


def inside_a_function(bd):
    relay = VSC(-3)
    return ControlSystem(ct.nlsys(None, lambda t, x, u, params: relay(u, t), inputs=1, outputs=1))


@pytest.mark.parametrize(
    "make", [lambda bd: bd.SUBSYSTEM(wrapped(lambda inner: VSC(-3, bd=inner))), inside_a_function]
)
def test_an_ideal_relay_is_found_wherever_it_is(sim, make):
    assert_falls_at_three(sim, make, atol=1e-12)


@pytest.mark.parametrize("make", [sampled_relay, lambda bd: VSC(-3, bd=bd)])
def test_blocks_that_watch_crossings_work_in_a_subsystem(sim, make):
    inner, bd = simulator().blockdiagram(), sim.blockdiagram()
    sigma, gauge = inner.INPORT(1), inner.INTEGRATOR(0.0, min=-0.5)
    sigma >> make(inner) >> inner.CLIP(-2.0, 2.0) >> inner.OUTPORT(1)
    inner.CONSTANT(-2.0) >> gauge
    inner.connect(0.2 - sigma, inner.STOP())
    plant = bd.INTEGRATOR(1.0)
    plant >> bd.SUBSYSTEM(inner) >> plant
    bd.compile()
    out = sim.run(bd, 1)
    assert_allclose([out.t[-1], *out.x[-1]], [0.4, 0.2, -0.5], atol=1e-8)


def test_each_run_samples_the_equivalent_control_and_then_forgets_it(sim):
    bd = sim.blockdiagram()
    plant, relay = bd.INTEGRATOR(0.0), VSC(-3, bd=bd)
    total = ControlSystem(ct.tf(1, [1, -1], 0.25), bd=bd)
    (plant - bd.TIME()) >> relay >> plant
    relay >> total
    bd.connect(plant - 5.0, bd.STOP())  # It keeps bdsim's state of the run alive.
    for _ in range(2):
        bd.compile()
        assert sim.run(bd, 1, watch=[total]).y[-1, 0] == pytest.approx(3)
        assert relay([0.0]) == relay([0.0], 1.0) == 0


def test_a_run_that_fails_is_forgotten_too(sim):
    bd = sim.blockdiagram()
    plant, relay = bd.INTEGRATOR(0.0), VSC(-3, bd=bd)
    (plant - bd.TIME()) >> relay >> plant
    bd.connect(plant, bd.PRINT("{:d}"))
    bd.compile()
    with pytest.raises(RuntimeError) as kept_with_its_frames:
        sim.run(bd, 1)
    assert relay([0.0]) == 0, kept_with_its_frames


@pytest.mark.parametrize("with_time", [False, True])
def test_python_control_logs_the_equivalent_control_and_then_forgets_it(with_time):
    relay = VSC(-3)

    def u(t, x, load, params):
        return relay(x, t) if with_time else relay(x)

    loop = ct.nlsys(lambda *given: u(*given) + given[2], u, inputs=1, outputs=1, states=1)
    t = np.linspace(0, 1, 11)
    for _ in range(2):
        response = ct.input_output_response(loop, t, 1 + t, 0, solve_ivp_method=FilippovSolver)
        assert_allclose(response.outputs, -1 - t)
        assert relay([0.0]) == relay([0.0], 1.0) == 0


@pytest.mark.parametrize("limits", [(0, 5), (-2.0, 2)])
def test_other_blocks_are_left_alone(sim, limits):
    bd = sim.blockdiagram()
    plant, clip = bd.INTEGRATOR(1.0), bd.CLIP(*limits)
    plant >> VSC(-3, bd=bd) >> plant
    (bd.PIECEWISE((0, 1), (0.5, 7)) if limits == (0, 5) else 4.0 * plant) >> clip
    before = repr(clip.parameters())
    bd.compile()
    assert sim.run(bd, 1).x[-1, 0] == pytest.approx(0, abs=1e-12)
    assert repr(clip.parameters()) == before


def test_an_error_in_another_block_is_reported_by_bdsim():
    def build(bd):
        plant = bd.INTEGRATOR(1.0)
        plant >> VSC(-3, bd=bd) >> bd.FUNCTION(lambda u: u) >> plant
        plant >> bd.FUNCTION(lambda x: {True: 1.0}[x > 0.5], name="table")

    with pytest.raises(RuntimeError) as caught:
        run_diagram(build, 1)
    assert isinstance(caught.value.__cause__, KeyError)
    assert "table" in caught.value.__notes__[0]


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True])
def test_results_can_be_kept(designed, sampled, tmp_path):
    def build(bd):
        block = designed.sampled(bd.clock(0.002), name="law") if sampled else designed
        plant = bd.POLYTOPICPLANT(designed.certificate.B, x0=[0.3, -0.2])
        plant >> block >> plant

    out = run_diagram(build, 0.1)
    out.dump_json(tmp_path / "run.json")
    out.dump_npz(tmp_path / "run.npz")
    out.dump(tmp_path / "run.out")
    assert json.loads((tmp_path / "run.json").read_text())["t"] == out.t.tolist()
    arrival, K = assert_reaches(out), designed.K
    designed.K = 2 * K
    for kept in pickle.loads((tmp_path / "run.out").read_bytes()), copy.deepcopy(out), out.copy():
        (watched,) = controllers_in(kept)
        assert [*watched.inputs, watched.output] == kept.ynames
        assert np.array_equal(watched.controller.K, K)
        assert watched.controller.certificate.verify()
        assert assert_reaches(kept) == arrival


BLOCKS = {
    "relay": lambda: VSC(-3),
    "layer": lambda: UVC(-3, 0.01),
    "sampled": lambda: copy.copy(sampled_relay(simulator().blockdiagram())),
    "plant": lambda: PolytopicPlant(-2.0, x0=0.5),
    "system": lambda: ControlSystem(ct.tf(-3, [1, 1]), x0=0.2),
    "discrete": lambda: ControlSystem(ct.tf([-3, 0], [1, -0.1], 0.05)),
}


@pytest.mark.slow
@pytest.mark.parametrize("clone", [copy.copy, lambda block: pickle.loads(pickle.dumps(block))])
@pytest.mark.parametrize("kind", BLOCKS)
def test_a_copy_of_a_block_that_has_run_joins_the_same_diagram(sim, kind, clone):
    bd, block = sim.blockdiagram(), BLOCKS[kind]()
    plants = [bd.INTEGRATOR(1.0)]
    plants[0] >> block >> plants[0]
    bd.compile()
    alone = sim.run(bd, 0.2, watch=plants).y[-1]
    plants.append(bd.INTEGRATOR(1.0))
    plants[1] >> clone(block) >> plants[1]
    bd.compile()
    assert_allclose(sim.run(bd, 0.2, watch=plants).y[-1], [alone[0]] * 2, atol=1e-6)


def test_a_copy_changes_alone(designed):
    twin = copy.copy(designed)
    assert twin.certificate is designed.certificate
    twin.set_param("K", 2 * designed.K)
    assert twin.certificate is None
    assert designed.certificate.verify()
    plant = PolytopicPlant(1.0, x0=2, name="tank")
    other = copy.copy(plant)
    other.x0 = 3
    assert (plant.x0, other.name) == (2, "tank")
    surface = design_surface(ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0), poles=[-1])
    assert np.array_equal(pickle.loads(pickle.dumps(surface)).S, surface.S)


@pytest.mark.parametrize("dt", [None, 0.1])
def test_our_python_control_systems_pickle(dt):
    relay = VSC(-3).to_control(dt=dt, explicit=dt is not None)
    parts = pickle.loads(pickle.dumps([PolytopicPlant(1.0).to_control(dt=dt), relay]))
    loop = ct.interconnect(parts, inplist=[], outlist=["sigma"])
    t = np.arange(4) / 10
    response = ct.input_output_response(loop, t, 0, 1.0, solve_ivp_method=FilippovSolver)
    assert_allclose(response.outputs.ravel(), 1 - 3 * t)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: VSC(-1, layers=0.1), "Did you mean 'layer'"),
        (lambda: PolytopicPlant(1, X0=1), "Did you mean 'x0'"),
        (lambda: ControlSystem(ct.tf(1, [1, 1]), nmae="lag"), "Did you mean 'name'"),
        (lambda: VSC(-1, clock=simulator().blockdiagram().clock(0.1)), r"sampled\(clock\)"),
    ],
)
def test_a_keyword_that_would_be_ignored_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
