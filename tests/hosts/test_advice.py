"""Advice can be followed from where the user is, and nothing that we ignore passes in silence."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from smc_blocks import UVC, VSC, ChatteringError, ControlSystem, FilippovSolver, PolytopicPlant
from smc_blocks.testing import run_diagram

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
T = np.linspace(0, 3, 31)


def servo(controller, inputs=("d",)):
    """x'' = u + d, with sigma = x + x'."""
    plant = ct.ss([[0, 1], [0, 0]], [[0, 0], [1, 1]], [[1, 1]], 0, inputs=["u[0]", "d"])
    plant.update_names(outputs=["sigma[0]"])
    parts = [plant, controller.to_control("law")]
    return ct.interconnect(parts, inplist=list(inputs), outlist=["sigma"], check_unused=False)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda loop: ct.step_response(loop, T), r"step_response takes no .*response\(sys, T, 1, "),
        (lambda loop: ct.initial_response(loop, T, [1, 0]), r"response\(sys, T, 0, X0"),
        (lambda loop: ct.forced_response(loop, T, np.sin(T), [1, 0]), r"response\(sys, T, U, X0"),
        (lambda loop: ct.input_output_response(loop, T, 1), "Pass solve_ivp_method=.* to input_"),
    ],
)
def test_advice_for_responses(call, advice):
    with pytest.raises(ChatteringError, match=advice):
        call(servo(VSC(-2)))


@pytest.mark.slow
def test_advice_for_a_phase_portrait_can_be_followed():
    options = {"pointdata": [-1, 1, -1, 1], "gridspec": [2, 2], "plot_separatrices": False}
    with pytest.raises(ChatteringError, match="phase_plane_plot takes no solver.*with_layer"):
        ct.phase_plane_plot(servo(VSC(-2), ()), timedata=3, plot_streamlines=True, **options)
    assert ct.phase_plane_plot(servo(VSC(-2), ()), **options).lines[3] is not None
    layer = servo(VSC(-2).with_layer(0.1), ())
    assert len(ct.phase_plane_plot(layer, plot_streamlines=True, **options).lines[0]) > 0


def test_advice_for_a_controller_hidden_in_a_function_block():
    def build(bd):
        plant, relay = bd.INTEGRATOR(1.0), VSC(-3)
        plant >> bd.FUNCTION(lambda x: relay(x)) >> plant

    with pytest.raises(RuntimeError) as caught:
        run_diagram(build, 1)
    assert "a block of its own" in str(caught.value.__cause__)


def in_bdsim(sim, controller, x):
    bd = sim.blockdiagram()
    plant = bd.POLYTOPICPLANT(np.eye(2), x0=[0, 0])
    plant >> controller.copy() >> plant
    bd.compile()
    return bd.linearize(x)[0]


def in_control(sim, controller, x):
    parts = [PolytopicPlant(np.eye(2)).to_control(), controller.to_control()]
    return ct.linearize(ct.interconnect(parts, inplist=[], outlist=["sigma"]), x).A


def alone(sim, controller, x):
    return controller.to_control().linearize([], x).D


@pytest.mark.parametrize("linearize", [in_bdsim, in_control, alone])
def test_linearize_warns_on_an_ideal_surface_only(sim, linearize):
    relay, unit = VSC(-np.eye(2)), UVC(-np.eye(2))
    for controller, x in [(relay, [0, 0]), (relay, [3, 1e-9]), (unit, [0, -1e-12])]:
        with pytest.warns(UserWarning, match="no derivative there") as caught:
            linearize(sim, controller, x)
        assert len(caught) == 1
    assert_allclose(linearize(sim, relay, [1, -1]), 0)
    assert_allclose(linearize(sim, unit, [2, 0]), [[0, 0], [0, -0.5]], atol=1e-6)
    assert_allclose(linearize(sim, relay.with_layer(0.1), [0, 0]), -10 * np.eye(2))


def respond(plant, params):
    parts = [plant, VSC(-2).to_control("law")]
    loop = ct.interconnect(parts, inplist=[], outlist=["sigma"])
    return ct.input_output_response(loop, [0, 0.1], 0, 1, params, solve_ivp_method=FilippovSolver)


def own_plant(**params):
    def rate(t, x, u, params):
        return u * params.get("K", 1) / params.get("mass", 1)

    return ct.nlsys(rate, inputs=["u[0]"], outputs=["sigma[0]"], states=1, params=params)


@pytest.mark.parametrize(
    "call",
    [
        lambda: respond(own_plant(), {"layer": 0.1}),
        lambda: respond(own_plant(), {"K": 3}),
        lambda: respond(PolytopicPlant(1).to_control(), {"anything": 3}),
        lambda: VSC(-1).to_control()(1.0, params={"K": 3}),
        lambda: VSC(-1).to_control(dt=0.1, explicit=True).output(0, [], 1, {"K": 3}),
    ],
)
def test_ignored_params_warn(call):
    with pytest.warns(UserWarning, match="ignores params"):
        call()


def test_params_of_other_systems_do_not_warn():
    assert respond(own_plant(), {"mass": 2}).outputs[0, -1] == pytest.approx(0.9)
    assert respond(own_plant(K=1), {"K": 2}).outputs[0, -1] == pytest.approx(0.6)
    parts = [own_plant(K=2), VSC(-2).to_control()]
    block = ControlSystem(ct.interconnect(parts, inplist=[], outlist=["sigma"]), x0=1)
    assert run_diagram(lambda bd: bd.add_block(block), 0.1).x[-1] == pytest.approx(0.6)
