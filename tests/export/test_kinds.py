"""What every kind of controller gets from the frame, tried on a kind from outside the package."""

import copy
import pickle
from pathlib import Path

import control as ct
import numpy as np
import pytest
from bdsim import Clock
from numpy.testing import assert_allclose, assert_array_equal

from smc_blocks import VSC, Ball, Box, CertificateError, DigitalController, load
from smc_blocks._base import same
from smc_blocks.testing import run_diagram

from .toy import GAIN, Toy, ToyCertificate, ToyLaw, ToyStep

X, R = np.array([0.1, -0.2, 0.3]), 0.15


def five_steps(digital):
    return np.array([digital.step(X, R) for _ in range(5)])


def test_the_state_moves_and_is_reset():
    digital = Toy().digital(0.01)
    first = five_steps(digital)
    assert digital.state[0] == pytest.approx(5 * 0.01 * (R - X[0]))
    assert not np.array_equal(first[0], first[1])
    digital.reset()
    assert_array_equal([digital(r=[[R]], x=X[:, None].tolist()) for _ in range(5)], first)


@pytest.mark.parametrize(
    "twin_of",
    [copy.copy, copy.deepcopy, DigitalController.copy, lambda d: pickle.loads(pickle.dumps(d))],
)
def test_a_copy_has_a_state_of_its_own(twin_of):
    digital = Toy().digital(0.01)
    digital.step(X, R)
    twin = twin_of(digital)
    twin.state[:] = 9
    assert_array_equal(five_steps(twin), five_steps(digital))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((X,), TypeError, r"call step\(x, r\)"),
        ((X, R, R), TypeError, r"call step\(x, r\)"),
        ((X[:2], R), ValueError, "x has 2 entries"),
        ((X, np.nan), ValueError, "r holds NaN"),
        ((X * 1e308, -1.7e308), ValueError, "overflows"),
    ],
)
def test_a_bad_sample_leaves_the_state(arguments, error, message):
    digital = Toy().digital(0.01)
    digital.step(X, R)
    before = digital.state
    with pytest.raises(error, match=message):
        digital.step(*arguments)
    assert_array_equal(digital.state, before)


def test_many_runs_at_once():
    step, rng = Toy().digital(0.01).algorithm, np.random.default_rng(0)
    state, inputs = rng.normal(size=(5, 4)) / 9, rng.normal(size=(4, 4))
    each = [np.concatenate(step.advance(state[:, k], inputs[:, k])) for k in range(4)]
    assert_allclose(np.vstack(step.advance(state, inputs)).T, each, rtol=1e-14)


def test_each_host_keeps_the_state_and_starts_afresh():
    digital = Toy().digital(0.01)
    system, wanted = digital.to_control(), five_steps(digital)
    state = digital.state
    assert system.input_labels == ["angle", "speed", "current", "target"]
    for used in (system, system, pickle.loads(pickle.dumps(system))):
        response = ct.input_output_response(used, np.arange(5) / 100, np.tile([*X, R], (5, 1)).T)
        assert_allclose(response.outputs.T, wanted, rtol=1e-14)
    assert_array_equal(digital.state, state)

    def build(bd):
        block = Toy().sampled(bd.clock(0.01), bd=bd)
        bd.connect(bd.CONSTANT(X), block[0])
        bd.connect(bd.CONSTANT(R), block[1])
        return [block >> bd.INTEGRATOR(x0=[0, 0])]

    assert_allclose(run_diagram(build, 0.05).x[-1], 0.01 * wanted.sum(axis=0), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:this digital loop is not certified")
def test_plain_numbers_for_noise_are_a_box():
    controller = load(Path(__file__).parents[1] / "saved" / "v2-super-twisting-cubic.json")
    steps = [
        controller.digital(1e-3, noise=noise).algorithm for noise in (Box(0.1), 0.1, [0.1, 0.1], 0)
    ]
    assert [same(step, steps[0]) for step in steps] == [True, True, True, False]


def test_what_is_shown():
    assert "thirty" in str(Toy().digital(0.01))
    assert "not certified" in VSC(-1).sampled(Clock(0.01), explicit=True)._repr_html_()


def test_the_released_attributes():
    digital = VSC([[-2, 0]], layer=0.5).digital(dt=0.01, delay=0, explicit=True)
    assert (digital.period, digital.certificate, digital.law.layer) == (0.01, None, 0.5)
    assert digital.step(sigma=[0.25, 3]) == digital([0.25, 3]) == [-1]
    assert digital.to_control("c", inputs="e", outputs="volts").input_labels == ["e[0]", "e[1]"]


def test_the_first_release_s_constructor():
    made = load(Path(__file__).parents[1] / "saved" / "v2-relay-digital.json")
    law, period, certificate = made.law, made.period, made.certificate
    for again in (
        DigitalController(law, period, certificate),
        DigitalController(law, period, certificate=certificate),
        DigitalController(period=period, law=law, certificate=certificate),
        DigitalController(algorithm=made.algorithm, certificate=certificate),
    ):
        assert_array_equal(again.step([1e-3, 2e-3]), made.step([1e-3, 2e-3]))
    assert_array_equal(DigitalController(law, period, None).step([1e-9, 0]), law.K[:, 0])
    with pytest.raises(CertificateError, match="not for this law"):
        DigitalController(law, 2 * period, certificate)


def test_a_certificate_stays_with_its_own_law_and_step():
    law, other = ToyLaw(GAIN), ToyLaw(2 * GAIN)
    block = Toy(ToyLaw(GAIN.copy()), certificate=ToyCertificate(law, note="<b>"))
    assert block.copy().certificate is block.certificate
    assert "&lt;b&gt;" in block._repr_html_()
    block.law = other
    assert block.certificate is None
    for wrong in (ToyCertificate(law), ToyCertificate(other, period=0.01)):
        with pytest.raises(CertificateError, match="not for this law"):
            block.certificate = wrong
    for step in (ToyStep(other, 0.01), ToyStep(law, 0.02)):
        with pytest.raises(CertificateError, match="not for this law"):
            DigitalController(step, ToyCertificate(law, 0.01))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": True}, "unspecified"),
        ({"dt": -1}, "period"),
        ({"dt": 0.01, "delay": -0.5}, "delay"),
        ({"dt": 0.01, "lag": -1}, "lag"),
        ({"dt": 0.01, "noise": [1, 2]}, "noise"),
        ({"dt": 0.01, "noise": -1}, "noise"),
        ({"noise": Ball(1)}, "give dt too"),
        ({"lag": 0.1}, "give dt too"),
    ],
)
def test_bad_sampling(options, message):
    with pytest.raises(ValueError, match=message):
        Toy().to_control(**options)
