"""The digital super-twisting step, in closed loop with a plant solved exactly between samples."""

import numpy as np
import pytest

from benchmarks.twisting_reference import sampled_runs
from smc_blocks import Box, SuperTwisting, load

from ..twisting import twisting
from .firmware import Firmware, needs_c

pytestmark = pytest.mark.filterwarnings("ignore:this digital loop is not certified")


def corners(block, scale=1):
    """Each vertex, and a start on the edge of the region."""
    held = block.certificate
    return held.B.vertices, scale * held.start.farthest(np.ones((len(held.B), held.B.n)))


def late(signal):
    return signal[len(signal) * 2 // 3 :]


@pytest.mark.parametrize("h", [0.02, 0.004])
def test_one_known_channel_holds_the_best_possible_error(h):
    """d is a triangle wave of slope L = 3, and no sampled controller holds less than L h^2."""

    def pushed(t):
        turns, since = divmod(t, 0.6)
        return (-1) ** turns * 1.5 * since * (since - 0.6)

    block = twisting("one channel")
    with pytest.warns(UserWarning, match="not certified.*deadbeat"):
        digital = block.digital(h)
    sigma, _ = sampled_runs(digital, *corners(block), 3, pushed)
    assert np.abs(late(sigma)).max() == pytest.approx(3 * h**2, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("form", "delay"), [("damped", 0), ("damped", 1), ("digital", 1)])
def test_on_a_polytope_the_error_falls_as_the_period_squared(form, delay):
    block, errors = twisting("servo"), []
    for h in (0.004, 0.002):
        digital = getattr(block, form)(h, delay)
        sigma, _ = sampled_runs(
            digital, *corners(block), 2.4, lambda t: np.sin([t, 2 * t]) / 2, delay
        )
        errors.append(np.abs(late(sigma)).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "h", "delay", "lag", "T"),
    [("servo", 0.005, 0, 0, 3), ("servo", 0.001, 6, 0.002, 4), ("wide", 0.005, 0, 0, 12)],
)
def test_under_a_constant_load_the_input_comes_to_rest(name, h, delay, lag, T):
    block = twisting(name)
    digital = block.damped(h, delay, lag=lag)
    sigma, u = sampled_runs(digital, *corners(block), T, lambda t: 0.5 * t, delay, lag)
    assert np.abs(sigma[-20:]).max() < 1e-6
    assert np.abs(np.diff(u[-20:], axis=0)).max() < 1e-6


def test_the_explicit_step_chatters():
    block = twisting("servo")
    _, u = sampled_runs(block.digital(0.005, explicit=True), *corners(block), 3)
    assert np.abs(np.diff(late(u), axis=0)).mean() > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "edge"), [(0, 1), (0.5, 3)])
def test_a_far_start_does_not_wind_it_up(delay, edge):
    """The overshoot is that of a start at the edge of the region, however long the saturation.
    For a certified step that edge is further out, where the load passes its ``overload``.
    """
    block = twisting("one channel")
    digital = block.digital(0.005, delay)
    near, far = (sampled_runs(digital, *corners(block, k), 7) for k in (edge, 50))
    assert np.abs(far[1]).max() == 5
    assert far[0].min() >= 1.1 * near[0].min()
    assert abs(far[0][-1]) < 1e-9


@pytest.mark.parametrize("delay", [0, 0.5])
def test_an_overload_does_not_wind_it_up(delay):
    block = twisting("one channel")
    sigma, _ = sampled_runs(
        block.digital(0.005, delay), *corners(block, 0), 4, lambda t: 12 * min(t, 2)
    )
    assert sigma.max() > 4
    assert sigma.min() > -0.3
    assert abs(sigma[-1]) < 1e-9


def test_noise_widens_the_linear_zone():
    block = twisting("servo")
    quiet, noisy = (block.damped(0.001, noise=noise) for noise in (None, Box(0.05)))
    runs = [sampled_runs(one, *corners(block, 0), 0.5, noise=0.05)[1] for one in (quiet, noisy)]
    assert runs[1].std() < 0.8 * runs[0].std()


@pytest.mark.slow
def test_the_c_header_says_what_is_certified(tmp_path):
    with pytest.warns(UserWarning, match="not certified.*no quadratic Lyapunov function"):
        bare = twisting("wide").digital(0.001)
    assert bare.certificate is None
    assert "not certified" in repr(bare)
    assert "not certified" in bare.export_c(tmp_path, "bare")[0].read_text("utf-8")
    header = twisting("one channel").digital(0.001, 1).export_c(tmp_path, "proved")[0]
    assert "in the limit" in header.read_text("utf-8")


def test_too_long_a_period_warns_and_an_uncertified_gain_is_refused():
    with pytest.warns(UserWarning, match="slow PI controller"):
        twisting("one channel").digital(0.05, delay=1)
    with pytest.raises(ValueError, match="explicit=True"):
        SuperTwisting(-1, -1).digital(0.01)


@pytest.mark.slow
@needs_c
def test_the_c_code_and_a_saved_copy_close_the_same_loop(tmp_path):
    block = twisting("servo")
    digital = block.digital(0.005)
    digital.save(tmp_path / "servo.json")
    firmware, saved = Firmware(digital, tmp_path), load(tmp_path / "servo.json")
    assert str(saved.certificate) == str(digital.certificate)
    sigma, B = np.array([30.0, -20]), block.certificate.B.vertices[0]
    for _ in range(600):
        status, u = firmware.step(sigma)
        assert status == 0
        np.testing.assert_allclose([digital.step(sigma), saved.step(sigma)], [u, u], atol=1e-9)
        sigma = sigma + 0.005 * (B @ u + 1)
    assert np.abs(sigma).max() < 1e-9
