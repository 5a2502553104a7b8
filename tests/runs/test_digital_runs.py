"""Digital loops, against a plain loop round ``step``, and judged by their own claims."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from designers import design_uvc
from diagrams.plants import SERVO, SERVO_START
from smc_blocks import VSC, Ball, Box, PolytopicPlant, SuperTwisting, plot_run, simulate, sweep
from smc_blocks._results import Subject
from smc_blocks._runs import draw
from smc_blocks.testing import (
    assert_no_chatter,
    assert_reaches,
    assert_settles,
    assert_stays,
    assert_within_limits,
    run_diagram,
)

PERIOD = 4e-3


@pytest.fixture(scope="module")
def unit():
    return design_uvc(SERVO, Ball(7), u_max=50, disturbance=Ball(2))


@pytest.fixture(scope="module")
def digital(unit):
    return unit.digital(PERIOD, delay=1, noise=Box(1e-3), lag=1e-3)


def by_hand(digital, rate, x0, samples, noise, delay, lag):
    """x at each sample. ``rate`` takes t, x and the input that the plant gets."""
    digital, n, h = digital.copy(), len(x0), digital.period
    m = len(digital.copy().step(x0))
    line, z, path = deque([np.zeros(m)] * (int(delay) + 1)), np.r_[x0, np.zeros(m)], [x0]
    for k in range(samples):
        line.append(digital.step(z[:n] + noise(k * h)))
        arrival = k + delay % 1
        for u, span in (line.popleft(), (k, arrival)), (line[0], (arrival, k + 1)):

            def field(t, z, u=u):
                return np.r_[rate(t, z[:n], z[n:] if lag else u), (u - z[n:]) / (lag or 1)]

            z = solve_ivp(field, h * np.array(span), z, rtol=1e-11, atol=1e-13).y[:, -1]
        path.append(z[:n])
    return np.transpose(path)


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (3, 0.02), (0.3, 0), (1.6, 0.01)])
@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda: VSC([[-3, 2], [-2, -3]], layer=0.2).digital(0.02, explicit=True),
        lambda: SuperTwisting(-4 * np.eye(2), -6 * np.eye(2)).digital(0.02, explicit=True),
    ],
)
def test_against_a_plain_loop(make, varying, delay, lag):
    def alpha(t):
        return [np.sin(t) ** 2, 0, np.cos(t) ** 2, 0]

    def d(t):
        return np.array([np.sin(9 * t), t > 0.307]) if varying else np.array([0.3, -0.2])

    def noise(t):
        return 0.01 * np.cos([70 * t, 90 * t])

    digital, plant = make(), PolytopicPlant(SERVO, alpha if varying else alpha(1), [0.5, -0.3])
    run = simulate(digital, plant, 0.5, d if varying else d(0), noise=noise, delay=delay, lag=lag)
    expected = by_hand(
        digital, lambda t, x, v: plant.model.rate(t, v, d(t)), plant.x0, 25, noise, delay, lag
    )
    at_samples = np.isclose(run.t / 0.02, np.round(run.t / 0.02))
    assert_allclose(run.sigma[:, at_samples], expected, atol=1e-8)
    assert not digital.state.any()


@pytest.mark.slow
def test_a_good_run_passes_by_its_own_claims(digital):
    run = simulate(digital, PolytopicPlant(SERVO, x0=SERVO_START), 1, [1.2, 1.2], noise=1e-3)
    assert not np.diff(run.sigma[:, :4] - np.outer([1.2, 1.2], run.t[:4])).round(12).any()
    assert 0.1 < assert_reaches(run) <= assert_settles(run) == run.reaching_time
    assert_stays(run)
    assert_within_limits(run)
    assert_no_chatter(run, amplitude=2)


@pytest.mark.slow
@pytest.mark.parametrize("assertion", [assert_reaches, assert_stays, assert_settles])
def test_a_wide_linear_zone_lets_no_dead_loop_pass(designed, assertion):
    digital = designed.digital(0.02, delay=1)
    start = digital.certificate.widths / 2
    alive = simulate(digital, PolytopicPlant(SERVO, x0=start), 6)
    assert assertion(alive) != 0
    with pytest.raises(AssertionError, match="sigma"):
        assertion(simulate(digital, PolytopicPlant(np.zeros((2, 2)), x0=start), 6))


def test_a_layer_wider_than_the_start_says_nothing(designed):
    run = simulate(designed.with_layer(100), PolytopicPlant(SERVO, x0=SERVO_START), 1)
    with pytest.raises(AssertionError, match="says nothing of this run"):
        assert_reaches(run)


@pytest.mark.slow
def test_a_sweep_is_hostile_and_breaks_nothing(digital):
    result = sweep(digital, 30, seed=0, tol=0.4)
    assert (result.violations, result.failures) == (0, ())
    assert result.guarantee / 2 < result.worst_time <= result.guarantee
    error = result.checks["error"]
    assert 0.2 < error.worst < 1
    run = simulate(digital, error.case, 3)
    late = np.abs(run.sigma[:, run.t > 1]).max(axis=1) / digital.certificate.error
    assert late.max() == pytest.approx(1.1 * error.worst, rel=0.2)
    again = simulate(digital, result.worst, 1)
    assert assert_settles(again, tol=0.4) == pytest.approx(result.worst_time, rel=1e-6)


def test_a_sweep_exposes_a_false_error(digital, monkeypatch):
    true = Subject.of(digital).claims
    false = replace(
        true,
        error=lambda held: true.error(held) / 20,
        settling=lambda tol, constant: true.settling(20 * tol, constant),
    )
    monkeypatch.setattr(Subject, "claims", false)
    assert sweep(digital, 10, seed=0, tol=0.02).checks["error"].violations > 0


@pytest.mark.parametrize("rate", [None, Ball(5), Box([3, 0])])
@pytest.mark.parametrize("period", [None, PERIOD])
def test_drawn_signals_stay_in_their_regions(digital, rate, period):
    claims = Subject.of(digital).claims
    claims = replace(claims, disturbance_rate=rate, timing=period and claims.timing)
    draws = draw(claims, 50, np.random.default_rng(0))
    batch = draws._replace(varying=draws.varying + 1).batch(claims, 2)
    t = np.linspace(0, 2, 2001)
    d, noise = batch.disturbance.over(t), batch.noise.over(t)
    assert np.linalg.norm(d, axis=1).max() == pytest.approx(2)
    if period is not None:
        assert np.abs(noise).max() == pytest.approx(1e-3)
        assert 0 == batch.delay.min() < np.max(batch.delay % 1) < batch.delay.max() == 1
        assert 0 == batch.lag.min() < batch.lag.max() == 1e-3
    if rate is not None:
        slope = np.abs(np.diff(d) / 1e-3).max(axis=(0, 2))
        assert (slope <= rate.extent(2) * (1 + 1e-9)).all()
        assert slope[0] > 0.9 * rate.extent(2)[0]


@pytest.mark.slow
def test_a_sweep_of_a_users_digital_diagram(unit):
    def build(bd, controller, case):
        plant = PolytopicPlant(case.B, case.alpha, case.x0, bd=bd)
        plant >> controller >> bd.GAIN(0.2) >> plant

    assert sweep(unit.digital(0.01), 2, seed=0, build=build).violations > 0


def test_a_sampled_block_runs_as_in_its_diagram(unit):
    blocks = []

    def build(bd):
        blocks.extend(
            [unit.sampled(bd.clock(0.01), bd=bd), PolytopicPlant(SERVO, x0=[2, 1], bd=bd)]
        )
        blocks[1] >> blocks[0] >> blocks[1]

    out = run_diagram(build, 0.5)
    run = simulate(*blocks, 0.5)
    assert_allclose(np.interp(out.t, run.t, run.sigma[0]), out.x[:, 0], atol=1e-9)
    drawn = [plot_run(result).axes[1].lines[0].get_path().vertices for result in (out, run)]
    assert_allclose(*(np.interp([0.005, 0.015, 0.025], *path.T) for path in drawn))
    assert assert_settles(out) == pytest.approx(assert_settles(run), abs=2e-3)


def test_an_uncertified_controller_says_so(unit):
    explicit = unit.digital(0.01, explicit=True)
    run = simulate(explicit, PolytopicPlant(SERVO, x0=SERVO_START), 1)
    for call in (
        lambda: sweep(explicit, 5),
        lambda: assert_reaches(run),
        lambda: assert_settles(run),
    ):
        with pytest.raises(ValueError, match="not certified"):
            call()
    with pytest.raises(AssertionError, match="not certified"):
        assert_stays(run)
    assert assert_settles(run, tol=1) < 0.3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"T": 1e9}, "limit is 1,000,000"),
        ({"T": 1, "delay": -0.5}, "delay"),
        ({"T": 1, "lag": (0, 1)}, "one delay and one lag"),
        ({"T": 1, "lag": -1}, "lag"),
        ({"T": 1, "noise": [1, 2, 3]}, "noise"),
        ({"T": 1, "reference": 1}, "no input for a reference"),
    ],
)
def test_bad_arguments(digital, options, words):
    with pytest.raises(ValueError, match=words):
        simulate(digital, PolytopicPlant(SERVO), **options)


@pytest.mark.slow
def test_the_first_entry_is_checked_where_it_is_claimed(designed):
    entry = sweep(designed.digital(0.01), 10, seed=0).checks["time of first entry"]
    assert entry.claimed / 4 < entry.worst <= entry.claimed
