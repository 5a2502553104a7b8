"""Each name means one thing on every certificate."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from designers import certify, design_super_twisting
from smc_blocks import UVC, VSC, Ball, Box
from smc_blocks._certificates import BaseCertificate
from smc_blocks._laws import Timing

B = [np.eye(2), [[2, 0.5], [0.3, 1]]]


def relay(layer=None):
    return certify(VSC(-np.eye(2), layer), B, Ball(1))


@pytest.mark.parametrize("make", [relay, lambda: design_super_twisting([[2.0]], Ball(1), u_max=3)])
def test_an_ideal_loop_reaches_slides_and_settles_at_once(make):
    certificate = make().certificate
    assert isinstance(certificate, BaseCertificate)
    assert certificate.reaching_time == certificate.sliding_time == certificate.settling_time(0)
    assert not certificate.error.any()
    assert (certificate.timing, certificate.period, certificate.noise) == (None, None, None)
    assert (certificate.delay, certificate.lag) == (0, 0)
    broken = replace(certificate, reaching_time=certificate.reaching_time / 2)
    assert [label for label, _ in broken.table()] == ["not valid"]


def test_a_layer_leaves_an_error():
    certificate = relay(0.1).certificate
    assert (certificate.error >= 0.1).all()
    assert certificate.settling_time(certificate.error) == certificate.reaching_time
    assert certificate.settling_time(0.05) == np.inf
    with pytest.raises(ValueError, match="tol is"):
        certificate.settling_time([1, 2, 3])


def test_a_digital_loop_slides_once_it_stays_in_its_layer():
    controller = certify(UVC(-np.eye(2)), B, Ball(1))
    certificate = controller.digital(1e-3, delay=1, lag=1e-3).certificate
    assert certificate.settling_time(certificate.widths) <= certificate.sliding_time < np.inf
    assert (certificate.timing.delay, certificate.timing.lag) == ((0, 1), (0, 1e-3))


def test_a_new_kind_takes_its_timing_from_one_field():
    @dataclass(frozen=True, repr=False)
    class Trivial(BaseCertificate):
        timing: Timing
        title, error = "Trivial", np.zeros(1)

        def verify(self):
            return True

        def settling_time(self, tol):
            return 0.0

        def claims(self):
            return [("assumes", str(self.timing))]

    noise = Box(0.1)
    certificate = Trivial(Timing(0.1, (1, 2), (0, 0.3), noise))
    assert (certificate.period, certificate.lag, certificate.noise) == (0.1, 0.3, noise)
    assert list(range(certificate.delay)) == [0, 1]
    assert Trivial(Timing(0.1, 0.5)).delay == 0.5
    assert "1 to 2 samples" in repr(certificate)
