"""A whole controller through simulate, sweep, the assertions and the plots, in every host."""

import pickle
from dataclasses import replace
from pathlib import Path

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from smc_blocks import (
    Box,
    ControlSystem,
    FilippovSolver,
    PolytopicPlant,
    UncertainSystem,
    load,
    plot_run,
    simulate,
    sweep,
)
from smc_blocks._results import Subject, claims_of
from smc_blocks.testing import (
    assert_reaches,
    assert_settles,
    assert_stays,
    assert_within_limits,
    assert_within_range,
    run_diagram,
)

from .test_plots import check_legends

START, T = [0.2, 0.5], 4


def cart(mass):
    """The disturbance is the first input, so that nothing can rest on its being the last."""
    A, B = [[0, 1], [0, -1 / mass]], [[0, 0], [-1 / mass, 1 / mass]]
    names = {"states": ["position", "speed"], "inputs": ["wind", "force"], "outputs": "reading"}
    return ct.ss(A, B, [[1, 0]], 0, **names)


@pytest.fixture(scope="module")
def servo():
    """For masses of 0.8 to 1.2, |r| <= 1 and |wind| <= 1. It is saved, so that its reaching phase
    stays long enough for a host's grid and for fixed steps to resolve, whatever the search does."""
    return load(Path(__file__).with_name("cart_servo.json"))


def by_simulate(servo, mass=1.2, r=1, wind=-1):
    return simulate(servo, cart(mass), T, wind, start=START, reference=r)


def by_control(servo, mass=1.2, r=1, wind=-1, **signals):
    plant = cart(mass)
    sensed = ct.ss(
        plant.A, plant.B, np.eye(2), 0, inputs=plant.input_labels, outputs=plant.state_labels
    )
    signals = signals or {"inputs": ["wind", "r[0]"], "outputs": ["position", "speed", "force"]}
    loop = ct.interconnect([sensed, servo.to_control()], **signals)
    t = np.linspace(0, T, 201)
    return ct.input_output_response(loop, t, [wind, r], [START, 0], solve_ivp_method=FilippovSolver)


def by_unnamed_control(servo, mass=1.2, r=1, wind=-1):
    return by_control(servo, mass, r, wind, inplist=["wind", "r[0]"], outlist=["speed", "force"])


def wire(bd, controller, plant, x0, r, wind):
    block, inputs = ControlSystem(ct.ss(plant.A, plant.B, np.eye(2), 0), x0, bd=bd), bd.MUX(2)
    bd.connect(block, controller[0])
    bd.connect(bd.CONSTANT(r), controller[1])
    bd.connect(bd.CONSTANT(wind), inputs[0])
    bd.connect(controller, inputs[1])
    bd.connect(inputs, block)


def by_bdsim(servo, mass=1.2, r=1, wind=-1):
    return run_diagram(lambda bd: wire(bd, servo.copy(bd=bd), cart(mass), START, r, wind), T)


HOSTS = [by_simulate, by_control, by_bdsim]


def test_signals_have_the_plants_names(servo):
    run = by_simulate(servo)
    assert np.array_equal(run["position"], run.x[0])
    assert np.array_equal(run["reading"], run.y[0])
    assert_allclose(
        [run["reading"][-1], run["force"][-1], run["sigma[0]"][-1]], [1, -1, 0], atol=1e-3
    )
    assert 0 < run.reaching_time <= servo.certificate.reaching_time
    assert np.array_equal(pickle.loads(pickle.dumps(run)).x, run.x)
    with pytest.raises(KeyError, match="Did you mean 'force'"):
        run["forse"]


@pytest.mark.parametrize(
    ("r", "wind"), [(1, 1), (40, 0), (lambda t: np.sin(t) + (t > 2), lambda t: 90 * (1 < t < 1.2))]
)
@pytest.mark.slow
def test_against_small_fixed_steps(servo, r, wind):
    run, law, plant = by_simulate(servo, 0.9, r, wind), servo.law, cart(0.9)
    x, eta, h = np.array(START), np.zeros(1), 2e-4
    path = np.empty((round(T / h) + 1, 2))
    for k in range(len(path)):
        path[k] = x
        now = [signal(k * h) if callable(signal) else signal for signal in (r, wind)]
        sigma = law.S @ np.r_[x, eta + law.preload]
        u = law.bias + law.K @ np.sign(sigma)
        eta = eta + h * (x[0] - now[0] - law.unwind @ sigma)
        x = x + h * (plant.A @ x + plant.B @ [now[1], u[0]])
    expected = np.interp(run.t, h * np.arange(len(path)), path[:, 0])
    assert_allclose(run["position"], expected, atol=2e-3 * np.abs(expected).max())


