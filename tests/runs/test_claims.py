"""What a sweep tries, and what the assertions and plots go by, for claims that are simply stated.

The plant's sensor is not its output, and its controller is a PI controller.
"""

from dataclasses import dataclass, replace

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from smc_blocks import (
    Box,
    ControlSystem,
    SlidingController,
    UncertainSystem,
    plot_run,
    simulate,
    sweep,
)
from smc_blocks._certificates import BaseCertificate
from smc_blocks._laws import Controller, Timing
from smc_blocks._plants import Specification, Task
from smc_blocks._results import claims_of
from smc_blocks._runs import draw
from smc_blocks.testing import assert_settles, assert_within_range, run_diagram
from tests.by_hand import pi_controller

from .test_plots import check_legends

H, TOL = 0.1, 0.05
NAMES = {"states": ["motor", "load"], "inputs": ["u", "wind"], "outputs": ["load"]}


def linear(drag):
    return ct.ss([[-drag, 0], [5, -5]], [[1, 1], [0, 0]], [[0, 1]], 0, **NAMES)


def rate(t, x, u, p):
    return np.array([u[0] + u[1] - p["drag"] * np.sin(x[0]), 5 * (x[0] - x[1])])


LINEAR = UncertainSystem([linear(1), linear(2)])
NONLINEAR = UncertainSystem.from_nlsys(
    ct.nlsys(rate, lambda t, x, u, p: x[1:], params={"drag": 1}, **NAMES), {"drag": (1, 2)}
)


@dataclass(frozen=True, eq=False, repr=False)
class Stated(BaseCertificate):
    """The defaults are true. If signals vary within their rates, the error is within 0.2."""

    law: Controller
    specification: Specification
    settles: float = 3.0
    recovers: float = 4.0
    overshoot: float = 0.5
    ripple: float = 0.2
    timing = Timing(H, (0.5, 1), (0, 0.02), Box(1e-3))
    least_step = np.array([1.0])
    states, inputs = (np.full(2, -2.0), np.full(2, 2.0)), (np.array([-8.0]), np.array([8.0]))
    error, title, verify, claims = np.array([TOL]), "Stated", bool, list

    def signed_band(self, constant=None):
        varies = constant is not True and self.specification.reference_rate is not None
        final = self.ripple if varies else TOL / 2
        edges = np.array([0, self.settles, np.inf])
        return edges, np.array([[-2], [-final]]), np.array([[1.5], [final]])

    def final_error(self, constant=None):
        return self.signed_band(constant)[2][-1]

    def settling_time(self, tol, constant=None):
        return self.settles if np.all(tol >= self.final_error(constant)) else np.inf

    def recovery_time(self, tol):
        return self.recovers


def certified(plant=LINEAR, rates=(None, None), **claims):
    law = replace(pi_controller(2, 4, 8, period=H), sensor_labels=("motor",))
    task = Task(plant, (1,), [0, 0], Box(1), Box(0.2), None)
    specification = Specification(task, np.eye(1, 3), TOL, *rates)
    return SlidingController(law, certificate=Stated(law, specification, **claims))


@pytest.mark.slow
@pytest.mark.parametrize("plant", [LINEAR, pytest.param(NONLINEAR, marks=pytest.mark.slow)])
def test_true_claims_stand_and_each_worst_case_replays(plant):
    controller = certified(plant, settles=3 if plant is LINEAR else 5)
    result = sweep(controller, 12, seed=0)
    assert (result.violations, result.failures) == (0, ())
    assert {name.partition(" (")[0] for name in result.checks} == {
        *("settling time", "recovery time", "error", "overshoot", "states", "inputs")
    }
    assert assert_settles(simulate(controller, result.worst, 6)) == pytest.approx(
        result.worst_time, rel=1e-5
    )
    recovery, overshoot = result.checks["recovery time"], result.checks["overshoot"]
    run = simulate(controller, recovery.case, 20)
    assert assert_settles(run) - recovery.case.reference.begin == pytest.approx(
        recovery.worst, 1e-2
    )
    run = simulate(controller, overshoot.case, 6)
    assert (run.y / run.r).max() - 1 == pytest.approx(overshoot.worst, abs=1e-5)
    assert "overshoot" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "false"),
    [
        ("settling time (constant)", {"settles": 1}),
        ("recovery time", {"recovers": 1}),
        ("overshoot", {"overshoot": 0.1}),
        ("error", {"ripple": 0.03, "rates": (Box(0.2), Box(0.1))}),
    ],
)
def test_each_false_claim_is_exposed(name, false):
    checks = sweep(certified(**false), 8, seed=0, tol=0.3 if "rates" in false else None).checks
    assert checks[name].violations > 0


