"""The guarantee of digital super-twisting, against runs and algebra that share no code with it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.twisting_digital import attack, shares_used
from benchmarks.twisting_reference import random_job
from designers import design_super_twisting
from diagrams.plants import ROV
from smc_blocks import Ball, Box, CertificateError, Polytope, PolytopicPlant, simulate, sweep
from smc_blocks._certificates import TwistingLoop
from smc_blocks._tuning.lmi import minimise
from smc_blocks.testing import assert_settles

from ..twisting import twisting

slow = pytest.mark.slow


@cache
def servo():
    return twisting("servo").digital(2e-3, 1.5, Box(2e-3), 1e-3)


def assert_tight_and_true(certificate):
    used = shares_used(certificate)
    assert max(used.values()) <= 1, used
    assert used["error"] >= 1 / 3


@slow
def test_the_servo_s_error_is_within_three_times_the_worst_seen():
    assert_tight_and_true(servo().certificate)


@slow
def test_the_rov_s_error_is_within_three_times_the_worst_seen():
    block = design_super_twisting(ROV, Ball(2.5), 1437.63, None, Ball(0.5), Ball(0.5))
    assert_tight_and_true(block.digital(1e-3, 1, Box(1e-3)).certificate)


@slow
@pytest.mark.parametrize("seed", [3, 7, 15])
def test_no_run_breaks_a_claim_in_any_units(seed):
    block = design_super_twisting(**random_job(seed))
    h, size = block.certificate.reaching_time / 300, block.certificate.start.radius_2(block.law.n)
    certificate = block.digital(h, 1.3, Ball(size / 2000), h * (seed % 2)).certificate
    assert max(shares_used(certificate, seed).values()) <= 1


@slow
def test_vertices_that_the_solver_never_saw_are_covered():
    B = Polytope.from_bounds([[1, -0.3], [-0.2, 1]], [[1.5, 0.3], [0.4, 2]])
    block = design_super_twisting(B, Ball(1), 10, None, Ball(0.5), Ball(1))
    assert len(B) == 16
    assert_tight_and_true(block.digital(4e-3, 1, Box(1e-3)).certificate)


def test_too_large_a_plant_keeps_its_damped_step():
    block = design_super_twisting(
        Polytope.from_bounds(np.eye(5) - 0.03, np.eye(5) + 0.03), Ball(1), 1
    )
    with pytest.warns(UserWarning, match="not certified.*at most 4 channels"):
        digital = block.digital(1e-2, 1)
    assert digital.certificate is None
    assert (digital.step(np.ones(5)) == block.damped(1e-2, 1).step(np.ones(5))).all()


def test_the_error_of_one_channel_is_within_three_times_the_worst_seen():
    assert_tight_and_true(twisting("one channel").digital(5e-3, 0.7, Box(1e-3), 2e-3).certificate)


def test_the_runs_do_catch_a_loop_that_is_worse_than_claimed():
    proved = twisting("one channel").digital(2e-3, 1).certificate
    late = replace(proved, timing=replace(proved.timing, delay=6))
    assert (attack(late, 2).error(2) > proved.error).all()


def test_the_inequality_holds_for_the_law_itself():
    """At random states and old samples, with the rate of V by finite differences."""
    proved, rng = servo().certificate, np.random.default_rng(0)
    loop, U = TwistingLoop(proved.design, proved.step, proved.timing), proved.proof[1]

    def drawn(low, high):
        return rng.normal(size=(2, 20_000)) * 10 ** rng.uniform(low, high, 20_000)

    def squared(vectors):
        return np.sum(vectors**2, axis=0)

    def radius(sigma):
        return np.sqrt(np.maximum(np.linalg.norm(sigma, axis=0), 1))

    def V(sigma, z):
        x = np.r_[sigma / radius(sigma), z]
        return np.sum(x * (U.P @ x), axis=0)

    sigma, z, noise, drift = drawn(-1, 2), drawn(-2, 1), drawn(0, 0), drawn(0, 0)
    old = sigma + drawn(-2, 1)
    measured, r = old + loop.N * noise / np.sqrt(squared(noise)), radius(sigma)
    s = measured / radius(measured) ** 2
    z_rate = s + loop.ell * drift / np.sqrt(squared(drift))
    theta_squared, dt = loop.theta_squared(max(each.a for each in proved.proof)), 1e-7
    for A in loop.A:
        w = A @ np.r_[radius(measured) * s, z + rng.uniform(1, 2, 20_000) * loop.h * s]
        V_rate = (V(sigma + dt * w, z + dt * z_rate) - V(sigma, z)) / dt
        xi_rate = ((sigma + dt * w) / radius(sigma + dt * w) - sigma / r) / dt
        memory = theta_squared * squared(xi_rate) - squared(old / radius(old) - sigma / r)
        decay = U.a * V(sigma, z) + U.b * r**2 * (r > 1)
        assert (r * (V_rate + U.lam * memory) + decay).max() <= U.omega(loop, 1, False)


def test_with_nothing_to_disturb_it_sigma_tends_to_zero():
    proved = design_super_twisting([[[1]], [[2]]], Ball(1), 10).digital(1e-3, 1).certificate
    assert not proved.error.any()
    assert proved.settling_time(1e-3) < proved.settling_time(1e-12) < proved.settling_time(0)


def test_each_name_means_what_it_does_elsewhere():
    proved = servo().certificate
    assert proved.settling_time(0.999 * proved.error) == np.inf
    assert np.inf > proved.settling_time(1.001 * proved.error) >= proved.settling_time(1e300)
    assert proved.settling_time(proved.widths) <= proved.sliding_time * (1 + 1e-6) < np.inf
    assert (proved.period, proved.delay, proved.lag) == (2e-3, 1.5, 1e-3)
    assert "B must be constant" in str(proved)


def test_a_claim_that_was_changed_does_not_verify():
    proved = servo().certificate
    step, timing, (first, *rest) = proved.step, proved.timing, proved.proof
    for changes in (
        {"timing": replace(timing, delay=4)},
        {"timing": replace(timing, lag=0.01)},
        {"timing": replace(timing, period=1e-3)},
        {"timing": replace(timing, noise=Box(0.1))},
        {"step": replace(step, overload=1)},
        {"step": replace(step, u_max=step.u_max / 2)},
        {"step": replace(step, prediction=replace(step.prediction, W1=0.1))},
        {"step": replace(step, prediction=replace(step.prediction, layer=1e-3))},
        {"proof": (first,)},
        {"proof": (replace(first, a=10 * first.a), *rest)},
        {"proof": (replace(first, P=np.eye(3)), *rest)},
        {"proof": (replace(first, gamma_f=-first.gamma_f), *rest)},
    ):
        with pytest.raises(CertificateError, match="does not hold"):
            replace(proved, **changes).verify()


@slow
def test_sweep_and_the_assertions_take_it():
    digital = twisting("one channel").digital(0.01, 0.5, Box(1e-3))
    assert sweep(digital, 3, seed=0).violations == 0
    plant = PolytopicPlant(digital.certificate.design.B, x0=[1])
    assert_settles(simulate(digital, plant, 1.2 * digital.certificate.settling_time(0.1)), tol=0.1)


def test_the_solver_finds_a_largest_eigenvalue_and_refuses_a_contradiction():
    M = np.array([[2.0, 1], [1, 3]])
    found = minimise(np.ones(1), lambda x: [(x * np.eye(2) - M)[None]])
    assert 1 < found[0] / np.linalg.eigvalsh(M)[-1] < 1.02
    assert (
        minimise(np.ones(1), lambda x: [np.array([x * np.eye(2) - M, M - x * np.eye(2)])]) is None
    )