def test_the_exact_run_is_the_integrated_one(servo):
    exact = by_simulate(servo)
    plant = cart(1.2)
    block = ControlSystem(
        ct.nlsys(lambda t, x, u, _: plant.dynamics(t, x, u), inputs=2, states=2), START
    )
    integrated = simulate(servo, block, T, -1, reference=1)
    assert integrated.reaching_time == pytest.approx(exact.reaching_time, rel=1e-8)
    assert_allclose(integrated.x[:, -1], exact.x[:, -1], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("host", [*HOSTS, by_unnamed_control])
def test_a_good_run_passes_and_is_drawn(servo, host):
    run, exact = host(servo), by_simulate(servo)
    assert assert_reaches(run, servo) == pytest.approx(exact.reaching_time, abs=0.02)
    assert assert_settles(run, servo) == pytest.approx(assert_settles(exact), abs=0.01)
    assert_stays(run, servo)
    assert_within_limits(run, servo)
    assert_within_range(run, servo)
    with pytest.raises(AssertionError, match=r"force is over its limit .* less than the 0 allowed"):
        assert_within_limits(run, servo, low=0)
    with pytest.raises(AssertionError, match=r"position is out of its range .* than the 0\.9 "):
        assert_within_range(run, servo, high=[0.9, np.inf])
    with pytest.raises(AssertionError, match=r"reading has not settled by t = 0\.5.* s late"):
        assert_settles(run, servo, tol=0.02, by=0.5)
    outputs, inputs = plot_run(run, servo).axes[:2]
    assert outputs.get_legend_handles_labels()[1][:2] == ["reading", "reference"]
    assert [line.get_ydata()[0] for line in inputs.lines[1:]] == [70, -60]


@pytest.mark.slow
@pytest.mark.parametrize("host", HOSTS)
def test_a_reference_that_is_not_certified_is_named(servo, host):
    run = host(servo, r=40)
    for assertion in (assert_within_range, assert_settles):
        with pytest.raises(
            AssertionError, match=r"reference goes to \[40\], outside the certified"
        ):
            assertion(run, servo)


def test_a_plant_of_the_wrong_sign_leaves_the_surface(servo):
    plant, (weights,) = cart(1), servo.law.S
    on_surface = [0, -weights[2] * servo.law.preload[0] / weights[1]]
    run = simulate(servo, ct.ss(plant.A, -plant.B, plant.C, 0), T, start=on_surface, reference=0)
    assert run.reaching_time is None
    assert abs(run.y[0, -1]) > 10


def test_no_promise_is_drawn_for_a_run_that_is_not_covered(servo):
    labels = [ax.get_legend_handles_labels()[1] for ax in by_simulate(servo, r=40).plot().axes]
    words = " ".join(label for panel in labels for label in panel)
    assert "not certified" in words
    assert "proved" not in words
    assert "guarantee" not in words


def test_the_bands_hold_the_run(servo):
    run = by_simulate(servo)
    figure = run.plot()
    figure.canvas.draw()
    check_legends(figure)
    (band,) = figure.axes[0].collections
    assert band.get_paths()[0].contains_points(np.c_[run.t, run.y[0]][1:-1]).mean() > 0.99
    for ax, low, high in zip(figure.axes[3:], *servo.certificate.states, strict=True):
        box = ax.patches[-1].get_extents().transformed(ax.transData.inverted())
        assert [box.y0, box.y1] == pytest.approx([low, high])


@pytest.mark.slow
def test_a_sweep_checks_every_claim(servo):
    result = sweep(servo, 8, seed=0)
    assert (result.violations, result.failures) == (0, ())
    expected = {"overshoot", "reaching time", "settling time", "error", "states", "inputs"}
    assert expected == {name.partition(" (")[0] for name in result.checks}
    states = result.checks["states"]
    run, (low, high) = simulate(servo, states.case, 10), servo.certificate.states
    used = np.abs(run.x.T - (high + low) / 2) / (high - low) * 2
    assert used.max() >= states.worst * 0.999 > 0.3


@pytest.mark.parametrize(
    ("name", "false"),
    [
        ("reaching time", lambda claims: {"reaching_time": claims.reaching_time / 20}),
        ("states", lambda claims: {"states": tuple(side / 4 for side in claims.states)}),
        ("inputs", lambda claims: {"inputs": (claims.inputs[0] / 2, claims.inputs[1])}),
        ("settling time", lambda claims: {"settling": lambda tol, constant: 0.3}),
        (
            "error",
            lambda claims: {"error": lambda held: np.zeros(1), "settling": lambda *_, **__: 5},
        ),
    ],
)
@pytest.mark.slow
def test_a_sweep_exposes_each_false_claim(servo, monkeypatch, name, false):
    true = claims_of(servo.certificate)
    changed = false(true)
    monkeypatch.setattr(Subject, "claims", replace(true, **changed))
    result = sweep(servo, 4, seed=0)
    assert result.checks[name].violations > 0
    assert result.violations > 0


@pytest.mark.slow
def test_a_sweep_of_a_users_diagram(servo):
    def build(bd, controller, case):
        wire(bd, controller, case.B.at(case.alpha), case.x0, case.reference, case.disturbance)

    result = sweep(servo, 1, seed=0, build=build)
    assert (result.violations, result.failures) == (0, ())
    assert result.worst_time == pytest.approx(
        simulate(servo, result.worst, 1).reaching_time, rel=0.05
    )


@pytest.mark.parametrize(
    ("plant", "options", "words"),
    [
        (cart(1), {}, "reference is missing"),
        (cart(1), {"reference": Box(1)}, "reference is a region"),
        (cart(1), {"reference": [1, 2]}, "reference has 2 entries"),
        (cart(1), {"reference": 1, "start": [0]}, "start has 1"),
        (cart(1), {"reference": 1, "delay": 1}, "for a digital controller"),
        (cart(1)[0, 1], {"reference": 1, "disturbance": 1}, "no input for a disturbance"),
        (cart(1).sample(0.1), {"reference": 1}, "discrete"),
        (ct.tf(1, [1, 1]), {"reference": 1}, "give a StateSpace"),
        (PolytopicPlant(1), {"reference": 1}, "give a StateSpace"),
        (ct.ss(-1, 1, 1, 0), {"reference": 1}, "1 state and 1 input, but .* for 2 and 2"),
        (UncertainSystem([cart(1), cart(2)]), {"reference": 1}, "one of its plants"),
    ],
)
def test_bad_arguments(servo, plant, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        simulate(servo, plant, 1, **options)


@pytest.fixture(scope="module")
def digital(servo):
    return servo.digital(0.01, delay=1, noise=Box([1e-4, 1e-3]), lag=1e-3)


@pytest.mark.slow
def test_the_digital_loop_against_python_control(digital):
    plant = cart(1.2)
    sensed = ct.ss(
        plant.A, plant.B, np.eye(2), 0, inputs=["wind", "late"], outputs=plant.state_labels
    )
    late = ct.tf(1, [1, 0], 0.01, inputs="force", outputs="late")
    parts = [sensed.sample(0.01), digital.to_control(), late]
    loop = ct.interconnect(parts, inputs=["r[0]", "wind"], outputs=["position", "speed", "force"])
    response = ct.input_output_response(loop, 0.01 * np.arange(301), [1, 1], [START, 0, 0])
    run = simulate(digital, plant, 3, 1, start=START, reference=1, lag=0)
    assert_allclose(np.r_[run.x, run.u][:, ::4], response.y, atol=1e-9)
    for result in (run, response):
        assert assert_reaches(result, digital) == pytest.approx(run.reaching_time, abs=0.01)
        assert_stays(result, digital)
        assert_within_range(result, digital)
    assert run.reaching_time > 0.5


@pytest.mark.slow
def test_a_sweep_of_the_digital_loop(digital):
    result = sweep(digital, 20, seed=0)
    assert (result.violations, result.failures) == (0, ())
    assert next(iter(result.checks)).startswith("settling time")
    assert {"reaching time", "states", "inputs"} <= set(result.checks)
    assert (result.worst.lag, result.worst.noise is None) == (1e-3, False)
    assert result.guarantee / 2 < result.worst_time
