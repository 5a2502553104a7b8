"""A certificate refuses what is false, and prints only what is true."""

import re
from dataclasses import replace

import numpy as np
import pytest

from diagrams.plants import SERVO
from smc_blocks import VSC, Ball, CertificateError, Polytope, PolytopicPlant, simulate


def test_false_claims_do_not_verify(designed):
    true = designed.certificate
    assert true.verify() is True
    for change in (
        {"reaching_time": true.reaching_time * (1 - 1e-6)},
        {"start": Ball(10.1)},
        {"B": Polytope.rotation(np.pi / 6, 1.2)},
        {"law": replace(true.law, K=0.99 * designed.K)},
        {"law": replace(true.law, K=-designed.K)},
        {"disturbance": Ball(1)},
        {"u_max": 0.99 * true.peak},
    ):
        false = replace(true, **change)
        with pytest.raises(CertificateError):
            false.verify()
        assert "not valid" in str(false)


def test_the_printed_time_is_rounded_up(designed):
    certificate = designed.certificate
    printed = float(re.search(r"at most ([\d.]+) s", str(certificate))[1])
    assert certificate.reaching_time <= printed < certificate.reaching_time * 1.0001
    for word in ("floor", "peak input", "varying in time", certificate.kind):
        assert word in str(certificate)


def test_the_bound_holds_outside_the_start_region(designed):
    rng = np.random.default_rng(0)
    for x0 in 100 * rng.normal(size=(10, 2)):
        run = simulate(designed, PolytopicPlant(SERVO, rng.dirichlet([0.3] * 4), x0), 100)
        assert run.reaching_time <= designed.certificate.bound(x0)
        assert (np.abs(run.u).max(axis=1) <= designed.certificate.peak * (1 + 1e-12)).all()


def test_a_certificate_belongs_to_one_gain(designed):
    with pytest.raises(CertificateError, match="not for this law and gain"):
        VSC(2 * designed.K, certificate=designed.certificate)


def test_names_stay_text_in_html(designed):
    html = designed.copy(name="<script>x</script>")._repr_html_()
    assert "<script>" not in html
    assert "&lt;script&gt;" in html
    assert "reaching time" in html
