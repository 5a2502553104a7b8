"""The differentiator's step against its definition, and its certificate under attack."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

from designers import design_differentiator
from smc_blocks import CertificateError

from .plants import squares

ORDERS = [1, 2, 3]


def attack(digital, samples, rng, runs=300):
    """The greatest errors at each sample, under square and random noise and derivative n."""
    certificate, step, h = digital.certificate, digital.algorithm, digital.period
    n = len(certificate.start)
    flow = sum(np.eye(n, n + 1, j) * h**j / math.factorial(j) for j in range(n + 1))
    highest = certificate.law.bound * squares(rng, samples, 1, runs)
    noise = certificate.N * squares(rng, samples, 1, runs)
    noise[..., ::5] *= rng.choice([-1, 1], noise[..., ::5].shape)
    f = certificate.start[:, None] * rng.choice([-1, 1], (n, runs))
    state, errors = np.zeros((step.states, runs)), []
    for k in range(samples):
        estimate, state = step.advance(state, f[:1] + noise[k])
        errors.append(np.abs(estimate - f).max(axis=1))
        # Only the error matters, so take the signal out of both, before its size costs digits.
        f, state[0] = np.r_[0 * f[:1], f[1:]], state[0] - f[0]
        f = flow @ np.r_[f, highest[k]]
    return np.array(errors)


@pytest.mark.parametrize("order", ORDERS)
def test_a_polynomial_is_differentiated_with_no_bias_and_no_chatter(order):
    f = Polynomial([50, -2, 1.5, 0.5][: order + 1])
    digital = design_differentiator(order, 20).digital(0.02)
    t = 0.02 * np.arange(300)
    estimates = np.array([digital.step(y) for y in f(t)])
    truth = np.array([f.deriv(j)(t) for j in range(order + 1)]).T
    assert estimates[-100:] == pytest.approx(truth[-100:], abs=1e-6)


@pytest.mark.parametrize("order", ORDERS)
def test_the_step_solves_the_implicit_equations_at_every_size(order):
    h, L, n = 0.1, 3.0, order + 1
    step = design_differentiator(order, L, dt=h).digital().algorithm
    k = step.law.k
    for y in L * h**n * (k[-1] + np.geomspace(1e-3, 1e24, 55)):
        r = brentq(lambda r, y=y: np.polyval([1, *k], r) - y / (L * h**n), 0, 1e13, xtol=1e-15)
        z = np.zeros(n + 1)
        for j in reversed(range(n)):
            z[j] = h * (z[j + 1] + k[j] * L * (h * r) ** (order - j))
        state = step.advance(np.eye(n + 1)[n], np.array([y]))[1]
        assert state[:n] == pytest.approx(z[:n], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 1e-9, 1e-3, 0.1])
@pytest.mark.parametrize("order", ORDERS)
def test_no_run_breaks_the_certificate(order, noise):
    h = 0.05
    digital = design_differentiator(order, 2, h, noise, start=np.ones(order + 1)).digital()
    certificate = digital.certificate
    samples = int(certificate.settling_time(certificate.error) / h) + 500
    errors = attack(digital, samples, np.random.default_rng(order), 100)
    for tol in (certificate.error, certificate.error + 0.1, certificate.error + 1):
        settled = errors[math.ceil(certificate.settling_time(tol) / h) :].max(axis=0)
        assert (settled <= tol + 1e-6).all()  # The derivatives reach 1e5, and are rounded.
    assert errors[-500:, -1].max() > (0.25 if noise else 0.999) * certificate.error[-1]


@pytest.mark.slow
@pytest.mark.parametrize("h", [0.03, 0.1, 0.2, 0.35, 0.6, 1.0])
def test_the_first_derivative_is_near_the_best_possible(h):
    digital = design_differentiator(1, 1, h, noise=1, start=[0, 0]).digital()
    assert attack(digital, 1500, np.random.default_rng(0))[:, 1].max() <= 3 + h / 2


@pytest.mark.slow
@pytest.mark.parametrize("i", [0, 1])
@pytest.mark.parametrize("order", ORDERS)
def test_the_lyapunov_function_falls_at_random_points(order, i):
    certificate, rng = design_differentiator(order, 1).certificate, np.random.default_rng(0)
    proof, k, n = certificate.proof, certificate.law.k, order + 1
    u = rng.normal(size=(50_000, n))
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    x, normals = u @ proof.R.T, u @ np.linalg.inv(proof.R)
    e = x[:, :1] - proof.nu[i] * rng.choice([-1, 0, 1], (len(x), 1))
    rates = np.c_[x[:, 1:], np.sign(normals[:, -1])]
    rates -= k * np.sign(e) * np.abs(e) ** (np.arange(order, -1, -1) / n)
    V_rate = (normals * rates).sum(axis=1) / (normals * x * np.arange(n, 0, -1)).sum(axis=1)
    assert -1.5 * proof.rho[i] < V_rate.max() < -proof.rho[i]
    greedy = replace(proof, rho=proof.rho * (1 + 0.5 * np.eye(2)[i]))
    with pytest.raises(CertificateError, match="does not fall"):
        replace(certificate, proof=greedy).verify()


def test_the_settling_time_follows_the_start_and_the_tolerance():
    certificate = design_differentiator(1, 100, noise=1e-4, start=[0, 10]).certificate
    assert certificate.settling_time(certificate.error / 2) == math.inf
    assert 0 == certificate.settling_time(1e3) < certificate.settling_time(1) < 2
    assert certificate.settling_time(1, start=[0, 100]) > 9 * certificate.settling_time(1)


def test_the_digital_form_keeps_the_noise_of_the_design():
    design = design_differentiator(1, 100, noise=1e-3)
    assert design.digital(1e-3).certificate.error[1] > design.certificate.error[1] > 1
    with pytest.raises(ValueError, match="delay and lag are for a controller"):
        design.digital(1e-3, delay=1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"order": 4}, "order is 4"),
        ({"order": 1.5}, "order must be a whole"),
        ({"bound": 0}, "bound must be positive"),
        ({"dt": True}, "dt"),
        ({"noise": -1}, "noise is -1"),
        ({"start": [1]}, "start is .* give 2 numbers"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        design_differentiator(**{"order": 1, "bound": 1} | arguments)
