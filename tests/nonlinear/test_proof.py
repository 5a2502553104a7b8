"""The parts of the proof, each against brute force; and a user's own controller, end to end."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest

from designers import InfeasibleError, certify_controller
from smc_blocks import Box, CertificateError, SlidingController, UncertainSystem
from smc_blocks._certificates.nonlinear import Reach
from smc_blocks._certificates.nonlinear.relaxation import Enclosure, relax
from smc_blocks._certificates.nonlinear.taylor import Basis

from .plants import TANK, assert_claims_hold

FUNCTIONS = {
    "products": lambda a, b, c: a * b * c - a**2 + (b - c) ** 3,
    "quotient": lambda a, b, c: a / (b - 4) + c / (3 + a * a),
    "waves": lambda a, b, c: np.sin(3 * a + b) * np.cos(b * c),
    "root": lambda a, b, c: np.sqrt(a + 3) * b + c,
    "guarded root": lambda a, b, c: np.sqrt(np.maximum(c, 0)) + a * b,
    "kinks": lambda a, b, c: abs(a) + np.clip(b, -0.2, c + 3) - np.minimum(a, c),
    "jumps": lambda a, b, c: np.sign(a) * b + np.where(b > c, a, c * c),
    "others": lambda a, b, c: np.tanh(5 * a) + np.exp(b) * np.arctan2(c, a + 4),
    "table": lambda a, b, c: np.interp(a * b, [-1, 0, 0.3], [2, -1, 1]) + (c + 3) ** 1.5,
}


def terms_at(xi):
    a, b = xi
    return np.array([np.ones_like(a), a, b, 2 * a * a - 1, 2 * b * b - 1, a * b])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_relaxation_holds_its_function(name):
    function, rng = FUNCTIONS[name], np.random.default_rng(0)
    system = ct.nlsys(lambda t, x, u, p: function(x[0], *u), states=1, inputs=2)
    graph = UncertainSystem.from_nlsys(system, {}).f
    sizes = np.geomspace(1e-4, 0.15, 200)[:, None]
    polynomial = rng.uniform(-1, 1, (200, 3, 6)) * sizes[..., None]
    polynomial[..., 0], radius = rng.uniform(-0.5, 0.5, (200, 3)), rng.random((200, 3)) * sizes
    with np.errstate(all="ignore"):
        found = relax(graph, Basis(2), Enclosure(polynomial, radius), np.arange(2), (-9, 9))
    terms, eta = (rng.uniform(-2, 2, (k, 2000)).clip(-1, 1) for k in (2, 3))
    z = polynomial @ terms_at(terms) + radius[..., None] * eta
    linear = found.polynomial @ terms_at(terms) + found.slope @ z
    missed = np.abs(function(*z.swapaxes(0, 1)) - linear[:, 0]).max(axis=1)
    assert (missed <= found.error[:, 0]).all()
    assert name == "guarded root" or np.median(missed / found.error[:, 0]) > 0.2


def test_a_set_holds_every_sum_of_errors_and_does_not_wrap():
    """A slow rotation is the case in which boxes grow without end."""
    A = 0.97 * np.array([[np.cos(0.2), np.sin(0.2)], [-np.sin(0.2), np.cos(0.2)]])
    W, ways = np.array([[0.0], [1.0]]), np.random.default_rng(0).normal(size=(20, 2))
    reach, exact, response = Reach.of(np.zeros((1, 2, 1)), 1), np.zeros(20), W
    for _ in range(200):
        reach = reach.after(np.c_[A, np.zeros(2), W][None])
        exact, response = exact + np.abs(ways @ response)[:, 0], A @ response
        bound = reach.enclose(np.c_[ways, np.zeros((20, 2))][None]).radius[0]
        assert (exact <= bound).all()
    assert (bound < 1.3 * exact).all()


def pi(kp, ki):
    return ct.ss(1, [[-0.05, 0.05]], ki, [[-kp, kp]], 0.05)


@pytest.fixture(scope="module")
def proved():
    return certify_controller(controller=pi(4, 4), **TANK.arguments())


@pytest.mark.slow
def test_a_pi_controller_that_saturates_and_winds_up_is_proved(proved):
    digital = SlidingController(proved.law, certificate=proved).digital()
    assert proved.inputs[1] == 3
    assert proved.settling_time() < 1.4 * assert_claims_hold(TANK, digital, 200)
    assert "NOT PROVED" not in str(proved)


def test_signals_that_vary_are_not_covered(proved):
    assert proved.settling_time(constant=False) == proved.recovery_time() == np.inf
    assert proved.settling_time(constant="reference") == np.inf
    rated = replace(proved, specification=replace(proved.specification, reference_rate=Box(0.1)))
    vars(rated)["findings"] = proved.findings
    assert rated.settling_time() == rated.states[1][0] == np.inf
    assert rated.settling_time(constant=True) == proved.settling_time()
    assert "even within reference_rate" in str(rated)


@pytest.mark.parametrize("change", [lambda c: c[:-1], lambda c: (*c, -1), lambda c: (99, *c[1:])])
def test_cells_that_leave_a_gap_prove_nothing(proved, change):
    with pytest.raises(CertificateError, match="do not cover"):
        replace(proved, cuts=change(proved.cuts)).verify()


def test_another_gain_does_not_inherit_the_claims(proved):
    unstable = replace(proved, law=replace(proved.law, F=-proved.law.F), cuts=(-1,))
    assert unstable.settling_time() == unstable.states[1][0] == np.inf
    assert unstable.share == 0
    assert "NOT PROVED" in str(unstable)


@pytest.mark.slow
def test_a_controller_that_fails_is_refused_with_the_run():
    with pytest.raises(InfeasibleError, match="does not settle") as caught:
        certify_controller(controller=pi(4, 0), **TANK.arguments())
    assert caught.value.counterexample.B.parameters == TANK.bounds


def test_a_state_that_leaves_the_domain_names_the_line():
    with pytest.raises(ValueError, match=r"domain of sqrt at .*plants\.py"):
        certify_controller(controller=pi(-4, 0), **TANK.arguments())
