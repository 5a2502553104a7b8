"""No run breaks what a whole certificate claims, and nothing else passes for one."""

import json
from dataclasses import replace
from functools import cache
from itertools import product

import control as ct
import numpy as np
import pytest

from designers import certify_controller, design_controller
from smc_blocks import Box, CertificateError, Ranges, load

from .simulator import assert_in_band, assert_within, reach, rigs, simulate, zigzag

START, SIGNALS, RATES = np.array([[-0.1, 0.1]]), np.array([[0.5, 1.0], [-0.2, 0.2]]), (0.1, 0.05)
LAGS = [ct.ss(-a, [[b, 1]], 1, 0) for a, b in ((0.9, 1.15), (1.1, 0.85))]
TASK = {
    "start": Ranges(START),
    "reference": Ranges(SIGNALS[:1]),
    "disturbance": Ranges(SIGNALS[1:]),
}
TASK |= {"disturbance_indices": [1], "sensors": ["y[0]"], "u_max": 4}
DIGITAL = {"dt": 0.1, "delay": 1, "noise": Box(0.002)}
PI = ct.ss(0, [[-1, 1]], 3, [[-2, 2]])
SAMPLED_PI = ct.ss(1, [[-0.1, 0.1]], 3, [[-2, 2]], 0.1)
JOBS = {
    "given": (SAMPLED_PI, DIGITAL | {"tol": 0.03}),
    "given, continuous": (PI, {}),
    "given, at will": (SAMPLED_PI, DIGITAL | {"lag": 0.03}),
    "designed": (None, DIGITAL | {"tol": 0.03}),
    "designed, with rates": (
        None,
        DIGITAL | {"tol": 0.03, "reference_rate": Box(RATES[0]), "disturbance_rate": Box(RATES[1])},
    ),
}
jobs = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "given")) for name in JOBS]
)


@cache
def design(name):
    return design_controller(LAGS, **TASK, **JOBS[name][1])


@cache
def proved(name):
    given, keywords = JOBS[name]
    if given is None:
        return design(name).certificate
    return certify_controller(LAGS, given, **TASK, **keywords)


def loops(certificate):
    timing = certificate.timing
    return list(
        rigs(certificate.plant, 0.1, *([timing.delay, timing.lag] if timing else []), count=4)
    )


def check(certificate, constant, t, low, high):
    assert_within(low[:, :1], high[:, :1], *certificate.states)
    assert_within(low[:, 2:], high[:, 2:], *certificate.inputs)
    assert_in_band(t, low[:, 1:2], high[:, 1:2], *certificate.signed_band(constant))


@jobs
def test_the_band_the_ranges_and_the_settling_time(name):
    certificate = proved(name)
    noise, time = [0.002] * bool(certificate.timing), certificate.settling_time(0.03, True)
    assert time < 7
    for rig in loops(certificate):
        t, low, high = reach(rig, certificate.law, START, SIGNALS, 80, noise)
        check(certificate, True, t, low, high)
        assert np.maximum(-low, high)[t >= time, 1].max() <= 0.03


@jobs
def test_overshoot(name):
    certificate, causes = proved(name), np.array([*product(*START, *SIGNALS)]).T
    assert certificate.least_step == pytest.approx([0.4])
    for rig in loops(certificate):
        e = simulate(rig, certificate.law, causes[:1], lambda t: causes[1:], 60).values[:, 1]
        assert (e / (causes[1] - causes[0])).max() <= certificate.overshoot


@jobs
def test_signals_that_vary(name):
    certificate = proved(name)
    if "rates" in name:
        w = zigzag(SIGNALS, RATES, 0.1)
        for rig in loops(certificate):
            t, values = simulate(rig, certificate.law, np.tile(START, 12), w, 150)
            check(certificate, False, t, values.min(axis=2), values.max(axis=2))
    elif certificate.tol is None:
        for rig, (constant, free) in zip(
            loops(certificate), [(False, (0, 1)), ("reference", (1,))] * 2, strict=True
        ):
            check(certificate, constant, *reach(rig, certificate.law, START, SIGNALS, 50, (), free))
    else:
        assert not certificate.covers_varying
        assert certificate.final_error(False) == certificate.final_error("reference") == np.inf


