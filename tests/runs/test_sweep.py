"""Sweeps find the worst case, expose a false claim, and do not depend on the executor."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest

from designers import certify
from diagrams.plants import SERVO, SERVO_GAINS
from smc_blocks import UVC, VSC, Ball, Box, Polytope, PolytopicPlant, simulate, sweep


@pytest.fixture(scope="module")
def printed():
    return certify(VSC(SERVO_GAINS["VSC"]), SERVO, Ball(10, 1))


def bare(bd, controller, case):
    plant = PolytopicPlant(case.B, case.alpha, case.x0, bd=bd)
    plant >> controller >> plant


def weakened(bd, controller, case):
    plant = PolytopicPlant(case.B, case.alpha, case.x0, bd=bd)
    plant >> controller >> bd.GAIN(0.3) >> plant


def fragile(bd, controller, case):
    if case.alpha[0] == 1:
        raise RuntimeError("no such plant")
    bare(bd, controller, case)


@pytest.mark.parametrize("seed", range(4))
def test_finds_the_worst_plant_which_is_no_vertex(printed, seed):
    result = sweep(printed, 100, seed)
    assert result.worst_time == pytest.approx(0.368, abs=6e-4)
    assert result.violations == 0
    case = result.worst
    assert case.alpha.max() < 0.9
    again = simulate(printed, PolytopicPlant(case.B, case.alpha, case.x0), 1)
    assert again.reaching_time == pytest.approx(result.worst_time)


@pytest.mark.slow
def test_finds_the_worst_of_many_vertices():
    B = Polytope.from_bounds(2 * np.eye(3) - 0.3, 2 * np.eye(3) + 0.3)
    relay = certify(VSC(-5 * np.eye(3)), B, [1, -2, 3])
    at_vertices = [simulate(relay, PolytopicPlant(one, x0=[1, -2, 3]), 1) for one in B.vertices]
    slowest = max(run.reaching_time for run in at_vertices)
    assert sweep(relay, 30, seed=0).worst_time >= slowest * (1 - 1e-3)


def test_exposes_a_false_certificate(printed):
    false = replace(printed.certificate, reaching_time=0.2)  # True of the vertices alone.
    assert sweep(VSC(printed.K, certificate=false), 300, seed=0).violations > 1


@pytest.mark.slow
def test_a_users_diagram(designed):
    plain, wired = sweep(designed, 6, seed=1), sweep(designed, 6, seed=1, build=bare)
    np.testing.assert_allclose(wired.times, plain.times, rtol=2e-2)
    assert wired.violations == 0
    assert sweep(designed, 6, seed=1, build=weakened).violations > 0


@pytest.mark.slow
def test_a_failed_run_loses_no_others(printed):
    with pytest.warns(UserWarning, match="no such plant"):
        result = sweep(printed, 12, seed=0, build=fragile)
    assert np.isnan(result.times).sum() == 1
    assert result.failures[0][0].alpha[0] == 1


def check_executor(controller, executor, **options):
    alone = sweep(controller, seed=3, **options)
    shared = sweep(controller, seed=3, executor=executor, **options)
    assert np.array_equal(alone.times, shared.times)
    assert (alone.worst_time, shared.failures) == (shared.worst_time, ())


@pytest.mark.parametrize(
    "make_pool",
    [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(2, get_context("spawn"))],
)
@pytest.mark.slow
def test_threads_and_processes(servo_designs, make_pool):
    with make_pool() as pool:
        for block in servo_designs.values():
            check_executor(block, pool, runs=2600)
        check_executor(servo_designs["VSC"], pool, runs=2, build=bare)
        check_executor(servo_designs["UVC"].digital(0.01), pool, runs=5)


@pytest.mark.slow
def test_dask(printed):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        check_executor(printed, client.get_executor(), runs=1100)
        check_executor(printed, client.get_executor(), runs=2, build=bare)


@pytest.mark.parametrize("runs", [0, 2.5, 10**9])
def test_bad_runs(printed, runs):
    with pytest.raises(ValueError, match="runs"):
        sweep(printed, runs)


@pytest.mark.slow
@pytest.mark.parametrize("law", [VSC, UVC])
def test_finds_the_worst_of_a_set_too_large_to_list(law):
    """With K = -I and every entry known to 0.1, the slowest run from a corner has a formula."""
    B = Polytope.from_bounds(np.eye(6) - 0.1, np.eye(6) + 0.1)
    block = certify(law(-np.eye(6)), B, Box(1))
    result = sweep(block, 60, seed=0)
    assert (result.violations, result.failures) == (0, ())
    assert result.worst_time == pytest.approx((1 if law is VSC else 6**0.5) / 0.4, rel=1e-6)
    assert simulate(block, result.worst, 10).reaching_time == pytest.approx(result.worst_time)


@pytest.mark.slow
def test_a_layer_is_checked_for_staying_too(printed):
    result = sweep(printed.with_layer(0.5), 2, seed=0)
    assert list(result.checks) == ["reaching time", "error", "inputs"]
    assert result.violations == 0
