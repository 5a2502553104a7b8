"""Each assertion passes and fails on the results of all three simulators."""

import control as ct
import numpy as np
import pytest

from designers import certify
from smc_blocks import VSC, Ball, FilippovSolver, PolytopicPlant, simulate
from smc_blocks.testing import (
    assert_no_chatter,
    assert_reaches,
    assert_stays,
    assert_within_limits,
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
