"""Theorems 1 and 2, against the published figures."""

import numpy as np
import pytest

from designers import InfeasibleError, SolverError, uvc_lmi, vsc_lmi
from diagrams.plants import ROV, ROV_START, SERVO, rov_matrix
from smc_blocks import Polytope, sweep

HEAVY_ROV = Polytope.from_parameters(lambda a, b: rov_matrix(a, b, 290), [(0.5, 1), (0.5, 1)])
ROV_DESIGNS = [(vsc_lmi, 0.2395, 1.0056), (uvc_lmi, 32.9034, 1.0077)]
both_theorems = pytest.mark.parametrize("design", [vsc_lmi, uvc_lmi])


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize(("design", "parameter", "time"), ROV_DESIGNS)
def test_rov(design, parameter, time, scale, solver):
    certificate = design(ROV.vertices * scale, parameter, 0.4, solver=solver).certificate
    assert certificate.reaching_time == pytest.approx(time, abs=5e-5)
    assert certificate.bound(ROV_START) < time


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
@pytest.mark.parametrize(
    ("design", "B", "parameter", "phi", "time"),
    [
        (vsc_lmi, SERVO, 0.001, 0.1, 0.0200),
        (uvc_lmi, SERVO, 1000, 0.1, 0.4000),
        (uvc_lmi, HEAVY_ROV, 10000, 0.4, 0.001069),
    ],
)
def test_cases_that_defeat_an_unscaled_solver(design, B, parameter, phi, time, solver):
    found = design(B, parameter, phi, solver=solver).certificate.reaching_time
    assert found == pytest.approx(time, rel=1e-3)


@pytest.mark.parametrize(
    ("design", "parameter", "rho"), [(vsc_lmi, 0.001, 0.25), (uvc_lmi, 1000, 0.5)]
)
def test_the_servo_at_half_a_second(design, parameter, rho):
    block = design(SERVO, parameter, 0.1, rho)
    certificate, A = block.certificate, SERVO.vertices @ block.K
    assert certificate.reaching_time == pytest.approx(0.5)
    P, Q, At = certificate.P, certificate.Q, A.transpose(0, 2, 1)
    extra = 0 if design is vsc_lmi else At @ A / parameter + parameter / 4 * P @ P
    assert np.linalg.eigvalsh(P @ A + At @ P + Q + extra).max() < 0
    assert np.linalg.eigvalsh(Q).min() >= 1 / rho
    assert np.linalg.eigvalsh(P).max() <= 0.1
    assert sweep(block, 200, seed=0).violations == 0


@both_theorems
def test_too_small_a_rho_gives_the_least(design):
    with pytest.raises(InfeasibleError, match="too small; the least is") as caught:
        design(SERVO, 1, 1, rho=1e-3)
    assert design(SERVO, 1, 1, rho=caught.value.least_rho).certificate.verify()


@both_theorems
@pytest.mark.parametrize(
    ("B", "cause"),
    [
        ([[1], [2]], "fewer inputs"),
        ([[1, 2], [2, 4]], "singular"),
        ([[[1]], [[-2]]], "singular"),
        ([np.eye(2), np.diag([1, -0.3])], "singular"),
        (Polytope.rotation(0.3, np.pi / 2), "singular"),
    ],
)
def test_no_gain_exists(design, B, cause):
    with pytest.raises(InfeasibleError, match=f"no gain meets.*{cause}"):
        design(B, 1, 1)


@pytest.mark.parametrize("degrees", [75, 85, 89])
def test_wide_spreads(degrees):
    B = Polytope.rotation(0.5, np.radians(degrees))
    assert vsc_lmi(B, 1, 1).certificate.verify()
    with pytest.raises(InfeasibleError, match="design_uvc"):
        uvc_lmi(B, 1, 1)


@both_theorems
def test_a_failing_solver_is_not_infeasibility(design):
    with pytest.raises(SolverError, match="semidefinite.*may still exist"):
        design(SERVO, 1, 1, solver="OSQP")


@both_theorems
@pytest.mark.parametrize("arguments", [(0, 1), (1, -1), (1, 1, 0), (np.nan, 1), ("1", 1)])
def test_bad_parameters(design, arguments):
    with pytest.raises(ValueError, match="xi|mu|phi|rho"):
        design(SERVO, *arguments)
