"""The physical jobs: each claim is met, is true, and is not far from the worst run."""

import numpy as np
import pytest

from benchmarks.whole_runs import random_job
from designers import design_controller
from smc_blocks import Box

from .jobs import assert_unbroken, designed, plant_of

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "at_most"),
    [("motor", 0.035), ("pendulums", 0.34), ("aircraft", 0.78), ("quadrotor", 0.32)],
)
def test_reaching_times(name, at_most):
    certificate = designed(name).certificate
    assert certificate.reaching_time <= at_most
    runs = assert_unbroken(certificate, 3 * certificate.reaching_time)
    slowest = runs.t[np.flatnonzero(runs.sigma.max(axis=1) > 1)[-1]]
    assert certificate.reaching_time <= 1.5 * slowest


@pytest.mark.parametrize(
    ("name", "tol", "at_most"),
    [("servo", 0.02, 0.25), ("buck", 0.12, 8e-3), ("buck from rest", 0.12, 8e-3)],
)
def test_settling_times_with_no_offset(name, tol, at_most):
    certificate = designed(name).certificate
    settling = certificate.settling_time(tol, constant=True)
    assert settling <= at_most
    assert certificate.settling_time(1e-5 * tol, constant=True) < 10 * settling
    runs = assert_unbroken(certificate, 4 * settling)
    assert np.abs(runs.error[-1, ::3]).max() < 1e-2 * tol
    low, high = certificate.inputs
    assert (certificate.law.u_min <= low).all()
    assert (high <= certificate.law.u_max).all()


@pytest.mark.parametrize("name", ["pendulums", "aircraft"])
def test_poles_are_those_of_the_mean_plant_on_the_surface(name):
    law, plant = designed(name).law, plant_of(name)
    A, B = plant.A.mean(axis=0), plant.B.mean(axis=0)[:, : law.m]
    poles = np.linalg.eigvals(A - B @ np.linalg.solve(law.S @ B, law.S @ A))
    wanted = {"pendulums": [-4, -3, 0, 0], "aircraft": [-1.2, -1, -0.5, 0, 0]}[name]
    assert np.allclose(np.sort_complex(poles), wanted, atol=1e-6)


@pytest.mark.parametrize("seed", [9, 28, 31])
def test_random_plants(seed):
    plant, job = random_job(seed)
    controller = design_controller(plant, **job)
    certificate = controller.certificate
    bounds = certificate.band(True)[1]
    T = 2 * certificate.settling_time(bounds[-1] + 0.03 * bounds.max(axis=0), constant=True)
    assert_unbroken(certificate, T)
    noise = Box(1e-4 * np.abs(certificate.states).max(axis=0))
    assert_unbroken(controller.digital(T / 1500, 1, noise, lag=T / 3000).certificate, T)