@jobs
def test_recovery_from_rest(name):
    certificate, ends = proved(name), np.array([*product(*SIGNALS, *SIGNALS)]).T
    time = certificate.recovery_time(0.03)
    assert (time < 8) == ("rates" not in name)
    for rig in loops(certificate) if time < 8 else ():
        t, values = simulate(
            rig, certificate.law, 0 * ends[:1], lambda t: ends[:2] if t < 150 else ends[2:], 240
        )
        assert np.abs(values[t >= 15 + time, 1]).max() <= 0.03
        assert_within(values[:, 0].min(), values[:, 0].max(), *certificate.states)
        assert_within(values[:, 2].min(), values[:, 2].max(), *certificate.inputs)


@jobs
def test_margins(name):
    certificate = proved(name)
    gains, further = certificate.margins
    assert (gains != (1, 1) and further > 0) == (certificate.timing is not None)
    for rig in loops(certificate)[:2] if certificate.timing else ():
        changed = [rig._replace(B=rig.B * [gain, 1], delay=1) for gain in gains]
        for one in *changed, rig._replace(delay=1 + further / 0.1):
            w = np.array([[0.5, 0.5], [0, 0]])
            x = simulate(
                one, certificate.law, np.array([[0.5, 0.49]]), lambda t, w=w: w, 300
            ).values
            apart = np.abs(x[:, 0, 0] - x[:, 0, 1])
            _, earlier, later = np.split(apart, 3)
            assert later.max() < max(earlier.max(), 1e-12)


@pytest.mark.slow
def test_a_saved_design_keeps_its_claims_and_an_edited_one_is_refused(tmp_path):
    path, before = tmp_path / "design.json", proved("designed")
    design("designed").save(path)
    after = load(path).certificate
    assert after.margins == before.margins
    np.testing.assert_allclose(after.signed_band()[1:], before.signed_band()[1:], atol=1e-6)

    def edited(entry, key, value):
        if not isinstance(entry, dict):
            return entry
        return {k: value if k == key else edited(one, key, value) for k, one in entry.items()}

    saved = json.loads(path.read_text("utf-8"))
    for key, value in ("gain", [0.5, 50.0]), ("u_max", [0.5]):
        assert edited(saved, key, value) != saved
        path.write_text(json.dumps(edited(saved, key, value)), "utf-8")
        with pytest.raises(CertificateError):
            load(path)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("given", {"gain": (0.5, 30.0)}),
        ("given", {"further": 16.0, "delay_cuts": ()}),
        ("given", {"period": 0.01}),
        ("given", {"directions": np.zeros((0, 4, 5)), "normals": np.zeros((0, 0))}),
        ("given", {"cuts": (np.array([[7, 0]]),)}),
        ("given, continuous", {"gain": (0.5, 2.0)}),
        ("given, continuous", {"further": 1.0}),
        ("given, continuous", {"period": 1e-15}),
    ],
)
def test_wrong_evidence_does_not_verify(name, changes):
    certificate = proved(name)
    wrong = replace(certificate, evidence=replace(certificate.evidence, **changes))
    with pytest.raises(CertificateError):
        wrong.verify()
    assert "not valid" in str(wrong)


@pytest.mark.parametrize("limits", [(-0.5, 0.5), (4.0, -4.0)])
def test_other_limits_do_not_verify(limits):
    certificate = proved("given")
    law = replace(certificate.law, u_min=limits[:1], u_max=limits[1:])
    with pytest.raises(CertificateError):
        replace(certificate, law=law).verify()


@pytest.mark.parametrize(
    "plants",
    [
        [ct.ss(-1, [[1, 1]], 1, [[0.01, 0]])],
        # The loop gain is 1 at both vertices, and nearly 7 between them.
        [ct.ss(-1, [[b, 1]], 1 / b, 0) for b in (0.2, 5)],
    ],
)
def test_a_continuous_loop_that_its_vertices_do_not_enclose_is_refused(plants):
    with pytest.raises(CertificateError, match="give dt"):
        certify_controller(plants, PI, **TASK | {"u_max": 100})


def test_an_uncertain_sensor_alone_is_proved_in_continuous_time():
    certificate = certify_controller(
        [ct.ss(-1, [[1, 1]], c, 0) for c in (0.9, 1.1)], PI, **TASK, tol=0.03
    )
    assert replace(certificate).verify()
    for rig in loops(certificate):
        check(certificate, True, *reach(rig, certificate.law, START, SIGNALS, 40))
