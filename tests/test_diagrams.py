"""The example diagrams, checked with the assertions that users get."""

import importlib
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import diagrams
from diagrams import motor_servo, physical, rov_waypoints
from smc_blocks.testing import (
    assert_no_chatter,
    assert_reaches,
    assert_settles,
    assert_stays,
    assert_within_limits,
    assert_within_range,
)

from .runs.test_plots import check_legends

MODULES = {module.name for module in pkgutil.iter_modules(diagrams.__path__)}
EXAMPLES = {name for name in MODULES - {"plants", "physical"} if name[0] != "_"}

pytestmark = pytest.mark.slow


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Run an example as a user would, check what it shows, and give what its ``run`` returned."""

    def run_example(name):
        module, results = importlib.import_module(f"diagrams.{name}"), []
        run = module.run
        monkeypatch.setattr(module, "run", lambda: results.append(run()) or results[0])
        monkeypatch.chdir(tmp_path)
        module.main()
        printed = capsys.readouterr().out
        assert "guaranteed" in printed
        assert "simulated" in printed
        assert len(list(tmp_path.glob("figures/*.png"))) == len(plt.get_fignums()) > 0
        for number in plt.get_fignums():
            check_legends(plt.figure(number))
        return results[0]

    return run_example


def check(result, controller):
    assert_reaches(result, controller)
    assert_stays(result, controller)
    assert_within_limits(result, controller)
    assert_no_chatter(result, controller)


def test_every_example_has_a_test():
    tests = "".join(path.read_text("utf-8") for path in Path(__file__).parent.rglob("test_*.py"))
    assert [
        name for name in EXAMPLES if not re.search(rf'"{name}"|diagrams.*\b{name}\b', tests)
    ] == []


@pytest.mark.parametrize("name", ["servo", "rov", "control_loop"])
def test_both_laws_keep_their_guarantee(example, name):
    runs = example(name)
    assert list(runs) == ["VSC", "UVC"]
    for result, controller in runs.values():
        check(result, controller)


def test_the_papers_parameters_trade_time_for_input(example):
    for runs in example("rov_parameters").values():
        products = [run.certificate.reaching_time * run.certificate.peak.max() for run in runs]
        np.testing.assert_allclose(products, products[0], rtol=1e-6)
        for run in runs:
            check(run, None)


def test_rov_follows_its_waypoints_through_the_fault(example):
    mission, (out, relay) = rov_waypoints, example("rov_waypoints")
    assert_reaches(out)
    assert_within_limits(out)
    assert_no_chatter(out)
    sigma, thrust = np.split(out.y, [3], axis=1)
    for leg, waypoint in enumerate(mission.WAYPOINTS):
        since = out.t - leg * mission.LEG
        settled = (since > relay.certificate.reaching_time) & (since < mission.LEG - 1e-6)
        assert np.abs(sigma[settled]).max() < 1e-7
        np.testing.assert_allclose(out.x[settled][-1, :3], waypoint, atol=0.05)
    # What the design called the disturbance did stay in its box.
    for t, x, u in zip(out.t, out.x, thrust, strict=True):
        step, goal = 1e-6 * mission.dynamics(t, x, u), mission.waypoint_at(t)
        rate = (mission.velocity_error(x + step, goal) - mission.velocity_error(x, goal)) / 1e-6
        assert (np.abs(rate - mission.thrusters(t) @ u) <= mission.DISTURBANCE.half_widths).all()


def test_only_the_explicit_relay_chatters(example):
    runs, relay = example("servo_tracking")
    check(runs["ideal"], relay)
    for variant in ("boundary layer", "implicit"):
        assert_stays(runs[variant], after=0.5, tol=0.1, sigma=[0, 1])
        assert_within_limits(runs[variant])
        assert_no_chatter(runs[variant])
    with pytest.raises(AssertionError, match="chatters"):
        assert_no_chatter(runs["explicit"])


def check_plant(out):
    check(out, None)
    assert_settles(out)
    assert_within_range(out)


def test_pendulums_stand_up(example):
    out, _ = example("pendulums")
    check_plant(out)
    assert physical.pendulums(1, 1, 2).poles().real.max() > 0
    assert np.abs(out.x[-1]).max() < 1e-3


def test_the_aircraft_levels_its_wings(example):
    out, _ = example("aircraft")
    check_plant(out)
    assert_within_limits(out, limits=0.5)
    assert abs(out.x[-1, 0]) < 0.02 * out.x[0, 0]


def test_the_converter_has_no_offset(example):
    out, _ = example("converter")
    check_plant(out)
    assert_within_limits(out, low=0, high=1)
    current, voltage, _, duty = out.y[-1]
    np.testing.assert_allclose([current, voltage, duty], [12 / 8, 12, 12 / 20], rtol=1e-3)


def test_the_motor_servo_settles_from_its_encoder_and_is_exported(example, tmp_path):
    out, rival, digital = example("motor_servo")
    assert digital.law.sensor_labels == ("angle",)
    assert_within_limits(out, limits=24)
    assert_within_range(out)
    assert assert_settles(out) <= digital.certificate.settling_time(0.05) < 0.15
    assert np.abs(rival.y[rival.t > motor_servo.TUNED_SLOWEST, 0] - 1).max() < 0.05
    assert "servo_step" in (tmp_path / "firmware/servo.c").read_text()


def test_super_twisting_cancels_a_current_without_switching(example):
    runs = example("rov_current")
    for label in ("ideal relay", "boundary layer", "super-twisting"):
        check(*runs[label])
    late = {label: out.y[out.t > 1.5] for label, (out, _) in runs.items()}
    error = {label: np.abs(y[:, :3]).max() for label, y in late.items()}
    jump = {label: np.abs(np.diff(y[:, 3:], axis=0)).max() for label, y in late.items()}
    assert error["super-twisting"] < 1e-9 < 1e-3 < error["boundary layer"]
    assert jump["super-twisting"] < 50 < 1000 < jump["relay at 100 Hz"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["arm", "magnet"])
def test_a_nonlinear_plant_keeps_its_guarantee(example, name):
    out, controller = example(name)
    seen, proved = assert_settles(out, controller), controller.certificate.settling_time()
    assert 0.4 * proved < seen <= proved < np.inf
    assert_within_limits(out, controller)
