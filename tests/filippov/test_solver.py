"""What a host sees of the solver: events, the end of a run, and the cost of sampled inputs."""

import gc

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from smc_blocks import UVC, VSC, FilippovSolver, PolytopicPlant
from smc_blocks._filippov import Memory

from ..loops import LAWS, counted, in_scipy, of_relays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
both_laws = pytest.mark.parametrize("law", LAWS.values())


@pytest.mark.slow
@pytest.mark.parametrize("start", [0.3, 0.7, -1.0, 3.0, 5.1])
@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize("target", [0, 0.7])
def test_an_arrival_is_one_event(start, terminal, target):
    relay, arrival = VSC(-3), lambda t, x: x[0] - target
    arrival.terminal, arrival.direction = terminal, 0
    run = solve_ivp(
        lambda t, x: relay(x - target, t), (0, 2), [start + target], FilippovSolver, events=arrival
    )
    assert_allclose(run.t_events[0], [abs(start) / 3], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("rates", "sigma"),
    [
        (lambda t, x, u: u + 3, lambda t, x: x),
        (lambda t, x, u: 3 * u + np.cos(5 * t), lambda t, x: x - np.sin(2 * t)),
        (lambda t, x, u: (2 + np.sin(x)) * u + 0.5, lambda t, x: x + x**3 - 0.4),
    ],
)
def test_so_is_a_crossing_and_an_arrival_on_any_surface(rates, sigma):
    relay = VSC(-1)
    run = solve_ivp(
        lambda t, x: rates(t, x, relay(sigma(t, x), t)),
        (0, 1),
        -np.ones(1),
        FilippovSolver,
        events=lambda t, x: sigma(t, x)[0],
    )
    assert len(run.t_events[0]) == 1


def test_each_channel_of_a_unit_vector_arrives_once():
    unit, events = UVC(-np.eye(2)), [lambda t, x: x[0], lambda t, x: x[1]]
    run = solve_ivp(lambda t, x: unit(x, t), (0, 2), [0.6, -0.8], FilippovSolver, events=events)
    assert_allclose(run.t_events, [[1], [1]], atol=1e-8)


@pytest.mark.parametrize("ending", ["end", "event", "error"])
def test_a_run_leaves_nothing_behind(ending):
    relay, stop = VSC(-3), lambda t, x: t - 0.5
    stop.terminal = ending == "event"

    def rates(t, x):
        return relay(x, t) + (np.nan if ending == "error" and t > 0.5 else 1)

    gc.disable()
    try:
        kept = solve_ivp(rates, (0, 1), [0.0], FilippovSolver, events=stop, dense_output=True)
    except ValueError as error:
        kept = error
    finally:
        gc.enable()
    assert isinstance(kept, ValueError) == (ending == "error")
    assert relay([0.0]) == 0


@both_laws
def test_a_start_on_a_surface_that_repels_leaves_it(law):
    def run(d):
        return in_scipy(law(np.eye(2)), lambda t, x, u: u + d(t), [0, 0], 1).x[:, -1]

    assert_allclose(run(lambda t: np.array([t / 3, 0])), [7 / 6, 0], atol=1e-6)
    assert_allclose(run(lambda t: 0), 0, atol=1e-12)


def test_a_stiff_plant_needs_no_option():
    loop = of_relays(lambda t, x, s: [x[1] / 3 - s[0], 1e6 * (np.sin(t) - x[1])], lambda t, x: x[0])
    loop["f"] = counted(loop["f"])
    assert_allclose(in_scipy(**loop, x0=[1, 0], T=5).x[:, -1], [0, np.sin(5)], atol=1e-5)
    assert loop["f"].calls < 3000


def test_no_pulse_is_lost_between_known_corners():
    grid, relay = np.linspace(0, 10, 1001), VSC(-1)
    d = 10.0 * (np.abs(grid - 5.04) < 0.015)
    run = solve_ivp(
        lambda t, x: relay(x, t) + np.interp(t, grid, d),
        (0, 10),
        [0],
        FilippovSolver,
        t_eval=grid,
        memory=Memory(10, corners=grid[502:507]),
    )
    assert run.y.max() == pytest.approx(0.2605, abs=1e-6)


def test_a_sampled_reference_costs_little():
    """In python-control, against the same loop with a linear gain."""
    t, calls = np.linspace(0, 10, 41), []
    plant = PolytopicPlant([[1.0]]).to_control(outputs="x")
    gain = ct.ss([], [], [], -2, inputs="sigma[0]", outputs="u[0]")
    for controller, method in ((gain, "RK45"), (VSC(-2).to_control(), FilippovSolver)):
        error = counted(lambda t, x, u, params: u[0] - u[1])
        junction = ct.nlsys(None, error, inputs=["x", "r"], outputs="sigma[0]")
        loop = ct.interconnect([plant, junction, controller], inplist=["r"], outlist=["x"])
        response = ct.input_output_response(loop, t, np.sin(t), 0.5, solve_ivp_method=method)
        calls.append(error.calls)
    assert_allclose(response.outputs[2:], np.sin(t[2:]), atol=1e-9)
    assert calls[1] < 20 * calls[0]


def test_corners_that_nobody_lists_are_found():
    grid = np.linspace(0, 10, 41)
    loop = of_relays(lambda t, x, s: -2 * s, lambda t, x: x - np.interp(t, grid, np.sin(grid)))
    loop["f"] = counted(loop["f"])
    assert in_scipy(**loop, x0=[0.5], T=10).x[0, -1] == pytest.approx(np.sin(10), abs=1e-9)
    assert loop["f"].calls < 6000


@pytest.mark.parametrize(("law", "most"), [(VSC, 700), (UVC, 1200)])
def test_few_evaluations_beyond_those_of_a_smooth_run(law, most):
    """A hundred steps of RK45 take 600."""
    f = counted(lambda t, x, u: u)
    in_scipy(law([[-6, 2], [1, -4]]), f, [1, 1], 1)
    assert f.calls < most
