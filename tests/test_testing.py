"""Each assertion passes and fails on the results of all three simulators."""

import control as ct
import numpy as np
import pytest

from designers import certify, design_super_twisting, design_vsc
from smc_blocks import VSC, Ball, FilippovSolver, Hull, PolytopicPlant, Ranges, simulate
from smc_blocks._results import contains
from smc_blocks.testing import (
    assert_no_chatter,
    assert_reaches,
    assert_settles,
    assert_stays,
    assert_within_limits,
    assert_within_range,
    run_diagram,
)


def by_simulate(relay, plant, d):
    return simulate(relay, plant, 2, d)


def by_control(relay, plant, d):
    source = ct.nlsys(None, lambda t, x, u, params: d(t), inputs=0, outputs=["d[0]", "d[1]"])
    parts = [plant.to_control(), relay.to_control(), source]
    loop = ct.interconnect(parts, inplist=[], outlist=["sigma", "u"])
    times = np.linspace(0, 2, 201)
    return ct.input_output_response(loop, times, 0, plant.x0, solve_ivp_method=FilippovSolver)


def by_bdsim(relay, plant, d):
    def build(bd):
        bd.add_block(plant)
        bd.connect(plant >> relay.copy(bd=bd), plant[0])
        bd.connect(bd.TIME() >> bd.FUNCTION(d), plant[1])

    return run_diagram(build, 2)


@pytest.fixture(scope="module")
def relay():
    return certify(VSC(-np.diag([1, 2])), np.eye(2), Ball(1, np.inf))


@pytest.fixture(params=[by_simulate, by_control, by_bdsim])
def run(request, relay):
    def run_with(d, gain=1):
        plant = PolytopicPlant(gain * np.eye(2), x0=[1, 0.5], disturbance_input=True)
        return request.param(relay, plant, lambda t: np.array([0.0, d(t)]))

    return run_with


def test_a_good_run_passes(run, relay):
    result = run(lambda t: np.sin(5 * t))
    assert assert_reaches(result, relay) == pytest.approx(1, abs=1e-5)
    assert_stays(result, relay)
    assert_within_limits(result, relay)
    assert_no_chatter(result, relay)


def test_late(run, relay):
    with pytest.raises(AssertionError, match=r"by t = 1: sigma\[0\] = 0\.2.*0\.25 s late"):
        assert_reaches(run(lambda t: 0, gain=0.8), relay)


@pytest.mark.slow
def test_leaves(run, relay):
    with pytest.raises(AssertionError, match=r"sigma\[1\] is off the surface from t = 1\.5.* 0\.5"):
        assert_stays(run(lambda t: 3 * (t > 1.5)), relay)


def test_over_the_limit(run, relay):
    with pytest.raises(AssertionError, match=r"u\[1\] is over its limit from t = 0.*0\.5 more"):
        assert_within_limits(run(lambda t: 0), relay, limits=1.5)


def test_chatter(relay):
    plant = PolytopicPlant(np.eye(2), x0=[0.105, 0])

    def build(bd):
        bd.add_block(plant)
        plant >> relay.sampled(bd.clock(0.01), explicit=True, bd=bd) >> plant

    parts = [plant.to_control(dt=0.01), relay.to_control(dt=0.01, explicit=True)]
    loop = ct.interconnect(parts, inplist=[], outlist=["sigma", "u"])
    response = ct.input_output_response(loop, np.arange(101) / 100, 0, plant.x0)
    for result in (run_diagram(build, 1), run_diagram(build, 1, dt=0.001), response):
        with pytest.raises(AssertionError, match=r"u\[0\] chatters from t = 0\.5.*swings of 2"):
            assert_no_chatter(result)


def test_run_diagram_is_silent_and_ignores_the_command_line(relay, capfd, monkeypatch):
    monkeypatch.setattr("sys.argv", ["pytest", "--help", "--graphics"])
    plant = PolytopicPlant(np.eye(2), x0=[1, 0], disturbance_input=True)
    assert_reaches(by_bdsim(relay, plant, lambda t: np.zeros(2)))
    assert capfd.readouterr() == ("", "")


