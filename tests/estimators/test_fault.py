"""The diagram that detects a failing thruster."""

import numpy as np
import pytest

from diagrams import rov_fault


@pytest.mark.slow
def test_the_alarm_names_the_failing_thruster_alone():
    out, observer = rov_fault.run()
    certificate, losses = observer.certificate, out.y[:, 4:6]
    times = np.linspace(0, rov_fault.END, 401)
    rates = np.diff(np.interp(times, out.t, losses[:, 1])) / times[1]
    assert np.abs(out.y[:, :4]).max() <= rov_fault.THRUST
    assert np.abs(losses).max() <= rov_fault.LOSS
    assert np.abs(rates).max() <= rov_fault.LOSS_RATE

    settled = out.t >= certificate.settling_time(certificate.error)
    assert settled[out.t > 1].all()
    assert (np.abs(out.y[:, 9:11] - losses)[settled] <= certificate.error[3:]).all()
    first, third = rov_fault.alarms(out, observer).T
    assert not first.any()
    assert not third[out.t <= rov_fault.FAILS_AT].any()
    assert third[out.t > rov_fault.FAILS_AT + 0.5].all()
