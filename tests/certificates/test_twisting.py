"""The super-twisting certificate: what it says, and what its check refuses."""

from dataclasses import replace

import numpy as np
import pytest

from smc_blocks import Ball, CertificateError, Polytope

from ..twisting import PROOFS, twisting


@pytest.mark.slow
def test_it_says_what_it_assumes():
    certificate = twisting("servo").certificate
    assert not certificate.time_varying
    assert "B must be constant" in repr(certificate)
    assert "d'(t) in Ball(8" in repr(certificate)
    assert "a constant in Ball(2" in repr(replace(certificate, disturbance_rate=None))


@pytest.mark.slow
@pytest.mark.parametrize("name", PROOFS)
def test_no_claim_can_be_stretched(name):
    held = twisting(name).certificate
    vertices = held.B.vertices
    changes = [
        {"reaching_time": 0.999 * held.reaching_time},
        {"peak": 0.999 * held.peak},
        {"u_max": 0.999 * held.peak},
        {"start": Ball(1.01 * held.start.radius)},
        {"disturbance": Ball(1.01 * held.disturbance.radius)},
        {"disturbance_rate": Ball(1.01 * held.disturbance_rate.radius)},
        {"B": Polytope([*vertices, 0.9 * vertices[0]])},
        {"law": replace(held.law, K2=1.3 * held.law.K2)},
    ]
    for change in changes:
        with pytest.raises(CertificateError):
            replace(held, **change).verify()
    assert "not valid" in repr(replace(held, **changes[0]))


@pytest.mark.parametrize("name", PROOFS)
@pytest.mark.parametrize(("length", "time"), [(1e-40, 1e20), (1e40, 1e-20)])
def test_the_check_does_not_depend_on_units(name, length, time):
    held = twisting(name).certificate
    moved = replace(
        held,
        B=Polytope(held.B.vertices * length / time, axis=0),
        law=replace(held.law, K1=held.law.K1 / np.sqrt(length), K2=held.law.K2 / time),
        proof=held.proof.faster(np.sqrt(length) / time),
        start=Ball(held.start.radius * length),
        disturbance=Ball(held.disturbance.radius * length / time),
        disturbance_rate=Ball(held.disturbance_rate.radius * length / time**2),
        reaching_time=held.reaching_time * time,
    )
    assert moved.verify()
    with pytest.raises(CertificateError):
        replace(moved, reaching_time=0.999 * moved.reaching_time).verify()


@pytest.mark.parametrize("factor", [1e-170, 1e-320, 0, 1e300])
def test_underflow_and_overflow_prove_nothing(factor):
    held = twisting("servo").certificate
    V, proof = held.proof.V, held.proof
    scaled = replace(V, P=V.P * factor, mu=V.mu * factor, nu=V.nu * factor, S=V.S * factor)
    forged = replace(proof, V=scaled, Sigma=proof.Sigma * factor)
    with pytest.raises(CertificateError):
        replace(held, proof=forged, reaching_time=0.5).verify()


def test_a_proof_for_no_disturbance_covers_none():
    held = twisting("servo").certificate
    for part in ("drift", "offset", "epsilon"):
        with pytest.raises(CertificateError):
            replace(held, proof=replace(held.proof, **{part: None})).verify()


def test_the_bound_from_a_point():
    certificate = twisting("servo").certificate
    near, edge, far = (certificate.bound([size, 0]) for size in (0, 10, 1000))
    assert 0 < near < edge <= certificate.reaching_time * (1 + 1e-9) < far


def _field(held, rng):
    """Random states near and far from sigma = 0, and the true rates of sigma and of z there."""
    B = held.B.at(rng.dirichlet(np.full(len(held.B), 0.2)))
    sigma, z = rng.normal(size=(2, 2)) * 10 ** rng.uniform(-1.5, 1.5, (2, 1))
    A1, A2, size = B @ held.law.K1, B @ held.law.K2, np.linalg.norm(sigma)
    drift = np.linalg.solve(A2, held.disturbance_rate.farthest(rng.normal(size=2)))
    return np.array([sigma, z]), np.array(
        [A1 @ sigma / np.sqrt(size) + A2 @ z, sigma / size + drift]
    )


def _quadratic_time(held, sigma, z):
    proof = held.proof
    xi = np.r_[sigma / np.sqrt(np.linalg.norm(sigma)), proof.speed * z]
    drift = held.disturbance_rate.max_quadratic(np.diag(proof.drift.epsilon)) / proof.speed**4
    return np.sqrt(xi @ proof.V.P @ xi / proof.V.a / (proof.b - drift)) / proof.speed


def _cubic_time(held, sigma, z):
    g, c, k = held.proof.g, held.proof.c, held.proof.k

    def V(size, along, rho):
        return 2 / 3 * size**1.5 + along + k / 3 * rho**3

    R, rho, zeta = held.start.radius, held.disturbance.radius / g, c * g * z
    now = V(np.linalg.norm(sigma), zeta @ sigma, np.linalg.norm(zeta))
    return held.reaching_time * np.cbrt(now / V(R, rho * R, rho))


@pytest.mark.parametrize(("name", "time_left"), [("servo", _quadratic_time), ("wide", _cubic_time)])
def test_the_time_left_falls_as_fast_as_time_passes(name, time_left):
    held, rng = twisting(name).certificate, np.random.default_rng(0)
    slopes = []
    for _ in range(600):
        state, rate = _field(held, rng)
        h = 1e-6 / np.max(np.linalg.norm(rate, axis=1) / np.linalg.norm(state, axis=1))
        after, before = (time_left(held, *(state + step * rate)) for step in (h, -h))
        slopes.append((after - before) / (2 * h))
    assert -2 < max(slopes) <= -1