def test_without_a_certificate_the_time_must_be_given():
    with pytest.raises(ValueError, match="by="):
        assert_reaches(simulate(VSC(-1), PolytopicPlant(1, x0=1), 2))


def test_a_start_outside_the_certified_set_is_named(relay):
    run = simulate(relay, PolytopicPlant(np.eye(2), x0=[3, 0]), 4)
    with pytest.raises(
        AssertionError, match=r"starts at \[3, 0\], outside the certified .* 3\.0001 s"
    ):
        assert_reaches(run)
    with pytest.raises(AssertionError, match=r"late$"):
        assert_reaches(simulate(relay, PolytopicPlant(np.eye(2) / 2, x0=[1, 1]), 4))


@pytest.mark.parametrize(
    ("start", "inside", "outside"),
    [
        (Ball(2, 1), [1, -1], [1.5, 1]),
        (Ranges([(1, 2), (0, 1e-9)]), [2, 0], [1.5, 1e-8]),
        (Hull([[0, 0], [2, 0], [0, 2]]), [1, 1], [1.5, 1.5]),
        (Hull([[1, 2]]), [1, 2], [0, 0]),
    ],
)
def test_what_is_outside(start, inside, outside):
    assert contains(start, np.array(inside))
    assert not contains(start, np.array(outside))


@pytest.mark.slow
def test_settling_and_ranges_of_a_bare_loop(run, relay):
    result = run(lambda t: 3 * (1.2 < t < 1.5))
    assert assert_settles(result, relay, tol=0.1, by=1.7) == pytest.approx(1.6, abs=1e-3)
    with pytest.raises(
        AssertionError, match=r"sigma\[1\] has not settled by t = 1: .* 0\.6 s late"
    ):
        assert_settles(result, relay, tol=0.1)
    assert_within_range(result, relay, low=0, high=[1, 0.5])
    with pytest.raises(AssertionError, match=r"sigma\[0\] is out of .* 0\.1 less than the 0\.1"):
        assert_within_range(result, relay, low=[0.1, -np.inf])
    with pytest.raises(ValueError, match="proves no range"):
        assert_within_range(result, relay)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nothing_passes_that_is_not_finite(relay, value):
    run = simulate(relay, PolytopicPlant(np.eye(2), x0=[1, 0]), 2)
    run.sigma[0, -1] = run.u[0, -1] = value
    for assertion in (assert_stays, assert_settles, assert_within_limits, assert_no_chatter):
        with pytest.raises(AssertionError):
            assertion(run)
    with pytest.raises(AssertionError):
        assert_within_range(run, low=-5)


@pytest.mark.slow
def test_passing_through_the_surface_is_no_arrival():
    twisting = design_super_twisting([[2]], Ball(1), 5, disturbance=Ball(0.5))
    for start in (1, 0):
        run = simulate(
            twisting, PolytopicPlant(2, x0=start), 3 * twisting.certificate.reaching_time, -0.5
        )
        assert assert_reaches(run) == pytest.approx(run.reaching_time, rel=0.05)
        assert run.reaching_time > 0
        assert_stays(run)
        assert_no_chatter(run)


def test_a_reaching_phase_far_shorter_than_a_step_of_the_result_is_not_taken_for_late():
    relay = design_vsc(1, [1e-3], u_max=1)
    plant = PolytopicPlant(1, x0=1e-3).to_control()
    loop = ct.interconnect([plant, relay.to_control()], inplist=[], outlist=["sigma"])
    run = ct.input_output_response(loop, [0, 0.5, 1], 0, [1e-3], solve_ivp_method=FilippovSolver)
    with pytest.warns(UserWarning, match="too late to show"):
        assert assert_reaches(run, relay) == 0.5
    with pytest.raises(AssertionError, match="not reached"):
        assert_reaches(run, relay, by=2e-3)