@pytest.mark.parametrize("rates", [(Box(0.2), Box(0.1)), (Box(0.2), None), (None, None)])
def test_only_what_is_covered_is_drawn(rates):
    claims, t = claims_of(certified(rates=rates).certificate), np.linspace(0, 40, 801)
    draws = draw(claims, 200, np.random.default_rng(0))
    kinds = [kind for kind, held in claims.levels.items() if held != "step"]
    batch = draws._replace(varying=np.resize(kinds, 200)).batch(claims, 40)
    for waves, limit, size in zip(
        (batch.reference, batch.disturbance), rates, (1, 0.2), strict=True
    ):
        values = waves.over(t) + 0 * t
        assert np.abs(values).max() == pytest.approx(size)
        steepest = np.abs(np.diff(values)).max() / t[1]
        assert steepest == pytest.approx(0 if limit is None else limit.half_widths[0])
    assert (batch.delay.min(), batch.delay.max(), batch.lag.max()) == (0.5, 1, 0.02)
    assert len(set(batch.delay)) > 20


def in_bdsim(controller, states, r=lambda bd: bd.CONSTANT(1.0), T=4):
    """Only the sensor reaches the controller. Returns the result, and the block that gives y."""
    plant, blocks = linear(1.5), []

    def build(bd):
        system = ct.ss(plant.A, plant.B[:, :1], np.eye(2), 0, states=states)
        block, both, parts = controller.copy(bd=bd), ControlSystem(system, bd=bd), bd.DEMUX(2)
        block >> both >> parts
        bd.connect(parts[0], block[0])
        bd.connect(r(bd), block[1])
        blocks.append(parts[1])
        return blocks

    return run_diagram(build, T), blocks[0]


def test_a_diagram_in_which_only_the_sensor_reaches_the_controller():
    controller = certified()
    expected = assert_settles(simulate(controller, linear(1.5), 4, reference=1, delay=0, lag=0))
    named, _ = in_bdsim(controller, NAMES["states"])
    assert assert_settles(named) == pytest.approx(expected, abs=0.01)
    assert_within_range(named)
    unnamed, load = in_bdsim(controller, 2)
    with pytest.raises(ValueError, match=r"tracked output \(load\).*sensors \(motor\).*pass y="):
        assert_settles(unnamed)
    with pytest.raises(ValueError, match=r"name the plant's states motor, load.*x="):
        assert_within_range(unnamed)
    assert assert_settles(unnamed, y=load) == pytest.approx(expected, abs=0.01)
    assert [ax.get_ylabel() for ax in plot_run(unnamed, y=load).axes] == ["load", "u"]


def test_python_control_finds_the_output_among_the_states():
    controller, plant = certified(), linear(1.5)
    sensed = ct.ss(
        plant.A, plant.B[:, :1], [[1, 0]], 0, states=NAMES["states"], inputs="u", outputs="motor"
    )
    loop = ct.interconnect([sensed.sample(H), controller.to_control()], inputs="r", outputs="u")
    response = ct.input_output_response(loop, H * np.arange(41), 1)
    run = simulate(controller, sensed, 4, reference=1, delay=0, lag=0)
    assert assert_settles(response, controller) == pytest.approx(assert_settles(run), abs=0.01)


def test_a_step_on_a_settled_loop_is_judged_by_the_recovery_time():
    late, _ = in_bdsim(certified(), NAMES["states"], lambda bd: bd.STEP(T=3.5), 8)
    assert 3.5 < assert_settles(late) < 7.5
    with pytest.raises(AssertionError, match="for one step"):
        assert_settles(late, certified(recovers=0.2))
    early = simulate(certified(), linear(1), 8, reference=lambda t: 1.0 * (t > 1))
    with pytest.raises(ValueError, match="changes in a way that is not certified"):
        assert_settles(early)


def test_a_reference_beyond_its_rate_is_named():
    controller = certified(rates=(Box(0.2), Box(0.1)))
    slow, fast = (
        simulate(controller, linear(1), 8, reference=lambda t, w=w: np.sin(w * t)) for w in (0.2, 2)
    )
    assert_settles(slow, tol=0.2)
    with pytest.raises(AssertionError, match="faster than the certified rate"):
        assert_settles(fast, tol=0.2)


@pytest.mark.parametrize("timing", [{"delay": 3}, {"delay": 0.2}, {"lag": 0.5}])
def test_a_timing_that_is_not_covered_is_named(timing):
    run = simulate(certified(settles=0.5), linear(1), 4, reference=1, **timing)
    with pytest.raises(AssertionError, match=f"The {next(iter(timing))} is .* does not cover"):
        assert_settles(run)


@pytest.mark.slow
def test_each_signal_has_its_own_axes_and_the_band_is_as_proved():
    figure = simulate(certified(NONLINEAR), NONLINEAR.at(), 4, reference=1).plot()
    figure.canvas.draw()
    check_legends(figure)
    assert [ax.get_ylabel() for ax in figure.axes] == ["load", "u", "motor", "load"]
    band = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [1 - 2, 1 + 1.5])
